"""Integrals of a row of cells over evenly spaced boxes: rebinning without moire.

Its transpose is the same operation with the inverse step, so it serves both directions.
"""

import math

import numpy as np

from ..jit import inline
from ..simd import (
    FAST_PERMUTE,
    LANES,
    Floats,
    gather,
    lane_numbers,
    load,
    maximum,
    minimum,
    permute,
    permute2,
    splat,
    store,
    to_floats,
    truncate,
)
from .weights import NEAR_BEAMS, clamp

# Positions are fixed-point, so that they are as precise far along the row as at its start.
_POINT = 32
_ONE = float(1 << _POINT)
# With this many bits of a fraction, adding a lane's number to it is exact in float32.
_BITS = 20


@inline
def _split(position: int) -> tuple[int, Floats]:
    bits = np.int32((position >> (_POINT - _BITS)) & ((1 << _BITS) - 1))
    return position >> _POINT, splat(bits) * (1 / (1 << _BITS))


@inline
def add_boxes(
    cells: np.ndarray,
    cell: int,
    size: int,
    start: float,
    step: float,
    inverse: float,
    scale: float,
    sums: np.ndarray,
    place: int,
    count: int,
) -> tuple[int, int]:
    """Add to ``sums[place + n]`` the cells' integral over box n of `count`, times `scale`.

    Box n begins ``start + n * step`` cells after `cell`; `inverse` is ``1 / step``. The `size`
    cells need `PAD` zeros on either side. Whole vectors are written, and their range of n is
    returned.
    """
    first = int(min(max(-start * inverse, 0.0), count)) & -LANES
    last = math.ceil(max(min((size - start) * inverse, count), 0.0))
    if start + count * step <= 0:
        last = 0
    position = int((start + first * step) * _ONE) + (1 << (_POINT - _BITS - 1))
    stride = int(step * (LANES * _ONE))
    lanes, width, factor = lane_numbers() * step, splat(step), splat(scale)

    if FAST_PERMUTE and step <= 1:
        for n in range(place + first, place + last, LANES):
            whole, fraction = _split(position)
            low = lanes + fraction
            index = truncate(low)
            share = minimum(to_floats(index) - low + 1, width)
            total = permute(load(cells, cell + whole), index) * share
            total += permute(load(cells, cell + whole + 1), index) * (width - share)
            store(sums, n, load(sums, n) + total * factor)
            position += stride
    elif step <= NEAR_BEAMS:
        for n in range(place + first, place + last, LANES):
            whole, fraction = _split(position)
            low = lanes + fraction
            index = truncate(low)
            share = to_floats(index) - low + 1
            rest = width - share
            second = minimum(rest, 1)
            near, far = load(cells, cell + whole), load(cells, cell + whole + LANES)
            total = permute2(near, far, index) * share
            total += permute2(near, far, index + 1) * second
            total += permute2(near, far, index + 2) * (rest - second)
            store(sums, n, load(sums, n) + total * factor)
            position += stride
    else:
        taps = math.ceil(min(step, size)) + 1
        for n in range(place + first, place + last, LANES):
            whole, fraction = _split(position)
            low = lanes + fraction
            high = minimum(low + width, size - whole)
            low = clamp(low, -whole, size - whole)
            high = maximum(high, low)
            border, total = to_floats(truncate(low)), splat(0)
            for _ in range(taps):
                values = gather(cells, cell + whole, truncate(minimum(border, size - whole)))
                border += 1
                reached = minimum(high, border)
                total += values * (reached - low)
                low = reached
            store(sums, n, load(sums, n) + total * factor)
            position += stride
    return first, last
