"""One scan from a folder, and an account of the files that it leaves unread."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...._model.errors import InputError
from ...._model.lazy import on_demand
from ...._model.messages import note, warn
from ...base.failures import reading
from ...base.options import Options
from ...base.raw import AngleList, Dose, Frames, Placing, Raw
from ...base.remarks import some_of
from ...base.text import words_in
from ...folders.names import exposure_in, role_of
from ...folders.series import Series
from ...folders.stacking import open_frame, stacked
from ...folders.survey import Folder
from .. import guess
from ..angles import choose_list
from .companions import choose_companions, times_of
from .lists import add_angles
from .views import Cast, cast_of, described

_SINOGRAMS = {"sino", "sinos", "sinogram", "sinograms"}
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


def scan_in(folder: Folder, options: Options) -> Raw:
    cast = cast_of(folder, options)
    views = cast.views
    raw = stacked(views.paths)[0]
    raw.facts += [views.fact] * bool(views.fact)
    if len(raw.data) == 1 == len(folder.inside):  # a lone image is a sinogram
        raw.data = raw.data[0]
        _account(raw, cast, [views], add_angles(raw, cast, options), options)
        return raw
    if views.words & _SINOGRAMS and len(views.paths) > 1:
        raw.axes = "row,view,column"
    elif not options.has("axes"):
        raw.usual_axes = len(views.paths) > 1
        if role_of(views.words - _SINOGRAMS) == "other":
            raw.volume_sign = f"The images are called {views.name}"
    told, chosen = [f"Views: {views.name} ({len(raw.data)})."], {}
    for role in ("flats", "darks"):
        chosen[role] = choose_companions(cast, role, raw.data.shape[1:], options)
    shared = _shared_numbers(cast)
    for role, taken in chosen.items():
        if taken:
            frames, files = stacked(
                [p for series in taken for p in series.paths], raw.data.shape[1:]
            )
            setattr(raw, role, frames.data)
            raw.doubts += frames.doubts if not raw.doubts else []
            told.append(f"{role.title()}: {', '.join(s.name for s in taken)} ({len(files)}).")
            if role == "flats":
                _add_times(raw, views, taken, files, shared is not None)
    note(" ".join(told))
    if len(views.paths) == len(raw.data) and raw.axes is None:
        _add_places(raw, views, shared, options)
    elif (places := views.places()) is not None and len(set(places)) <= places[-1]:
        raw.doubt(
            f"The series lacks {views.gaps(places)}, so what follows is misplaced. Restore it."
        )
    read = _apply_header(raw, cast, options) + add_angles(raw, cast, options)
    _account(raw, cast, [views, *chosen["flats"], *chosen["darks"]], read, options)
    return raw


def _shared_numbers(cast: Cast) -> np.ndarray | None:
    """The numbers of all frames, if one counter ran through the views, flats and darks."""
    views = cast.views
    others = [
        s for s in cast.folder.inside if cast.roles[s] in ("flats", "darks") and s is not views
    ]
    if not others or views.kind != "count" or views.parts:
        return None
    every = np.concatenate([views.numbers, *map(_numbers, others)])
    is_one_count = len(set(every)) == len(every) and np.ptp(every) < 1.05 * len(every) + 1
    return np.sort(every) if is_one_count else None


def _numbers(series: Series) -> np.ndarray:
    """A lone file's number is the last in its name."""
    digits = series.label[len(series.label.rstrip("0123456789")) :]
    return np.array([float(digits or "nan")]) if len(series.paths) == 1 else series.numbers


def _add_times(
    raw: Raw, views: Series, flats: list[Series], files: np.ndarray, shared: bool
) -> None:
    numbered = [replace(series, numbers=_numbers(series)) for series in flats]
    if (times := times_of(numbered, views, len(raw.data), shared)) is not None:
        raw.flats_at = times[files]
    exposures = [exposure_in(series.label) for series in (views, *flats)]
    if None not in exposures and len(set(exposures)) > 1:
        each = np.repeat(exposures[1:], [len(series.paths) for series in flats])[files]
        raw.doses.append(
            Dose("the exposure in the names", "time", np.full(len(raw.data), exposures[0]), each)
        )


