"""Saving a workspace: a quick look at the viewer, and then the writing, on any thread."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..._files.read import as_path
from ..._files.saving import archive
from ..._model.data import in_memory, is_lazy
from ..._model.errors import InputError
from ..._model.memory import format_bytes, require_memory
from ..._model.messages import note
from ..._model.progress import Progress, ProgressArg, with_terminal_bar
from ..layers.kinds import unwrapped
from . import contents, looks, unsaved
from .references import reference_to
from .replay import Replayer


def save_workspace(
    path: str | os.PathLike[str], viewer: Any, *, progress: ProgressArg = None
) -> None:
    """Save a viewer's layers, drawings and display, so that `open_workspace` gives them back.

    Results keep their geometry, notes and history. Scans and volumes that stay on the disk are
    referred to, not copied. The file appears whole or not at all.

    Parameters
    ----------
    path : path
        The file to write, usually ending in ``.tomolab``.
    viewer : napari.Viewer or napari.components.ViewerModel
    progress : callable, optional
        Called with the share done; returning False cancels.

    Examples
    --------
    >>> tl.save_workspace("monday.tomolab", viewer)
    """
    snapshot = Snapshot(as_path(path), require_viewer(viewer))
    with with_terminal_bar(progress, "save_workspace") as bar:
        snapshot.write(Progress(bar))
    snapshot.mark_saved()


def require_viewer(viewer: Any) -> Any:
    if not all(hasattr(viewer, name) for name in ("layers", "dims", "add_layer")):
        raise InputError(
            f"viewer must be a napari viewer, not a {type(viewer).__name__}. Pass the viewer "
            "after the path."
        )
    return unwrapped(viewer)


class Snapshot:
    """A viewer at one moment. Only `write` takes long, and it doesn't touch the viewer."""

    def __init__(self, path: Path, viewer: Any) -> None:
        self.path, self._viewer = path, viewer
        entries = [(layer, contents.entry_of(layer)) for layer in contents.own_layers(viewer)]
        selection = viewer.layers.selection
        self._entries: list[dict[str, Any]] = [
            entry | {"is_selected": layer in selection} for layer, entry in entries if entry
        ]
        self._view, self._state = looks.view_of(viewer), unsaved.state_of(viewer)

    def write(self, progress: Progress) -> None:
        references: list[dict[str, Any]] = []
        entries, replayer = [dict(entry) for entry in self._entries], Replayer()
        for index, entry in enumerate(entries):
            name, part = entry["look"]["name"], progress.part(0, 0.2).step(index, len(entries))
            if "stored" in entry:
                if reference := reference_to(entry["stored"], self.path.parent, replayer, part):
                    del entry["stored"]
                    entry["reference"] = len(references)
                    references.append(reference)
                    note(f"Not copied, so keep it: {reference['places'][0]['path']}")
                elif is_lazy(entry["stored"].data):
                    _require_copyable(name, entry["stored"].data)
            if "levels" in entry:
                entry["levels"] = [_loaded(name, level) for level in entry["levels"]]
        places = {Path(place["path"]).resolve() for r in references for place in r["places"]}
        if self.path.resolve() in places:
            raise InputError(
                f"Saving as {self.path.name} would replace the data that the workspace refers "
                f"to. Choose another name, ending in {archive.SUFFIX}."
            )
        saved = {"references": references, "layers": entries, "view": self._view}
        archive.write(self.path, saved, progress.part(0.2, 1))

    def mark_saved(self) -> None:
        unsaved.remember(self._viewer, self.path, self._state)


def _loaded(name: str, array: Any) -> np.ndarray:
    if isinstance(array, np.ndarray):
        return array
    _require_copyable(name, array)
    return in_memory(array)


def _require_copyable(name: str, array: Any) -> None:
    """A copy is opened into memory, so one that wouldn't fit is refused now and not tomorrow."""
    try:
        in_memory(array[(slice(1),) * len(array.shape)])
    except InputError as error:
        raise InputError(
            f"The layer {name!r} can't be read any more. {error} Or delete the layer, and save "
            "again."
        ) from error
    size = int(np.prod(array.shape, dtype=float)) * np.dtype(array.dtype).itemsize
    require_memory(
        size,
        f"The layer {name!r} can't be referred to, and its copy",
        "Save it with tl.write or the Save panel, and load that file in its place.",
    )
    note(f"{name!r} can't be referred to, so its {format_bytes(size)} were copied.")
