"""The ideal detector: through the axis, with its rows along the orbit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...._model.messages import warn
from ...._model.scanners.beams import ConeBeam, ParallelBeam
from ...._model.scanners.frames import Frames, cross, unit
from ...._model.scanners.geometry import Geometry
from .orbit import Orbit

#: Standing along z, it may sample a part of the real detector this much more coarsely.
_UNEVEN = 1.35
#: The share of views whose corners may lie off it, at either side.
_LEFT_OUT = 0.05


@dataclass(frozen=True, eq=False)
class Ideal:
    frames: Frames
    #: The upright scanner with the same angles and columns, for the weights and the filter.
    nominal: Geometry
    #: Whether its columns stand along z, so that a pillar of voxels falls on one of them.
    stands: bool
    #: The rows that the real detector covers from side to side.
    whole_rows: tuple[float, float]


def ideal_detector(beam: Geometry, orbit: Orbit, is_offset: bool) -> Ideal:
    real, field = beam.frames(), beam._field
    rays = unit(real.headings if real.sources is None else orbit.middle - real.sources)
    is_level = real.stacked or beam.rows is None
    stands = orbit.is_about_z and (is_level or _may_stand(real, orbit, field.radius))
    upward = np.broadcast_to(orbit.axis, rays.shape)
    rise, pitch = field.pitches
    if not (stands or is_level):
        upward = cross(orbit.tangents, rays)
    elif field.is_steep:
        rise /= math.sqrt(1 - field.elevation**2)
    around = replace(
        real,
        rows=1,
        columns=1,
        middles=np.broadcast_to(orbit.middle, rays.shape),
        row_steps=rise * upward,
        column_steps=pitch * orbit.tangents,
    )
    around = _moved(around, 0, 0, 1, 1)
    rows, columns = _corners(real, around)
    # Its pixels coincide with those of a real detector that is upright.
    row, column = (np.median(places) % 1 for places in real.locate(orbit.middle))
    limit = 2 * max(real.rows, real.columns)
    bottom, top, inner_rows = _ends((rows + row).reshape(-1, 2, 2), limit)
    left, right, inner = _ends((columns + column).reshape(-1, 2, 2).swapaxes(1, 2), limit)
    if is_offset:
        left, right = _joinable(left, right, inner, column)
    if beam.rows is None:
        bottom = top = row = 0
    sides = {"rows": top - bottom + 1, "columns": right - left + 1}
    frames = _moved(around, (top + bottom) / 2 - row, (left + right) / 2 - column, **sides)
    shared: dict[str, Any] = {
        "angles": orbit.angles,
        "pixel": (rise, pitch),
        "center": column - left,
        **sides,
    }
    distance = float(np.median(orbit.radii))
    nominal = (
        ParallelBeam(**shared)
        if real.sources is None
        else ConeBeam(**shared, source_axis=distance, source_detector=distance)
    )
    return Ideal(frames, nominal, stands, (inner_rows[0] - bottom, inner_rows[1] - bottom))


def _may_stand(real: Frames, orbit: Orbit, radius: float) -> bool:
    """Whether rays meet a standing detector about as evenly as they meet the real one."""
    if real.sources is not None and radius > 0.8 * orbit.radii.min():
        return False
    steps = unit(real.corner_rays()[1].reshape(len(real), 4, 3))
    inward = cross(orbit.axis, orbit.tangents)[:, None]
    facing = unit(cross(real.row_steps, real.column_steps))[:, None]
    ratios = np.vecdot(steps, inward) / np.abs(np.vecdot(steps, facing))
    return bool(ratios.min() > 0.1 and (ratios.max(axis=1) / ratios.min(axis=1)).max() < _UNEVEN)


def _moved(frames: Frames, up: float, along: float, rows: int, columns: int) -> Frames:
    """Another size of detector, whose middle is so many pixels from the present one."""
    middles = frames.middles + up * frames.row_steps + along * frames.column_steps
    sources = frames.sources
    if frames.stacked and sources is not None:
        upward = unit(frames.row_steps)
        sources = sources + np.vecdot(middles - sources, upward)[:, None] * upward
    return replace(frames, rows=rows, columns=columns, middles=middles, sources=sources)


def between(source: Frames, target: Frames) -> np.ndarray:
    """By view, what takes ``(row, column, 1)`` of `source` to `Frames.maps`'s four of `target`."""
    plane = np.stack([source.row_steps, source.column_steps, source.pixels(0, 0)], axis=2)
    lifted = np.concatenate([plane, np.broadcast_to([0, 0, 1.0], (len(plane), 1, 3))], axis=1)
    return target.maps() @ lifted


def landing(matrices: np.ndarray, rows: list[float], columns: list[float]) -> np.ndarray:
    """The rows and columns, as ``(view, 4)``, to which `between` takes a rectangle's corners."""
    corners = np.array([(row, column, 1) for row in rows for column in columns])
    a, b, c, d = (matrices @ corners.T).swapaxes(0, 1)
    return np.array([a / np.maximum(b, 1e-9), c / np.maximum(d, 1e-9)])


def _corners(real: Frames, around: Frames) -> np.ndarray:
    return landing(between(real, around), [0, real.rows - 1], [0, real.columns - 1])


def _ends(corners: np.ndarray, limit: int) -> tuple[int, int, tuple[float, float]]:
    """The first and last pixel that hold two edges, ``(view, edge, end)``, and the gap between."""
    corners = corners.clip(-limit, limit)
    low, high = corners.min(axis=(1, 2)), corners.max(axis=(1, 2))
    inner_low, inner_high = corners.max(axis=2).min(axis=1), corners.min(axis=2).max(axis=1)
    first, last = np.quantile(low, _LEFT_OUT), np.quantile(high, 1 - _LEFT_OUT)
    inner = float(np.quantile(inner_low, 1 - _LEFT_OUT)), float(np.quantile(inner_high, _LEFT_OUT))
    return math.floor(first + 1e-3), math.ceil(last - 1e-3), inner


def _joinable(left: int, right: int, inner: tuple[float, float], axis: float) -> tuple[int, int]:
    """An offset detector's near edge, drawn in to where every row was measured."""
    is_left_near = axis - left < right - axis
    if (axis - inner[0] if is_left_near else inner[1] - axis) < 1:
        warn(
            "In some rows the axis lies off the offset detector, so the middle of those slices "
            "wasn't measured. Use only the slices in which the axis is seen."
        )
    if is_left_near:
        return min(math.ceil(inner[0] - 1e-3), max(left, -1)), right
    return left, max(math.floor(inner[1] + 1e-3), min(right, 2))
