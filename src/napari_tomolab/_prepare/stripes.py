"""Faulty detector pixels, which draw stripes in a ``(view, column)`` sinogram and rings in a slice.

The views are in order of angle, and the sinogram is changed in place.
"""

import numpy as np


def mend_dead_columns(sinogram: np.ndarray) -> int:
    return 0


def remove_stripes(sinogram: np.ndarray, width: int) -> None:
    pass
