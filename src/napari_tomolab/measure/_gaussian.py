"""Finding the peak near a position, and fitting a Gaussian on a level background to it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from .._model.data import Volume
from .._model.grid import Grid
from .._operators.extents import span_of
from ._places import nearest_voxel

_TRIED_RADII = (3, 5, 8, 12, 20, 32, 50, 80)  # voxels
_WINDOW = 1.5  # the fit reaches this many FWHM from the peak
_LEAST_CONTRAST = 6  # the height over the fit's residual; noise alone stays below it
_HALVING = 4 * math.log(2)


@dataclass(frozen=True)
class Peak:
    """``background + height * exp(-4 ln 2 * |root @ (position - centre)|^2)``."""

    centre: np.ndarray
    root: np.ndarray
    height: float
    background: float
    residual: float

    def width(self, direction: np.ndarray) -> float:
        """The FWHM of the profile through the centre, along a unit vector."""
        return float(1 / np.linalg.norm(self.root @ direction))

    @property
    def principal_widths(self) -> np.ndarray:
        return 1 / np.maximum(np.linalg.svd(self.root, compute_uv=False), 1e-30)


class Neighbourhood:
    """The voxels around a position along some axes, read once; the other axes stay fixed."""

    def __init__(
        self, volume: Volume, position: np.ndarray, axes: list[int], radius: float | None = None
    ) -> None:
        grid: Grid = volume.grid
        self.start, self.voxel = position[axes], max(grid.spacing[axis] for axis in axes)
        reach = 2 * (radius or _TRIED_RADII[-1] * self.voxel)
        index: list[int | slice] = list(nearest_voxel(grid, position))
        coordinates = []
        for axis in axes:
            near = np.abs(grid.coordinates(axis) - position[axis]) <= reach + self.voxel
            index[axis] = span_of(near)
            coordinates.append(grid.coordinates(axis)[near])
        values = np.asarray(volume.data[tuple(index)], float)
        finite = np.isfinite(values)
        self.values = values[finite]
        self.positions = np.stack(np.meshgrid(*coordinates, indexing="ij"), axis=-1)[finite]

    def within(self, centre: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        near = np.square(self.positions - centre).sum(axis=1) <= radius**2 * (1 + 1e-9)
        return self.positions[near], self.values[near]

    def find_peak(self, radius: float | None = None) -> Peak | None:
        """The peak in the smallest window that holds a clear one, or else within `radius`."""
        for reach in [radius] if radius else [count * self.voxel for count in _TRIED_RADII]:
            peak = self._fit(self.start, reach)
            if peak is None or not self._is_clear(peak, reach * (2 if radius else 1)):
                continue
            window = radius or max(3 * self.voxel, _WINDOW * peak.principal_widths.max())
            centred = self._fit(peak.centre, window, peak)
            if centred is not None and self._is_clear(centred, 2 * window):
                return centred
        return None

    def _is_clear(self, peak: Peak, widest: float) -> bool:
        width = peak.principal_widths.max()
        is_near = np.linalg.norm(peak.centre - self.start) <= max(3 * self.voxel, 1.5 * width)
        return bool(is_near and width <= widest and peak.height > _LEAST_CONTRAST * peak.residual)

    def _fit(self, centre: np.ndarray, radius: float, guess: Peak | None = None) -> Peak | None:
        positions, values = self.within(centre, radius)
        n = len(centre)
        upper = np.triu_indices(n)
        if len(values) <= 2 + n + len(upper[0]):
            return None
        floor, span = values.min(), np.ptp(values)
        if not span > 1e-5 * np.abs(values).max():  # level, but for rounding
            return None
        # Scaled to about 1, so that the solver's tolerances hold in any unit.
        where, level = (positions - centre) / radius, (values - floor) / span
        if guess is None:
            top = where[np.argmax(level - 0.25 * np.square(where).sum(axis=1))]
            root = np.eye(n) / (2 * np.mean(level > 0.5) ** (1 / n))
        else:
            top, root = np.zeros(n), guess.root * radius

        def unpack(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            matrix = np.zeros((n, n))
            matrix[upper] = parameters[2 + n :]
            return parameters[2 : 2 + n], matrix

        def misfit(parameters: np.ndarray) -> np.ndarray:
            middle, matrix = unpack(parameters)
            bell = np.exp(-_HALVING * np.square((where - middle) @ matrix.T).sum(axis=1))
            return parameters[0] + parameters[1] * bell - level

        fit = least_squares(misfit, np.r_[0, 1, top, root[upper]], max_nfev=40)
        middle, matrix = unpack(fit.x)
        residual = math.sqrt(2 * fit.cost / (len(values) - len(fit.x)))
        height, background = span * fit.x[1], floor + span * fit.x[0]
        return Peak(centre + radius * middle, matrix / radius, height, background, span * residual)
