"""Back-projection of a helical scan, in which each view reaches a window of each pillar."""

import math
from typing import Any

import numpy as np

from ..jit import inline, kernel
from ..simd import LANES, lane_numbers, load, maximum, minimum, splat, sqrt, store
from .pillars import (
    COLUMN,
    FALL,
    GAIN,
    PILLARS,
    RISE,
    ROW,
    ROW_STEP,
    SLOPE,
    TABLE_SIZE,
    add_pillars,
    find_pillars,
    is_plain,
    read_any,
    read_plain,
)
from .rays import FLAT, angle_of, f32, seen_from_source

ONE_TURN, TAM_DANIELSSON = 0, 1
#: The share of the detector's height over which a row's weight rises from either edge.
_FEATHER = 0.2


@inline
def _read(
    views: np.ndarray, line: int, rows: int, part: float, row: Any, step: float, order: int
) -> Any:
    if is_plain(order, step):
        return read_plain(views, line, rows, f32(1) - part, part, row)
    return read_any(views, line, rows, part, row, step, order)


@inline
def _window(table: np.ndarray, pillar: int, height: int) -> tuple[int, int]:
    """The slices that a view reaches, from the start of a vector."""
    first = int(min(max(table[RISE + pillar] + f32(1), f32(0)), f32(height)))
    return first // LANES * LANES, int(min(max(table[FALL + pillar] + f32(1), f32(0)), f32(height)))


@inline
def _ramp(z: Any, rise: float, fall: float, slope: float) -> Any:
    return minimum(maximum(minimum(z - rise, fall - z) * slope, 0), 1)


