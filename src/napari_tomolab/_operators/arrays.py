"""The arrays that the projectors take."""

import math
from typing import Any

import numpy as np

from .._model.data import as_float32
from .._model.errors import InputError
from .._model.memory import require_memory


def with_shape(array: Any, shape: tuple[int, ...]) -> Any:
    """`array` in float32, refused unless it has `shape`. A lazy one stays lazy."""
    array = as_float32("The array", array, where_masked=0)
    if array.shape != shape:
        raise InputError(f"The array has shape {array.shape}, but the projector needs {shape}.")
    return array


def checked_array(array: Any, shape: tuple[int, ...]) -> np.ndarray:
    """`with_shape`, in memory and laid out as the kernels need it."""
    return np.require(with_shape(array, shape), requirements=["C", "W"])


def checked_for(
    array: Any, shape: tuple[int, ...], result: tuple[int, ...], tables: float = 0
) -> np.ndarray:
    """`checked_array`, once it is clear that the result and so many bytes of tables fit too."""
    array = with_shape(array, shape)
    require_memory(
        4 * math.prod(result) + tables,
        f"A result of {result}",
        "Use a smaller grid, or fewer views or rows.",
    )
    return np.require(np.asarray(array), requirements=["C", "A", "W"])
