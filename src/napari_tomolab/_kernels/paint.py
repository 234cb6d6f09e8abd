"""Rasterising shapes that cover each other, as coats of paint do, instead of adding up."""

import math

import numpy as np

from .jit import inline, kernel
from .shapes import Triple, _add_step, _apply, _chord


@inline
def _paint(
    edges: np.ndarray, owners: np.ndarray, count: int, enter: float, leave: float, owner: int
) -> int:
    """Cover part of a line on which ``owners[i]`` shows from ``edges[i]`` on; count again."""
    first = 1
    while first < count and edges[first] < enter:
        first += 1
    last = first
    while last < count and edges[last] <= leave:
        last += 1
    resumes, shift = owners[last - 1], first + 2 - last
    for moved in range(count - last):
        i = count - 1 - moved if shift > 0 else last + moved
        edges[i + shift], owners[i + shift] = edges[i], owners[i]
    edges[first], owners[first] = enter, owner
    edges[first + 1], owners[first + 1] = leave, resumes
    return count + shift


@kernel
def paint_rows(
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
    at_centers: bool,
) -> None:
    """Fill rows along x with each voxel's mean, or with the value at its centre.

    The mean is exact along x. Across y and z, a row takes the densest of its shapes' `lattices`.
    """
    _, height, width = volume.shape
    changes = np.empty(width + 2)
    near = np.empty(len(kinds), np.int64)
    edges, owners = np.empty(2 * len(kinds) + 3), np.empty(2 * len(kinds) + 3, np.int64)
    rounding = 1e-9 * np.abs(values).max()
    for line in range(first, stop):
        k, j = divmod(line, height)
        z, y, x = origin[0] + k * spacing[0], origin[1] + j * spacing[1], origin[2] - spacing[2] / 2
        met, lines, stride = 0, 1, 0
        for shape in range(len(kinds)):
            if (
                abs(z - centers[shape, 0]) <= reaches[shape, 0] + spacing[0] / 2
                and abs(y - centers[shape, 1]) <= reaches[shape, 1] + spacing[1] / 2
            ):
                near[met] = shape
                met += 1
                if lattices[shape, 0] > lines and not at_centers:
                    lines, stride = lattices[shape, 0], lattices[shape, 1]
        changes[:] = 0.0
        for i in range(lines):
            shift_y = (i - lines // 2) / lines
            shift_z = shift_y * stride - math.floor(shift_y * stride + 0.5)
            count, edges[0], owners[0] = 1, -np.inf, -1
            for shape in near[:met]:
                matrix = matrices[shape]
                start = _apply(
                    matrix,
                    z + shift_z * spacing[0] - centers[shape, 0],
                    y + shift_y * spacing[1] - centers[shape, 1],
                    x - centers[shape, 2],
                )
                enter, leave = _chord(kinds[shape], start, _apply(matrix, 0.0, 0.0, spacing[2]))
                if leave > enter:
                    count = _paint(edges, owners, count, enter, leave, shape)
            before = 0.0
            for edge in range(1, count):
                value = values[owners[edge]] if owners[edge] >= 0 else 0.0
                position = np.floor(edges[edge] + 0.5) if at_centers else edges[edge]
                _add_step(changes, position, (value - before) / lines)
                before = value
        level = 0.0
        for i in range(width):
            level += changes[i]
            volume[k, j, i] = level if abs(level) > rounding else 0.0
