"""The public projector, for any scanner."""

import copy
from typing import Any

import numpy as np

from .._model.cameras import Camera
from .._model.conversion import as_data
from .._model.errors import InputError
from .._model.geometry import Geometry, require_geometry
from .._model.grid import Grid, require_grid
from .._model.progress import ProgressArg
from .emission import EmissionModel, emission_model
from .xray import XrayProjector


class Projector:
    """A scanner's linear map from voxels to projections, and its exact transpose.

    For X-rays each pixel gets the mean line integral over its whole width and height, so voxels and
    pixels may differ in size, by a factor of up to 100,000. For a camera it gets the expected
    counts. No matrix is stored.

    Parameters
    ----------
    geometry : Geometry
    grid : Grid
        A 2D grid goes on for ever along z.
    attenuation : Volume, optional
        For a camera, the attenuation in 1/mm on any grid.

    Examples
    --------
    >>> projector = tl.Projector(p.geometry, grid)
    >>> gradient = projector.adjoint(projector.forward(image) - p.data)
    """

    def __init__(self, geometry: Geometry, grid: Grid, attenuation: Any = None) -> None:
        require_geometry(geometry)
        require_grid(grid)
        self._model: EmissionModel | XrayProjector
        if isinstance(geometry, Camera):
            self._model = emission_model(geometry, grid, as_data(attenuation))
        elif attenuation is not None:
            raise InputError("An attenuation map is for gamma cameras. Leave it out for X-rays.")
        else:
            self._model = XrayProjector(geometry, grid)

    @property
    def geometry(self) -> Geometry:
        return self._model.geometry

    @property
    def grid(self) -> Grid:
        return self._model.grid

    def forward(self, array: Any, progress: ProgressArg = None) -> np.ndarray:
        """The projections of `array`, which has the grid's shape, in float32."""
        return self._model.forward(as_data(array), progress)

    def adjoint(self, array: Any, progress: ProgressArg = None) -> np.ndarray:
        """The unfiltered back-projection of `array`, which has the geometry's shape, in float32."""
        return self._model.adjoint(as_data(array), progress)

    def take_views(self, selection: Any) -> "Projector":
        """The projector of some of the views, chosen by a slice, indices or a mask."""
        part = copy.copy(self)
        part._model = self._model.take_views(selection)
        return part

    def __repr__(self) -> str:
        return f"<Projector from {self.grid} to {self.geometry}>"
