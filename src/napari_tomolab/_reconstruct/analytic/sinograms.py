"""The weighted sinogram of each slice, for scans whose slices are independent."""

from collections.abc import Iterator

import numpy as np

from ..._model.grid import Grid
from ..._model.messages import note
from ..._model.resample import axis_weights
from .layout import filter_scale, ray_cosines
from .rays import Rays
from .weights import ray_weights


class Sinograms:
    """Rows are interpolated to slices finer than they are, and averaged into coarser ones."""

    def __init__(self, rays: Rays, grid: Grid) -> None:
        self._rays, geometry = rays, rays.geometry
        weights, joined = ray_weights(rays)
        scale = ray_cosines(geometry, np.zeros(1)) * filter_scale(geometry, rays.window)
        #: What each ray is to be multiplied by before it is filtered.
        self.weights = (weights * scale).astype(np.float32)
        self.padding = rays.padding(joined)
        rows = geometry.default_grid()
        self._mix = axis_weights(rows, grid, -3, nearest=False)
        self._seen = np.flatnonzero(np.diff(self._mix.indptr))
        if unseen := self._mix.shape[0] - len(self._seen):
            note(f"{unseen} slices lie beyond the detector's rows, and are 0.")

    def batches(self, most: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Ranges of at most `most` slices, and their data as ``(slice, view, column)``."""
        for index in range(0, len(self._seen), most):
            chosen = self._seen[index : index + most]
            slices = slice(chosen[0], chosen[-1] + 1)
            mix = self._mix[slices]
            rows = slice(mix.indices.min(), mix.indices.max() + 1)
            data = self._rays.read(rows=rows).swapaxes(0, 1)
            if not (mix.nnz == len(chosen) == len(data) and np.all(np.diff(mix.indices) == 1)):
                data = (mix[:, rows] @ data.reshape(len(data), -1)).reshape(-1, *data.shape[1:])
            yield slices, data
