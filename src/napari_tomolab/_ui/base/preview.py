"""A picture that follows a panel's options."""

from collections.abc import Callable

from magicgui import widgets
from qtpy.QtWidgets import QHBoxLayout

from ..forms.form import column, set_tip
from .following import Following
from .footer import MessageBox
from .job import Work, is_compiling
from .picture import Picture

COMPILING = "Compiling for this computer. This happens once, on first use."


class Preview(Following):
    """The work returns 2D arrays by caption."""

    delay_ms = 60

    def __init__(self, make_work: Callable[[], Work | None]) -> None:
        super().__init__(lambda: make_work() if self.switch.value else None)
        self.switch = widgets.CheckBox(text="Live preview", value=True)
        self.picture, self.messages = Picture(), MessageBox()
        set_tip(self, "Follows the options. The wheel zooms, dragging pans, a double click resets.")
        layout = column(self)
        heading = QHBoxLayout()
        heading.addWidget(self.switch.native, 1)
        heading.addWidget(self.picture.enlarging_button())
        layout.addLayout(heading)
        layout.addWidget(self.messages)
        layout.addWidget(self.picture, 1)
        self.switch.changed.connect(self.refresh)

    def show_waiting(self) -> None:
        self.messages.set_lines([("note", COMPILING)] * is_compiling())

    def show_result(self, arrays: dict | None, error: str) -> None:
        self.picture.set_arrays(arrays or {})
        self.messages.set_lines([("warning", error)] if error else [])
