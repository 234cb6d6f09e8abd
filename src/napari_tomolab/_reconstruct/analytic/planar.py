"""Filtered back-projection of parallel and fan scans, slice by slice."""

import math

import numpy as np

from ..._kernels.backproject import parallel, planar
from ..._kernels.backproject.rays import CUBIC, NEAREST
from ..._kernels.pool import run_chunks
from ..._kernels.simd import FAST_PERMUTE, LANES
from ..._model.grid import Grid
from ..._model.progress import Progress
from ..._model.scanners.geometry import Geometry
from . import layout
from .filters import RowFilter
from .rays import Rays
from .sinograms import Sinograms

_SLICES_AT_ONCE = 8


def reconstruct_slices(
    rays: Rays, grid: Grid, order: int, convolution: bool, progress: Progress
) -> np.ndarray:
    geometry, sinograms = rays.geometry, Sinograms(rays, grid)
    row_filter = layout.row_filter(geometry, rays.window, sinograms.padding, convolution)
    shape = (len(geometry.angles), row_filter.width + 2 * parallel.MARGIN)
    depth = min(_SLICES_AT_ONCE, -(-grid.shape[0] // 4)) if grid.ndim == 3 else 1
    volume = layout.empty_volume(grid, 12 * depth * math.prod(shape))
    views = np.zeros((depth, *shape), np.float32)
    steps = (grid.spacing[axis] / geometry.column_pitch for axis in (-2, -1))
    is_simple = FAST_PERMUTE and order != CUBIC and not geometry.is_divergent
    add = _add_blocks if is_simple and parallel.block_fits(*steps) else _add_patches
    for slices, data in sinograms.batches(depth):
        report = progress.part(slices.start / len(volume), slices.stop / len(volume))
        filtered = views[: len(data)]
        _filter(
            filtered, data, sinograms.weights, row_filter, report.part(0, layout.FILTERING_SHARE)
        )
        add(volume[slices], filtered, geometry, grid, order, report.part(layout.FILTERING_SHARE, 1))
    return volume


def _filter(
    out: np.ndarray, data: np.ndarray, weights: np.ndarray, apply: RowFilter, progress: Progress
) -> None:
    def task(start: int, stop: int) -> None:
        weighted = data[:, start:stop] * weights[start:stop]
        out[:, start:stop, parallel.MARGIN : -parallel.MARGIN] = apply(weighted)

    run_chunks(task, len(weights), 1 + layout.SAMPLES_A_TASK // data[:, 0].size, progress)


def _add_blocks(
    slab: np.ndarray,
    views: np.ndarray,
    geometry: Geometry,
    grid: Grid,
    order: int,
    report: Progress,
) -> None:
    _, _, scale, center = layout.beam_of(geometry, layout.margins(geometry)[0] + parallel.MARGIN)
    ys, xs, angles = grid.coordinates(-2), grid.coordinates(-1), np.radians(geometry.angles)
    sines, cosines = scale * np.sin(angles), scale * np.cos(angles)
    first = center + 0.5 * (order == NEAREST) + ys[0] * sines + xs[0] * cosines
    tables = parallel.view_tables(first, grid.spacing[-2] * sines, grid.spacing[-1] * cosines)
    tiles = math.prod(-(-side // parallel.TILE) for side in slab.shape[1:])
    fixed = (*tables, ys, xs, geometry.field_radius, float(order != NEAREST))

    def task(start: int, stop: int) -> None:
        for z in range(start // tiles, (stop - 1) // tiles + 1):
            span = max(start - z * tiles, 0), min(stop - z * tiles, tiles)
            parallel.add_tiles(slab[z], views[z], *fixed, *span)

    count = tiles * len(slab)
    run_chunks(task, count, layout.tiles_a_task(count, parallel.TILE**2 * len(angles)), report)


def _add_patches(
    slab: np.ndarray,
    views: np.ndarray,
    geometry: Geometry,
    grid: Grid,
    order: int,
    report: Progress,
) -> None:
    beam = layout.beam_of(geometry, layout.margins(geometry)[0] + parallel.MARGIN)
    places = grid.coordinates(-2), grid.coordinates(-1), geometry.field_radius
    fixed = (layout.directions(geometry.angles), *places, beam, order, _patch_fits(geometry, grid))
    tiles = math.prod(-(-side // planar.TILE) for side in slab.shape[1:])
    updates = planar.TILE**2 * len(slab) * len(geometry.angles)
    run_chunks(
        lambda start, stop: planar.add_tiles(slab, views, *fixed, start, stop),
        tiles,
        layout.tiles_a_task(tiles, updates),
        report,
    )


def _patch_fits(geometry: Geometry, grid: Grid) -> bool:
    """Whether every patch falls within one vector of bins, even nearest to the source."""
    diagonal = math.hypot(
        *((n - 1) * s for n, s in zip(planar.PATCH, grid.spacing[-2:], strict=True))
    )
    spread = diagonal / geometry.column_pitch
    if geometry.is_divergent:
        reach = layout.used_radius(geometry, grid) + diagonal
        if reach >= geometry.source_distance:
            return False
        slant = math.sqrt(1 - (reach / geometry.source_distance) ** 2)
        spread *= (
            geometry.source_distance
            * geometry.magnification
            / ((geometry.source_distance - reach) * slant)
        )
    return FAST_PERMUTE and spread < LANES - 1.01
