"""The arrays that the projectors take."""

from typing import Any

import numpy as np

from .._model.data import as_float32
from .._model.errors import InputError


def with_shape(array: Any, shape: tuple[int, ...]) -> Any:
    """`array` in float32, refused unless it has `shape`. A lazy one stays lazy."""
    array = as_float32("The array", array, where_masked=0)
    if array.shape != shape:
        raise InputError(f"The array has shape {array.shape}, but the projector needs {shape}.")
    return array


def checked_array(array: Any, shape: tuple[int, ...]) -> np.ndarray:
    """`with_shape`, in memory and laid out as the kernels need it."""
    return np.require(with_shape(array, shape), requirements="CW")
