"""The Home panel: a button for every panel, in the order of work."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QResizeEvent, QShowEvent
from qtpy.QtWidgets import QFrame, QGridLayout, QLabel, QPushButton, QScrollArea, QWidget
from superqt import QFlowLayout

from .base import docks
from .base.manifest import PanelEntry, listed_panels
from .forms.form import set_tip
from .layers import equip
from .layers.kinds import unwrapped

#: The categories of the manifest's commands. Within one, panels keep the manifest's order.
STAGES = ("Simulate", "Measured data", "Analytic", "Iterative", "SPECT", "Results")
_ROWS = 4
_TALLEST = 250


class HomePanel(QScrollArea):
    """A ribbon along the top of the window. In a narrower place its groups wrap."""

    dock_area = "top"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.viewer = unwrapped(napari_viewer)
        equip(self.viewer)
        self.buttons: dict[str, QPushButton] = {}
        page = QWidget()
        self._flow = QFlowLayout(page)
        self._flow.setContentsMargins(4, 0, 0, 0)
        self._flow.setHorizontalSpacing(10)
        self._flow.setVerticalSpacing(4)
        entries = listed_panels()
        for stage in STAGES:
            if members := [entry for entry in entries if entry.stage == stage]:
                self._flow.addWidget(self._group(stage, members))
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._settle)

    @property
    def dock_size(self) -> int:
        return min(_TALLEST, self._flow.heightForWidth(self.width()) + 4)

    def _group(self, stage: str, entries: list[PanelEntry]) -> QWidget:
        group, heading = QWidget(), QLabel(stage)
        heading.setStyleSheet("font-weight: bold;")
        grid = QGridLayout(group)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        grid.addWidget(heading, 0, 0, 1, -1)
        for index, entry in enumerate(entries):
            button = self.buttons[entry.title] = QPushButton(entry.title)
            button.setStyleSheet("padding: 2px 6px;")
            set_tip(button, entry.tip)
            button.clicked.connect(partial(self._open, entry.title))
            grid.addWidget(button, 1 + index % _ROWS, index // _ROWS)
        return group

    def _open(self, title: str, _checked: bool = False) -> None:
        docks.open_panel(self.viewer, title)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._later.start(0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._later.start(0)

    def _settle(self) -> None:
        if self.isVisible():
            docks.settle(self)
            docks.fit_height(self, self.dock_size)
