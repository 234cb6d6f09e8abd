"""Folders of TIFF or PNG frames, with flats and darks beside them or in subfolders."""

import os
import re
from collections import Counter
from pathlib import Path

import numpy as np

from ..._model.errors import InputError
from ..._model.lazy import OnDemand, on_demand
from ..._model.messages import note, warn
from ..base.failures import reading
from ..base.options import Options
from ..base.raw import AngleList, Raw
from ..base.sources import FileArray, Joined
from ..formats.png import open_png
from ..formats.tiff import open_tiff
from ..tables.angle_lists import read_angle_list
from .series import Series, companions, likeliest_views, role_of, series_in

#: What `angles=` calls the numbers in the frames' names.
NAMES = "the file names"
_ANGLE_FILE = re.compile(r"(angle|theta).*\.(txt|csv|tsv|dat)$|\.(ang|tlt|rawtlt)$", re.IGNORECASE)


def read(path: Path, options: Options) -> Raw:
    headers = [file for file in sorted(path.iterdir()) if file.suffix.lower() == ".xtekct"]
    if len(headers) == 1:
        from ..formats import nikon

        with reading(headers[0]):
            return nikon.read(headers[0], options)
    return read_frames(path, options)


def read_frames(folder: Path, options: Options, prefix: str | None = None) -> Raw:
    """The folder's views; by preference the series whose name starts with `prefix`."""
    found = _all_series(folder)
    if not found:
        raise InputError("There are no TIFF or PNG frames in the folder. Choose the frames' own.")
    views = _choose_views(found, prefix, options)
    raw = Raw(_stack([views], None))
    if views.words & {"sino", "sinos", "sinogram", "sinograms"} and len(views.paths) > 1:
        raw.axes = "row,view,column"
    elif "axes" not in options.given:
        raw.usual_axes = True
    used = [views]
    told = [f"Views: {views.name} ({len(raw.data)})."]
    for role in ("flats", "darks"):
        chosen = _choose_companions(found, views, role, options)
        if chosen:
            setattr(raw, role, frames := _stack(chosen, raw.data.shape[1:]))
            told.append(f"{role.title()}: {', '.join(s.name for s in chosen)} ({len(frames)}).")
            used += chosen
    if ignored := [series.name for series in found if series not in used]:
        told.append(f"Ignored: {', '.join(ignored[:5])}{' and more' * (len(ignored) > 5)}.")
    note(" ".join(told))
    _add_gaps(raw, views)
    _add_angles(raw, views, folder, options)
    return raw


def _all_series(folder: Path) -> list[Series]:
    found = series_in(folder)
    for inner in _subfolders(folder):
        found += series_in(inner, f"{inner.name}/")
    if found and role_of(_words(folder)) is None:
        for beside in _subfolders(folder.parent):
            # Only a bare "flats" or "dark_before": "oak_flats" may be another scan's.
            words = _words(beside) - {"field", "fields", "before", "after", "beam"}
            if len(words) == 1 and role_of(words) in ("flats", "darks"):
                found += series_in(beside, f"../{beside.name}/")
    return found


def _words(folder: Path) -> set[str]:
    return set(re.findall(r"[a-z]+", folder.name.lower()))


def _subfolders(folder: Path) -> list[Path]:
    try:
        inner = sorted(folder.iterdir())
    except PermissionError:
        return []
    return [p for p in inner if not p.name.startswith(".") and p.is_dir() and os.access(p, os.R_OK)]


def _by_name(found: list[Series], name: object) -> Series | None:
    if not isinstance(name, str):
        return None
    bare = name.rstrip("_-. ")
    return next((s for s in found if name == s.name or bare == s.prefix), None)


def _choose_views(found: list[Series], prefix: str | None, options: Options) -> Series:
    if named := _by_name(found, options.given.get("dataset")):
        options.given["dataset"] = named.name
    own = [series for series in found if not series.name.startswith("../")]
    default = _by_name(own, prefix) or likeliest_views(own)
    choices = {f"{series.name}  ({len(series.paths)})": series.name for series in own}
    name = options.settle("dataset", default.name, choices=choices, assumed=len(own) > 1)
    return next(series for series in own if series.name == name)


def _choose_companions(
    found: list[Series], views: Series, role: str, options: Options
) -> list[Series]:
    chosen = companions(found, views, role)
    automatic = ", ".join(series.name for series in chosen) or False
    given = options.given.get(role, automatic)
    if named := _by_name(found, given):
        chosen, given = [named], named.name
    elif given is False:
        chosen = []
    elif not isinstance(given, str) or given != automatic:
        return []  # a path or an array, which is read later
    choices = {"none": False} | {
        series.name: series.name for series in found if series is not views
    }
    options.record(
        role, given, choices=choices | ({str(automatic): automatic} if automatic else {})
    )
    return chosen


def _stack(chosen: list[Series], frame_shape: tuple[int, ...] | None) -> OnDemand:
    frames = [_open_frame(path) for series in chosen for path in series.paths]
    usual = frame_shape or Counter(frame.shape[-2:] for frame in frames).most_common(1)[0][0]
    for frame in frames:
        if frame.shape[-2:] != usual or len(frame.shape) > 3:
            raise InputError(
                f"{frame.path.name} has {frame.shape} pixels, but the views have {usual}. "
                "Replace that file, or move it away."
            )
    return on_demand(Joined(frames), "".join(frame.token for frame in frames))


def _open_frame(path: Path) -> FileArray:
    with reading(path):
        if path.stat().st_size == 0:
            raise InputError("The file is empty. Copy it again, or move it away.")
        return open_png(path) if path.suffix.lower() == ".png" else open_tiff(path)


def _add_gaps(raw: Raw, views: Series) -> None:
    places = views.places()
    if places is None or places[-1] < len(places) or len(places) != len(raw.data):
        return
    gaps = np.setdiff1d(np.arange(places[-1]), places)
    names = ", ".join(views.name_at(place) for place in gaps[:3])
    more = f" and {len(gaps) - 3} more" if len(gaps) > 3 else ""
    raw.places, raw.missing = places, f"The series lacks {names}{more}."


def _add_angles(raw: Raw, views: Series, folder: Path, options: Options) -> None:
    numbers = np.array(views.numbers)
    if len(numbers) == len(raw.data) > 3 and np.ptp(numbers) > 0:
        raw.angle_lists[NAMES] = AngleList(numbers, radians=False)
        step = np.median(np.diff(numbers))
        ends = np.ptp(numbers) + np.array([0, step])
        if step != 1 and np.isclose(ends[:, np.newaxis], [180, 360], atol=0.01).any():
            raw.angles = NAMES
    files = [path for place in {folder, views.paths[0].parent} for path in place.iterdir()]
    lists = [p for p in sorted(files) if _ANGLE_FILE.search(p.name) and not p.name.startswith(".")]
    for path in lists:
        try:
            raw.angle_lists[path.name] = read_angle_list(path)
        except InputError as error:
            raw.angles_lost = str(error)
            if "angles" not in options.given and (raw.angles or len(lists) > 1):
                warn(f"A list of angles was left out. {error}")
    listed = [path.name for path in lists if path.name in raw.angle_lists]
    fitting = [name for name in listed if len(raw.angle_lists[name].values) == len(raw.data)]
    raw.angles = next(iter(fitting or listed), raw.angles)
