"""NumPy's masked arrays, whose mask `numpy.asarray` would drop in silence."""

from typing import Any

import numpy as np


def is_masked(array: Any) -> bool:
    """Whether `array`, in memory or lazy, can carry a mask."""
    return isinstance(getattr(array, "_meta", array), np.ma.MaskedArray)


def as_array(values: Any) -> Any:
    """`values` as a NumPy or dask array. Masks are kept, also those of the frames in a list."""
    if hasattr(values, "__dask_graph__"):
        return values
    if isinstance(values, list | tuple) and _holds_masked(values):
        return np.ma.stack([as_array(item) for item in values])
    array = np.asanyarray(values)
    return array if is_masked(array) else np.asarray(array)


def _holds_masked(values: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, values))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    nested = kinds & {list, tuple}
    return bool(nested) and any(_holds_masked(v) for v in values if type(v) in nested)


def filled(array: Any, value: Any) -> Any:
    """A plain array with `value` wherever `array` is masked."""
    if not is_masked(array):
        return array
    if isinstance(array, np.ndarray):
        return np.asarray(np.ma.filled(array, value))
    return array.map_blocks(np.ma.filled, value, meta=np.empty((0,) * array.ndim, array.dtype))


def unmasked(array: Any) -> Any:
    """True where `array` has a value; None if it is known to have one everywhere."""
    if not is_masked(array):
        return None
    if isinstance(array, np.ndarray):
        return ~np.ma.getmaskarray(array) if np.ma.is_masked(array) else None
    return ~array.map_blocks(np.ma.getmaskarray, meta=np.empty((0,) * array.ndim, bool))


def floats(values: Any) -> np.ndarray:
    """A float64 copy of `values`, with NaN wherever they are masked."""
    return np.array(filled(as_array(values).astype(float), np.nan))
