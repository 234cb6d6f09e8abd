"""Back-projection of a helical scan, in which each view reaches a window of each pillar."""

import math

import numpy as np

from ..aligned import aligned_zeros, whole_vectors
from ..beam_kinds import FLAT
from ..jit import Real, Whole, inline, kernel
from ..simd import LANES, Floats, lane_numbers, load, maximum, minimum, splat, sqrt, store
from .pillars import (
    COLUMN,
    FALL,
    GAIN,
    PILLARS,
    RISE,
    ROW,
    ROW_STEP,
    TABLE_SIZE,
    add_pillars,
    find_pillars,
    is_plain,
    read_any,
    read_plain,
    read_unclamped,
)
from .rays import angle_of, f32, seen_from_source

ONE_TURN, TAM_DANIELSSON = 0, 1
#: The share of the detector's height over which a row's weight rises from either edge.
_FEATHER = 0.25


#: As an order of interpolation: linear, where `is_plain` holds.
_PLAIN = -1

#: Where a pillar falls: its column's start, the rows, the way to the next column, slice 0's row
#: and the rows a slice.
Line = tuple[Whole, int, Real, Real, Real]


@inline
def _read(views: np.ndarray, line: Line, z: Floats, order: int) -> Floats:
    at, rows, part, row, step = line
    if order == _PLAIN:
        return read_plain(views, at, rows, f32(1) - part, part, z * step + row)
    return read_any(views, at, rows, part, z * step + row, step, order)


@inline
def _window(table: np.ndarray, pillar: int, height: int) -> tuple[int, int]:
    """The slices that a view reaches, from the start of a vector."""
    first = int(min(max(table[RISE + pillar] + f32(1), f32(0)), f32(height)))
    return first // LANES * LANES, int(min(max(table[FALL + pillar] + f32(1), f32(0)), f32(height)))


@inline
def _ramp(z: Floats, rise: Real, fall: Real, slope: Real) -> Floats:
    return minimum(maximum(minimum(z - rise, fall - z) * slope, 0), 1)


@inline
def _add_faded(
    totals: np.ndarray,
    views: np.ndarray,
    line: Line,
    ends: tuple[Real, Real, Real],
    start: int,
    stop: int,
    order: int,
) -> None:
    """`totals` holds a vector of weighted sums, then a vector of their weights, and so on.

    `ends` are the weight's rise a row, and its values at row 0 on the way up and the way down.
    """
    (column, rows, part, first, step), (slope, up, down) = line, ends
    row = (lane_numbers() + f32(start)) * step + first
    for at in range(2 * start, 2 * stop, 2 * LANES):
        if order == _PLAIN:  # what lies off the detector gets no weight
            value = read_unclamped(views, column, rows, f32(1) - part, part, row)
        else:
            value = read_any(views, column, rows, part, row, step, order)
        weight = minimum(maximum(minimum(row * slope + up, down - row * slope), 0), 1)
        store(totals, at, load(totals, at) + value * weight)
        store(totals, at + LANES, load(totals, at + LANES) + weight)
        row += step * f32(LANES)


@inline
def _add_cut(
    sums: np.ndarray,
    pillar: int,
    views: np.ndarray,
    line: Line,
    ramp: tuple[Real, Real, Real],
    gain: float,
    start: int,
    stop: int,
    order: int,
) -> None:
    z = lane_numbers() + f32(start)
    for at in range(pillar + start, pillar + stop, LANES):
        weight = _ramp(z, ramp[0], ramp[1], ramp[2]) * gain
        store(sums, at, load(sums, at) + _read(views, line, z, order) * weight)
        z += f32(LANES)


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
    height = whole_vectors(len(volume))
    sums, table = aligned_zeros(PILLARS * height), aligned_zeros(TABLE_SIZE)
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
                where_on, ramp = (line, rows, part, row, step), (rise, fall, slope)
                if is_plain(order, step):
                    _add_cut(
                        sums, pillar * height, views, where_on, ramp, gain, first, last, _PLAIN
                    )
                else:
                    _add_cut(sums, pillar * height, views, where_on, ramp, gain, first, last, order)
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
    height = whole_vectors(len(volume))
    sums, totals = aligned_zeros(PILLARS * height), aligned_zeros(2 * height)
    # A detector of few rows can't spare the outer halves of its first and last.
    rim = 0.5 if rows < 16 else 0.0
    slope = 1 / (_FEATHER * rows)
    ends = f32(slope), f32(rim * slope), f32((rows - 1 + rim) * slope)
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
                    store(tables, table + RISE + at, slices_a_row * f32(-rim - level) - lift)
                    store(
                        tables, table + FALL + at, slices_a_row * f32(rows - 1 + rim - level) - lift
                    )
            for pillar in range(count):
                for member in range(members):
                    entry = tables[member]
                    first, last = _window(entry, pillar, height)
                    column = np.int32(entry[COLUMN + pillar])
                    part, step = entry[COLUMN + pillar] - f32(column), entry[ROW_STEP + pillar]
                    line = ((first_view + member) * columns + column) * rows
                    where_on = line, rows, part, entry[ROW + pillar], step
                    # The same call twice, so that the usual case is compiled on its own.
                    if rim == 0 and is_plain(order, step):
                        _add_faded(totals, views, where_on, ends, first, last, _PLAIN)
                    else:
                        _add_faded(totals, views, where_on, ends, first, last, order)
                for at in range(0, height, LANES):
                    mean = load(totals, 2 * at) / load(totals, 2 * at + LANES)
                    store(sums, pillar * height + at, load(sums, pillar * height + at) + mean)
                    store(totals, 2 * at, splat(0.0))
                    store(totals, 2 * at + LANES, splat(0.0))
        add_pillars(volume, sums, where, count)
