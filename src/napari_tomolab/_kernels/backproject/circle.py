"""Feldkamp's back-projection of a circular cone scan."""

import numpy as np

from ..aligned import aligned_zeros, whole_vectors
from ..jit import kernel
from ..simd import LANES, load, maximum, minimum, store
from .pillars import (
    COLUMN,
    GAIN,
    PILLARS,
    ROW,
    ROW_STEP,
    TABLE_SIZE,
    add_pillars,
    add_view,
    find_pillars,
)
from .rays import f32, seen_from_source


@kernel
def add_tiles(
    volume: np.ndarray,
    views: np.ndarray,
    directions: np.ndarray,
    axes: tuple[float, float, np.ndarray, np.ndarray],
    radius: float,
    beam: tuple[int, float, float, float],
    detector: tuple[int, int, float, float],
    order: int,
    start: int,
    stop: int,
) -> None:
    """Add `views` to some tiles of `volume` within `radius`. Beyond the rows, the last one serves.

    `axes` is the first slice's height above the source, the slices' spacing, and each y and x.
    `beam` is the kind, the source's distance, the columns a unit of tangent or angle, and the
    axis's column. `detector` is the columns, the rows, the rows a unit of slope, and the level row.
    """
    lift, spacing, ys, xs = axes
    kind, source, scale, center = beam[0], f32(beam[1]), f32(beam[2]), f32(beam[3])
    columns, rows, row_scale, level = detector
    height = whole_vectors(len(volume))
    sums, table = aligned_zeros(PILLARS * height), aligned_zeros(TABLE_SIZE)
    places, where = np.empty(2 * PILLARS, f32), np.empty((2, PILLARS), np.intp)
    for tile in range(start, stop):
        count = find_pillars(tile, ys, xs, radius, places, where)
        sums[: count * height] = 0
        for view in range(len(directions) if count else 0):
            cosine, sine = directions[view, 0], directions[view, 1]
            for at in range(0, count, LANES):
                y, x = load(places, at), load(places, PILLARS + at)
                away = y * cosine - x * sine + source
                place, shrink = seen_from_source(kind, x * cosine + y * sine, away)
                store(table, COLUMN + at, minimum(maximum(place * scale + center, 1), columns - 3))
                store(table, GAIN + at, shrink * shrink * (source * source))
                store(table, ROW + at, shrink * f32(lift * row_scale) + f32(level))
                store(table, ROW_STEP + at, shrink * f32(spacing * row_scale))
            add_view(sums, height, count, table, views, view * columns, rows, order)
        add_pillars(volume, sums, where, count)
