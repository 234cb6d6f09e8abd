"""Parallel rays or level fans onto any grid, with any interpolation. Slices share their weights."""

import numpy as np

from ..aligned import aligned_zeros
from ..beam_kinds import PARALLEL
from ..jit import inline, kernel
from ..simd import (
    LANES,
    Floats,
    Ints,
    gather,
    least_lane,
    load,
    maximum,
    minimum,
    permute,
    splat,
    store,
    to_floats,
    truncate,
)
from .rays import CUBIC, NEAREST, distance_to_span, f32, lagrange, seen_from_source, tile_bounds

#: The voxels of one vector, along y and x.
PATCH = (LANES // 4, 4)
TILE = 32
_VIEWS_AT_ONCE = 24


@inline
def _tap(views: np.ndarray, offset: int, bins: Ints, fits: bool) -> Floats:
    return permute(load(views, offset), bins) if fits else gather(views, offset, bins)


@kernel
def add_tiles(
    slices: np.ndarray,
    views: np.ndarray,
    directions: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    radius: float,
    beam: tuple[int, float, float, float],
    order: int,
    fits: bool,
    start: int,
    stop: int,
) -> None:
    """Add `views`, which are ``(slice, view, bin)``, to some tiles of `slices` within `radius`.

    `beam` is the kind, the source's distance, the bins a mm (or, from a source, a unit of tangent
    or angle) and the axis's bin. `fits` promises that a patch falls within one vector of bins.
    """
    (depth, height, width), (_, count, bins) = slices.shape, views.shape
    kind, source, scale, center = beam[0], f32(beam[1]), f32(beam[2]), f32(beam[3])
    center += f32(0.5 if order == NEAREST else 0)
    sums, places = aligned_zeros(TILE * TILE * depth), np.empty(2 * LANES, f32)
    for tile in range(start, stop):
        top, bottom, left, right = tile_bounds(tile, TILE, height, width)
        sums[:] = 0
        for first in range(0, count, _VIEWS_AT_ONCE):
            for y in range(top, bottom, PATCH[0]):
                dy = distance_to_span(ys[y], ys[min(y + PATCH[0], height) - 1])
                for x in range(left, right, 4):
                    dx = distance_to_span(xs[x], xs[min(x + 4, width) - 1])
                    if dy * dy + dx * dx > radius * radius:
                        continue
                    for lane in range(LANES):
                        places[lane] = ys[min(y + lane // 4, height - 1)]
                        places[LANES + lane] = xs[min(x + lane % 4, width - 1)]
                    at_y, at_x = load(places, 0), load(places, LANES)
                    patch = ((y - top) * TILE + (x - left) * PATCH[0]) * depth
                    for view in range(first, min(first + _VIEWS_AT_ONCE, count)):
                        cosine, sine = directions[view, 0], directions[view, 1]
                        place, weight = at_x * cosine + at_y * sine, splat(1.0)
                        if kind != PARALLEL:
                            away = at_y * cosine - at_x * sine + source
                            place, shrink = seen_from_source(kind, place, away)
                            weight = shrink * shrink * (source * source)
                        place = minimum(maximum(place * scale + center, 1), bins - LANES - 3)
                        whole = truncate(place)
                        lowest = least_lane(whole)
                        part, whole = place - to_floats(whole), whole - lowest
                        if order == NEAREST:
                            part = splat(0.0)
                        if order == CUBIC:
                            w0, w1, w2, w3 = lagrange(part)
                        else:
                            w0, w1, w2, w3 = part, f32(1) - part, part, part
                        for z in range(depth):
                            window = (z * count + view) * bins + lowest
                            value = w1 * _tap(views, window, whole, fits)
                            value += w2 * _tap(views, window + 1, whole, fits)
                            if order == CUBIC:
                                value += w0 * _tap(views, window - 1, whole, fits)
                                value += w3 * _tap(views, window + 2, whole, fits)
                            at = patch + z * LANES
                            store(sums, at, load(sums, at) + value * weight)
        for z in range(depth):
            for y in range(top, bottom):
                block, row = divmod(y - top, PATCH[0])
                for x in range(left, right):
                    if ys[y] ** 2 + xs[x] ** 2 <= radius * radius:
                        patch = (block * (TILE // 4) + (x - left) // 4) * depth + z
                        slices[z, y, x] += sums[patch * LANES + row * 4 + (x - left) % 4]
