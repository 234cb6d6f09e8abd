"""A gamma camera's view of a volume, and the transpose.

Volumes are packed as ``(block, y, x, LANES slices)`` with a border in y and x, so one vector holds
a voxel of `LANES` slices. `passing` is packed alike, and holds the share of photons that survive
one step between planes; it is empty when nothing attenuates.

Blurring every plane would cost more than all the rest. Instead each plane is shared between the
two nearest of a few *levels* of blur, so that its variance is exact, and the levels are blurred
one into the next. `levels` is ``(level, cell, row)``.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import inline, kernel
from .simd import LANES, load, splat, store

_AHEAD = 32

#: Where each plane's entries start, and each entry's offsets and weights.
Table = tuple[np.ndarray, ...]


@intrinsic
def _prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for a cache line early: the processor can't foresee a slanted path through a slice."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.void(array, types.intp), build


@kernel
def pack(volume: np.ndarray, block: int, packed: np.ndarray) -> bool:
    """Copy one block of ``(z, y, x)`` into `packed`, and say whether any of it is non-zero."""
    occupied = False
    for y in range(volume.shape[1]):
        for lane in range(min(LANES, len(volume) - block * LANES)):
            row, out = volume[block * LANES + lane, y], packed[block, y + 1]
            for x in range(len(row)):
                out[x + 1, lane] = row[x]
                occupied |= row[x] != 0
    return occupied


@kernel
def unpack(packed: np.ndarray, block: int, volume: np.ndarray) -> None:
    for y in range(volume.shape[1]):
        for lane in range(min(LANES, len(volume) - block * LANES)):
            row, source = volume[block * LANES + lane, y], packed[block, y + 1]
            for x in range(len(row)):
                row[x] = source[x + 1, lane]


@inline
def _attenuate(survival: np.ndarray, passing: np.ndarray, matter: Table, plane: int) -> None:
    """Carry each cell's share of surviving photons one plane deeper."""
    starts, where, fractions = matter
    down = passing.shape[1] * LANES
    for entry in range(np.uint32(starts[plane]), np.uint32(starts[plane + 1])):
        corner, cell = where[entry, 0], where[entry, 1]
        near, far = load(passing, corner), load(passing, corner + down)
        near += (load(passing, corner + LANES) - near) * fractions[entry, 0]
        far += (load(passing, corner + down + LANES) - far) * fractions[entry, 0]
        store(survival, cell, load(survival, cell) * (near + (far - near) * fractions[entry, 1]))


@kernel
def project_block(
    volume: np.ndarray,
    passing: np.ndarray,
    voxels: Table,
    matter: Table,
    plane_levels: np.ndarray,
    scratch: np.ndarray,
    levels: np.ndarray,
    row: int,
) -> None:
    """Add one block's attenuated planes to `levels`, from `row` on."""
    bounds, where, weights = voxels
    line, survival = scratch[0], scratch[1]
    cells, rows = levels.shape[1:]
    attenuates = passing.size > 0
    for cell in range(cells):
        store(line, cell * LANES, splat(0))
        store(survival, cell * LANES, splat(1))
    for plane in range(len(plane_levels)):
        if attenuates:
            _attenuate(survival, passing, matter, plane)
        for entry in range(np.uint32(bounds[plane, 0]), np.uint32(bounds[plane + 1, 0])):
            voxel, cell = where[entry, 0], where[entry, 1]
            coming = where[np.uint32(min(entry + _AHEAD, len(where) - 1)), 0]
            _prefetch(volume, coming)
            if attenuates:
                _prefetch(passing, coming)
            value = load(volume, voxel)
            if attenuates:
                value += value * (1 - load(passing, voxel)) * weights[entry, 3]
            for tap in range(3):
                at = cell + tap * LANES
                store(line, at, load(line, at) + value * weights[entry, tap])
        level = int(plane_levels[plane])
        share = np.float32(plane_levels[plane] - level)
        rest, blurs = np.float32(1) - share, share > 0
        for cell in range(bounds[plane, 1], bounds[plane, 2]):
            value = load(line, cell * LANES) * load(survival, cell * LANES)
            store(line, cell * LANES, splat(0))
            at = (level * cells + cell) * rows + row
            store(levels, at, load(levels, at) + value * rest)
            if blurs:
                store(levels, at + cells * rows, load(levels, at + cells * rows) + value * share)


