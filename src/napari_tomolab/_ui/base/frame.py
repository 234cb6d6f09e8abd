"""How a panel is laid out: a page that scrolls, above a footer that doesn't."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QPushButton, QScrollArea, QSizePolicy, QWidget

from ..forms import Form, plain_label
from ..forms.form import column
from .docks import PANEL_WIDTH
from .footer import ButtonRow, Footer, MessageBox
from .job import explain


class PanelFrame(QWidget):
    """A panel's widgets and messages, without its work."""

    def __init__(self) -> None:
        super().__init__()
        self.hint_box, self.footer = MessageBox(), Footer()
        self._extra_buttons = ButtonRow()
        self._outer = column(self, margin=6)

    def add_button(self, text: str, action: Callable[[], Any], tip: str = "") -> QPushButton:
        """A button under the form."""
        return self._extra_buttons.add(text, partial(self.guarded, action), tip)

    def add_widget(self, widget: Any, stretch: int = 0) -> None:
        """A Qt or magicgui widget, such as a plot, under the form."""
        self._body.addWidget(getattr(widget, "native", widget), stretch)

    def pin_widget(self, widget: QWidget) -> None:
        """A widget above the footer, which stays in view while the form scrolls."""
        self._outer.insertWidget(self._outer.indexOf(self.footer), widget)

    def fill_with(self, widget: QWidget) -> None:
        """A widget that scrolls by itself, and takes all the height that the page leaves."""
        self._page.takeAt(self._page.count() - 1)
        self._page.addWidget(widget, 1)

    def say(self, text: str, level: str = "note") -> None:
        """Replace the message with a "note", a "warning" or an "error"."""
        self.footer.messages.set_lines([(level, text)] if text else [])

    def guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """Call `action`, and show what goes wrong instead of raising it."""
        try:
            return action(*arguments)
        except Exception as error:
            self.say(explain(error), "error")
            return None

    def _lay_out(self, about: str, form: Form, preview: QWidget | None) -> None:
        page, content, scroll = QWidget(), QWidget(), QScrollArea()
        self._body = column(content)
        for part in (plain_label(about), form.native, self.hint_box, self._extra_buttons):
            self._body.addWidget(part)
        layout = self._page = column(page)
        layout.addWidget(content)
        if preview is None:
            layout.addStretch(1)
        else:
            layout.addWidget(preview, 1)
        scroll.setWidget(page)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self._outer.addWidget(scroll, 1)
        self._outer.addWidget(self.footer)
        self.setMinimumWidth(PANEL_WIDTH - 20)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
