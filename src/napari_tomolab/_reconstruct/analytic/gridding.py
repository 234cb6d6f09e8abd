"""Summing the views' spectra into a slice, by a non-uniform FFT.

FINUFFT spreads the samples onto a grid. The FFT after that is done here, because a real image needs
only half of the plane, and only the rows that are kept.
"""

import functools
import queue
from typing import Any

import numpy as np
from scipy import fft

from ..._kernels import spectra as kernels
from ..._kernels.pool import run_chunks
from ..._model.geometry import Geometry
from ..._model.grid import Grid
from . import layout
from .filters import RowFilter

_TOLERANCE, _UPSAMPLING = 2e-3, 1.25
#: Spare columns on either side of the half plane, for the spreading kernel's width.
_SPARE = 4
_LEAST_SIZE = 32


def _spreader(shape: tuple[int, ...], threads: int) -> Any:
    import finufft

    options = {
        "upsampfac": _UPSAMPLING,
        "nthreads": threads,
        "spreadinterponly": 1,
        "spread_sort": 0,
    }
    return finufft.Plan(1, shape, eps=_TOLERANCE, dtype="complex64", **options)


@functools.lru_cache(maxsize=8)
def _undoing(count: int, size: int) -> np.ndarray:
    """What undoes the spreading's blur at each of `count` voxels, on a grid of `size`."""
    plan, nodes = _spreader((_LEAST_SIZE,), 1), np.arange(_LEAST_SIZE) - _LEAST_SIZE // 2
    places, response = (np.arange(count) - count // 2) / size, np.zeros(count)
    for offset in (np.arange(8) + 0.5) / 8:
        plan.setpts(np.array([2 * np.pi * offset / _LEAST_SIZE], np.float32))
        taps = plan.execute(np.ones(1, np.complex64)).real
        near = taps != 0
        response += taps[near] @ np.cos(2 * np.pi * np.outer(nodes[near] - offset, places)) / 8
    return (1 / response).astype(np.float32)


class Gridder:
    """From weighted sinograms to slices. Several threads may use it at once."""

    def __init__(
        self, geometry: Geometry, grid: Grid, row_filter: RowFilter, smooths: bool, threads: int
    ) -> None:
        self._filter, self._threads, (height, width) = row_filter, threads, grid.shape[-2:]
        self._sizes = [
            2 * fft.next_fast_len(int(max(_UPSAMPLING * side, _LEAST_SIZE) / 2 + 0.99), real=True)
            for side in (height, width)
        ]
        self._half_plane = self._sizes[0], self._sizes[1] // 2 + 2 * _SPARE
        # The filtered rows span the field, so that width will do as their period.
        self._period = fft.next_fast_len(row_filter.width, real=True)
        cycles = fft.rfftfreq(self._period)
        gain = np.where((cycles > 0) & (cycles < 0.5), 2, 1) / self._period
        self._gain = (gain * np.sinc(cycles) ** (2 * smooths)).astype(np.float32)
        angles, ys, xs = np.radians(geometry.angles), grid.coordinates(-2), grid.coordinates(-1)
        per_mm = np.stack([np.sin(angles), np.cos(angles)], axis=1) / geometry.column_pitch
        self._steps = (per_mm * grid.spacing[-2:] / self._period).astype(np.float32)
        middle = (
            geometry.center
            + layout.margins(geometry)[0]
            + per_mm @ (ys[height // 2], xs[width // 2])
        )
        self._turns = middle / self._period
        self._points = np.empty((2, len(angles), len(cycles)), np.float32)
        cell = 2 * np.pi / self._half_plane[1]
        scaling = self._sizes[1] * cell, _SPARE * cell - np.pi
        run_chunks(
            lambda a, b: kernels.place_samples(*self._points[:, a:b], self._steps[a:b], *scaling),
            len(angles),
        )
        # The grid starts at -pi along y, which turns the sign of every other row.
        signs = np.where((np.arange(height) - height // 2) % 2, -0.5, 0.5).astype(np.float32)
        self._scales = _undoing(height, self._sizes[0]) * signs
        self._gains = _undoing(width, self._sizes[1])
        reach = np.sqrt(np.maximum(geometry.field_radius**2 - ys**2, 0))
        self._spans = np.stack([xs.searchsorted(-reach), xs.searchsorted(reach, "right")], axis=1)
        self._spans[np.abs(ys) > geometry.field_radius] = 0
        self._idle: queue.SimpleQueue[tuple[Any, np.ndarray, np.ndarray]] = queue.SimpleQueue()

    def fill(self, image: np.ndarray, sinogram: np.ndarray, weights: np.ndarray) -> None:
        try:
            plan, samples, plane = self._idle.get_nowait()
        except queue.Empty:
            plan = _spreader(self._half_plane, self._threads)
            plan.setpts(*self._points.reshape(2, -1))
            samples = np.empty(self._points.shape[1:], np.complex64)
            plane = np.empty(self._half_plane, np.complex64)

        def transform(start: int, stop: int) -> None:
            views = slice(start, stop)
            spectra = fft.rfft(self._filter(sinogram[views] * weights[views]), self._period)
            kernels.shift_spectra(
                samples[views], spectra, self._gain, self._turns[views], self._steps[views]
            )

        run_chunks(transform, len(samples), 1 + layout.SAMPLES_A_TASK // sinogram.shape[1])
        plan.execute(samples.ravel(), plane)
        self._invert(image, plane)
        self._idle.put((plan, samples, plane))

    def _invert(self, image: np.ndarray, plane: np.ndarray) -> None:
        plane = fft.ifft(plane, axis=0, norm="forward", overwrite_x=True, workers=self._threads)
        last = self._sizes[1] // 2 + _SPARE

        def finish(start: int, stop: int) -> None:
            rows = plane[np.arange(start, stop) - len(image) // 2]
            # What spilled over the half plane's ends is mirrored back in.
            rows[:, _SPARE : 2 * _SPARE + 1] += rows[:, _SPARE::-1].conj()
            rows[:, last - _SPARE + 1 : last + 1] += rows[:, : last - 1 : -1].conj()
            values = fft.irfft(rows[:, _SPARE : last + 1], self._sizes[1], norm="forward")
            part = slice(start, stop)
            kernels.finish_rows(
                image[part], values, self._scales[part], self._gains, self._spans[part]
            )

        run_chunks(finish, len(image), 1 + 2 * layout.SAMPLES_A_TASK // self._sizes[1])
