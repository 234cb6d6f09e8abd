"""One type for all of a TIFF's pages, from which each array comes back as it was."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._model.data import in_memory
from ..._model.messages import warn

#: The types that ImageJ's own format has, smallest first.
IMAGEJ = tuple(map(np.dtype, (np.uint8, np.uint16, np.int16, np.float32)))


def page_type(views: Any, frames: Sequence[Any]) -> tuple[np.dtype, bool]:
    """The type that holds them all exactly, and whether the frames must be stored bit for bit.

    That is so when there is no such type, as for 64-bit integers beside fractions.
    """
    if any(array.dtype.itemsize > 8 for array in (views, *frames)):
        warn("TIFF has no type wider than float64, so the values were rounded to that.")
        return np.dtype(np.float64), False
    own = views.dtype.newbyteorder("=")
    for dtype in (*IMAGEJ, own, np.dtype(np.float64)):
        if _always_fits(own, dtype) and all(_fits(stack, dtype) for stack in frames):
            return dtype, False
    return widest(own), True


def widest(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"{dtype.kind}8")


def _always_fits(dtype: np.dtype, other: np.dtype) -> bool:
    # NumPy calls the cast from int64 to float64 safe.
    return np.can_cast(dtype, other) and (dtype.itemsize < 8 or dtype.kind == other.kind)


def _fits(stack: Any, dtype: np.dtype) -> bool:
    if _always_fits(stack.dtype, dtype):
        return True
    for frame in map(in_memory, stack):
        with np.errstate(all="ignore"):
            stored = frame.astype(dtype)
            back = stored.astype(frame.dtype)
        # A value that wraps around comes back too, but with another sign in between.
        if not np.array_equal(back, frame, equal_nan=True) or ((stored < 0) != (frame < 0)).any():
            return False
    return True
