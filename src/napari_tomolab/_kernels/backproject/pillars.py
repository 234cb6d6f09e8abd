"""What the cone kernels share. A pillar is the voxels above one another, and fills the lanes.

Views are ``(view, column, row)`` in one flat array, followed by `TAIL` finite numbers. A pillar
falls on one line of the detector, so two columns serve all its voxels.
"""

import numpy as np

from ..jit import Real, Whole, inline
from ..simd import (
    FAST_PERMUTE,
    LANES,
    Floats,
    first_lane,
    gather,
    lane_numbers,
    load,
    maximum,
    minimum,
    permute2,
    store,
    to_floats,
    truncate,
)
from .rays import CUBIC, LINEAR, NEAREST, f32, lagrange

TILE = (4, 16)
PILLARS = TILE[0] * TILE[1]
TAIL = 2 * LANES
#: Where each quantity starts in a view's table of pillars.
COLUMN, GAIN, ROW, ROW_STEP, RISE, FALL, TABLE_SIZE = range(0, 7 * PILLARS, PILLARS)


@inline
def find_pillars(
    tile: int, ys: np.ndarray, xs: np.ndarray, radius: float, places: np.ndarray, where: np.ndarray
) -> int:
    """List a tile's pillars within `radius`: y and x in `places`, and their indices in `where`."""
    top, left = divmod(tile, -(-len(xs) // TILE[1]))
    count = 0
    places[:] = 0
    for y in range(top * TILE[0], min((top + 1) * TILE[0], len(ys))):
        for x in range(left * TILE[1], min((left + 1) * TILE[1], len(xs))):
            if ys[y] ** 2 + xs[x] ** 2 <= radius * radius:
                places[count], places[PILLARS + count] = ys[y], xs[x]
                where[0, count], where[1, count] = y, x
                count += 1
    return count


@inline
def add_pillars(volume: np.ndarray, sums: np.ndarray, where: np.ndarray, count: int) -> None:
    height = len(sums) // PILLARS
    for z in range(len(volume)):
        for pillar in range(count):
            volume[z, where[0, pillar], where[1, pillar]] += sums[pillar * height + z]


@inline
def add_view(
    sums: np.ndarray,
    height: int,
    count: int,
    table: np.ndarray,
    views: np.ndarray,
    first_column: int,
    rows: int,
    order: int,
) -> None:
    """Add one view to `count` pillars, each `height` long, where `table` says that they fall."""
    for pillar in range(count):
        column = np.int32(table[COLUMN + pillar])
        part, gain = table[COLUMN + pillar] - f32(column), table[GAIN + pillar]
        line, step = (first_column + column) * rows, table[ROW_STEP + pillar]
        row = lane_numbers() * step + table[ROW + pillar]
        if is_plain(order, step):
            right = gain * part
            for at in range(pillar * height, (pillar + 1) * height, LANES):
                value = read_plain(views, line, rows, gain - right, right, row)
                store(sums, at, load(sums, at) + value)
                row += step * f32(LANES)
        else:
            for at in range(pillar * height, (pillar + 1) * height, LANES):
                value = read_any(views, line, rows, part, row, step, order)
                store(sums, at, load(sums, at) + value * gain)
                row += step * f32(LANES)


@inline
def is_plain(order: int, row_step: float) -> bool:
    """Whether `read_plain` serves: linear, with a vector of voxels within two vectors of rows."""
    return FAST_PERMUTE and order == LINEAR and row_step < 1.99


@inline
def read_plain(
    views: np.ndarray, at: Whole, rows: int, left: Real, right: Real, row: Floats
) -> Floats:
    """The column at `at` times `left` plus the next times `right`, read at rising `row`."""
    return read_unclamped(views, at, rows, left, right, minimum(maximum(row, 0), rows - 1))


@inline
def read_unclamped(
    views: np.ndarray, at: Whole, rows: int, left: Real, right: Real, row: Floats
) -> Floats:
    """Lanes off the detector get some finite value. The first must not be above the last row."""
    whole = truncate(row)
    lowest: int = max(first_lane(whole), np.int32(0))  # type: ignore[assignment]
    at += lowest
    low = load(views, at) * left + load(views, at + rows) * right
    high = load(views, at + LANES) * left + load(views, at + rows + LANES) * right
    bins = whole - lowest
    below = permute2(low, high, bins)
    return below + (permute2(low, high, bins + 1) - below) * (row - to_floats(whole))


@inline
def read_any(
    views: np.ndarray, at: Whole, rows: int, part: Real, row: Floats, row_step: Real, order: int
) -> Floats:
    """The views at `part` of the way from the column at `at` to the next, and at rising `row`."""
    row = minimum(maximum(row, 0), rows - 1)
    whole = truncate(row + f32(0.5 if order == NEAREST else 0))
    rest = (row - to_floats(whole)) * f32(order != NEAREST)
    across: tuple[Real, ...]
    if order == CUBIC:
        across, down, first, last = lagrange(f32(part)), lagrange(rest), -1, 3
    else:
        part = f32(part >= 0.5) if order == NEAREST else part
        across, down = (part, f32(1) - part, part, part), (rest, f32(1) - rest, rest, rest)
        first, last = 0, 2
    value = low = high = rest * f32(0)
    fits = FAST_PERMUTE and row_step < 1.7
    lowest = max(first_lane(whole) - 1, 0)
    if fits:
        for column in range(first, last):
            low += load(views, at + column * rows + lowest) * across[column + 1]
            high += load(views, at + column * rows + lowest + LANES) * across[column + 1]
    for tap in range(first, last):
        bins = minimum(maximum(whole + tap, 0), rows - 1)
        if fits:
            value += permute2(low, high, bins - lowest) * down[tap + 1]
        else:
            for column in range(first, last):
                value += (
                    gather(views, at + column * rows, bins) * across[column + 1] * down[tap + 1]
                )
    return value
