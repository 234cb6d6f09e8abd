"""Messages from widgets that have no panel's footer to write in."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox, QWidget


def show_problem(parent: QWidget, title: str, text: str) -> None:
    box = QMessageBox(QMessageBox.Icon.Warning, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.open()
