"""Loops over detector lines, for the analytic methods."""

import math

import numpy as np

from .jit import kernel

f32 = np.float32


@kernel
def bridge(lines: np.ndarray, valid: np.ndarray, roll_off: float) -> None:
    """Fill each line's invalid samples linearly, and mark them valid; an empty line stays so.

    Beyond the outermost valid samples, their values fade over `roll_off` times the span between
    them. With a `roll_off` of 0 they are held.
    """
    for index in range(len(lines)):
        line, known = lines[index], valid[index]
        first = last = -1
        for at in range(len(line)):
            if known[at]:
                if first < 0:
                    first = at
                else:
                    for between in range(last + 1, at):
                        share = (between - last) / (at - last)
                        line[between] = line[last] * (1 - share) + line[at] * share
                last = at
        if first < 0:
            continue
        pace = 0.0 if roll_off == 0 else 1 / (roll_off * (last - first + 1))
        for at in range(first):
            line[at] = line[first] * math.cos(min((first - at) * pace, 1) * math.pi / 2) ** 2
        for at in range(last + 1, len(line)):
            line[at] = line[last] * math.cos(min((at - last) * pace, 1) * math.pi / 2) ** 2
        known[:] = True


@kernel
def rebin(out: np.ndarray, data: np.ndarray, views: np.ndarray, columns: np.ndarray) -> None:
    """``out[i, :, j] = data[views[i, j], :, columns[j]]``, bilinearly. Both must lie within it."""
    count, rows, width = data.shape
    flat, size = data.reshape(-1), len(columns)
    offsets, weights = np.empty((4, size), np.uintp), np.empty((4, size), f32)
    for index in range(len(out)):
        for j in range(size):
            view, column = int(views[index, j]), int(columns[j])
            later, right = views[index, j] - view, columns[j] - column
            for corner in range(4):
                down, along = divmod(corner, 2)
                at = min(view + down, count - 1) * rows * width + min(column + along, width - 1)
                offsets[corner, j] = at
                weights[corner, j] = (later if down else 1 - later) * (
                    right if along else 1 - right
                )
        for top in range(0, rows, 8):
            for j in range(size):
                a, b, c, d = offsets[0, j], offsets[1, j], offsets[2, j], offsets[3, j]
                wa, wb, wc, wd = weights[0, j], weights[1, j], weights[2, j], weights[3, j]
                for row in range(top, min(top + 8, rows)):
                    at = np.uintp(row * width)
                    early = flat[a + at] * wa + flat[b + at] * wb
                    out[index, np.uintp(row), j] = early + flat[c + at] * wc + flat[d + at] * wd


@kernel
def read_along_curves(out: np.ndarray, views: np.ndarray, rows: np.ndarray) -> None:
    """``out[i, k, j] = views[i, rows[k, j], j]``, linearly. The rows must lie within the views."""
    last = views.shape[1] - 1
    for index in range(len(views)):
        for curve in range(len(rows)):
            for j in range(rows.shape[1]):
                row = np.uint32(rows[curve, j])
                below, above = views[index, row, j], views[index, min(row + 1, last), j]
                out[index, curve, j] = below + (above - below) * (rows[curve, j] - f32(row))


@kernel
def differentiate_along_rays(
    out: np.ndarray, views: np.ndarray, steps: np.ndarray, factors: np.ndarray
) -> None:
    """The derivative at a fixed ray direction, halfway between views and between columns.

    `steps` are the radians between the views. `factors` weight the differences along views,
    columns and rows, each by ``(row, column)``.
    """
    rows = views.shape[1]
    for index in range(len(out)):
        early, late, pace = views[index], views[index + 1], f32(0.5 / steps[index])
        for row in range(rows):
            below, above = max(row - 1, 0), min(row + 1, rows - 1)
            spread = f32(0.25 / max(above - below, 1))
            for j in range(out.shape[2]):
                a, b, c, d = early[row, j], early[row, j + 1], late[row, j], late[row, j + 1]
                upper = early[above, j] + early[above, j + 1] + late[above, j] + late[above, j + 1]
                lower = early[below, j] + early[below, j + 1] + late[below, j] + late[below, j + 1]
                out[index, row, j] = (
                    factors[0, row, j] * (c + d - a - b) * pace
                    + factors[1, row, j] * (b + d - a - c) * f32(0.5)
                    + factors[2, row, j] * (upper - lower) * spread
                )
