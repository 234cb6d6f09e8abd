"""Memory that vectors can be read from without straddling two cache lines."""

import math
from typing import TypeVar

import numpy as np
from numba.extending import register_jitable

from .jit import kernel
from .simd import LANES

Count = TypeVar("Count", int, np.ndarray)


@kernel
def aligned_zeros(count: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    spare = np.zeros(count + 16, np.float32)
    skip = (16 - np.int64(spare.ctypes.data) // 4 % 16) % 16
    return spare[skip : skip + count]


def aligned_array(shape: tuple[int, ...]) -> np.ndarray:
    """`aligned_zeros` in a shape, for callers outside the kernels."""
    return aligned_zeros(math.prod(shape)).reshape(shape)


@register_jitable
def whole_vectors(count: Count) -> Count:
    """A number of floats, or an array of such numbers, rounded up to fill vectors."""
    return -(-count // LANES) * LANES
