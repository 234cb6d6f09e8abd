"""How much beams and voxels overlap on a line, a vector of either at a time.

Both directions compute an edge by the same float32 expression, so their weights agree to the bit.
"""

import math

import numpy as np

from ..arctangent import arctangent
from ..beam_kinds import ARC
from ..jit import inline
from ..simd import (
    FAST_PERMUTE,
    LANES,
    Floats,
    Ints,
    first_lane,
    gather,
    lane_numbers,
    load,
    maximum,
    minimum,
    permute2,
    splat,
    truncate,
)
from .sheaves import SLOPE, START, Sheaf, spread_at

#: Up to these widths, all that a vector of beams, or of voxels, touches fits in two vectors.
NEAR_BEAMS = (2 * LANES - 1.01) / LANES if FAST_PERMUTE else 0.0
NEAR_VOXELS = 1.7 if FAST_PERMUTE else 0.0

RayFinder = tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, bool]


@inline
def clamp(vector: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return minimum(maximum(vector, low), high)


@inline
def edges_on(edges: np.ndarray, edge: int, line: int) -> Floats:
    """Where a vector of edges crosses a line."""
    size = edges.shape[1]
    return load(edges, START * size + edge) + load(edges, SLOPE * size + edge) * line


@inline
def beams_miss(edges: np.ndarray, edge: int, first: int, last: int, length: int) -> bool:
    """Whether a vector of beams passes beside the lines from `first` to `last`."""
    low, low_slope = edges[START, edge], edges[SLOPE, edge]
    high, high_slope = edges[START, edge + LANES], edges[SLOPE, edge + LANES]
    return (min(low + low_slope * first, low + low_slope * last) >= length) | (
        max(high + high_slope * first, high + high_slope * last) <= 0
    )


@inline
def beam_ends(edges: np.ndarray, edge: int, line: int, length: int) -> tuple[Floats, Floats]:
    """The stretch of a line that each of a vector of beams covers."""
    return (
        clamp(edges_on(edges, edge, line), 0, length),
        clamp(edges_on(edges, edge + 1, line), 0, length),
    )


@inline
def lit_stretch(sheaf: Sheaf, edges: np.ndarray, line: int, length: int) -> tuple[float, float]:
    """The part of a line that a sheaf covers; reversed or empty if there is none."""
    if not sheaf.first_line <= line <= sheaf.last_line:
        return 1.0, 0.0
    last = sheaf.edge + sheaf.count
    low, high = sheaf.start + sheaf.slope * line, edges[START, last] + edges[SLOPE, last] * line
    return min(max(low, 0.0), length), max(min(high, length), 0.0)


@inline
def beams_per_voxel(sheaf: Sheaf, line: int) -> float:
    return 1 / (sheaf.narrowest * spread_at(sheaf, line))


@inline
def ray_finder(sheaf: Sheaf, line: int) -> RayFinder:
    """What `first_rays` needs to know of one line."""
    return (
        splat(sheaf.across + sheaf.across_j * line),
        splat(sheaf.across_i),
        splat(sheaf.depth + sheaf.depth_j * line),
        splat(sheaf.depth_i),
        splat(sheaf.ray),
        splat(sheaf.rays_per_unit),
        splat(sheaf.count),
        sheaf.kind == ARC,
    )


@inline
def first_rays(finder: RayFinder, positions: Floats) -> Ints:
    """The rays whose beams hold these positions on a line."""
    across, across_i, depth, depth_i, ray, rays_per_unit, count, on_arc = finder
    unit = (across + across_i * positions) / (depth + depth_i * positions)
    if on_arc:
        unit = arctangent(unit)
    return truncate(clamp(ray + rays_per_unit * unit, 0, count))


@inline
def near_edges(
    edges: np.ndarray, edge: int, line: int, rays: Ints, left: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The first four edges from each voxel's first ray, cut to the voxel, by permutes."""
    base = first_lane(rays)
    low, high = edges_on(edges, edge + base, line), edges_on(edges, edge + base + LANES, line)
    local, right = rays - base, left + 1
    return (
        clamp(permute2(low, high, local), left, right),
        clamp(permute2(low, high, local + 1), left, right),
        clamp(permute2(low, high, local + 2), left, right),
        clamp(permute2(low, high, local + 3), left, right),
    )


@inline
def far_edge(edges: np.ndarray, edge: int, line: int, rays: Ints, left: Floats) -> Floats:
    """One edge for each voxel, cut to the voxel, from anywhere in the sheaf."""
    size = edges.shape[1]
    start = gather(edges, START * size + edge, rays)
    slope = gather(edges, SLOPE * size + edge, rays)
    return clamp(start + slope * line, left, left + 1)


@inline
def voxels_from(first: int) -> Floats:
    return lane_numbers() + first


@inline
def vectors_over(low: float, high: float) -> range:
    """The starts of the whole vectors that cover a stretch, which begins at 0 or later."""
    return range(int(low) & -LANES, math.ceil(high) if high > low else 0, LANES)
