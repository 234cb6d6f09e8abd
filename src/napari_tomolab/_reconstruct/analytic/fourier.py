"""Reconstruction straight from the projection-slice theorem."""

import math
import queue
from typing import Any

import numpy as np
from scipy import fft

from ..._kernels.pool import run_chunks, thread_count
from ..._model import checks
from ..._model.beams import DivergentBeam
from ..._model.data import Projections, Volume, require_projections
from ..._model.errors import InputError
from ..._model.geometry import Geometry, grid_for
from ..._model.grid import Grid
from ..._model.operation import operation
from ..._model.progress import Progress, ProgressArg
from . import layout
from .filters import RowFilter
from .rays import Rays
from .sinograms import Sinograms

_TOLERANCE, _UPSAMPLING = 2e-3, 1.25
_SLICES_A_THREAD = 4


@operation
def fourier(
    p: Projections,
    grid: Grid | None = None,
    filter: str = "ram-lak",
    interpolation: str = "linear",
    differential: bool = False,
    *,
    cutoff: float = 1.0,
    padding: str = "auto",
    gaps: str = "linear",
    progress: ProgressArg = None,
) -> Volume:
    """Direct Fourier reconstruction of a parallel scan: `fbp`'s image, sooner on wide detectors.

    Each view's spectrum is a line through the slice's spectrum. A non-uniform FFT sums the lines
    into the image, in a time that grows with the slice's area rather than with area times views.

    Parameters
    ----------
    p : Projections
        From a `ParallelBeam` or a `GammaCamera`.
    grid : Grid, optional
    interpolation : {"linear", "sinc"}
        "linear" smooths as much as `fbp`'s linear interpolation does. "sinc" doesn't smooth.

    See `fbp` for the rest.
    """
    if isinstance(require_projections(p).geometry, DivergentBeam):
        raise InputError("The Fourier route needs parallel rays. For a fan or cone, use tl.fbp.")
    smooths = checks.one_of("interpolation", interpolation, ("linear", "sinc")) == "linear"
    rays = Rays(p, filter, cutoff, differential, padding, gaps)
    grid, geometry, report = grid_for(p.geometry, grid), rays.geometry, Progress(progress)
    sinograms = Sinograms(rays, grid)
    row_filter = layout.row_filter(geometry, rays.window, sinograms.padding)
    threads = min(thread_count(), grid.shape[0] if grid.ndim == 3 else 1)
    working = 60 * math.prod(grid.shape[-2:]) + 60 * len(geometry.angles) * row_filter.width
    volume = layout.empty_volume(grid, threads * working)
    transform = _Transform(geometry, grid, row_filter, sinograms.weights, smooths, threads)
    for slices, data in sinograms.batches(_SLICES_A_THREAD * threads):
        share = report.part(slices.start / len(volume), slices.stop / len(volume))
        transform.fill(volume[slices], data, share)
    rays.report()
    return layout.as_volume(volume, grid, geometry, rays.window)


class _Transform:
    """From sinograms to slices. A real slice needs the positive frequencies only."""

    def __init__(
        self,
        geometry: Geometry,
        grid: Grid,
        row_filter: RowFilter,
        weights: np.ndarray,
        smooths: bool,
        threads: int,
    ) -> None:
        self._filter, self._weights, self._shape = row_filter, weights, grid.shape[-2:]
        # The filtered rows span the field, so that width will do as their period.
        self._period = fft.next_fast_len(row_filter.width, real=True)
        cycles = fft.rfftfreq(self._period)
        gain = np.where((cycles > 0) & (cycles < 0.5), 2, 1) / self._period
        radians = (2 * np.pi * cycles).astype(np.float32)
        cosines, sines = layout.directions(geometry.angles).T[..., None] / np.float32(
            geometry.column_pitch
        )
        self._points = (
            sines * np.float32(grid.spacing[-2]) * radians,
            cosines * np.float32(grid.spacing[-1]) * radians,
        )
        # The library's origin is the voxel at n // 2.
        y, x = (grid.coordinates(axis)[grid.shape[axis] // 2] for axis in (-2, -1))
        origins = geometry.center + layout.margins(geometry)[0] + y * sines + x * cosines
        self._origins, self._cycles = origins.astype(float), cycles
        self._gain = (gain * np.sinc(cycles) ** (2 * smooths)).astype(np.float32)
        self._phases = np.empty((len(origins), len(cycles)), np.complex64)
        run_chunks(self._make_phases, len(origins))
        ys, xs = grid.coordinates(-2), grid.coordinates(-1)
        reach = np.sqrt(np.maximum(geometry.field_radius**2 - ys**2, 0))
        self._inside = (np.abs(xs) <= reach[:, None]) & (np.abs(ys) <= geometry.field_radius)[
            :, None
        ]
        self._threads_a_plan = thread_count() // threads
        self._plans: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _make_phases(self, start: int, stop: int) -> None:
        turns = self._origins[start:stop] * self._cycles
        angles = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
        self._phases.real[start:stop] = np.cos(angles) * self._gain
        self._phases.imag[start:stop] = np.sin(angles) * self._gain

    def fill(self, slab: np.ndarray, sinograms: np.ndarray, progress: Progress) -> None:
        run_chunks(lambda z, _: self._slice(slab[z], sinograms[z]), len(slab), 1, progress)

    def _slice(self, image: np.ndarray, sinogram: np.ndarray) -> None:
        spectra = np.empty_like(self._phases)

        def transform(start: int, stop: int) -> None:
            rows = self._filter(sinogram[start:stop] * self._weights[start:stop])
            np.multiply(
                fft.rfft(rows, self._period), self._phases[start:stop], out=spectra[start:stop]
            )

        run_chunks(transform, len(spectra), 1 + layout.SAMPLES_A_TASK // sinogram.shape[1])
        try:
            plan = self._plans.get_nowait()
        except queue.Empty:
            plan = self._new_plan()
        np.multiply(plan.execute(spectra.ravel()).real, self._inside, out=image)
        self._plans.put(plan)

    def _new_plan(self) -> Any:
        import finufft

        options = {"upsampfac": _UPSAMPLING, "nthreads": self._threads_a_plan}
        plan = finufft.Plan(1, self._shape, eps=_TOLERANCE, isign=1, dtype="complex64", **options)
        plan.setpts(*(axis.ravel() for axis in self._points))
        return plan
