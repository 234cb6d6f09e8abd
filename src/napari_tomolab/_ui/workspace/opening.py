"""Opening a workspace: the reading, on any thread, and then a quick change of the viewer."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._files.base.failures import reading
from ..._files.read import as_path
from ..._files.saving import archive
from ..._model.errors import InputError
from ..._model.messages import warn
from ..._model.progress import Progress, ProgressArg, with_terminal_bar
from ..layers import equip
from . import contents, looks, unsaved
from .finding import Finder, Moved
from .saving import require_viewer


def open_workspace(
    path: str | os.PathLike[str],
    viewer: Any,
    *,
    moved: Moved | None = None,
    progress: ProgressArg = None,
) -> None:
    """Replace a viewer's layers and display with those that `save_workspace` saved.

    If anything can't be opened, the viewer stays as it was. A large scan that has moved is looked
    for beside the workspace, and one that has changed is warned of.

    Parameters
    ----------
    path : path
    viewer : napari.Viewer or napari.components.ViewerModel
    moved : dict, optional
        The new place of each scan or volume that isn't found, by its old name or path. None as the
        place leaves its layers out.
    progress : callable, optional
        Called with the share done; returning False cancels.

    Examples
    --------
    >>> tl.open_workspace("monday.tomolab", viewer, moved={"tooth.h5": "/archive/tooth.h5"})
    """
    path, viewer, moved = as_path(path), require_viewer(viewer), {} if moved is None else moved
    if not isinstance(moved, Mapping) or not all(isinstance(k, str | os.PathLike) for k in moved):
        raise InputError('moved must give new places by old name, as in {"scan.h5": new_path}.')
    with with_terminal_bar(progress, "open_workspace") as bar:
        workspace = load(path, moved, Progress(bar))
    workspace.show_in(viewer)


@dataclass(frozen=True)
class Workspace:
    """A file's contents, read but not yet shown."""

    path: Path
    entries: list[dict[str, Any]]
    view: dict[str, Any]

    def show_in(self, viewer: Any) -> None:
        with reading(self.path):  # all that can fail comes before the first change
            layers = [contents.layer_from(entry) for entry in self.entries]
            pairs = zip(layers, self.entries, strict=True)
            selected = {layer for layer, entry in pairs if entry["is_selected"]}
            view = looks.checked_view(self.view)
        equip(viewer)
        viewer.dims.ndisplay = 2
        while viewer.layers:  # removing one may remove others
            viewer.layers.pop()
        viewer.dims.order = tuple(range(viewer.dims.ndim))
        for layer in layers:
            viewer.add_layer(layer)
        if selected:
            viewer.layers.selection = selected
        looks.set_view(viewer, view)
        unsaved.remember(viewer, self.path, unsaved.state_of(viewer))


def load(path: Path, moved: Moved, progress: Progress) -> Workspace:
    with archive.opened(path) as file:
        # These come first, so that a missing scan is asked for before the long wait.
        references = file.load("references", progress.part(0, 0))
        finder, share = Finder(references, path.parent, moved), 0.5 if references else 0.0
        on_disk = [
            finder.open(reference, progress.part(0, share).step(index, len(references)))
            for index, reference in enumerate(references)
        ]
        entries = []
        for entry in file.load("layers", progress.part(share, 1)):
            if "reference" in entry:
                entry["stored"] = on_disk[entry["reference"]]
                if entry["stored"] is None:
                    warn(f"The layer {entry['look']['name']!r} was left out, with its file.")
                    continue
            if "stored" in entry:
                history = finder.relocated(entry["stored"].history)
                entry["stored"] = dataclasses.replace(entry["stored"], history=history)
            entries.append(entry)
        return Workspace(path, entries, file.load("view", progress.part(1, 1)))
