"""Messages and questions from widgets that have no panel's footer to write in."""

from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget


def show_problem(parent: QWidget, title: str, text: str) -> None:
    box = QMessageBox(QMessageBox.Icon.Warning, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.open()


def ask_choice(parent: QWidget, title: str, text: str, *choices: str) -> str | None:
    """The button that was clicked, of which the first is the default; None for Cancel."""
    box = QMessageBox(QMessageBox.Icon.Question, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = [box.addButton(choice, QMessageBox.ButtonRole.AcceptRole) for choice in choices]
    box.setDefaultButton(buttons[0])
    box.setEscapeButton(box.addButton("Cancel", QMessageBox.ButtonRole.RejectRole))
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return choices[buttons.index(clicked)] if clicked in buttons else None


def ask_file_name(parent: QWidget, title: str, proposed: str, kinds: dict[str, str]) -> Path | None:
    """A file to write, ending in one of the keys of `kinds`; None if the user thinks again."""
    filters = {f"{label} (*{ending})": ending for ending, label in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, proposed, ";;".join(filters))
    if not name:
        return None
    if Path(name).suffix.lower() in kinds:
        return Path(name)
    # The dialog asked about replacing the name as it was typed, not this one.
    path = Path(name + filters.get(chosen, next(iter(kinds))))
    if path.exists():
        answer = QMessageBox.question(parent, title, f"{path.name} exists. Replace it?")
        if answer != QMessageBox.StandardButton.Yes:
            return None
    return path
