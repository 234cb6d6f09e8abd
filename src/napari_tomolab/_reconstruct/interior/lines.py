"""A scan as a set of measured straight lines: parallel rays over half a turn."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._model.grid import Grid
from ..._model.scanners.beams import ParallelBeam, rays_at_offsets
from ..._model.scanners.geometry import Geometry
from ..._operators.projector import Projector

#: Gaps up to this share of the measured width are dead pixels or seams, not truncation.
_NARROW_GAP = 0.08
#: Views this many times the usual step apart have nothing measured between them.
_WIDE_STEP = 3.5
_WHOLLY = 1 - 1e-4


@dataclass(frozen=True)
class Lines:
    """One slice's line integrals, ``(direction, offset)``, and which of them were measured."""

    values: np.ndarray
    measured: np.ndarray
    geometry: ParallelBeam

    def region(self, grid: Grid) -> np.ndarray:
        """The pixels of a 2D grid whose centres were crossed in every direction."""
        # A ray's worth of slack, as pixels on the rim also touch the first ray left out.
        slack = math.ceil(0.75 * max(grid.spacing) / self.geometry.column_pitch)
        widened = ndimage.maximum_filter1d(self.measured, 2 * slack + 1, axis=1)
        return seen_throughout(widened, self.geometry, grid)

    def widest_step(self) -> float:
        """The largest angle between neighbouring directions, in degrees."""
        angles = self.geometry.angles
        return float(np.diff(angles, append=angles[0] + 180).max())


def seen_throughout(measured: np.ndarray, geometry: ParallelBeam, grid: Grid) -> np.ndarray:
    """The pixels of a 2D grid that touch measured rays only."""
    y, x = grid.mesh()
    reach = min(geometry.center + 0.5, geometry.columns - 0.5 - geometry.center)
    on_detector = np.hypot(y, x) <= reach * geometry.column_pitch
    return on_detector & (Projector(geometry, grid).adjoint(~measured) == 0)


def as_lines(data: np.ndarray, valid: np.ndarray, geometry: Geometry) -> Lines:
    """Rebin one ``(view, column)`` sinogram, merging the rays that run both ways along a line."""
    data, valid = bridge_narrow_gaps(data, valid)
    pitch = geometry.ray_spacing
    half = math.ceil(geometry.field_radius / pitch) + 3
    parallel = ParallelBeam(
        angles=np.unique((geometry.angles % 180).round(6) % 180),
        columns=2 * half + 2,
        pixel=pitch,
        center=half + geometry.center % 1,
    )
    directions, offsets = parallel.angles[:, None], parallel.column_positions()
    total, count = np.zeros(parallel.shape), np.zeros(parallel.shape)
    for turn, sign in ((0, 1), (180, -1)):
        values, measured = _sample(data, valid, geometry, directions + turn, sign * offsets)
        total += values * measured
        count += measured
    return Lines((total / np.maximum(count, 1)).astype(np.float32), count > 0, parallel)


def bridge_narrow_gaps(data: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Copies of a sinogram and its flags, with short runs of missing pixels interpolated."""
    valid = valid & np.isfinite(data)
    data = np.where(valid, data, 0)
    columns = np.arange(data.shape[1])
    before = np.maximum.accumulate(np.where(valid, columns, -1), axis=1)
    after = np.minimum.accumulate(np.where(valid, columns, columns.size)[:, ::-1], axis=1)[:, ::-1]
    widest = max(3, _NARROW_GAP * valid.sum(axis=1).max())
    narrow = ~valid & (before >= 0) & (after < columns.size) & (after - before - 1 <= widest)
    view, column = np.nonzero(narrow)
    left, right = before[narrow], after[narrow]
    share = (column - left) / (right - left)
    data[narrow] = (1 - share) * data[view, left] + share * data[view, right]
    return data, valid | narrow


def _sample(
    data: np.ndarray, valid: np.ndarray, geometry: Geometry, angles: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The scan at the lines of these angles and offsets, and whether it has them."""
    positions = offsets
    if geometry.is_divergent:
        fan, positions = rays_at_offsets(geometry, offsets)
        angles = angles + fan
    columns = np.clip(positions / geometry.column_pitch + geometry.center, -1, geometry.columns)

    turn, data, valid = _one_turn(data, valid, geometry.angles)
    steps = np.diff(turn)
    views = np.interp((angles - turn[0]) % 360 + turn[0], turn, np.arange(turn.size))
    in_gap = (steps > _WIDE_STEP * np.median(steps))[np.minimum(views.astype(int), steps.size - 1)]
    in_gap &= np.abs(views - views.round()) > 1e-6

    where = np.broadcast_arrays(views, columns)
    values, flags = (
        ndimage.map_coordinates(table, where, order=1, mode="grid-constant")
        for table in (data, valid.astype(np.float32))
    )
    return values, (flags > _WHOLLY) & ~in_gap


def _one_turn(
    data: np.ndarray, valid: np.ndarray, angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Views in rising order with repeats averaged, and the first one again after 360 degrees."""
    turn, view = np.unique((angles % 360).round(6) % 360, return_inverse=True)
    total, count = np.zeros((2, turn.size + 1, data.shape[1]), np.float32)
    np.add.at(total, view, data)
    np.add.at(count, view, valid)
    total[-1], count[-1] = total[0], count[0]
    return np.append(turn, turn[0] + 360), total / np.maximum(count, 1), count > 0
