"""How a projection is split into jobs for the kernels."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.aligned import whole_vectors
from ..._kernels.beam_kinds import ARC, FLAT, PARALLEL
from ..._kernels.simd import FAST_PERMUTE
from ..._kernels.xray import sheaves as sheaf_kernels
from ..._kernels.xray.cones import sweep_cone
from ..._kernels.xray.sheaves import PAD, SHEAF
from ..._kernels.xray.slices import sweep_fan, sweep_parallel
from ..._kernels.xray.stacks import DEPTH, sweep_stack
from ..._model.grid import Grid, corner_radius
from ..._model.scanners.geometry import Geometry
from ..heights import view_heights

#: The most slices of a cone's slab, so that what a vector of beams works on stays in the cache.
_CONE_DEPTH = 256
_RAY_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Job:
    """Some sheaves with the same lines, and the slices from `z` that they are swept through."""

    sweep: Callable[..., None]
    sheaves: np.ndarray
    z: int
    depth: int
    #: Rows of (detector row, offset into a ray), and the share of the row that each stands for.
    links: np.ndarray
    shares: np.ndarray
    ray_pitch: int
    #: The floats that the rays take up.
    size: int


def trace(geometry: Geometry, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The sheaves of every view, and the table of their edges."""
    g = geometry
    radians = np.radians(g.angles)
    turns = np.stack([np.cos(radians), np.sin(radians)], axis=1).round(15)
    positions = (np.arange(2 * g.columns + 1) / 2 - 0.5 - g.center) * g.column_pitch
    beams, rise = np.zeros((3, positions.size)), g.row_pitch / grid.spacing[0]
    scanner: tuple[float, ...]
    if not g.is_divergent:
        beams[0], beams[2] = positions, 1
        scanner = (PARALLEL, 0, 1 / g.column_pitch, 0.0)
    else:
        distance, kind = g.source_distance * g.magnification, ARC if g._bend else FLAT
        beams[1], beams[2] = positions, distance
        if kind == ARC:
            beams[1:] = np.sin(positions / distance), np.cos(positions / distance)
            beams *= distance
        scanner = (kind, g.source_distance, distance / g.column_pitch, rise)

    origin, spacing = np.array(grid.origin[-2:]), np.array(grid.spacing[-2:])
    sheaves = np.zeros(len(turns), SHEAF)
    count = sheaf_kernels.find_sheaves(turns, beams, spacing, sheaves)
    if count > len(sheaves):
        sheaves = np.zeros(count, SHEAF)
        sheaf_kernels.find_sheaves(turns, beams, spacing, sheaves)
    ends = np.cumsum(sheaves["count"] + PAD + 1)
    sheaves["edge"][1:] = ends[:-1]
    edges = np.zeros((4, ends[-1]), np.float32)
    sheaf_kernels.trace_edges(
        turns, beams, np.array(scanner, float), origin, spacing, sheaves, edges
    )
    if g.is_cone and grid.ndim == 3 and (sources := g.frames().sources) is not None:
        heights = (sources[:, 0] - grid.origin[0]) / grid.spacing[0] + 0.5
        sheaves["height"] = heights[sheaves["turn"]]
    return sheaves, edges


def slices_seen(geometry: Geometry, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """For each view, the first slice that its beams may touch, and the one after the last."""
    if len(geometry.angles) == 1 and grid.shape[0] <= 2 * geometry.row_count:
        return np.array([0]), np.array([grid.shape[0]])  # finding out would cost more than it saves
    heights = view_heights(geometry, corner_radius(grid) + math.hypot(*grid.spacing[1:]))
    low, high = ((z - grid.origin[0]) / grid.spacing[0] + 0.5 for z in heights)
    return (
        np.floor(low).clip(0, grid.shape[0]).astype(int),
        np.ceil(high).clip(0, grid.shape[0]).astype(int),
    )


def cone_jobs(geometry: Geometry, grid: Grid, sheaves: np.ndarray) -> Iterator[Job]:
    """Slab by slab, the views that see it."""
    low, high = (bound[sheaves["turn"]] for bound in slices_seen(geometry, grid))
    rows = np.arange(geometry.row_count)
    links, shares = np.stack([rows, rows + PAD], axis=1), np.ones(rows.size, np.float32)
    ray_pitch = whole_vectors(rows.size) + PAD
    for z, depth in _slabs(low.min(), high.max(), _CONE_DEPTH):
        seeing = sheaves[(low < z + depth) & (high > z)]
        for group, rays in _groups(seeing, ray_pitch, grid, 1):
            yield Job(sweep_cone, group, z, depth, links, shares, ray_pitch, rays * ray_pitch)


def level_jobs(
    geometry: Geometry, grid: Grid, sheaves: np.ndarray, rows: sparse.coo_array
) -> Iterator[Job]:
    """For rays that stay in their planes. `rows` holds each slice's share of each row."""
    if not rows.nnz:
        return
    fan = geometry.is_divergent
    # Turning a stack so that z comes last pays off only for enough slices and views.
    least = DEPTH // (8 if not FAST_PERMUTE else 4 if fan else 2)
    for z, depth in _slabs(rows.col.min(), rows.col.max() + 1, DEPTH):
        inside = (rows.col >= z) & (rows.col < z + depth)
        stacked = depth > least and len(geometry.angles) >= (4 if fan else 12)
        sweep = sweep_stack if stacked else sweep_fan if fan else sweep_parallel
        per_ray = DEPTH if stacked else depth
        for group, rays in _groups(sheaves, per_ray, grid, geometry.columns + 2 if stacked else 0):
            offsets = (rows.col[inside].astype(np.int64) - z) * (1 if stacked else rays)
            links, pitch = np.stack([rows.row[inside], offsets], axis=1), DEPTH if stacked else 1
            yield Job(sweep, group, z, depth, links, rows.data[inside], pitch, rays * per_ray)


def _slabs(first: Any, stop: Any, depth: int) -> list[tuple[int, int]]:
    return [(z, min(depth, int(stop) - z)) for z in range(first, stop, depth)]


def _groups(
    sheaves: np.ndarray, per_ray: int, grid: Grid, spare: int
) -> Iterator[tuple[np.ndarray, int]]:
    """Sheaves with the same lines, few enough to bound the memory, and their number of rays."""
    budget = max(_RAY_BYTES, grid.size) // (4 * per_ray)
    for axis in (0, 1):
        alike = sheaves[sheaves["axis"] == axis]
        if not alike.size:
            continue
        needed = -(-int(alike["count"].sum() + PAD * alike.size) // budget)
        for group in np.array_split(alike, min(needed, alike.size)) if needed > 1 else [alike]:
            widths = whole_vectors(group["count"]) + PAD
            ends = PAD + np.cumsum(widths)
            group["place"] = ends - widths
            yield group, int(ends[-1]) + spare