@kernel
def add_windowed(
    volume: np.ndarray,
    views: np.ndarray,
    directions: np.ndarray,
    heights: np.ndarray,
    axes: tuple[float, float, np.ndarray, np.ndarray],
    radius: float,
    beam: tuple[int, float, float, float],
    detector: tuple[int, int, float, float],
    window: tuple[int, float, float],
    order: int,
    start: int,
    stop: int,
) -> None:
    """Add `views`, whose sources are at `heights`, to the voxels within each one's window.

    `window` is its kind, the source's rise a radian, and the width of its soft edges in mm. For the
    rest see `circle.add_tiles`; here `axes` starts with the first slice's own height.
    """
    bottom, spacing, ys, xs = axes
    kind, source, scale, center = beam[0], f32(beam[1]), f32(beam[2]), f32(beam[3])
    (columns, rows, row_scale, level), (shape, climb, softness) = detector, window
    height = -(-len(volume) // LANES) * LANES
    sums, table = np.empty(PILLARS * height, f32), np.empty(TABLE_SIZE, f32)
    places, where = np.empty(2 * PILLARS, f32), np.empty((2, PILLARS), np.intp)
    slope, soft = f32(spacing / softness), f32(0.5 * softness / spacing)
    for tile in range(start, stop):
        count = find_pillars(tile, ys, xs, radius, places, where)
        sums[: count * height] = 0
        for view in range(len(directions) if count else 0):
            cosine, sine, lift = directions[view, 0], directions[view, 1], bottom - heights[view]
            for at in range(0, count, LANES):
                y, x = load(places, at), load(places, PILLARS + at)
                across, away = x * cosine + y * sine, y * cosine - x * sine + source
                place, shrink = seen_from_source(kind, across, away)
                if shape == ONE_TURN:
                    gain = shrink * shrink * (source * source)
                    middle, half = splat(-lift / spacing), splat(abs(climb) * math.pi / spacing)
                else:
                    square = across * across + away * away
                    gain = source / away
                    reach = square * gain * f32(1 / (beam[1] ** 2 * spacing))
                    fan = angle_of(across, away, sqrt(square))
                    middle = f32(-lift / spacing) - reach * fan * f32(climb)
                    half = reach * f32(abs(climb) * math.pi / 2)
                store(table, COLUMN + at, minimum(maximum(place * scale + center, 1), columns - 3))
                store(table, GAIN + at, gain)
                store(table, ROW + at, shrink * f32(lift * row_scale) + f32(level))
                store(table, ROW_STEP + at, shrink * f32(spacing * row_scale))
                store(table, RISE + at, middle - half - soft)
                store(table, FALL + at, middle + half + soft)
            for pillar in range(count):
                first, last = _window(table, pillar, height)
                column = np.int32(table[COLUMN + pillar])
                part, gain = table[COLUMN + pillar] - f32(column), table[GAIN + pillar]
                line, step = (view * columns + column) * rows, table[ROW_STEP + pillar]
                rise, fall, row = table[RISE + pillar], table[FALL + pillar], table[ROW + pillar]
                z = lane_numbers() + f32(first)
                for at in range(pillar * height + first, pillar * height + last, LANES):
                    value = _read(views, line, rows, part, z * step + row, step, order)
                    store(sums, at, load(sums, at) + value * (_ramp(z, rise, fall, slope) * gain))
                    z += f32(LANES)
        add_pillars(volume, sums, where, count)


@kernel
def add_normalised(
    volume: np.ndarray,
    views: np.ndarray,
    directions: np.ndarray,
    heights: np.ndarray,
    groups: np.ndarray,
    axes: tuple[float, float, np.ndarray, np.ndarray],
    radius: float,
    beam: tuple[int, float, float, float],
    detector: tuple[int, int, float, float],
    climb: float,
    order: int,
    start: int,
    stop: int,
) -> None:
    """Add the weighted mean of each group of views, which were rebinned to parallel fans.

    A group is the views from ``groups[i, 0]`` up to ``groups[i, 1]``, which all cross the slices
    along the same lines. A voxel that none of a group sees becomes NaN. `heights` are those of the
    central rays' sources, and the scale in `beam` is in columns a mm.
    """
    bottom, spacing, ys, xs = axes
    kind, source, scale, center = beam[0], f32(beam[1]), f32(beam[2]), f32(beam[3])
    columns, rows, row_scale, level = detector
    height = -(-len(volume) // LANES) * LANES
    sums, totals = np.empty(PILLARS * height, f32), np.zeros(2 * height, f32)
    tables = np.empty((max(1, (groups[:, 1] - groups[:, 0]).max()), TABLE_SIZE), f32)
    places, where = np.empty(2 * PILLARS, f32), np.empty((2, PILLARS), np.intp)
    for tile in range(start, stop):
        count = find_pillars(tile, ys, xs, radius, places, where)
        sums[: count * height] = 0
        for group in range(len(groups) if count else 0):
            first_view, members = groups[group, 0], groups[group, 1] - groups[group, 0]
            for member in range(members):
                view, table = first_view + member, member * TABLE_SIZE
                cosine, sine = directions[view, 0], directions[view, 1]
                for at in range(0, count, LANES):
                    y, x = load(places, at), load(places, PILLARS + at)
                    across = x * cosine + y * sine
                    back = sqrt(source * source - across * across)
                    away = back + y * cosine - x * sine
                    if kind == FLAT:
                        away = away * back * (f32(1) / source)
                    fan = angle_of(across, back, splat(source))
                    lift = f32((bottom - heights[view]) / spacing) - fan * f32(climb / spacing)
                    step = f32(spacing * row_scale) / away
                    slices_a_row = away * f32(1 / (spacing * row_scale))
                    place = minimum(maximum(across * scale + center, 1), columns - 3)
                    store(tables, table + COLUMN + at, place)
                    store(tables, table + ROW + at, lift * step + f32(level))
                    store(tables, table + ROW_STEP + at, step)
                    store(tables, table + RISE + at, slices_a_row * f32(-0.5 - level) - lift)
                    store(tables, table + FALL + at, slices_a_row * f32(rows - 0.5 - level) - lift)
                    store(tables, table + SLOPE + at, step * f32(1 / (_FEATHER * rows)))
            for pillar in range(count):
                for member in range(members):
                    entry = tables[member]
                    first, last = _window(entry, pillar, height)
                    column = np.int32(entry[COLUMN + pillar])
                    part, step = entry[COLUMN + pillar] - f32(column), entry[ROW_STEP + pillar]
                    line = ((first_view + member) * columns + column) * rows
                    rise, fall = entry[RISE + pillar], entry[FALL + pillar]
                    row, slope = entry[ROW + pillar], entry[SLOPE + pillar]
                    z = lane_numbers() + f32(first)
                    for at in range(first, last, LANES):
                        value = _read(views, line, rows, part, z * step + row, step, order)
                        weight = _ramp(z, rise, fall, slope)
                        weight = weight * weight * (f32(3) - weight * f32(2))
                        store(totals, at, load(totals, at) + value * weight)
                        store(totals, height + at, load(totals, height + at) + weight)
                        z += f32(LANES)
                for at in range(0, height, LANES):
                    mean = load(totals, at) / load(totals, height + at)
                    store(sums, pillar * height + at, load(sums, pillar * height + at) + mean)
                    store(totals, at, splat(0.0))
                    store(totals, height + at, splat(0.0))
        add_pillars(volume, sums, where, count)
