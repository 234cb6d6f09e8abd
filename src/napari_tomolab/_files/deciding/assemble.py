"""From what a reader found, and the caller's options, to a Scan, Projections or Volume."""

import itertools
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..._model import checks
from ..._model.beams import ConeBeam, FanBeam, ParallelBeam
from ..._model.data import Projections, Volume
from ..._model.errors import InputError
from ..._model.geometry import Geometry
from ..._model.grid import Grid, grid_from_origin
from ..._model.lazy import OnDemand, on_demand
from ..._model.messages import note, warn
from ..._model.scan import Scan
from ..base.failures import reading
from ..base.options import Options
from ..base.raw import AngleList, Raw
from ..base.sources import as_type, transposed
from ..recognise import format_of
from . import guess
from .angles import settle_angles, stated_angles

VALUES = {
    "counts": "counts",
    "line integrals": "line-integrals",
    "differential phase": "differential",
    "a reconstructed volume": "volume",
}
BEAMS = {"parallel": ParallelBeam, "fan": FanBeam, "cone": ConeBeam}
_AXIS_NAMES = {2: ("view", "column"), 3: ("view", "row", "column")}
_AXIS_REMARKS = {"view,column,row": " (horizontal axis)", "row,view,column": " (sinograms)"}


def assemble(raw: Raw, options: Options) -> Scan | Projections | Volume:
    if raw.data.ndim not in _AXIS_NAMES:
        raise InputError(
            f"The array has the shape {raw.data.shape}. A scan has two axes (view, column) or "
            "three (view, row, column): export one scan, in grey."
        )
    if options.given.get("values", raw.values) == "volume":
        options.settle("values", "volume", choices=VALUES)
        return _volume(raw, options)
    known = _given_geometry(options)
    stated = (AngleList(known.angles, False), "") if known else stated_angles(raw, options)
    order = _settle_axes(raw, stated[0], options)
    data = transposed(raw.data, order)
    options.shape = data.shape
    flats, darks = (_frames(name, raw, order, options) for name in ("flats", "darks"))
    values = _settle_values(raw, data, flats is not None or darks is not None, options)
    if known is None:
        known = _geometry(raw, stated, data, values == "differential", options)
    if values == "counts":
        return Scan(as_type(data, np.uint8) if data.dtype == bool else data, known, flats, darks)
    if flats is not None or darks is not None:
        note("The flats and darks were left out, since the values aren't counts.")
    return Projections(as_type(data, np.float32), known, differential=values == "differential")


def _volume(raw: Raw, options: Options) -> Volume:
    found = raw.spacing or raw.pixel
    spacing = options.settle("pixel", found or 1.0, assumed=found is None)
    if found is None and "pixel" not in options.given:
        note("The file gives no voxel size, so 1 mm was assumed.")
    grid = Grid(raw.data.shape, spacing)
    if raw.origin is not None and "pixel" not in options.given:
        grid = grid_from_origin(grid.shape, grid.spacing, raw.origin)
    return Volume(as_type(raw.data, np.float32), grid)


def _given_geometry(options: Options) -> Geometry | None:
    given = options.settle("geometry")
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        with reading(path):
            if path.suffix.lower() == ".xtekct":
                from ..formats.nikon import read_geometry

                return read_geometry(path)
            given = format_of(path).read(path, Options())
            given = getattr(given, "geometry", given)
    cure = "Give a tl.ParallelBeam or the like, or a file that holds one."
    return None if given is None else checks.instance("geometry", given, Geometry, cure)


def _settle_axes(raw: Raw, angles: AngleList | None, options: Options) -> tuple[int, ...]:
    """For each of (view, row, column), the stored axis that holds it."""
    names = _AXIS_NAMES[raw.data.ndim]
    orders = [",".join(order) for order in itertools.permutations(names)]
    if isinstance(given := options.given.get("axes"), str | list | tuple):
        words = given.replace(",", " ").split() if isinstance(given, str) else map(str, given)
        options.given["axes"] = ",".join(words)
    found = raw.axes
    if found is None and "axes" not in options.given:
        found = _guess_axes(raw, angles)
        told = note if found == orders[0] else warn
        told(f"The axes were taken as ({found.replace(',', ', ')}). If that is wrong, set axes.")
    choices = {order.replace(",", ", ") + _AXIS_REMARKS.get(order, ""): order for order in orders}
    stored = options.settle("axes", found, choices=choices, assumed=raw.axes is None).split(",")
    return tuple(stored.index(name) for name in names)


