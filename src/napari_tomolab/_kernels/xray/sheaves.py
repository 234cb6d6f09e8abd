"""Sorting each view's pixels into sheaves, and where their edges cross the lines.

Positions are in voxels: ``j`` counts lines and is whole at their middles, and ``i`` runs along a
line and is whole between its voxels. A sheaf's rays are ordered by rising ``i``.
"""

import math
from typing import get_type_hints

import numpy as np

from ..beam_kinds import ARC, PARALLEL
from ..jit import inline, kernel
from ..simd import LANES

#: Spare elements around a table, so that no vector load leaves it.
PAD = 2 * LANES


class Sheaf:
    """One record of an array of `SHEAF`, as a kernel sees it."""

    turn: int  # the view; numba keeps that name for itself
    axis: int  # 0 if the lines are the grid's rows, 1 if they are its columns
    column: int  # the detector column of the first ray
    direction: int  # 1 or -1: the step in columns from ray to ray
    count: int
    edge: int  # where the sheaf starts in the table of edges
    place: int  # where it starts in the rays
    first_line: int  # the lines ahead of the source
    last_line: int
    kind: int
    spread: float  # a beam's width on line j is (spread + spread_j * j) times a factor of its own,
    spread_j: float
    narrowest: float  # which lies between these two
    widest: float
    start: float  # the first edge crosses line j at start + slope * j
    slope: float
    across: float  # the tangent of the ray through (i, j) is across / depth, both linear in i and j
    across_i: float
    across_j: float
    depth: float
    depth_i: float
    depth_j: float
    ray: float  # that ray's number is ray + rays_per_unit * (the tangent, or on an arc its angle)
    rays_per_unit: float
    height: float  # of a cone's source, in slices


SHEAF = np.dtype(
    [
        (name, np.int64 if kind is int else np.float64)
        for name, kind in get_type_hints(Sheaf).items()
    ]
)

#: Rows of the table of edges: edge k crosses line j at START + SLOPE * j; LENGTH is a step's length
#: in mm over the beam's own width factor; RISE times the spread is a detector row's height.
START, SLOPE, LENGTH, RISE = range(4)


@inline
def spread_at(sheaf: Sheaf, line: int) -> float:
    return sheaf.spread + sheaf.spread_j * line


@inline
def taps_for(width: float, most: int) -> int:
    """How many cells a box this wide can touch; at least two, and no more than `most` + 1."""
    return max(1, math.ceil(min(width - 1e-5, most))) + 1


@kernel
def find_sheaves(
    turns: np.ndarray, beams: np.ndarray, spacing: np.ndarray, sheaves: np.ndarray
) -> int:
    """Fill in each sheaf's view, axis and columns while there is room; return how many exist.

    `turns` holds each view's cosine and sine. `beams` holds, for every half column, a ray's offset
    along the columns and its direction along the columns and away from the source.
    """
    found = 0
    for view in range(len(turns)):
        cos, sin = turns[view, 0], turns[view, 1]
        heading, first = -1, 0
        for middle in range(1, beams.shape[1], 2):
            across, ahead = beams[1, middle], beams[2, middle]
            y = (across * sin + ahead * cos) / spacing[0]
            x = (across * cos - ahead * sin) / spacing[1]
            facing = 2 * (y > 0) if abs(y) >= abs(x) else 1 + 2 * (x > 0)
            # The arctangent that finds a voxel's ray holds for sheaves of up to a right angle.
            if facing != heading or across * beams[1, first] + ahead * beams[2, first] < 0:
                heading, first, found = facing, middle, found + 1
            if found <= len(sheaves):
                sheaf = sheaves[found - 1]
                sheaf.turn, sheaf.axis = view, heading % 2
                sheaf.column, sheaf.count = first // 2, (middle - first) // 2 + 1
    return found


