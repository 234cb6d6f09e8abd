"""Checking a model that the caller brings, before a solver trusts it."""

import numpy as np

from ..._model.data import Projections
from ..._model.errors import InputError
from ..._model.grid import Grid, coincide
from ..._model.messages import warn
from ..._model.scanners.geometry import grid_for
from ..._operators.model import Linear, Model, as_model
from .sums import dot

#: A pair that was merely discretised in two ways agrees far better than this.
_MISMATCH = 0.03


def fitted_model(given: Linear, p: Projections, grid: Grid | None) -> tuple[Model, Grid]:
    """The model for this scan, and the grid that it works on."""
    model = as_model(given)
    grid = grid_for(p.geometry, model.grid if grid is None else grid)
    if model.grid is not None and not coincide(model.grid, grid):
        raise InputError(
            f"The model was built for {model.grid}, not for {grid}. Leave the grid out, or build "
            "the model on it."
        )
    if model.geometry is not None and model.geometry.shape != p.geometry.shape:
        raise InputError(
            f"The model gives projections of {model.geometry.shape}, but these have "
            f"{p.geometry.shape}. Build it from p.geometry."
        )
    return model._fitted(p.geometry, grid), grid


def has_negative_weights(model: Model, grid: Grid) -> bool:
    """From one probe in each direction, which also tests that they are a pair."""
    random = np.random.default_rng(0)
    # Sparse, so that a negative weight isn't hidden by its neighbours.
    image = random.random(grid.shape, np.float32) ** 16
    rays = model.forward(image)
    if not rays.any():
        raise InputError("The model's forward gives 0 for any image. Check its grid and factors.")
    returned = model.adjoint(rays)
    ratio = dot(image, returned) / dot(rays, rays)
    if abs(ratio - 1) > _MISMATCH:
        warn(
            f"The model's adjoint isn't the transpose of its forward: <x, adjoint(y)> is "
            f"{ratio:.3g} times <forward(x), y>. The image may be wrong; apply the same factors "
            "in both."
        )
    return bool(rays.min() < -1e-3 * np.abs(rays).max())
