"""A picture that follows a panel's options."""

from collections.abc import Callable

from magicgui import widgets
from qtpy.QtCore import QTimer
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QWidget

from ..forms.form import column, set_tip
from .footer import MessageBox
from .job import Job, Work, explain, is_compiling
from .picture import Picture

COMPILING = "Compiling for this computer. This happens once, on first use."


class Preview(QWidget):
    """Runs the latest work only, one at a time, and only while it can be seen.

    `make_work` gives None when there is nothing to show. The work returns 2D arrays by caption.
    """

    def __init__(self, make_work: Callable[[], Work | None]) -> None:
        super().__init__()
        self._make_work = make_work
        self._job: Job | None = None
        self._stale = False
        self.switch = widgets.CheckBox(text="Live preview", value=True)
        self.picture, self.messages = Picture(), MessageBox()
        set_tip(self, "Follows the options. The wheel zooms, dragging pans, a double click resets.")
        layout = column(self)
        layout.addWidget(self.switch.native)
        layout.addWidget(self.messages)
        layout.addWidget(self.picture, 1)
        self._timer = QTimer(self)
        self._timer.setInterval(60)
        self._timer.timeout.connect(self._poll)
        self.switch.changed.connect(self.refresh)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def refresh(self) -> None:
        """Start again shortly, so that a burst of changes costs one run."""
        self.cancel()
        self._stale = True
        self._timer.start()

    def cancel(self) -> None:
        self._stale = False
        if self._job is not None:
            self._job.cancelled = True

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self._stale:
            self._timer.start()

    def _poll(self) -> None:
        if self._job is not None and not self._job.done:
            self.messages.set_lines([("note", COMPILING)] * is_compiling())
            return
        job, self._job = self._job, None
        if job is not None and not job.cancelled:
            self._display(job.result, job.error)
        if self._stale and self.isVisible():
            self._stale = False
            self._start()
        if self._job is None:
            self._timer.stop()

    def _start(self) -> None:
        try:
            work = self._make_work() if self.switch.value else None
        except Exception as error:
            self._display(None, explain(error))
            return
        if work is None:
            self._display(None, "")
        else:
            self._job = Job(work)

    def _display(self, arrays: dict | None, error: str) -> None:
        self.picture.set_arrays(arrays or {})
        self.messages.set_lines([("warning", error)] if error else [])