@kernel
def trace_edges(
    turns: np.ndarray,
    beams: np.ndarray,
    scanner: np.ndarray,
    origin: np.ndarray,
    spacing: np.ndarray,
    sheaves: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Complete `sheaves`, and fill `edges`. `origin` is the first voxel's ``(y, x)``."""
    kind, source, columns_per_unit, rise = scanner[0], scanner[1], scanner[2], scanner[3]
    for sheaf in sheaves:
        axis, count, edge = sheaf.axis, sheaf.count, sheaf.edge
        cos, sin = turns[sheaf.turn, 0], turns[sheaf.turn, 1]
        # The detector's axis e and the central ray w, along a line and from line to line.
        e_i, e_j, w_i, w_j = (cos, sin, -sin, cos) if axis == 0 else (sin, cos, cos, -sin)
        size_i, size_j = spacing[1 - axis], spacing[axis]
        zero_i, zero_j = origin[1 - axis] - size_i / 2, origin[axis]

        middle = 2 * sheaf.column + count
        sign = 1.0 if beams[1, middle] * e_j + beams[2, middle] * w_j > 0 else -1.0
        direction = int(sign) if axis == 0 else -int(sign)
        if direction < 0:
            sheaf.column += count - 1
        first = middle - direction * count
        sheaf.direction, sheaf.kind = direction, int(kind)
        sheaf.spread, sheaf.spread_j, sheaf.first_line, sheaf.last_line = 1, 0, 0, 1 << 40
        if kind != PARALLEL:
            source_j = (-source * w_j - zero_j) / size_j
            sheaf.spread, sheaf.spread_j = -sign * source_j, sign
            if sign > 0:
                sheaf.first_line = math.ceil(source_j + 0.25)
            else:
                sheaf.last_line = math.floor(source_j - 0.25)

        narrowest, widest, start, slope = np.inf, 0.0, 0.0, 0.0
        for k in range(count + 1):
            half = first + 2 * direction * k
            step_i = (beams[1, half] * e_i + beams[2, half] * w_i) / size_i
            step_j = (beams[1, half] * e_j + beams[2, half] * w_j) / size_j
            last_start, last_slope = start, slope
            # Only the edge of an enormous pixel comes near to running along the lines.
            slope = step_i / (sign * max(sign * step_j, 0.05 * abs(step_i)))
            start = (beams[0, half] * e_i - source * w_i - zero_i) / size_i
            start -= slope * (beams[0, half] * e_j - source * w_j - zero_j) / size_j
            edges[START, edge + k], edges[SLOPE, edge + k] = start, slope
            if k == 0:
                sheaf.start, sheaf.slope = start, slope
                continue
            width = start - last_start if kind == PARALLEL else sign * (slope - last_slope)
            narrowest, widest = min(narrowest, width), max(widest, width)
            across, ahead = beams[1, half - direction], beams[2, half - direction]
            per_line = size_j / abs(across * e_j + ahead * w_j)
            edges[LENGTH, edge + k - 1] = math.sqrt(across**2 + ahead**2) * per_line / width
            edges[RISE, edge + k - 1] = rise * per_line
        for k in range(count + 1, count + PAD + 1):
            edges[START, edge + k], edges[SLOPE, edge + k] = start, slope
        sheaf.narrowest, sheaf.widest = narrowest, widest

        # An arc's angles are taken from the sheaf's middle ray.
        turn = math.atan2(beams[1, middle], beams[2, middle]) if kind == ARC else 0.0
        a_i = e_i * math.cos(turn) - w_i * math.sin(turn)
        a_j = e_j * math.cos(turn) - w_j * math.sin(turn)
        d_i = w_i * math.cos(turn) + e_i * math.sin(turn)
        d_j = w_j * math.cos(turn) + e_j * math.sin(turn)
        from_i, from_j = zero_i + source * w_i, zero_j + source * w_j
        sheaf.across = from_i * a_i + from_j * a_j
        sheaf.across_i, sheaf.across_j = size_i * a_i, size_j * a_j
        sheaf.depth, sheaf.depth_i, sheaf.depth_j = 1, 0, 0
        if kind != PARALLEL:
            sheaf.depth = from_i * d_i + from_j * d_j
            sheaf.depth_i, sheaf.depth_j = size_i * d_i, size_j * d_j
        sheaf.rays_per_unit = direction * columns_per_unit
        sheaf.ray = count / 2
        if kind != ARC:
            unit = beams[0, first] if kind == PARALLEL else beams[1, first] / beams[2, first]
            sheaf.ray = -sheaf.rays_per_unit * unit
