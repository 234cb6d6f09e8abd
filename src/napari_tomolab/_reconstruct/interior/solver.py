"""Projection onto convex sets, for one slice."""

import numpy as np
from scipy import ndimage

from ..._model.progress import Progress
from .hilbert import HilbertLines

ITERATIONS = 1000
_SMOOTHING = 0.002


def _along(array: np.ndarray, axis: int) -> np.ndarray:
    return array if axis else array.T


def solve(
    data: dict[int, HilbertLines],
    support: np.ndarray,
    known: np.ndarray,
    iterations: int,
    nonnegative: bool,
    progress: Progress,
) -> np.ndarray:
    """Averaged projections, with Nesterov's momentum, which spares most of POCS's iterations.

    What lies outside the region is barely determined, and left to itself it would shade the rim.
    So it is also drawn gently towards its neighbours.
    """

    fixed, unknown = np.nan_to_num(known).astype(np.float32), support & np.isnan(known)
    measured = np.zeros(known.shape, bool)
    for axis, lines in data.items():
        _along(measured, axis)[lines.lines, lines.stretch] |= lines.measured
    free, exterior = unknown.astype(np.float32), unknown & ~ndimage.binary_erosion(measured)
    lengths = {
        axis: np.maximum(_along(free, axis)[d.lines].sum(axis=1), 1) for axis, d in data.items()
    }
    links = {}
    for axis in (0, 1):
        outside, inside = _along(exterior, axis), _along(support, axis)
        links[axis] = (outside[:, 1:] | outside[:, :-1]) & inside[:, 1:] & inside[:, :-1]
    totals = [np.nansum(d.sums - _along(fixed, a)[d.lines].sum(axis=1)) for a, d in data.items()]
    areas = [lengths[axis][np.isfinite(d.sums)].sum() for axis, d in data.items()]
    current = ahead = fixed + free * np.float32(sum(totals) / max(sum(areas), 1))
    # Clipping the noise inside the region as it goes would lift the whole region.
    lowest = np.where(exterior & nonnegative, 0, -np.inf).astype(np.float32)
    step = free / np.float32(2 * len(data) + 8 * _SMOOTHING)
    for iteration in range(iterations):
        if iteration % 20 == 0:
            progress(iteration / iterations)
        change = np.zeros_like(ahead)
        for axis, lines in data.items():
            part, moved = _along(ahead, axis)[lines.lines], _along(change, axis)[lines.lines]
            moved += ((lines.transform - part @ lines.matrix) * lines.measured) @ lines.matrix.T
            moved += (np.nan_to_num(lines.sums - part.sum(axis=1)) / lengths[axis])[:, None]
        for axis, linked in links.items():
            flow = np.diff(_along(ahead, axis)) * linked * np.float32(_SMOOTHING)
            _along(change, axis)[:, :-1] += flow
            _along(change, axis)[:, 1:] -= flow
        moved = ahead + step * change
        np.maximum(moved, lowest, out=moved)
        current, ahead = moved, moved + np.float32(iteration / (iteration + 3)) * (moved - current)
    progress(1)
    return np.maximum(current, np.minimum(fixed, 0)) if nonnegative else current
