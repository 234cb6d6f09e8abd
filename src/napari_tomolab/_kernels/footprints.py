"""The projector's general kernels: each voxel's shadow on the detector, and what it carries.

A voxel's shadow is a box as wide as the larger of its two sides appears, so the shadows of a line
of voxels tile the detector, as in distance-driven projection. Both directions take their weights
from `_shadows`, which is what makes them a matched pair.

Work goes tile by tile. A tile's voxels are copied so that z is the last axis, and projections are
``(view, column, row)``, so every inner loop runs over contiguous memory.
"""

import math

import numpy as np

from .jit import inline, kernel

PARALLEL, FLAT, ARC = 0, 1, 2
TILE = 16

f32 = np.float32
u64 = np.uint64


@kernel
def _shadows(scanner, cos, sin, x, y, columns, shadows):
    kind, source, scale, center, dx, dy = scanner[:6]
    for i in range(x.size):
        across = x[i] * cos + y[i] * sin
        if kind == PARALLEL:
            middle, width = across * scale, scale * max(dx * abs(cos), dy * abs(sin))
            mass, distance = scale, f32(1)
        else:
            depth = source + y[i] * cos - x[i] * sin
            ray_x, ray_y = x[i] - source * sin, y[i] + source * cos
            length = math.sqrt(ray_x * ray_x + ray_y * ray_y)
            if depth < f32(0.5) * max(dx, dy):
                shadows[0, i], shadows[1, i], shadows[2, i], shadows[3, i] = 0, 0, 0, 1
                continue
            distance = depth if kind == FLAT else length
            middle = scale * (across / depth if kind == FLAT else math.atan(across / depth))
            width = scale * max(dx * abs(ray_y), dy * abs(ray_x)) / (distance * distance)
            mass = scale * length / (distance * distance)
        shadows[0, i] = min(max(center + middle - f32(0.5) * width, f32(0)), f32(columns))
        shadows[1, i] = min(max(center + middle + f32(0.5) * width, f32(0)), f32(columns))
        shadows[2, i] = mass * dx * dy / width
        shadows[3, i] = distance


@inline
def _rebin(source, start, step, scale, target):
    for k in range(target.size):
        low = start + k * step
        high = low + step
        total = 0.0
        for i in range(max(0, math.floor(low)), min(source.size, math.ceil(high))):
            total += (min(high, i + 1) - max(low, i)) * source[i]
        target[k] += total * scale


@kernel
def sweep(volume, z0, z1, xs, ys, y0, y1, scanner, views, cone, detector, forward):
    columns, rows = detector.shape[1:]
    depth = z1 - z0
    tile = np.zeros((TILE * TILE, depth), f32)
    x, y = np.empty(TILE * TILE, f32), np.empty(TILE * TILE, f32)
    shadows = np.empty((4, TILE * TILE), f32)
    line = np.zeros(rows, f32)
    for top in range(y0, y1, TILE):
        height = min(TILE, y1 - top)
        for left in range(0, xs.size, TILE):
            width = min(TILE, xs.size - left)
            count = height * width
            for j in range(height):
                for i in range(width):
                    x[j * width + i], y[j * width + i] = xs[left + i], ys[top + j]
            for z in range(depth):
                for j in range(height):
                    for i in range(width):
                        tile[j * width + i, z] = volume[z0 + z, top + j, left + i] if forward else 0
            for v in range(len(views)):
                cos, sin = f32(views[v, 0]), f32(views[v, 1])
                _shadows(scanner, cos, sin, x[:count], y[:count], columns, shadows)
                for n in range(count):
                    low, high = shadows[0, n], shadows[1, n]
                    if high <= low:
                        continue
                    step = cone[0] / shadows[3, n]
                    start = cone[1] + (z0 - views[v, 2]) * step
                    if cone[0]:
                        line[:] = 0
                        if forward:
                            _rebin(tile[n], -start / step, 1 / step, step, line)
                    carried = line if cone[0] else tile[n]
                    for k in range(int(low), math.ceil(high)):
                        weight = (min(high, f32(k + 1)) - max(low, f32(k))) * shadows[2, n]
                        if forward:
                            for r in range(rows):
                                detector[v, k, r] += weight * carried[r]
                        else:
                            for r in range(rows):
                                carried[r] += weight * detector[v, k, r]
                    if cone[0] and not forward:
                        _rebin(line, start, step, 1.0, tile[n])
            if not forward:
                for z in range(depth):
                    for j in range(height):
                        for i in range(width):
                            volume[z0 + z, top + j, left + i] += tile[j * width + i, z]
