"""Means of a line of cells over boxes seen in perspective, and the exact transpose.

Box n lies from ``edge(n)`` to ``edge(n + 1)`` cells along the line, where
``edge(n) = (a + b * n) / (1 + d * n)``. Its width is ``(b - a * d) / depths(d, n)``. Only the first
part changes from plane to plane, so the caller applies `depths`, once for all of them.

Both directions work out an edge by the same float32 expression, so their weights agree to the bit.
Each first finds its places and then reads them, as one loop would wait on its own divisions. Lines
need `PAD` finite floats after them, and `places` as many after the longer of the two.
"""

import math

import numpy as np

from ..jit import Whole, inline
from ..simd import (
    FAST_PERMUTE,
    LANES,
    Floats,
    Ints,
    gather,
    lane_numbers,
    load,
    minimum,
    permute,
    permute2,
    splat,
    store,
    to_floats,
    truncate,
)
from ..xray.weights import clamp

PAD = 3 * LANES
#: Up to these sizes of a box in cells, or of a cell in boxes, one or two vectors hold all it takes.
_ONE_VECTOR, _TWO_VECTORS = (0.99, 1.99) if FAST_PERMUTE else (0.0, 0.0)
#: In boxes: more than the rounding error of the search for a cell's first box.
_EARLY = 0.002

Edges = tuple[float, float, float]
Curve = tuple[Floats, Floats, Floats]


@inline
def depths(d: float, box: int) -> float:
    return (1 + d * box) * (1 + d * (box + 1))


@inline
def boxes_over(edges: Edges, count: int, size: int) -> tuple[int, int, float, float]:
    """The range of the boxes that meet `size` cells, and the stretch of cells that they cover."""
    a, b, d = edges
    if not (1 + d * count > 0 and b > a * d):  # behind the source
        return 0, 0, 0.0, 0.0
    low, high = max(a, 0.0), min((a + b * count) / (1 + d * count), size)
    if not high > low:
        return 0, 0, 0.0, 0.0
    first, last = (low - a) / (b - low * d), (high - a) / (b - high * d)
    return max(int(first), 0), min(math.ceil(last), count), low, high


@inline
def _from_cell(edges: Edges, low: float) -> tuple[int, Curve]:
    """A cell near `low`, and the edges as counted from it, which keeps them precise."""
    a, b, d = edges
    cell = int(low) & -LANES
    return cell, (splat(a - cell), splat(b - cell * d), splat(d))


@inline
def _edge(curve: Curve, box: Floats) -> Floats:
    return (curve[1] * box + curve[0]) / (curve[2] * box + 1)


@inline
def add_means(
    cells: np.ndarray,
    at: int,
    size: int,
    edges: Edges,
    boxes: np.ndarray,
    place: int,
    count: int,
    places: np.ndarray,
) -> None:
    """Add to `count` boxes from `place` the means of `size` cells from `at`."""
    first, last, low, _ = boxes_over(edges, count, size)
    if last <= first:
        return
    (a, b, d), (cell, curve) = edges, _from_cell(edges, low)
    widest, factor = (b - a * d) / min(1 + d * first, 1 + d * last) ** 2, splat(1 / (b - a * d))
    at, end, first = at + cell, splat(size - cell), first & -LANES
    box = lane_numbers() + first
    for n in range(first, last + LANES, LANES):
        store(places, n, clamp(_edge(curve, box), 0, end))
        box += LANES
    taps = math.ceil(min(widest + 0.01, size)) + 1
    for n in range(first, last, LANES):
        left, right = load(places, n), load(places, n + 1)
        index, base = truncate(left), np.int32(places[np.uint64(n)])
        border = to_floats(index) + 1
        reached, local, here = minimum(right, border), index - base, at + base
        if widest <= _ONE_VECTOR:
            total = permute(load(cells, here), local) * (reached - left)
            total += permute(load(cells, here + 1), local) * (right - reached)
        elif widest <= _TWO_VECTORS:
            further = minimum(right, border + 1)
            total = _pick(cells, here, local) * (reached - left)
            total += _pick(cells, here + 1, local) * (further - reached)
            total += _pick(cells, here + 2, local) * (right - further)
        else:
            total = gather(cells, at, index) * (reached - left)
            for _ in range(taps - 1):
                values = gather(cells, at, truncate(minimum(border, end)))
                border += 1
                left, reached = reached, minimum(right, border)
                total += values * (reached - left)
        store(boxes, place + n, load(boxes, place + n) + total * factor)


@inline
def share_out(
    cells: np.ndarray,
    at: int,
    size: int,
    edges: Edges,
    boxes: np.ndarray,
    place: int,
    count: int,
    places: np.ndarray,
) -> None:
    """The transpose of `add_means`: add to the cells their shares of the boxes."""
    first, last, low, high = boxes_over(edges, count, size)
    if last <= first:
        return
    (a, b, d), (cell, curve) = edges, _from_cell(edges, low)
    scale = 1 / (b - a * d)
    most, factor, final = scale * max(1 + d * first, 1 + d * last) ** 2, splat(scale), splat(last)
    start = clamp(_edge(curve, splat(first)), 0, size - cell)
    end = clamp(_edge(curve, final), 0, size - cell)
    at, length, corner = at + cell, math.ceil(high) - cell, lane_numbers()
    for m in range(0, length, LANES):
        left = clamp(corner, start, end)
        found = (left - curve[0]) / (curve[1] - left * curve[2])
        store(places, m, to_floats(truncate(clamp(found - _EARLY, first, final - 1))))
        corner += LANES
    taps, corner = math.ceil(min(most + 0.01, last - first)) + 1, lane_numbers()
    for m in range(0, length, LANES):
        left, right = clamp(corner, start, end), clamp(corner + 1, start, end)
        box, base = load(places, m), np.int32(places[np.uint64(m)])
        reached = clamp(_edge(curve, box + 1), left, right)
        local, here = truncate(box) - base, place + base
        if most <= _ONE_VECTOR:
            total = permute(load(boxes, here), local) * (reached - left)
            total += permute(load(boxes, here + 1), local) * (right - reached)
        elif most <= _TWO_VECTORS:
            further = clamp(_edge(curve, box + 2), reached, right)
            total = _pick(boxes, here, local) * (reached - left)
            total += _pick(boxes, here + 1, local) * (further - reached)
            total += _pick(boxes, here + 2, local) * (right - further)
        else:
            total = gather(boxes, place, truncate(box)) * (reached - left)
            for _ in range(taps - 1):
                box = minimum(box + 1, final)
                left, reached = reached, clamp(_edge(curve, box + 1), reached, right)
                total += gather(boxes, place, truncate(box)) * (reached - left)
        store(cells, at + m, load(cells, at + m) + total * factor)
        corner += LANES


@inline
def _pick(line: np.ndarray, at: Whole, local: Ints) -> Floats:
    return permute2(load(line, at), load(line, at + LANES), local)
