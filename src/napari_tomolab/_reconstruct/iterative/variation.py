"""Total variation on a problem's grid: its gradient, and the step that minimises it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._kernels import variation as kernels
from ..._kernels.pool import run_chunks, thread_count
from ..._model.grid import as_3d
from .problem import Problem

#: Smaller pieces than this cost more to hand to a thread than to compute.
_VOXELS_A_CHUNK = 2**17


class Variation:
    """The sum of the lengths of each voxel's steps from its neighbours, in voxel widths."""

    def __init__(self, problem: Problem, across_slices: bool) -> None:
        grid = as_3d(problem.grid)
        width = np.sqrt(grid.spacing[1] * grid.spacing[2])
        self._weights = (width / np.array(grid.spacing)).astype(np.float32)
        if not across_slices or grid.shape[0] == 1:
            self._weights[0] = 0
        self._free = problem.free.reshape(grid.shape)
        self._field = np.zeros((3, *grid.shape), np.float32)

    def add_gradient(
        self, base: np.ndarray, image: np.ndarray, slices: slice, beta: float, rounding: float
    ) -> np.ndarray:
        """``base + beta * dTV/d(image)``, for some slices; steps under `rounding` count less."""
        image, result = _as_3d(image), base.copy()
        field = self._field.reshape(-1)[: 3 * image.size].reshape(3, *image.shape)
        _spread(kernels.unit_steps, image, self._weights, np.float32(rounding), field)
        weights, free = np.float32(beta) * self._weights, self._free[slices]
        lowest = np.float32(-np.inf)
        _spread(kernels.add_transposed, _as_3d(base), field, weights, lowest, free, _as_3d(result))
        return result

    def denoise(
        self, noisy: np.ndarray, strength: float, lowest: np.float32, out: np.ndarray, steps: int
    ) -> None:
        """Approach the minimum of ``|out - noisy|^2 / 2 + strength * TV(out)`` in the free voxels.

        Projected gradient steps on the dual problem, which go on from where the last call ended.
        """
        noisy, out = _as_3d(noisy), _as_3d(out)
        down = np.float32(-strength) * self._weights
        descend = (noisy, self._field, down, np.float32(lowest), self._free, out)
        _spread(kernels.add_transposed, *descend)
        if strength == 0:
            return
        up = self._weights / np.float32(4 * strength * np.sum(self._weights**2))
        for _ in range(steps):
            _spread(kernels.climb, out, up, self._field)
            _spread(kernels.add_transposed, *descend)


def _as_3d(image: np.ndarray) -> np.ndarray:
    return image.reshape(-1, *image.shape[-2:])


def _spread(kernel: Callable[..., None], image: np.ndarray, *arguments: Any) -> None:
    slices, lines, length = image.shape
    chunk = max(_VOXELS_A_CHUNK // length, -(-slices * lines // thread_count()))
    run_chunks(functools.partial(kernel, image, *arguments), slices * lines, chunk)