@kernel
def back_project_block(
    volume: np.ndarray,
    passing: np.ndarray,
    voxels: Table,
    matter: Table,
    plane_levels: np.ndarray,
    scratch: np.ndarray,
    levels: np.ndarray,
    row: int,
) -> None:
    """The transpose of `project_block`: add to `volume`."""
    bounds, where, weights = voxels
    line, survival = scratch[0], scratch[1]
    cells, rows = levels.shape[1:]
    attenuates = passing.size > 0
    for cell in range(cells):
        store(survival, cell * LANES, splat(1))
    for plane in range(len(plane_levels)):
        if attenuates:
            _attenuate(survival, passing, matter, plane)
        level = int(plane_levels[plane])
        share = np.float32(plane_levels[plane] - level)
        above = cells * rows if share > 0 else 0
        for cell in range(bounds[plane, 1], bounds[plane, 2]):
            at = (level * cells + cell) * rows + row
            value = load(levels, at)
            value += (load(levels, at + above) - value) * share
            store(line, cell * LANES, value * load(survival, cell * LANES))
        for entry in range(np.uint32(bounds[plane, 0]), np.uint32(bounds[plane + 1, 0])):
            voxel, cell = where[entry, 0], where[entry, 1]
            coming = where[np.uint32(min(entry + _AHEAD, len(where) - 1)), 0]
            _prefetch(volume, coming)
            if attenuates:
                _prefetch(passing, coming)
            value = load(line, cell) * weights[entry, 0]
            value += load(line, cell + LANES) * weights[entry, 1]
            value += load(line, cell + 2 * LANES) * weights[entry, 2]
            if attenuates:
                value += value * (1 - load(passing, voxel)) * weights[entry, 3]
            store(volume, voxel, load(volume, voxel) + value)


@inline
def _diffuse(
    image: np.ndarray, out: np.ndarray, spare: np.ndarray, across: float, down: float
) -> None:
    """One symmetric three-tap step along each axis. The first row and outer cells absorb."""
    cells, rows = image.shape
    a, b = np.float32(across), np.float32(down)
    keep_a, keep_b = np.float32(1 - 2 * across), np.float32(1 - 2 * down)
    for at in range(rows, (cells - 1) * rows, LANES):
        sides = load(image, at - rows) + load(image, at + rows)
        store(spare, at, load(image, at) * keep_a + sides * a)
    for at in range(rows, (cells - 1) * rows, LANES):
        store(out, at, load(spare, at) * keep_b + (load(spare, at - 1) + load(spare, at + 1)) * b)
    if down > 0:
        for cell in range(cells):
            out[cell, 0] = 0


@kernel
def merge_levels(levels: np.ndarray, steps: np.ndarray, across: float, down: float) -> None:
    """Blur each level by its `steps` into the one below; level 0 ends as the view.

    The last of `levels` is spare, and must start as zeros.
    """
    for level in range(len(levels) - 2, -1, -1):
        image = levels[level]
        for _ in range(steps[level]):
            _diffuse(image, image, levels[-1], across, down)
        if level:
            below = levels[level - 1]
            for at in range(0, image.size, LANES):
                store(below, at, load(below, at) + load(image, at))


@kernel
def spread_levels(levels: np.ndarray, steps: np.ndarray, across: float, down: float) -> None:
    """The transpose of `merge_levels`. The outer cells of every level must start as zeros."""
    for level in range(len(levels) - 1):
        for step in range(steps[level]):
            source = level if step else max(level - 1, 0)
            _diffuse(levels[source], levels[level], levels[-1], across, down)
