"""Exact chords through shapes, for projecting and rasterising phantoms.

A shape is a unit ball, cylinder or cube, seen through ``q = matrix @ (r - center)`` in (z, y, x).
"""

import math

import numpy as np

from .jit import inline, kernel

BALL, CYLINDER, CUBE = 0, 1, 2
_FAR = 1e30
#: Rows that share one transform of the rays into a shape's own space.
_ROWS = 16

Triple = tuple[float, float, float]


@inline
def _apply(matrix: np.ndarray, z: float, y: float, x: float) -> Triple:
    return (
        matrix[0, 0] * z + matrix[0, 1] * y + matrix[0, 2] * x,
        matrix[1, 0] * z + matrix[1, 1] * y + matrix[1, 2] * x,
        matrix[2, 0] * z + matrix[2, 1] * y + matrix[2, 2] * x,
    )


@inline
def _within_slab(start: float, step: float) -> tuple[float, float]:
    # A line along a face is inside on one face and outside on the other, so boxes can touch.
    if abs(step) < 1e-14:
        return (-_FAR, _FAR) if -1.0 <= start < 1.0 else (_FAR, -_FAR)
    inverse = 1.0 / step
    middle = -start * inverse
    return middle - abs(inverse), middle + abs(inverse)


@inline
def _within_ball(start: Triple, step: Triple) -> tuple[float, float]:
    inverse = 1.0 / (step[0] ** 2 + step[1] ** 2 + step[2] ** 2 + 1e-40)
    middle = -(start[0] * step[0] + start[1] * step[1] + start[2] * step[2]) * inverse
    miss = (
        (start[0] + middle * step[0]) ** 2
        + (start[1] + middle * step[1]) ** 2
        + (start[2] + middle * step[2]) ** 2
    )
    half = math.sqrt(max(1.0 - miss, 0.0) * inverse)
    return middle - half, middle + half


@inline
def _chord(kind: int, start: Triple, step: Triple) -> tuple[float, float]:
    """The range of t for which ``start + t * step`` is inside the unit shape."""
    if kind == BALL:
        return _within_ball(start, step)
    enter, leave = _within_slab(start[0], step[0])
    if kind == CYLINDER:
        low, high = _within_ball((0.0, start[1], start[2]), (0.0, step[1], step[2]))
        return max(enter, low), min(leave, high)
    low_y, high_y = _within_slab(start[1], step[1])
    low_x, high_x = _within_slab(start[2], step[2])
    return max(enter, low_y, low_x), min(leave, high_y, high_x)


@kernel
def add_line_integrals(
    view: np.ndarray,
    first_rays: np.ndarray,
    next_row: np.ndarray,
    kinds: np.ndarray,
    matrices: np.ndarray,
    centers: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add one view's integrals.

    `first_rays` is the first row's starts and steps, as (z, y, x, z, y, x) by column. `next_row` is
    what each further row adds to those six.
    """
    rows, columns = view.shape
    totals, seen = np.empty((min(_ROWS, rows), columns)), np.empty((6, columns))
    for top in range(0, rows, _ROWS):
        totals[:] = 0.0
        for shape in range(len(kinds)):
            kind, matrix, value = kinds[shape], matrices[shape], values[shape]
            _into_shape(first_rays, matrix, centers[shape], seen)
            moves = _apply(matrix, next_row[0], next_row[1], next_row[2])
            turns = _apply(matrix, next_row[3], next_row[4], next_row[5])
            for row in range(top, min(top + _ROWS, rows)):
                total = totals[row - top]
                for c in range(columns):
                    start, step = _on_row(seen, 0, c, moves, row), _on_row(seen, 3, c, turns, row)
                    enter, leave = _chord(kind, start, step)
                    total[c] += value * max(leave - enter, 0.0)
        for row in range(top, min(top + _ROWS, rows)):
            for c in range(columns):
                z, y, x = _on_row(first_rays, 3, c, (next_row[3], next_row[4], next_row[5]), row)
                view[row, c] += totals[row - top, c] * math.sqrt(z * z + y * y + x * x)


@inline
def _into_shape(rays: np.ndarray, matrix: np.ndarray, center: np.ndarray, out: np.ndarray) -> None:
    z, y, x = center[0], center[1], center[2]
    for line in range(3):
        a, b, d = matrix[line, 0], matrix[line, 1], matrix[line, 2]
        starts, steps = out[line], out[3 + line]
        for c in range(rays.shape[1]):
            starts[c] = a * (rays[0, c] - z) + b * (rays[1, c] - y) + d * (rays[2, c] - x)
        for c in range(rays.shape[1]):
            steps[c] = a * rays[3, c] + b * rays[4, c] + d * rays[5, c]


@inline
def _on_row(first: np.ndarray, at: int, column: int, change: Triple, row: int) -> Triple:
    return (
        first[at, column] + row * change[0],
        first[at + 1, column] + row * change[1],
        first[at + 2, column] + row * change[2],
    )


@inline
def _add_step(changes: np.ndarray, position: float, height: float) -> None:
    """Record a step at `position`, in voxels from the row's edge, for a running sum."""
    position = min(max(position, 0.0), len(changes) - 2.0)
    index = int(position)
    changes[index] += height * (1.0 - (position - index))
    changes[index + 1] += height * (position - index)


@kernel
def rasterize_rows(
    volume: np.ndarray,
    first: int,
    stop: int,
    origin: Triple,
    spacing: Triple,
    kinds: np.ndarray,
    matrices: np.ndarray,
    centers: np.ndarray,
    values: np.ndarray,
    reaches: np.ndarray,
    lattices: np.ndarray,
) -> None:
    """Fill rows along x with each voxel's mean: exact along x, and sampled across y and z.

    Shape s is sampled by ``lattices[s] = (count, stride)``, whose lines all differ in y and in z.
    """
    _, height, width = volume.shape
    changes = np.empty(width + 2)
    rounding = 1e-10 * np.abs(values).sum()
    for line in range(first, stop):
        k, j = divmod(line, height)
        changes[:] = 0.0
        for shape in range(len(kinds)):
            z = origin[0] + k * spacing[0] - centers[shape, 0]
            y = origin[1] + j * spacing[1] - centers[shape, 1]
            if abs(z) > reaches[shape, 0] + spacing[0] or abs(y) > reaches[shape, 1] + spacing[1]:
                continue
            x = origin[2] - spacing[2] / 2 - centers[shape, 2]
            matrix, count, stride = matrices[shape], lattices[shape, 0], lattices[shape, 1]
            step = _apply(matrix, 0.0, 0.0, spacing[2])
            for i in range(count):
                # Counting from the middle keeps the lattice symmetric about the voxel's centre.
                shift_y = (i - count // 2) / count
                shift_z = shift_y * stride - math.floor(shift_y * stride + 0.5)
                start = _apply(matrix, z + shift_z * spacing[0], y + shift_y * spacing[1], x)
                enter, leave = _chord(kinds[shape], start, step)
                if leave > enter:
                    _add_step(changes, enter, values[shape] / count)
                    _add_step(changes, leave, -values[shape] / count)
        level = 0.0
        for i in range(width):
            level += changes[i]
            volume[k, j, i] = level if abs(level) > rounding else 0.0
