"""Saving and opening the workspace by mouse."""

from functools import partial
from pathlib import Path
from typing import Any

from ..._model.messages import collecting
from ..._model.progress import Progress
from ..base import Job, Panel
from . import asking, unsaved
from .finding import MissingSource, Moved
from .opening import Workspace, load
from .saving import Snapshot


class WorkspacePanel(Panel):
    title = "Workspace"
    about = (
        "Save all layers, with their geometry and history, your drawings and the display in one "
        "file, and carry on from it another day. Large scans stay where they are."
    )
    action = ""

    def setup(self) -> None:
        self.add_button("Save", self.save, "Save to the same file as last time.")
        self.add_button("Save as…", self.save_as, "Save to a new file.")
        self.add_button("Open…", self.open, "Replace the layers with those of a saved workspace.")
        self.inputs.listen(self.viewer.layers.events.inserted, self._on_layers)
        self.inputs.listen(self.viewer.layers.events.removed, self._on_layers)

    def hint(self) -> str:
        path = unsaved.file_of(self.viewer)
        return "This workspace has no file yet." if path is None else f"Its file is {path}"

    def save(self) -> None:
        self._save_to(unsaved.file_of(self.viewer))

    def save_as(self) -> None:
        self._save_to(None)

    def open(self, path: Path | None = None) -> None:
        """Open `path`, or a file that the user chooses."""
        if self._is_free():
            path = path or asking.ask_what_to_open(self.viewer, self)
            if path is not None and asking.may_drop_work(self.viewer, self):
                self._load(path, {}, unsaved.state_of(self.viewer))

    def _on_layers(self, _event: Any) -> None:
        self.refresh()

    def _is_free(self) -> bool:
        if self.busy:
            self.say("This panel is still working. Wait for it, or cancel.", "warning")
        return not self.busy

    def _save_to(self, path: Path | None) -> None:
        if not self.viewer.layers:
            self.say("There is nothing to save yet. Make a phantom, or load a scan.", "warning")
        elif self._is_free() and (path := path or asking.ask_where_to_save(self.viewer, self)):
            with collecting() as messages:
                snapshot = Snapshot(path, self.viewer)

            def write(job: Job) -> Snapshot:
                messages.pass_on()
                snapshot.write(Progress(job.progress))
                return snapshot

            self.start(write, self._saved)

    def _saved(self, snapshot: Snapshot) -> None:
        snapshot.mark_saved()
        self._announce(f"Saved {snapshot.path.name}.")

    def _load(self, path: Path, moved: Moved, agreed: unsaved.State) -> None:
        def read(job: Job) -> Workspace | MissingSource:
            try:
                return load(path, moved, Progress(job.progress))
            except MissingSource as missing:
                return missing

        self.start(read, partial(self._loaded, path, moved, agreed))

    def _loaded(
        self, path: Path, moved: Moved, agreed: unsaved.State, result: Workspace | MissingSource
    ) -> None:
        if isinstance(result, MissingSource):
            self.say(result.problem, "warning")
            if (place := asking.ask_new_place(result, path.parent, self)) is not None:
                self._load(path, {**moved, **place}, agreed)
        # The user may have worked on while the file was read.
        elif unsaved.state_of(self.viewer) == agreed or asking.may_drop_work(self.viewer, self):
            result.show_in(self.viewer)
            self._announce(f"Opened {path.name}.")
        else:
            self.say("Cancelled.")

    def _announce(self, text: str) -> None:
        """In place of the time taken, above the run's warnings and notes."""
        self.footer.messages.set_lines([("note", text), *self.footer.messages.lines[1:]])
        self.refresh()
