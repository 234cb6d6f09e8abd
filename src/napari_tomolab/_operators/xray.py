"""The X-ray projector and its adjoint."""

from typing import Any

import numpy as np

from .._kernels import footprints
from .._kernels.pool import run_chunks
from .._model import checks
from .._model.beams import ConeBeam, DivergentBeam, ParallelBeam, require_clear_of_source
from .._model.data import as_float32
from .._model.errors import InputError
from .._model.geometry import Geometry
from .._model.grid import Grid
from .._model.memory import require_memory
from .._model.progress import ProgressArg
from .xray_rows import row_weights


class Projector:
    """Line integrals through a grid of voxels, and the exact transpose of that map."""

    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        if not isinstance(geometry, ParallelBeam | DivergentBeam):
            raise InputError("geometry must be a ParallelBeam, FanBeam or ConeBeam.")
        checks.instance("grid", grid, Grid, "Make one with tl.Grid(shape, spacing).")
        require_clear_of_source(geometry, grid)
        self.geometry, self.grid = geometry, grid
        g = geometry
        self._xs, self._ys = (grid.coordinates(a).astype(np.float32) for a in (-1, -2))
        kind, source, scale = 0, 0.0, 1 / g.column_pitch
        self._views = np.zeros((len(g.angles), 3))
        self._views[:, 0] = np.cos(np.radians(g.angles)).round(15)
        self._views[:, 1] = np.sin(np.radians(g.angles)).round(15)
        self._cone = np.zeros(2)
        self._slant: Any = np.float32(1)
        if isinstance(g, DivergentBeam):
            kind, source = 1 + (g.detector == "arc"), g.source_axis
            scale *= g.source_detector
        if isinstance(g, ConeBeam):
            level = np.hypot(g.source_detector, g.column_positions() * (kind == 1))
            self._slant = np.hypot(1, g.row_positions()[:, None] / level).astype(np.float32)
        if isinstance(g, ConeBeam) and grid.ndim == 3:
            self._cone[:] = grid.spacing[0] * g.source_detector / g.row_pitch, g.row_center + 0.5
            self._views[:, 2] = (g.source_heights() - grid.origin[0]) / grid.spacing[0] + 0.5
            self._rows = None
        else:
            self._rows = row_weights(g, grid)
        self._scanner = tuple(
            np.float32([kind, source, scale, g.center + 0.5, grid.spacing[-1], grid.spacing[-2]])
        )

    def take_views(self, selection: Any) -> "Projector":
        """The projector of some of the views, chosen by a slice, indices or a mask."""
        return Projector(self.geometry.take_views(selection), self.grid)

    def forward(self, array: Any, progress: ProgressArg = None) -> np.ndarray:
        """The line integrals through `array`, which has the grid's shape."""
        g = self.geometry
        volume = self._checked(array, self.grid.shape).reshape(-1, *self.grid.shape[-2:])
        rows = g.row_count if self._rows is None else len(volume)
        detector = np.zeros((len(g.angles), g.columns, rows), np.float32)

        def task(a: int, b: int) -> None:
            self._sweep(volume, 0, len(self._ys), self._views[a:b], detector[a:b], True)

        run_chunks(task, len(detector), 8, progress)
        if self._rows is not None:
            detector = (detector.reshape(-1, rows) @ self._rows.T).reshape(
                -1, g.columns, g.row_count
            )
        return np.ascontiguousarray(detector.transpose(0, 2, 1) * self._slant).reshape(g.shape)

    def adjoint(self, array: Any, progress: ProgressArg = None) -> np.ndarray:
        """The unfiltered back-projection of `array`, which has the geometry's shape."""
        g = self.geometry
        data = self._checked(array, g.shape).reshape(-1, g.row_count, g.columns)
        detector = (data * self._slant).transpose(0, 2, 1)
        if self._rows is not None:
            detector = (detector.reshape(-1, g.row_count) @ self._rows).reshape(
                len(data), g.columns, -1
            )
        detector = np.ascontiguousarray(detector)
        volume = np.zeros(self.grid.shape, np.float32).reshape(-1, *self.grid.shape[-2:])

        def task(a: int, b: int) -> None:
            self._sweep(volume, a, b, self._views, detector, False)

        run_chunks(task, len(self._ys), footprints.TILE, progress)
        return volume.reshape(self.grid.shape)

    def _sweep(self, volume: Any, a: int, b: int, views: Any, detector: Any, forward: bool) -> None:
        footprints.sweep(
            volume,
            0,
            len(volume),
            self._xs,
            self._ys,
            a,
            b,
            self._scanner,
            views,
            self._cone,
            detector,
            forward,
        )

    def _checked(self, array: Any, shape: tuple[int, ...]) -> np.ndarray:
        require_memory(
            4 * self.grid.size + 12 * np.prod(self.geometry.shape),
            "Projection",
            "Use a smaller grid.",
        )
        array = np.require(as_float32("The array", array), requirements="CW")
        if array.shape != shape:
            raise InputError(f"The array has shape {array.shape}, but the projector needs {shape}.")
        return array
