"""Reductions of flags that leave an array, which NumPy's own types can't tell from a scalar."""

import numpy as np

Axes = int | tuple[int, ...]


def any_along(flags: np.ndarray, axis: Axes) -> np.ndarray:
    return np.asarray(flags.any(axis=axis))


def all_along(flags: np.ndarray, axis: Axes) -> np.ndarray:
    return np.asarray(flags.all(axis=axis))
