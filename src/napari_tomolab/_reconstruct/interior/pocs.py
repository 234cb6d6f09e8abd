"""Differentiated back-projection with projection onto convex sets."""

from typing import Any

import numpy as np
from scipy import ndimage

from ..._model import checks
from ..._model.beams import ConeBeam
from ..._model.cameras import Camera
from ..._model.data import Projections, Volume, in_memory, require_projections
from ..._model.errors import InputError
from ..._model.geometry import Geometry, grid_for
from ..._model.grid import Grid, as_3d
from ..._model.memory import require_memory
from ..._model.messages import note, warn
from ..._model.operation import operation
from ..._model.progress import Progress, ProgressArg
from ..._model.resample import axis_weights
from ..iterative import priors
from . import conditions
from .hilbert import HilbertLines, hilbert_lines
from .lines import Lines, as_lines

_MOST_PASSES = 4
#: Pixels this near to the region's rim are too uncertain to count as known in the next pass.
_RIM = 3


@operation
def dbp_pocs(
    p: Projections,
    grid: Grid | None = None,
    support: Any = None,
    known: Any = None,
    *,
    iterations: int = 500,
    nonnegative: bool = True,
    progress: ProgressArg = None,
) -> Volume:
    """Exact interior reconstruction from only the rays that cross a region.

    Back-projecting the data's derivative gives the image's Hilbert transform along lines. On each
    line, the method alternates between that, the support, the known values and the line's measured
    integral. The solution is unique on lines that meet a known value inside the region; air outside
    the support counts. From a small patch, one pass along x or y makes a strip known for the next.

    Parameters
    ----------
    p : Projections
        A parallel or fan scan, with a narrow detector or with rays that are not ``valid``.
    grid : Grid, optional
        It must hold the whole object, not only the region.
    support : bool array, Volume or Shapes layer
        Where the object may be.
    known : array or Volume, optional
        Values on the grid, with NaN where nothing is known.
    iterations : int
        For each pass. Fewer leave an offset; many more bring up noise at the region's rim.
    nonnegative : bool
        Whether the image is kept at 0 or more.
    progress : callable, optional
        Called with the share done; return False to cancel.

    Returns
    -------
    Volume
        In 1/mm within the region and the known area, and 0 elsewhere.
    """
    geometry, iterations = _checked_geometry(p), checks.whole("iterations", iterations)
    grid, report = grid_for(geometry, grid), Progress(progress)
    plane, shape = conditions.plane_of(grid), as_3d(grid).shape
    working = 100 * (plane.size + len(geometry.angles) * geometry.columns)
    require_memory(10 * grid.size + working, "This reconstruction", "Use a smaller grid.")
    values = np.full(grid.shape, np.nan) if known is None else priors.known_on(grid, known)
    masks = None if support is None else priors.support_on(grid, support).reshape(shape)
    if masks is not None:
        conditions.require_grid_holds(plane, masks.any(axis=0), support)
    mix, volume = (
        axis_weights(geometry.default_grid(), grid, -3, False),
        np.zeros(shape, np.float32),
    )
    for z in np.flatnonzero(np.diff(mix.indptr)):
        rows, shares = mix[[z]].indices, mix[[z]].data
        lines = as_lines(*_sinogram(p, rows, shares), geometry)
        mask, given = None if masks is None else masks[z], values.reshape(shape)[z]
        volume[z] = _slice(
            lines, plane, mask, given, iterations, nonnegative, report.step(z, len(volume))
        )
    return Volume(volume.reshape(grid.shape), grid, unit="1/mm")


def _checked_geometry(p: Projections) -> Geometry:
    geometry = require_projections(p).geometry
    if isinstance(geometry, ConeBeam | Camera) or p.differential:
        raise InputError(
            "DBP-POCS needs the line integrals of a parallel or fan scan. For a cone beam, give "
            "the support and known values to tl.osem."
        )
    if len(geometry.angles) < 8 or geometry.columns < 4:
        raise InputError("DBP-POCS needs at least 8 views and 4 columns. Use tl.osem.")
    return geometry