def _add_places(raw: Raw, views: Series, shared: np.ndarray | None, options: Options) -> None:
    places, missing = views.places(), ""
    if shared is not None:
        entries = (views.numbers - shared[0]).astype(int)
        raw.placings.append(Placing(int(np.ptp(shared)) + 1, entries))
        # The numbers that flats and darks took leave no gap.
        places = entries - np.searchsorted(np.setdiff1d(shared, views.numbers), views.numbers)
        places -= places[0]
        if lost := np.setdiff1d(np.arange(*views.numbers[[0, -1]]), shared).tolist():
            missing = some_of([f"frame {number:g}" for number in lost])
    elif places is not None and len(set(places)) <= places[-1]:
        missing = views.gaps(places)
    files = tuple(path.name for path in views.paths)
    numbers = views.numbers if views.kind == "count" and not views.parts else None
    raw.frames = Frames(files, numbers, places, f"The series lacks {missing}." * bool(missing))
    if views.parts and places is not None:
        note(f"There are up to {len(views.parts)} frames at each of {len(set(places))} angles.")
        if guess.repeats_differ(raw.data, places):
            readings = {series.name: series.name for series in (views, *views.parts)}
            text = "The frames that share a number differ, so they may be separate scans."
            options.ask("dataset", text, readings)


def _apply_header(raw: Raw, cast: Cast, options: Options) -> list[Path]:
    """Take the geometry from the scanner's header, and return the files that were read for it."""
    folder = cast.folder
    fitting = {
        header.path.name: header
        for header in sorted(folder.headers, key=lambda header: header.path.stem != header.prefix)
        if len(folder.headers) == 1
        or cast.views in described(header, folder, cast.roles, cast.counts)
    }
    if not fitting:
        if folder.headers and not options.has("geometry", "source_axis"):
            warn(
                f"None of the {len(folder.headers)} .xtekct files names {cast.views.name}, so the "
                "scan has no geometry. Open the right one, or give it as geometry."
            )
        return []
    with reading(next(iter(fitting.values())).path):
        scanners = {name: header.read() for name, header in fitting.items()}
    first = next(iter(scanners.values()))
    readings = {n: n for n, s in scanners.items() if s is first or s.geometry != first.geometry}
    likeliest = options.ask(
        "header", f"{len(readings)} headers describe the frames, and they differ.", readings
    )
    name = options.settle("header", likeliest, choices={name: name for name in scanners})
    scanner, geometry = scanners[name], scanners[name].geometry
    if raw.data.shape[1:] != geometry.shape[1:]:
        raise InputError(
            f"{name} gives a detector of {geometry.shape[1:]} pixels, but the frames have "
            f"{raw.data.shape[1:]}. Use the header that was saved with these frames."
        )
    _drop_closing_frame(raw, len(geometry.angles))
    raw.adopt(scanner)
    raw.facts.append(f"The geometry is from {name}.")
    raw.axes, raw.values = "view,row,column", "counts"
    raw.angle_lists |= scanner.measured | {name: AngleList(geometry.angles, radians=False)}
    raw.angles = name
    choose_list(raw, [*scanner.measured, name], options)
    raw.pixel, raw.centers, raw.spacing = geometry.pixel, {name: geometry.center}, None
    raw.source_axis, raw.source_detector = geometry.source_axis, geometry.source_detector
    if raw.flats is None and scanner.white_level > 0 and not options.has("flats"):
        raw.flats = on_demand(np.full((1, *geometry.shape[1:]), scanner.white_level, np.float32))
        note(f"The flat is the header's WhiteLevel, {scanner.white_level:g}.")
    return [fitting[name].path, *scanner.files]


def _drop_closing_frame(raw: Raw, count: int) -> None:
    frames = raw.frames
    if (len(raw.data) if frames.places is None else frames.places[-1] + 1) != count + 1:
        return
    raw.data, raw.placings = raw.data[:-1], []
    numbers, places = (
        None if each is None else each[:-1] for each in (frames.numbers, frames.places)
    )
    raw.frames = Frames(frames.files[:-1], numbers, places, frames.missing)
    raw.doses = [
        replace(dose, views=dose.views[:-1]) for dose in raw.doses if dose.views is not None
    ]
    note("The last frame, which the header doesn't count, was left out.")


def _account(raw: Raw, cast: Cast, used: list[Series], read: list[Path], options: Options) -> None:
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
