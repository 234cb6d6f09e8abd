"""Finding the data that a workspace refers to, and telling whether they are as they were."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ..._files.base.failures import FileProblem
from ..._files.read import as_path
from ..._files.saving import records
from ..._model.errors import InputError
from ..._model.messages import collecting, note, warn
from ..._model.progress import Progress
from .references import description, fingerprint
from .replay import NotReplayable, Replayer, substituted

#: New places by old path or name; None leaves the layers out.
Moved: TypeAlias = Mapping[Any, str | os.PathLike[str] | None]


class MissingSource(FileProblem):
    """Data that a workspace refers to aren't where they were. `problem` says so without a cure."""

    def __init__(self, place: dict[str, Any], problem: str) -> None:
        self.path, self.name, self.is_folder = place["path"], place["name"], place["is_folder"]
        self.problem = problem
        super().__init__(
            f"{problem} Give its place with moved={{{self.name!r}: new_path}}, or None as the "
            "path to open the rest without it."
        )


class Finder:
    """Opens the references of a workspace that lies in `folder`."""

    def __init__(self, references: list[dict[str, Any]], folder: Path, moved: Moved) -> None:
        self._folder, self._replayer = folder, Replayer()
        self._moved = {os.fspath(old): new for old, new in moved.items()}
        places = {p["path"]: p for reference in references for p in reference["places"]}
        self._found = {path: self._locate(place) for path, place in places.items()}

    def relocated(self, history: Any) -> Any:
        """A history that names the new places, so that its script runs and its family holds."""
        pairs = [(old, str(new)) for old, new in self._found.items() if new and str(new) != old]
        return substituted(history, pairs) if pairs else history

    def open(self, reference: dict[str, Any], progress: Progress) -> Any:
        """The data, still on the disk; None if they are to be left out."""
        places, record = reference["places"], reference["record"]
        if any(self._found[place["path"]] is None for place in places):
            return None
        main = places[0]
        found = self._found[main["path"]]
        try:
            with collecting():  # it was all said the first time, and is in the notes
                data = self._replayer.value(self.relocated(reference["recipe"]), progress)
        except NotReplayable:
            raise
        except InputError as error:
            raise MissingSource(main, f"{found} can't be opened as it was. {error}") from error
        now = records.record_of(data)
        fits = all(now.get(key) == record.get(key) for key in ("kind", "grid"))
        if not fits or list(data.data.shape) != reference["shape"]:
            raise MissingSource(
                main, f"{found} holds data of another kind or size than the workspace's."
            )
        prints = fingerprint(data, progress)
        # Copying a file changes its time, so that counts only for one that stayed.
        was_written = str(found) == main["path"] and prints["written"] != reference["written"]
        if prints["digest"] != reference["digest"] or description(now) != description(record):
            doubt = f"{found} has changed since the workspace was saved."
        elif was_written:
            doubt = f"{found} was written to after the workspace was saved, and may have changed."
        else:
            return dataclasses.replace(data, **records.provenance(record))
        doubt += " It is shown as it is now: make its results again, or restore the file."
        warn(doubt)
        # A file of Tomolab's own may now hold another result, with another history.
        history = record["history"] if record["history"] == reference["recipe"] else data.history
        return dataclasses.replace(data, history=history, notes=(*data.notes, doubt))

    def _locate(self, place: dict[str, Any]) -> Path | None:
        old, name = Path(place["path"]), place["name"]
        for key in (place["path"], name):
            if key in self._moved:
                new = self._moved[key]
                if new is not None and not as_path(new).exists():
                    raise MissingSource(place, f"{new}, given for {name}, doesn't exist.")
                return None if new is None else as_path(new)
        if old.exists():
            return old
        given = [as_path(new).parent / name for new in self._moved.values() if new is not None]
        nearby = [self._folder / place.get("relative", name), self._folder / name, *given]
        for path in (Path(os.path.normpath(path)) for path in nearby):
            if path.exists():
                note(f"{name} has moved, and was found at {path}.")
                return path
        raise MissingSource(
            place, f"The workspace refers to {old}, which is neither there nor beside it."
        )
