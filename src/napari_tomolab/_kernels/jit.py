"""How every kernel is compiled.

Kernels are serial and release the GIL; `pool` spreads them over the cores. Numba's own
``parallel=True`` is avoided because its fallback threading layer aborts the process when two such
kernels run at once, and napari runs some of its own.
"""

from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np

#: Scalars of either width. A kernel narrows its own to keep its arithmetic in 32 bits.
Real = float | np.float32
Whole = int | np.integer

F = TypeVar("F", bound=Callable[..., object])

# Everything but the promises that no NaN or infinity occurs: measured data hold both.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code on disk where that is possible.

    Numba's cache notices changes to the kernel's own file only. The scripts that start and test
    Tomolab clear it when any file here has changed.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(**_OPTIONS)(function)


def inline(function: F) -> F:
    """A small helper that is compiled into the kernels that call it."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
