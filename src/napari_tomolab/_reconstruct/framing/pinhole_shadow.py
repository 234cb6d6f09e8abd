"""How far the activity reaches in a pinhole scan, whose images may be tilted and may overlap."""

import numpy as np
from scipy import ndimage

from ..._model.data import Projections
from ..._model.grid import Grid, as_3d
from ..._model.scanners.pinhole import PinholeCamera
from ..._operators.emission import model_for
from ..._operators.extents import voxel_edges
from .shadow import NEAR_THE_RIM, OPEN, Shadow, sampled_views, usable

_VIEWS, _SIDE, _ITERATIONS = 12, 24, 12
#: The share of the counts that may come from beyond each side of the box.
_NEGLECTED = 0.002
_PILED = 0.4


def pinhole_shadow(p: Projections, camera: PinholeCamera, grid: Grid) -> Shadow | None:
    """None if the grid plainly holds all the activity."""
    views = sampled_views(p, _VIEWS)
    frames = [usable(p, view) for view in range(len(p.data))[views]]
    counts, valid = np.maximum([frame for frame, _ in frames], 0), np.array([v for _, v in frames])
    if not counts.any():
        return None
    some, grid, field = camera.take_views(views), as_3d(grid), camera.default_grid()
    block = Grid([min(n, _SIDE) for n in grid.shape], 1, grid.center)
    block = block.replace(spacing=np.divide(grid.extent, block.shape))
    image = model_for(some, block, None).forward(np.ones(block.shape, np.float32))
    outside = float(counts[image <= 1e-4 * image.max()].sum() / counts.sum())
    smooth = ndimage.uniform_filter(counts.mean(axis=0), 3)
    down, across = (
        rim.max() > OPEN * smooth.max() for rim in (smooth[[0, -1]], smooth[:, [0, -1]])
    )
    is_tight = np.less(grid.extent, NEAR_THE_RIM * np.array(field.extent))
    ends_at_rim = bool((is_tight & (down, across, across)).any())
    # Several holes' images reach the detector's rim even when the object is small.
    ends_at_rim = ends_at_rim and _piles_up(*_estimate(some, counts, valid, block))
    if outside < _NEGLECTED and not ends_at_rim:
        return None
    return Shadow(*_box(some, counts, valid), outside, bool(down or across), ends_at_rim)


def _box(
    camera: PinholeCamera, counts: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where the counts come from, by EM on a few voxels that fill the orbit."""
    radius, heights = 0.9 * camera.radii().min(), np.atleast_1d(camera.height)
    sides = np.array([2 * radius + np.ptp(heights), 2 * radius, 2 * radius])
    grid = Grid((_SIDE,) * 3, sides / _SIDE, ((heights.min() + heights.max()) / 2, 0, 0))
    image, seen = _estimate(camera, counts, valid, grid)
    ends = []
    for axis in range(3):
        running = np.cumsum((image * seen).sum(axis=tuple({0, 1, 2} - {axis}), dtype=float))
        first, last = np.searchsorted(running, running[-1] * np.array([_NEGLECTED, 1 - _NEGLECTED]))
        ends.append(voxel_edges(grid, axis)[[max(first - 1, 0), min(last + 2, _SIDE)]])
    low, high = np.transpose(ends)
    return low, high


def _estimate(
    camera: PinholeCamera, counts: np.ndarray, valid: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """The activity within the orbit, by EM, and each voxel's sensitivity."""
    model, (_, y, x) = model_for(camera, grid, None), grid.mesh()
    seen = model.adjoint(valid.astype(np.float32)) * (np.hypot(y, x) < 0.9 * camera.radii().min())
    image = (seen > 1e-4 * seen.max()).astype(np.float32)
    for _ in range(_ITERATIONS):
        expected = model.forward(image)
        ratio = np.divide(
            counts, expected, out=0 * expected, where=expected > 1e-6 * expected.max()
        )
        image *= np.maximum(model.adjoint(ratio), 0) / np.maximum(seen, 1e-30)
    return image, seen


def _piles_up(image: np.ndarray, seen: np.ndarray) -> bool:
    """Whether activity lies on a face of the grid, where all that is beyond it ends up."""
    counts = image * seen
    usual = (image * counts).sum() / max(counts.sum(), 1e-30)
    return any(
        counts.take(end, axis).sum() > _PILED * usual * seen.take(end, axis).sum()
        for axis in range(3)
        for end in (0, -1)
    )
