"""Voxels through one pinhole onto the detector, sorted into levels of aperture blur."""

import math

import numpy as np

from .jit import inline, kernel

f32 = np.float32


@kernel
def transmission(
    mu: np.ndarray, spacing: np.ndarray, pinhole: np.ndarray, stride: float, out: np.ndarray
) -> None:
    """The share that gets from each node of `out`, which spans `mu`, to the pinhole.

    The pinhole is given in voxels, and paths are sampled every `stride` mm.
    """
    sides = np.array(mu.shape, np.float64)
    apart = (sides - 1) / np.maximum(np.array(out.shape) - 1, 1)
    for k, j, i in np.ndindex(out.shape):
        z, y, x = k * apart[0] + 0.5, j * apart[1] + 0.5, i * apart[2] + 0.5
        dz, dy, dx = pinhole[0] + 0.5 - z, pinhole[1] + 0.5 - y, pinhole[2] + 0.5 - x
        length = math.sqrt((dz * spacing[0]) ** 2 + (dy * spacing[1]) ** 2 + (dx * spacing[2]) ** 2)
        steps, total = int(length / stride) + 1, 0.0
        for step in range(steps):
            share = (step + 0.5) / steps
            a, b, c = z + dz * share, y + dy * share, x + dx * share
            if not (0 <= a < sides[0] and 0 <= b < sides[1] and 0 <= c < sides[2]):
                break
            total += mu[int(a), int(b), int(c)]
        out[k, j, i] = math.exp(-total * length / steps)


@inline
def _between(index: int, count: int, nodes: int) -> tuple[int, int, np.float32]:
    place = index * (nodes - 1) / max(count - 1, 1)
    return int(place), min(int(place) + 1, nodes - 1), f32(place - int(place))


@kernel
def exchange(
    volume: np.ndarray,
    levels: np.ndarray,
    passing: np.ndarray,
    mapping: np.ndarray,
    optics: np.ndarray,
    start: int,
    stop: int,
    forward: bool,
) -> None:
    """Add some slices to `levels` if `forward`, or else `levels` to the slices.

    The rows of `mapping` turn a voxel's (z, y, x, 1) into its offsets from the pinhole along the
    rows and columns, and its depth. Each voxel covers its magnified square on the detector.
    """
    row = optics[0]
    column = optics[1]
    row_scale = optics[2]
    column_scale = optics[3]
    tall = optics[4]
    wide = optics[5]
    nearest = optics[6]
    least_cosine = optics[7]
    gain = optics[8]
    first_level = optics[9]
    level_step = optics[10]
    (count, rows, columns), (depth, height, width) = levels.shape, volume.shape
    line, table = np.empty(passing.shape[2], f32), np.empty((6, width), f32)
    lefts, parts = np.empty(width, np.int32), np.empty(width, f32)
    for x in range(width):
        lefts[x], _, parts[x] = _between(x, width, len(line))
    for z in range(start, stop):
        k0, k1, dz = _between(z, depth, passing.shape[0])
        for y in range(height):
            j0, j1, dy = _between(y, height, passing.shape[1])
            for i in range(len(line)):
                lower = passing[k0, j0, i] + (passing[k0, j1, i] - passing[k0, j0, i]) * dy
                upper = passing[k1, j0, i] + (passing[k1, j1, i] - passing[k1, j0, i]) * dy
                line[i] = lower + (upper - lower) * dz
            up0 = f32(mapping[0, 0] * z + mapping[0, 1] * y + mapping[0, 3])
            along0 = f32(mapping[1, 0] * z + mapping[1, 1] * y + mapping[1, 3])
            away0 = f32(mapping[2, 0] * z + mapping[2, 1] * y + mapping[2, 3])
            up_x, along_x, away_x = f32(mapping[0, 2]), f32(mapping[1, 2]), f32(mapping[2, 2])
            for x in range(width):
                up = up0 + up_x * f32(x)
                along = along0 + along_x * f32(x)
                away = away0 + away_x * f32(x)
                shrink = f32(1) / max(away, nearest)
                cosine = away / np.sqrt(up * up + along * along + away * away)
                # Spread over the footprint, whose area goes with the square of the shrink too.
                weight = gain * cosine * cosine * cosine
                table[0, x] = weight if (away > nearest) & (cosine >= least_cosine) else f32(0)
                table[1, x] = max(row - (up * row_scale + tall) * shrink, f32(0))
                table[2, x] = min(row - (up * row_scale - tall) * shrink, f32(rows))
                table[3, x] = max(column - (along * column_scale + wide) * shrink, f32(0))
                table[4, x] = min(column - (along * column_scale - wide) * shrink, f32(columns))
                table[5, x] = (np.sqrt(shrink) - first_level) * level_step + f32(0.5)
            for x in range(width):
                weight = table[0, x]
                top = table[1, x]
                bottom = table[2, x]
                left = table[3, x]
                right = table[4, x]
                if forward:
                    weight *= volume[z, y, x]
                if weight == 0 or top >= bottom or left >= right:
                    continue
                near, far = line[lefts[x]], line[min(lefts[x] + 1, len(line) - 1)]
                weight *= near + (far - near) * parts[x]
                level, total = np.uint32(min(max(table[5, x], f32(0)), f32(count - 1))), f32(0)
                for r in range(np.uint32(top), np.uint32(np.ceil(bottom))):
                    share = weight * (min(bottom, f32(r + 1)) - max(top, f32(r)))
                    for c in range(np.uint32(left), np.uint32(np.ceil(right))):
                        area = share * (min(right, f32(c + 1)) - max(left, f32(c)))
                        if forward:
                            levels[level, r, c] += area
                        else:
                            total += levels[level, r, c] * area
                if not forward:
                    volume[z, y, x] += total
