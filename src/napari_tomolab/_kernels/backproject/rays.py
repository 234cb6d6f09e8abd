"""Where a vector of voxels falls on the detector, and the weights that read it there."""

from typing import TypeVar

import numpy as np

from ..arctangent import arctangent
from ..beam_kinds import FLAT
from ..jit import inline
from ..simd import Floats, sqrt

NEAREST, LINEAR, CUBIC = 0, 1, 3

f32 = np.float32
Place = TypeVar("Place", Floats, np.float32)


@inline
def angle_of(across: Floats, along: Floats, length: Floats) -> Floats:
    """``atan2(across, along)`` to 3e-7 radians, for ``along > 0`` and their hypotenuse."""
    return arctangent(across / (along + length)) * f32(2)


@inline
def seen_from_source(kind: int, across: Floats, depth: Floats) -> tuple[Floats, Floats]:
    """A voxel's place on a detector at unit distance, and its magnification onto that."""
    if kind == FLAT:
        shrink = f32(1) / depth
        return across * shrink, shrink
    length = sqrt(across * across + depth * depth)
    return angle_of(across, depth, length), f32(1) / length


@inline
def lagrange(t: Place) -> tuple[Place, Place, Place, Place]:
    """The weights of the samples at -1, 0, 1 and 2 for the point `t`."""
    before, after, beyond = t + f32(1), t - f32(1), t - f32(2)
    inner, outer = t * after * f32(1 / 6), before * beyond * f32(0.5)
    return f32(0) - inner * beyond, outer * after, f32(0) - outer * t, inner * before


@inline
def distance_to_span(low: float, high: float) -> float:
    """From 0 to the nearest point between `low` and `high`."""
    return max(low, -high, 0.0)


@inline
def tile_bounds(tile: int, side: int, height: int, width: int) -> tuple[int, int, int, int]:
    """The top, bottom, left and right of a square tile, cut to the image."""
    row, column = divmod(tile, -(-width // side))
    top, left = row * side, column * side
    return top, min(top + side, height), left, min(left + side, width)
