"""A running job in the window's status bar, where it shows whichever panel is open."""

from collections.abc import Callable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QMainWindow, QProgressBar, QPushButton, QWidget

from ..forms.form import plain_label, set_tip
from .job import Job, is_compiling

_WIDEST_NAME = 190


def time_left(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s left"
    return f"{seconds / 60:.0f} min left" if seconds < 5400 else f"{seconds / 3600:.1f} h left"


class JobStatus(QWidget):
    """A job's name, progress, time left and Stop."""

    def __init__(self, window: QMainWindow, name: str, stop: Callable[[], None]) -> None:
        super().__init__()
        short = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, _WIDEST_NAME)
        title, self.label = plain_label(short), plain_label()
        self.bar, self.button = QProgressBar(), QPushButton()
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(8)
        self.bar.setMaximumWidth(110)
        self.button.setStyleSheet("padding: 1px 10px; min-height: 0;")
        self.button.clicked.connect(lambda *_: stop())
        set_tip(self, name)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 0)
        for part in (title, self.bar, self.label, self.button):
            layout.addWidget(part)
        for label in (title, self.label):
            label.setWordWrap(False)
        self.setMinimumWidth(150)  # or many jobs would widen the window
        window.statusBar().insertPermanentWidget(1, self)

    def follow(self, job: Job, button: str) -> None:
        self.button.setText(button)
        self.bar.setRange(0, 1000 if job.share else 0)
        self.bar.setValue(round(1000 * job.share))
        if job.cancelled or job.stopping:
            text = "Cancelling…" if job.cancelled else "Stopping…"
        elif (left := job.seconds_left) is not None:
            text = f"{job.share:.0%}, {time_left(left)}"
        else:
            text = "Compiling…" if is_compiling() else f"{job.share:.0%}"
        self.label.setText(text)

    def remove(self) -> None:
        self.hide()
        self.deleteLater()
