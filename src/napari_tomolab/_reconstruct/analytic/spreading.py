"""Spreading the views' spectra onto half of the frequency plane, with FINUFFT.

The plane is spread strip by strip. A strip's working memory stays in the cache and is used again,
and the strips share Tomolab's threads, so the result doesn't depend on their number.
"""

import functools
import queue
from typing import Any

import numpy as np
from scipy import fft

from ..._kernels import spectra as kernels
from ..._kernels.pool import run_chunks

_TOLERANCE, _UPSAMPLING = 2e-3, 1.25
#: Spare cells around a strip, for the spreading kernel's width.
SPARE = 4
_LEAST_SIZE = 32
_CELLS_A_STRIP = 2**18


def _plan(shape: tuple[int, ...]) -> Any:
    import finufft

    options = {"upsampfac": _UPSAMPLING, "nthreads": 1, "spreadinterponly": 1, "spread_sort": 0}
    return finufft.Plan(1, shape, eps=_TOLERANCE, dtype="complex64", **options)


def plane_side(voxels: int) -> int:
    """The cells along one side of the whole plane."""
    return 2 * fft.next_fast_len(int(max(_UPSAMPLING * voxels, _LEAST_SIZE) / 2 + 0.99), real=True)


@functools.lru_cache(maxsize=8)
def undoing(voxels: int) -> np.ndarray:
    """What undoes the spreading's blur at each voxel of a side."""
    plan, nodes = _plan((_LEAST_SIZE,)), np.arange(_LEAST_SIZE) - _LEAST_SIZE // 2
    places, response = (np.arange(voxels) - voxels // 2) / plane_side(voxels), np.zeros(voxels)
    for offset in (np.arange(8) + 0.5) / 8:
        plan.setpts(np.array([2 * np.pi * offset / _LEAST_SIZE], np.float32))
        taps = plan.execute(np.ones(1, np.complex64)).real
        near = taps != 0
        response += taps[near] @ np.cos(2 * np.pi * np.outer(nodes[near] - offset, places)) / 8
    return (1 / response).astype(np.float32)


class Spreader:
    """Onto the half plane x >= 0, whose rows start at -0.5 cycles a voxel, with `SPARE` columns
    on either side. Several threads may use it at once.

    `steps` are each view's cycles a voxel, along y and x, from one frequency to the next.
    """

    def __init__(self, shape: tuple[int, ...], steps: np.ndarray, frequencies: int) -> None:
        height, width = map(plane_side, shape)
        self.shape, self._steps = (height, width // 2 + 2 * SPARE), steps
        most_rows = max(_CELLS_A_STRIP // self.shape[1], _LEAST_SIZE)
        self._rows = max(rows for rows in range(1, most_rows + 1) if height % rows == 0)
        self._strip = self._rows + 2 * SPARE, self.shape[1]
        count = height // self._rows
        runs = kernels.find_runs(steps, frequencies, count)
        self._runs = [runs[runs[:, 0] == strip] for strip in range(count)]
        radians = 2 * np.pi / np.array(self._strip)
        firsts = np.stack([self._rows * np.arange(count), np.zeros(count)], axis=1)
        scales = np.broadcast_to(radians * (height, width), firsts.shape)
        self._frames = np.hstack([scales, (SPARE - firsts) * radians - np.pi]).astype(np.float32)
        self._idle: queue.SimpleQueue[tuple[Any, np.ndarray]] = queue.SimpleQueue()

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """The half plane for `samples`, which are ``(view, frequency)``."""
        count, rows = len(self._runs), self._rows
        plane = np.empty(self.shape, np.complex64)
        rims = np.empty((count, 2, SPARE, self.shape[1]), np.complex64)

        def spread(index: int, _: int) -> None:
            try:
                plan, strip = self._idle.get_nowait()
            except queue.Empty:
                plan, strip = _plan(self._strip), np.empty(self._strip, np.complex64)
            runs = self._runs[index]
            if size := int((runs[:, 3] - runs[:, 2]).sum()):
                points, values = np.empty((2, size), np.float32), np.empty(size, np.complex64)
                kernels.gather_runs(points, values, samples, runs, self._steps, self._frames[index])
                plan.setpts(*points)
                plan.execute(values, strip)
            else:
                strip[:] = 0
            plane[index * rows : (index + 1) * rows] = strip[SPARE:-SPARE]
            rims[index] = strip[:SPARE], strip[-SPARE:]
            self._idle.put((plan, strip))

        run_chunks(spread, count, 1)
        for index, (below, above) in enumerate(rims):
            plane[index * rows - SPARE + np.arange(SPARE)] += below
            plane[((index + 1) * rows + np.arange(SPARE)) % len(plane)] += above
        return plane
