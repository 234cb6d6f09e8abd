"""Reconstruction straight from the projection-slice theorem."""

import math

import numpy as np

from ..._kernels.pool import run_chunks, thread_count
from ..._model import checks
from ..._model.data import Projections, Volume, require_projections
from ..._model.errors import InputError
from ..._model.grid import Grid
from ..._model.operation import operation
from ..._model.progress import Progress, ProgressArg
from ..._model.scanners.geometry import grid_for
from ..._operators.table import route_of
from . import layout
from .gridding import Gridder
from .rays import Rays
from .sinograms import Sinograms

_SLICES_A_THREAD = 8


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
    if route_of(require_projections(p).geometry).analytic == "free" or p.geometry.is_divergent:
        raise InputError(
            "The Fourier route needs parallel rays, and an upright detector. For a fan, a cone or "
            "a FreeBeam, use tl.fbp."
        )
    smooths = checks.one_of("interpolation", interpolation, ("linear", "sinc")) == "linear"
    rays = Rays(p, filter, cutoff, differential, padding, gaps)
    grid, geometry, report = grid_for(p.geometry, grid), rays.geometry, Progress(progress)
    sinograms = Sinograms(rays, grid)
    row_filter = layout.row_filter(geometry, rays.window, sinograms.padding)
    threads = min(thread_count(), grid.shape[0] if grid.ndim == 3 else 1)
    working = 16 * math.prod(grid.shape[-2:]) + 20 * len(geometry.angles) * row_filter.width
    volume = layout.empty_volume(grid, threads * working)
    gridder = Gridder(geometry, grid, row_filter, smooths)

    def fill(slab: np.ndarray, data: np.ndarray, share: Progress) -> None:
        run_chunks(
            lambda z, _: gridder.fill(slab[z], data[z], sinograms.weights), len(slab), 1, share
        )

    for slices, data in sinograms.batches(_SLICES_A_THREAD * threads):
        share = report.part(slices.start / len(volume), slices.stop / len(volume))
        fill(volume[slices], data, share)
    rays.report()
    return layout.as_volume(volume, grid, geometry, rays.window)
