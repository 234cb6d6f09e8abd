"""The questions around a workspace: whether to save, where, and where a scan went."""

from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QFileDialog, QProgressBar, QProgressDialog, QWidget

from ..._files.saving.archive import SUFFIX
from ..._model.messages import collecting
from ..._model.progress import Progress
from ..base.job import Job, explain
from ..base.runner import Runner
from ..dialogs import ask_choice, ask_file_name, show_problem
from ..layers.kinds import unwrapped
from . import unsaved
from .finding import MissingSource
from .saving import Snapshot

_LABEL = "Tomolab workspace"
_SAVE_TITLE = "Save the workspace"


def may_drop_work(viewer: Any, parent: QWidget) -> bool:
    """Whether the layers may go: nothing is unsaved, or the user saved or discarded it."""
    viewer = unwrapped(viewer)
    if not unsaved.has_unsaved_work(viewer):
        return True
    path = unsaved.file_of(viewer)
    what = "This work isn't saved" if path is None else f"{path.name} lacks your latest changes"
    answer = ask_choice(parent, "Unsaved work", f"{what}. Save it first?", "Save", "Discard")
    if answer != "Save":
        return answer == "Discard"
    path = path or ask_where_to_save(viewer, parent)
    return path is not None and _save_and_wait(path, viewer, parent)


def guard_closing(viewer: Any, window: QWidget) -> None:
    """Ask about unsaved work before `window` closes."""
    window.installEventFilter(_CloseGuard(viewer, window))


def ask_where_to_save(viewer: Any, parent: QWidget) -> Path | None:
    proposed = unsaved.file_of(viewer) or Path.cwd() / f"workspace{SUFFIX}"
    return ask_file_name(parent, _SAVE_TITLE, str(proposed), {SUFFIX: _LABEL})


def ask_what_to_open(viewer: Any, parent: QWidget) -> Path | None:
    folder = path.parent if (path := unsaved.file_of(viewer)) else Path.cwd()
    kinds = f"{_LABEL} (*{SUFFIX});;All files (*)"
    name, _ = QFileDialog.getOpenFileName(parent, "Open a workspace", str(folder), kinds)
    return Path(name) if name else None


def ask_new_place(
    missing: MissingSource, folder: Path, parent: QWidget
) -> dict[str, str | None] | None:
    """An entry for `moved`; None if the user gives up."""
    title = f"Where is {missing.name}?"
    answer = ask_choice(parent, title, missing.problem, "Find it…", "Open without it")
    if answer != "Find it…":
        return None if answer is None else {missing.path: None}
    if missing.is_folder:
        name = QFileDialog.getExistingDirectory(parent, title, str(folder))
    else:
        name, _ = QFileDialog.getOpenFileName(parent, title, str(folder))
    return {missing.path: name} if name else None


def _save_and_wait(path: Path, viewer: Any, parent: QWidget) -> bool:
    try:
        with collecting() as messages:
            snapshot = Snapshot(path, viewer)
    except Exception as error:
        show_problem(parent, _SAVE_TITLE, explain(error))
        return False
    dialog = QProgressDialog("Saving the workspace…", "Cancel", 0, 100, parent)
    # The dialog's own setValue runs the event loop, which would poll the job from within a poll.
    bar, ended = QProgressBar(), list[Job]()
    dialog.setBar(bar)
    dialog.setWindowTitle(_SAVE_TITLE)

    def end(job: Job) -> None:
        ended.append(job)
        dialog.accept()

    runner = Runner(dialog, lambda job: bar.setValue(round(100 * job.share)), end)
    runner.start(lambda job: snapshot.write(Progress(job.progress)))
    dialog.exec()
    runner.cancel()
    dialog.deleteLater()
    if not ended or ended[0].cancelled:
        return False
    if ended[0].error:
        show_problem(parent, _SAVE_TITLE, ended[0].error)
        return False
    snapshot.mark_saved()
    doubts = "\n\n".join(messages.warnings + ended[0].messages.warnings)
    return not doubts or ask_choice(parent, "Saved in part", doubts, "Go on") is not None


class _CloseGuard(QObject):
    def __init__(self, viewer: Any, window: QWidget) -> None:
        super().__init__(window)
        self._viewer = viewer

    def eventFilter(self, window: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close or not unsaved.has_unsaved_work(self._viewer):
            return False
        if may_drop_work(self._viewer, window):
            window.removeEventFilter(self)
            if not event.spontaneous():
                return False
            # After a click on the cross napari would ask again; after this call it doesn't.
            QTimer.singleShot(0, window.close)
        event.ignore()
        return True
