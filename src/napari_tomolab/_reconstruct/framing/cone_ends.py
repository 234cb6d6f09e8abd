"""The end slices of a circular cone scan whose object runs off the detector.

They lie outside the cone in half the views, so no solver could tell them from the slices beyond.
As in FDK, the detector gets further rows, on which the object goes on as it ends.
"""

import math

import numpy as np
from scipy import ndimage

from ..._model.data import Projections
from ..._model.grid import Grid, corner_radius
from ..._model.messages import note
from ..._model.scanners.beams import ConeBeam
from ..._operators.xray.upright import slant
from .reach import EMPTY

#: An object narrows towards an end if its shadow loses this share over so many rows.
_NARROWING, _ROWS = 0.03, 3


def with_rows_beyond(p: Projections, whole: ConeBeam, grid: Grid) -> Projections:
    """`p`, some rows of the detector `whole`, with as many more as let all views see `grid`."""
    signal, heights = np.abs(p.data.sum(axis=2)), p.geometry.row_positions()
    radius = min(corner_radius(grid), whole.field_radius, whole.source_axis / 2)
    added = [0, 0]
    for end, sign in ((0, -1), (-1, 1)):
        is_last = abs(heights[end] - whole.row_positions()[end]) < whole.row_pitch / 2
        if is_last and signal[:, end].max() > EMPTY * signal.max():
            rim = sign * heights[end] + whole.row_pitch / 2
            top = sign * (grid.center[0] - whole.z_start) + grid.extent[0] / 2
            top = min(top, rim / whole.magnification)
            lacking = top * whole.source_detector / (whole.source_axis - radius) - rim
            lacking = min(lacking, whole.row_count * whole.row_pitch)
            added[end] = math.ceil(lacking / whole.row_pitch) + 1 if lacking > 0 else 0
    if not any(added):
        return p
    note("The object runs off the detector along z, and was taken to go on as it ends there.")
    taller = p.geometry.replace(
        rows=len(heights) + sum(added), row_center=p.geometry.row_center + added[0]
    )
    margins, paths = ((0, 0), tuple(added), (0, 0)), slant(taller)
    data, real = np.pad(p.data, margins), paths[added[0] : added[0] + len(heights)]
    for count, way in zip(added, (1, -1), strict=True):
        last = p.data[:, ::way][:, : _ROWS + 1] / real[::way][: _ROWS + 1]
        data[:, ::way][:, :count] = _carried_on(last, count) * paths[::way][:count]
    return Projections(data, taller, None if p.valid is None else np.pad(p.valid, margins, "edge"))


def _carried_on(last: np.ndarray, count: int) -> np.ndarray:
    """The `count` rows before the first of `last`, the farthest first."""
    edge, inner = last[:, :1], last[:, -1:]
    if not edge.sum(dtype=float) < (1 - _NARROWING) * inner.sum(dtype=float):
        return edge
    # Towards a rounded end, the square of a chord falls about evenly.
    fall = ndimage.uniform_filter1d(inner**2 - edge**2, 3) / max(last.shape[1] - 1, 1)
    steps = np.arange(count, 0, -1, dtype=np.float32)[:, None]
    return np.sqrt(np.maximum(edge**2 - np.maximum(fall, 0) * steps, 0))
