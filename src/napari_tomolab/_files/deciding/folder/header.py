"""Which of a scanner's headers describes the views, and what it gives them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...._model.errors import InputError
from ...._model.lazy import on_demand
from ...._model.messages import note, warn
from ...base.failures import reading
from ...base.options import Options
from ...base.raw import AngleList, Frames, Raw
from ..angles import choose_list
from .views import Cast, described, is_named_by


def apply_header(raw: Raw, cast: Cast, options: Options) -> list[Path]:
    """Take the geometry from the scanner's header, and return the files that were read for it."""
    folder = cast.folder
    fitting = {
        header.path.name: header
        for header in sorted(folder.headers, key=lambda header: header.path.stem != header.prefix)
        if len(folder.headers) == 1
        or cast.views in described(header, folder, cast.roles, cast.counts)
    }
    if not fitting:
        if not options.has("geometry", "source_axis") and options.given.get("values") != "volume":
            _doubt_logs(cast)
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
    own = fitting[name]
    is_alone = not any(f.suffix == own.path.suffix and f != own.path for f in folder.files)
    if not is_alone and not is_named_by(own, cast.views) and not options.has("dataset"):
        warn(
            f"{name} describes frames called {own.prefix}, but there are none, so it was applied "
            f"to {cast.views.name}. If those are its own, set dataset={cast.views.name!r}."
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
    return [own.path, *scanner.files]


def _doubt_logs(cast: Cast) -> None:
    folder = cast.folder
    near = (cast.views.folder, folder.path, folder.path.parent)
    for file, what in [item for item in folder.logs.items() if item[0].parent in near][:1]:
        cure = "Give source_axis, source_detector, the detector's pixel, and angles."
        if file.suffix.lower() == ".xtekct":
            cure = "Open the .xtekct file of these frames, or give it as geometry."
        warn(f"{file.name} is {what}. It was not applied, but such a scan is a cone beam. {cure}")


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
