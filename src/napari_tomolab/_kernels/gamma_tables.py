"""What one view of a gamma camera needs to know of a slice. All slices share it.

A view cuts the slice into planes parallel to the camera's face, numbered away from it, and each
plane into cells one detector column wide. `frame` is ``(cos, sin, depth of plane 0, step between
planes, column pitch, the cell on the axis)``, and `lattice` is ``(x, y of the first voxel, dx,
dy)``. Slices have a border of one voxel. Offsets in the tables count floats, `LANES` to a voxel.
"""

import math

import numpy as np

from .jit import inline, kernel
from .simd import LANES


@inline
def _shadow_share(t: float, wide: float, narrow: float) -> float:
    """The share of a voxel's trapezoid shadow that lies within `t` of its left end."""
    rise = min(max(t, 0.0), narrow)
    flat = min(max(t - narrow, 0.0), wide - narrow)
    fall = min(max(t - wide, 0.0), narrow)
    return (flat + fall + (rise * rise - fall * fall) / (2 * narrow)) / wide


@kernel
def voxel_table(
    active: np.ndarray, lattice: np.ndarray, frame: np.ndarray, planes: int, cells: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The active voxels, plane by plane, and the share of each that falls on three cells.

    Returns each plane's (first entry, first cell, cell after the last); each entry's (voxel, first
    cell); and its three shares, with how many steps nearer to the face than its plane it lies.
    """
    cos, sin, top, step, pitch, axis = frame
    x0, y0, dx, dy = lattice
    a, b = abs(cos) * dx / pitch, abs(sin) * dy / pitch
    wide, narrow = max(a, b), max(min(a, b), 1e-9)
    parts = (math.ceil(wide + narrow - 1e-6) + 3) // 3
    bounds = np.zeros((planes + 1, 3), np.int32)
    filled = np.zeros(planes + 1, np.int32)
    where, weights = np.empty((0, 2), np.uint32), np.empty((0, 4), np.float32)
    for writing in (False, True):
        for iy in range(active.shape[0]):
            for ix in range(active.shape[1]):
                if not active[iy, ix]:
                    continue
                x, y = x0 + ix * dx, y0 + iy * dy
                depth = (top + x * sin - y * cos) / step
                plane = int(depth + 0.5)
                left = (x * cos + y * sin) / pitch + axis + 0.5 - (wide + narrow) / 2
                for part in range(parts):
                    cell = math.floor(left + 1e-7) + 3 * part
                    if cell < 1 or cell + 4 > cells:
                        continue
                    entry = filled[plane]
                    filled[plane] += 1
                    if not writing:
                        continue
                    where[entry, 0] = ((iy + 1) * (active.shape[1] + 2) + ix + 1) * LANES
                    where[entry, 1] = cell * LANES
                    before = _shadow_share(cell - left, wide, narrow)
                    for tap in range(3):
                        after = _shadow_share(cell + tap + 1 - left, wide, narrow)
                        weights[entry, tap] = max(after - before, 0.0)
                        before = after
                    weights[entry, 3] = plane - depth
                    bounds[plane, 1] = min(bounds[plane, 1], cell)
                    bounds[plane, 2] = max(bounds[plane, 2], cell + 3)
        if not writing:
            total = 0
            for plane in range(planes + 1):
                count = filled[plane]
                bounds[plane, 0], bounds[plane, 1], filled[plane] = total, cells, total
                total += count
            where, weights = np.empty((total, 2), np.uint32), np.empty((total, 4), np.float32)
    return bounds, where, weights


@kernel
def matter_table(
    matter: np.ndarray, lattice: np.ndarray, frame: np.ndarray, planes: int, cells: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that have matter halfway to the plane in front, and where in the slice that is.

    `matter` marks the squares between four voxels, border included, of which any attenuates.
    Returns each plane's first entry; each entry's (corner voxel, cell); and its (x, y) fractions.
    """
    cos, sin, top, step, pitch, axis = frame
    x0, y0, dx, dy = lattice
    starts = np.zeros(planes + 1, np.int32)
    where = np.empty((planes * cells, 2), np.uint32)
    fractions = np.empty((planes * cells, 2), np.float32)
    entry = 0
    for plane in range(planes):
        depth = top - (plane - 0.5) * step
        for cell in range(cells):
            u = (cell - axis) * pitch
            x, y = (u * cos - depth * sin - x0) / dx + 1, (u * sin + depth * cos - y0) / dy + 1
            if 0 <= x < matter.shape[1] and 0 <= y < matter.shape[0] and matter[int(y), int(x)]:
                where[entry, 0] = (int(y) * (matter.shape[1] + 1) + int(x)) * LANES
                where[entry, 1] = cell * LANES
                fractions[entry, 0], fractions[entry, 1] = x - int(x), y - int(y)
                entry += 1
        starts[plane + 1] = entry
    return starts, where[:entry].copy(), fractions[:entry].copy()
