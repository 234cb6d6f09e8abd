"""Checking what the user knows of the image: its support, known values and a first guess."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._model.data import LABELS, Volume, as_float32, unit_of
from ..._model.drawn import Shapes
from ..._model.errors import InputError
from ..._model.grid import Grid
from ..._model.resample import resample

#: Where the object may be: flags on the grid, a Volume on any grid, drawn shapes, or "auto".
Support: TypeAlias = ArrayLike | Volume | Shapes | None
#: Known values or a starting image: on the grid, or a Volume on any grid.
Values: TypeAlias = ArrayLike | Volume | None


def support_on(grid: Grid, support: Support) -> np.ndarray:
    """A mask from a bool array on the grid, drawn shapes, or a Volume's voxels that aren't 0."""
    if isinstance(support, Shapes):
        support = support.mask(grid)
    elif isinstance(support, Volume):
        support = Volume(support.data, support.grid, unit=LABELS)
    mask = np.abs(_on(grid, "support", support, outside=0)) > 0
    if not mask.any():
        raise InputError("The support holds no voxel of the grid. Draw it around the whole object.")
    return mask


def known_on(grid: Grid, known: Values) -> np.ndarray:
    """Known values, with NaN where nothing is known."""
    if getattr(known, "dtype", None) == np.bool_ or unit_of(known) == LABELS:
        raise InputError(
            "known must hold values, not a mask. Use np.where(mask, value, np.nan) to make them."
        )
    values = _on(grid, "known", known, outside=np.nan)
    if np.isinf(values).any():
        raise InputError("known holds infinite values. Use NaN where nothing is known.")
    return values


def initial_on(grid: Grid, initial: Values) -> np.ndarray:
    """A starting image from a number, an array on the grid, or a Volume on any grid."""
    if isinstance(initial, int | float | np.number):
        initial = np.full(grid.shape, initial)
    image = _on(grid, "initial", initial, outside=0)
    if not np.isfinite(image).all():
        raise InputError(
            "initial holds NaN or infinite values, or masked ones. Start from a finite image."
        )
    return image


def _on(grid: Grid, name: str, value: Values, outside: float) -> np.ndarray:
    if isinstance(value, Volume):
        return np.asarray(resample(value, grid, outside).data)
    array = np.asarray(as_float32(name, value))
    if array.shape not in (grid.shape, grid.shape[-2:]):
        raise InputError(
            f"{name} has shape {array.shape}, but the grid has {grid.shape}. Give an array on the "
            "grid, or a Volume, which is resampled."
        )
    return np.broadcast_to(array, grid.shape)
