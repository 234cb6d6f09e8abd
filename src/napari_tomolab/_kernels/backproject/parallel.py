"""Parallel rays onto voxels about as fine as the detector: the fastest case.

A square block of voxels falls within one vector of bins. So each view costs a block two loads, and
each pair of its rows two permutes.
"""

import numpy as np

from ..aligned import aligned_zeros
from ..jit import inline, kernel
from ..simd import LANES, Floats, lane_numbers, load, permute, store, truncate
from .rays import distance_to_span, f32, tile_bounds

BLOCK = LANES // 2
TILE = 64
#: Zeros on both sides of a view, for the voxels of a block that lie outside the field.
MARGIN = 2 * LANES
_VIEWS_AT_ONCE = 48


def block_fits(step_y: float, step_x: float) -> bool:
    """Whether voxels this many bins apart keep a block within one vector at every angle."""
    return (BLOCK - 1) * float(np.hypot(step_y, step_x)) < LANES - 1.01


def view_tables(
    first: np.ndarray, down: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What `add_tiles` needs, from each view's bin of voxel (0, 0) and its steps along y and x."""
    lowest = (BLOCK - 1) * (np.minimum(down, 0) + np.minimum(right, 0))
    row, column = np.divmod(np.arange(LANES), BLOCK)
    lanes = down[:, None] * row + right[:, None] * column - lowest[:, None]
    return np.array([first + lowest, down, right], f32), np.maximum(lanes, 0).astype(f32)


@inline
def _line(level: Floats, slope: Floats, position: Floats) -> Floats:
    bins = truncate(position)
    return permute(level, bins) + permute(slope, bins) * position


@kernel
def add_tiles(
    image: np.ndarray,
    views: np.ndarray,
    steps: np.ndarray,
    lanes: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    radius: float,
    blend: float,
    start: int,
    stop: int,
) -> None:
    """Add `views` to some tiles of `image` within `radius`. A `blend` of 0 takes the lower bin."""
    (height, width), (count, bins) = image.shape, views.shape
    sums = aligned_zeros(TILE * TILE)
    offsets, fractions = np.empty(_VIEWS_AT_ONCE, np.int32), np.empty(_VIEWS_AT_ONCE, f32)
    for tile in range(start, stop):
        top, bottom, left, right = tile_bounds(tile, TILE, height, width)
        sums[:] = 0
        for first in range(0, count, _VIEWS_AT_ONCE):
            batch = min(_VIEWS_AT_ONCE, count - first)
            corner, down, along = steps[0, first:], steps[1, first:], steps[2, first:]
            for y in range(top, bottom, BLOCK):
                dy = distance_to_span(ys[y], ys[min(y + BLOCK, height) - 1])
                for x in range(left, right, BLOCK):
                    dx = distance_to_span(xs[x], xs[min(x + BLOCK, width) - 1])
                    if dy * dy + dx * dx > radius * radius:
                        continue
                    for view in range(batch):
                        lowest = corner[view] + down[view] * f32(y) + along[view] * f32(x)
                        offsets[view] = np.int32(lowest)
                        fractions[view] = lowest - f32(np.int32(lowest))
                    at = (y - top) * TILE + (x - left) * BLOCK
                    a, b = load(sums, at), load(sums, at + LANES)
                    c, d = a, b
                    if LANES == 16:
                        c, d = load(sums, at + 2 * LANES), load(sums, at + 3 * LANES)
                    for view in range(batch):
                        window = (first + view) * bins + offsets[view]
                        level = load(views, window)
                        slope = (load(views, window + 1) - level) * f32(blend)
                        level -= slope * lane_numbers()
                        position = load(lanes, (first + view) * LANES) + fractions[view]
                        step = down[view] * f32(2)
                        a += _line(level, slope, position)
                        b += _line(level, slope, position + step)
                        if LANES == 16:
                            c += _line(level, slope, position + step * f32(2))
                            d += _line(level, slope, position + step * f32(3))
                    store(sums, at, a)
                    store(sums, at + LANES, b)
                    if LANES == 16:
                        store(sums, at + 2 * LANES, c)
                        store(sums, at + 3 * LANES, d)
        for y in range(top, bottom):
            block, row = divmod(y - top, BLOCK)
            line = block * BLOCK * TILE + row * BLOCK
            for x in range(left, right):
                if ys[y] ** 2 + xs[x] ** 2 <= radius * radius:
                    block, column = divmod(x - left, BLOCK)
                    image[y, x] += sums[line + block * BLOCK * BLOCK + column]
