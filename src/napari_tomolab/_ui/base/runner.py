"""Watching a panel's job from the GUI thread."""

import time
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QWidget

from .docks import main_window
from .job import Job, Work

_POLL_MS = 25


class Runner(QObject):
    """Runs one job at a time, calling `on_news(job)` while it runs and `on_end(job)` after."""

    def __init__(
        self, panel: QWidget, on_news: Callable[[Job], Any], on_end: Callable[[Job], Any]
    ) -> None:
        super().__init__(panel)
        self._jobs: list[Job] = []
        self._on_news, self._on_end = on_news, on_end
        self._had_window = False
        self._rest_until = 0.0
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        jobs = self._jobs  # not through self, which is gone by then
        panel.destroyed.connect(lambda *_: _cancel_all(jobs))

    @property
    def job(self) -> Job | None:
        return self._jobs[0] if self._jobs else None

    def start(self, work: Work) -> None:
        self._had_window = self._window_is_open()
        self._jobs.append(Job(work))
        self._timer.start()

    def cancel(self) -> None:
        if self.job is not None:
            self.job.cancelled = True

    def _window_is_open(self) -> bool:
        window = main_window(self.parent())
        return window is not None and window.isVisible()

    def _poll(self) -> None:
        job = self._jobs[0]
        if self._had_window and not self._window_is_open():
            job.cancelled = True
            job.images.clear()
            job.items.clear()
        if job.done:
            self._timer.stop()
            self._jobs.clear()
            self._on_end(job)
        elif (now := time.perf_counter()) >= self._rest_until:
            self._on_news(job)
            # Drawing a large volume at every iteration would starve the work.
            self._rest_until = now + 5 * (time.perf_counter() - now)


def _cancel_all(jobs: list[Job]) -> None:
    for job in jobs:
        job.cancelled = True
