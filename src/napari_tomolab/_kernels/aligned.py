"""Memory that vectors can be read from without straddling two cache lines."""

from typing import Any

import numpy as np

from .jit import kernel


@kernel
def aligned_zeros(count: int) -> Any:
    """Zeros that start on a cache line."""
    spare = np.zeros(count + 16, np.float32)
    skip = (16 - np.int64(spare.ctypes.data) // 4 % 16) % 16
    return spare[skip : skip + count]
