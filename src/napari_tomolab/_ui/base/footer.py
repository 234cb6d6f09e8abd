"""The foot of a panel: messages, progress and buttons, which stay put while the form scrolls."""

from collections.abc import Callable, Iterable

from magicgui import widgets
from qtpy.QtCore import QEvent
from qtpy.QtGui import QColor, QPalette, QTextCharFormat
from qtpy.QtWidgets import QGridLayout, QProgressBar, QPushButton, QTextEdit, QWidget

from ..forms.form import column, set_tip
from .docks import PANEL_WIDTH

_TALLEST_MESSAGE = 130
# On a dark ground and on a light one.
_COLORS = {"error": ("#ff8a80", "#b3261e"), "warning": ("#ffcc66", "#8a5a00")}


class MessageBox(QTextEdit):
    """Lines of plain text, each an "error", a "warning" or a "note". It is as tall as they need."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[str, str]] = []
        self.setReadOnly(True)
        self.setStyleSheet("QTextEdit { background: transparent; border: none; padding: 0; }")
        self.document().setDocumentMargin(1)
        self.document().documentLayout().documentSizeChanged.connect(self._fit)
        self.hide()

    def set_lines(self, lines: Iterable[tuple[str, str]]) -> None:
        if (lines := list(lines)) != self.lines:
            self.lines = lines
            self._write()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and getattr(self, "lines", None):
            self._write()

    def _write(self) -> None:
        on_light = self.palette().color(QPalette.ColorRole.Text).lightness() < 128
        self.clear()
        cursor = self.textCursor()
        for index, (level, text) in enumerate(self.lines):
            style = QTextCharFormat()
            if level in _COLORS:
                style.setForeground(QColor(_COLORS[level][on_light]))
            cursor.insertText("\n" * bool(index) + text, style)
        self.verticalScrollBar().setValue(0)
        self.setVisible(bool(self.lines))

    def _fit(self, _size: object = None) -> None:
        self.setFixedHeight(min(_TALLEST_MESSAGE, int(self.document().size().height()) + 4))


class ButtonRow(QWidget):
    """Buttons side by side, found by their text. It takes no room while it has none."""

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[str, widgets.PushButton] = {}
        self._layout = QGridLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)
        self.hide()

    def add(self, text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
        button = self.buttons[text] = widgets.PushButton(text=text)
        button.changed.connect(lambda _: action())
        set_tip(button.native, tip)
        count = len(self.buttons)
        needed = sum(self.fontMetrics().horizontalAdvance(name) + 12 for name in self.buttons)
        across = count if count < 4 and needed < PANEL_WIDTH - 12 else 2
        for index, placed in enumerate(self.buttons.values()):
            row, place = divmod(index, across)
            span = across - place if index == count - 1 else 1
            self._layout.addWidget(placed.native, row, place, 1, span)
        self.show()
        return button.native

    def clear(self) -> None:
        for button in self.buttons.values():
            button.native.hide()
            button.native.deleteLater()
        self.buttons.clear()
        self.hide()


class Footer(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.messages, self.bar = MessageBox(), QProgressBar()
        self.onward, self.main = ButtonRow(), ButtonRow()
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(8)
        self.bar.hide()
        layout = column(self)
        for part in (self.messages, self.bar, self.onward, self.main):
            layout.addWidget(part)

    def show_progress(self, share: float | None) -> None:
        """A bar that fills, or sweeps while the share is 0; None removes it."""
        self.bar.setVisible(share is not None)
        self.bar.setRange(0, 0 if share == 0 else 1000)
        self.bar.setValue(round(1000 * (share or 0)))
