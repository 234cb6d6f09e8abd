"""The account of the files that a folder's scan leaves unread."""

from contextlib import suppress
from pathlib import Path

from ...._model.errors import InputError
from ...._model.messages import note, warn
from ...base.options import Options
from ...base.raw import Raw
from ...base.remarks import some_of
from ...base.text import words_in
from ...folders.names import role_of
from ...folders.series import Series
from ...folders.stacking import open_frame, stacked
from .. import guess
from .views import Cast

#: Files that may hold frames in a format that a folder's scan can't take.
_OTHER_FRAMES = (
    ".edf",
    ".raw",
    ".fits",
    ".npy",
    ".h5",
    ".hdf5",
    ".nxs",
    ".mat",
    ".img",
    ".bin",
    ".xrm",
)


def account(raw: Raw, cast: Cast, used: list[Series], read: list[Path], options: Options) -> None:
    folder, taken = cast.folder, {path for series in used for path in series.paths}
    unused = [series for series in folder.inside if not taken.issuperset(series.paths)]
    files = [file for file in folder.files if file not in read]
    if ignored := [*(series.name for series in unused), *(file.name for file in files)]:
        note(f"Ignored: {some_of(ignored, 6)}.")
    if options.given.get("values", "counts") != "counts":
        return
    for role in ("flats", "darks"):
        if getattr(raw, role) is not None or options.has(role):
            continue
        others = [
            f.name
            for f in files
            if f.suffix.lower() in _OTHER_FRAMES and role_of(words_in(f.stem)) == role
        ]
        if others:
            warn(
                f"{some_of(others)} may be the {role}, but only TIFF and PNG frames are taken from "
                f"a folder. Give the file as {role}, or set {role}=False."
            )
    if raw.flats is None and not options.has("flats"):
        spare = [s for s in unused if cast.roles[s] is None and s not in cast.other_scans]
        if bright := [series.name for series in spare[:20] if _could_be_flats(series, raw)]:
            warn(
                f"The scan has no flats, but {some_of(bright)} is brighter than its views. If "
                f"those are flats, set flats={bright[0]!r}; if not, flats=False."
            )


def _could_be_flats(series: Series, raw: Raw) -> bool:
    with suppress(InputError):
        if open_frame(series.paths[0])[0].shape[-2:] == raw.data.shape[1:]:
            return guess.level_of(stacked(series.paths[:1])[0].data) > 1.03 * guess.level_of(
                raw.data
            )
    return False