def _guess_axes(raw: Raw, angles: AngleList | None) -> str:
    shape = raw.data.shape
    fits = [angles is not None and len(angles.values) == side for side in shape]
    if len(shape) == 3:
        if fits[0] or raw.usual_axes or not any(fits):
            return "view,row,column"
        return "row,view,column" if fits[1] else "row,column,view"
    across = guess.views_run_across(raw.data) if angles is None else fits[1] and not fits[0]
    return "column,view" if across else "view,column"


def _frames(name: str, raw: Raw, order: tuple[int, ...], options: Options) -> OnDemand | None:
    """The flats or darks as a stack, turned like the views."""
    frames = getattr(raw, name)
    if name not in options.settings and (given := options.settle(name)) is not None:
        frame_shape = tuple(n for axis, n in enumerate(raw.data.shape) if axis != order[0])
        frames = _given_frames(name, given, frame_shape)
    if frames is None or frames.ndim != 3 or len(order) != 3:
        return frames
    return transposed(frames, (0, 2, 1) if order[1] > order[2] else (0, 1, 2))


def _given_frames(name: str, given: Any, frame_shape: tuple[int, ...]) -> OnDemand | None:
    if given is False:
        return None
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser().absolute()
        with reading(path):
            frames = on_demand(format_of(path).read(path, Options(values="counts")).data)
    elif np.ndim(given) == 0:
        frames = on_demand(np.full(frame_shape, checks.finite(name, given), np.float32))
    else:
        frames = on_demand(np.asarray(given))
    return on_demand(frames.load()[np.newaxis]) if frames.ndim == len(frame_shape) else frames


def _settle_values(raw: Raw, data: OnDemand, calibrated: bool, options: Options) -> str:
    found = raw.values or ("counts" if calibrated else None)
    must_guess = found is None and "values" not in options.given
    may_lie_down = data.ndim == 3 and options.settings["axes"].origin == "assumed"
    views = guess.sample(data) if must_guess or may_lie_down else np.empty(0)
    if may_lie_down and guess.axis_looks_horizontal(views):
        warn(
            "The axis of rotation seems to lie horizontally in the frames. If so, set axes to "
            '"view,column,row".'
        )
    if must_guess:
        found = guess.guess_values(views, data.dtype.kind in "iu")
        shown = next(label for label, value in VALUES.items() if value == found)
        note(f"The values look like {shown}, and were taken as such.")
    return options.settle("values", found, choices=VALUES, assumed=must_guess)


def _geometry(
    raw: Raw, stated: tuple[AngleList | None, str], data: OnDemand, signed: bool, options: Options
) -> Geometry:
    rows = data.shape[1] if data.ndim == 3 else None
    pixel = options.settle("pixel", raw.pixel or 1.0, assumed=raw.pixel is None)
    if options.settings["pixel"].origin == "assumed":
        note("The file gives no pixel size, so 1 mm was assumed: values are per pixel.")
    distances = {
        name: options.settle(name, getattr(raw, name))
        for name in ("source_axis", "source_detector")
    }
    divergent = any(distance is not None for distance in distances.values())
    beam = options.settle(
        "beam",
        "parallel" if not divergent else "cone" if rows else "fan",
        choices={name: name for name in BEAMS if rows or name != "cone"},
        assumed=not divergent,
    )
    if beam == "parallel":
        if unused := [name for name in distances if name in options.given]:
            raise InputError(f"A parallel beam has no {unused[0]}. Choose a fan or a cone.")
        distances = {}
    center = options.settle("center", raw.center)
    angles = settle_angles(raw, stated, data, signed, options)
    if None in distances.values():
        raise InputError(
            f"A {beam} beam needs the distances from the source to the axis and to the detector. "
            "Give source_axis and source_detector, in mm."
        )
    return BEAMS[beam](
        angles=angles, columns=data.shape[-1], rows=rows, pixel=pixel, center=center, **distances
    )