def _sinogram(
    p: Projections, rows: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    def cut(array: np.ndarray) -> np.ndarray:
        return in_memory(
            array[:, rows.min() : rows.max() + 1] if array.ndim == 3 else array[:, None]
        )

    data = np.einsum("vrc,r->vc", cut(p.data), shares[np.argsort(rows)])
    valid = np.ones(data.shape, bool) if p.valid is None else cut(p.valid).all(axis=1)
    if (valid & ~np.isfinite(data)).any():
        warn("Some of the scan's values are NaN or infinite, and were left out.")
    return data, valid


def _slice(
    lines: Lines,
    grid: Grid,
    support: np.ndarray | None,
    known: np.ndarray,
    iterations: int,
    nonnegative: bool,
    progress: Progress,
) -> np.ndarray:
    data = {axis: found for axis in (1, 0) if (found := hilbert_lines(lines, grid, axis))}
    if not data or lines.widest_step() > 20:
        raise InputError(
            "No part of the grid is crossed by rays of every direction, which DBP needs. Scan 180 "
            "degrees plus the fan, or use tl.osem."
        )
    region = lines.region(grid)
    if conditions.is_cut(lines.values, lines.measured):
        conditions.warn_unless_unique(region, support, known)
        note("Only the scanned region and the known area are reconstructed; the rest is 0.")
    support = np.ones(grid.shape, bool) if support is None else support
    given = np.where(support | ~np.isnan(known), known, 0).astype(np.float32)
    image, lacking = np.nan_to_num(given), region & np.isnan(given)
    core = ndimage.binary_erosion(region, iterations=_RIM)
    for index in range(_MOST_PASSES):
        reaches = {axis: _anchored(core & ~np.isnan(given), axis) & lacking for axis in data}
        axis = max(reaches, key=lambda axis: reaches[axis].sum())
        solved = reaches[axis] if reaches[axis].any() else lacking
        if not solved.any():
            break
        turn = np.transpose if axis == 0 else np.asarray
        share = progress.part(1 - 0.5**index, 1 - 0.5 ** (index + 1))
        found = turn(_solve(data[axis], turn(given), turn(support), iterations, nonnegative, share))
        image[solved], lacking = found[solved], lacking & ~solved
        given = np.where(solved & core, found, given)
    progress(1)
    return image


def _anchored(anchors: np.ndarray, axis: int) -> np.ndarray:
    """The lines along `axis` that hold known pixels; a mere graze would be a weak hold."""
    counts = anchors.sum(axis=axis, keepdims=True)
    return counts >= max(1, min(3, counts.max() // 2))


def _solve(
    data: HilbertLines,
    given: np.ndarray,
    support: np.ndarray,
    iterations: int,
    nonnegative: bool,
    progress: Progress,
) -> np.ndarray:
    """All lines at once, with Nesterov's momentum, which spares most of POCS's iterations."""
    image, given = np.zeros(given.shape, np.float32), given[data.lines]
    free = (np.isnan(given) & support[data.lines]).astype(np.float32)
    fixed, lengths = np.nan_to_num(given), np.maximum(free.sum(axis=1), 1)
    has_sum = np.isfinite(data.sums)
    remaining = np.where(has_sum, data.sums - fixed.sum(axis=1), 0)
    lowest = 0 if nonnegative else -np.inf
    wanted = data.transform - fixed @ data.matrix
    current = ahead = free * (remaining / lengths)[:, None]
    for iteration in range(iterations):
        if iteration % 25 == 0:
            progress(iteration / iterations)
        step = ahead + ((wanted - ahead @ data.matrix) * data.measured) @ data.matrix.T * free
        step += free * (has_sum * (remaining - step.sum(axis=1)) / lengths)[:, None]
        np.maximum(step, lowest, out=step)
        current, ahead = step, step + np.float32(iteration / (iteration + 3)) * (step - current)
    image[data.lines] = current + fixed
    return image
