"""The voxel-by-voxel steps of the iterative methods, on flat float32 arrays."""

import numpy as np

from .jit import kernel


@kernel
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Summed in float64, so that data of any scale can be squared."""
    total = 0.0
    for i in range(len(first)):
        total += np.float64(first[i]) * np.float64(second[i])
    return total


@kernel
def add_quotient(
    image: np.ndarray, above: np.ndarray, below: np.ndarray, free: np.ndarray, lowest: np.float32
) -> None:
    """``image += above / below``, to no less than `lowest`, where free and ``below > 0``."""
    for i in range(len(image)):
        updated = max(image[i] + above[i] / below[i], lowest)
        image[i] = updated if free[i] & (below[i] > 0) else image[i]


@kernel
def scale_by_quotient(
    image: np.ndarray, above: np.ndarray, below: np.ndarray, free: np.ndarray, lowest: np.float32
) -> None:
    """``image *= above / below``, to no less than `lowest`, where free and ``below > 0``."""
    for i in range(len(image)):
        updated = max(image[i] * (above[i] / below[i]), lowest)
        image[i] = updated if free[i] & (below[i] > 0) else image[i]
