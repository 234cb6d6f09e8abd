"""Summing the views' spectra into a slice, by a non-uniform FFT.

FINUFFT spreads the samples onto a grid. The FFT after that is done here, because a real image needs
only half of the plane, and only the rows that are kept.
"""

import numpy as np
from scipy import fft

from ..._kernels import spectra as kernels
from ..._kernels.pool import run_chunks
from ..._model.grid import Grid
from ..._model.scanners.geometry import Geometry
from . import layout
from .filters import RowFilter
from .spreading import SPARE, Spreader, plane_side, undoing

_CELLS_A_TASK = 2**18


class Gridder:
    """From weighted sinograms to slices. Several threads may use it at once."""

    def __init__(
        self, geometry: Geometry, grid: Grid, row_filter: RowFilter, smooths: bool
    ) -> None:
        self._filter, (height, width) = row_filter, grid.shape[-2:]
        # The filtered rows span the field, so that width will do as their period.
        self._period = fft.next_fast_len(row_filter.width, real=True)
        cycles = fft.rfftfreq(self._period)
        gain = np.where((cycles > 0) & (cycles < 0.5), 2, 1) / self._period
        self._gain = (gain * np.sinc(cycles) ** (2 * smooths)).astype(np.float32)

        angles, ys, xs = np.radians(geometry.angles), grid.coordinates(-2), grid.coordinates(-1)
        per_mm = np.stack([np.sin(angles), np.cos(angles)], axis=1) / geometry.column_pitch
        self._steps = (per_mm * grid.spacing[-2:] / self._period).astype(np.float32)
        axis = geometry.center + layout.margins(geometry)[0]
        self._turns = (axis + per_mm @ (ys[height // 2], xs[width // 2])) / self._period
        self._spread = Spreader((height, width), self._steps, len(cycles))

        # The plane starts at -pi along y, which turns the sign of every other row.
        signs = np.where((np.arange(height) - height // 2) % 2, -0.5, 0.5).astype(np.float32)
        self._scales, self._gains = undoing(height) * signs, undoing(width)
        reach = np.sqrt(np.maximum(geometry.field_radius**2 - ys**2, 0))
        self._spans = np.stack([xs.searchsorted(-reach), xs.searchsorted(reach, "right")], axis=1)
        self._spans[np.abs(ys) > geometry.field_radius] = 0

    def fill(self, image: np.ndarray, sinogram: np.ndarray, weights: np.ndarray) -> None:
        samples = np.empty((len(sinogram), len(self._gain)), np.complex64)

        def transform(start: int, stop: int) -> None:
            views = slice(start, stop)
            spectra = fft.rfft(self._filter(sinogram[views] * weights[views]), self._period)
            parts = samples[views].view(np.float32), spectra.view(np.float32)
            kernels.shift_spectra(*parts, self._gain, self._turns[views], self._steps[views])

        run_chunks(transform, len(samples), 1 + layout.SAMPLES_A_TASK // sinogram.shape[1])
        self._invert(image, self._spread(samples))

    def _invert(self, image: np.ndarray, plane: np.ndarray) -> None:
        size = plane_side(image.shape[1])
        last = size // 2 + SPARE

        def along_y(start: int, stop: int) -> None:
            part = plane[:, start:stop]
            done = fft.ifft(part, axis=0, norm="forward", overwrite_x=True)
            if not np.may_share_memory(done, part):
                part[:] = done

        def along_x(start: int, stop: int) -> None:
            rows = plane[np.arange(start, stop) - len(image) // 2]
            # What spilled over the half plane's ends is mirrored back in.
            rows[:, SPARE : 2 * SPARE + 1] += rows[:, SPARE::-1].conj()
            rows[:, last - SPARE + 1 : last + 1] += rows[:, : last - 1 : -1].conj()
            values = fft.irfft(rows[:, SPARE : last + 1], size, norm="forward")
            part = slice(start, stop)
            kernels.finish_rows(
                image[part], values, self._scales[part], self._gains, self._spans[part]
            )

        run_chunks(along_y, plane.shape[1], 16 * (1 + _CELLS_A_TASK // (16 * len(plane))))
        run_chunks(along_x, len(image), 1 + _CELLS_A_TASK // size)
