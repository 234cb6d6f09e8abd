"""A widget whose contents are worked out again whenever a panel's options change."""

from collections.abc import Callable
from typing import Any, ClassVar

from qtpy.QtCore import QTimer
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QWidget

from .job import Job, Work, explain
from .runner import Runner


class Following(QWidget):
    """Runs the latest work only, one at a time, and only while it can be seen.

    `make_work` gives None when there is nothing to show.
    """

    delay_ms: ClassVar[int]

    def __init__(self, make_work: Callable[[], Work | None]) -> None:
        super().__init__()
        self._make_work = make_work
        self._runner = Runner(self, lambda job: self.show_waiting(), self._on_end)
        self._is_stale = False
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.setInterval(self.delay_ms)
        self._soon.timeout.connect(self._start)

    @property
    def busy(self) -> bool:
        return self._soon.isActive() or self._runner.job is not None

    def refresh(self) -> None:
        """Start again shortly, so that a burst of changes costs one run."""
        self.cancel()
        self._is_stale = True
        self._soon.start()

    def cancel(self) -> None:
        self._is_stale = False
        self._runner.cancel()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._is_stale:
            self._soon.start()

    def show_waiting(self) -> None:
        """Called again and again while the work runs."""
        raise NotImplementedError

    def show_result(self, result: Any, error: str) -> None:
        """`result` is None if there was no work, or if it failed."""
        raise NotImplementedError

    def _start(self) -> None:
        if not self._is_stale or self._runner.job is not None or not self.isVisible():
            return
        self._is_stale = False
        try:
            work = self._make_work()
        except Exception as error:
            self.show_result(None, explain(error))
            return
        if work is None:
            self.show_result(None, "")
        else:
            self._runner.start(work)

    def _on_end(self, job: Job) -> None:
        if not job.cancelled:
            self.show_result(job.result, job.error)
        self._start()
