"""Katsevich's exact formula for a helix, in Noo, Pack and Heuscher's detector coordinates."""

import math
from collections.abc import Callable

import numpy as np

from ..._kernels.lines import differentiate_along_rays, read_along_curves
from ..._model.data import Projections, Volume, require_projections
from ..._model.errors import InputError
from ..._model.grid import Grid
from ..._model.operation import operation
from ..._model.progress import Progress, ProgressArg
from ..._model.scanners.beams import ConeBeam
from ..._model.scanners.geometry import grid_for
from . import helix, layout
from .filters import RowFilter
from .helical import add_in_windows
from .rays import Rays

#: Kappa lines for each detector row, at the central column.
_LINES_A_ROW = 1.5


@operation
def katsevich(
    p: Projections,
    grid: Grid | None = None,
    filter: str = "ram-lak",
    interpolation: str = "linear",
    *,
    cutoff: float = 1.0,
    padding: str = "auto",
    gaps: str = "linear",
    progress: ProgressArg = None,
) -> Volume:
    """Katsevich's filtered back-projection, which is exact for a helix at any cone angle.

    Each voxel takes the half turn or so within the Tam-Danielsson window, so the detector must be
    tall enough to hold that window and wide enough to see the whole object. A lower pitch doesn't
    lower the noise, as it does in `fbp`. The object may be longer than the scan.

    Parameters
    ----------
    p : Projections
        From a `ConeBeam` with a feed of either sign, and a flat or arc detector.
    grid : Grid, optional
        By default, the slices of the field of view that the scan covers in full.
    filter : {"ram-lak", "shepp-logan", "cosine", "hamming", "hann"}
        The window on the Hilbert filter; "ram-lak" adds no smoothing.

    See `fbp` for the rest.
    """
    scanner = helix.require_helix(require_projections(p).geometry, "Katsevich's formula")
    order = layout.interpolation_order(interpolation)
    if filter == "none":
        raise InputError('Katsevich\'s formula needs its filter. Use "ram-lak" for no smoothing.')
    rays = Rays(p, filter, cutoff, padding=padding, gaps=gaps)
    geometry = helix.require_helix(rays.geometry, "Katsevich's formula")
    _require_window_fits(scanner)
    grid = helix.default_grid(scanner, "katsevich") if grid is None else grid_for(scanner, grid)
    angles, views = helix.rising_views(geometry)
    # Beyond the detector the derivative is 0, as if the rows were padded with their edge values.
    rays.padding(joined=False)
    apply, steps = _KappaFilter(geometry, rays), np.radians(np.diff(angles))

    def filtered(chosen: slice) -> Callable[[int, int], np.ndarray]:
        data, apart = rays.read_views(views[chosen.start : chosen.stop + 1]), steps[chosen]
        return lambda start, stop: apply(data[start : stop + 1], apart[start:stop])

    halfway = (angles[1:] + angles[:-1]) / 2
    data = add_in_windows(geometry, grid, "katsevich", halfway, filtered, order, Progress(progress))
    rays.report()
    return layout.as_volume(data, grid, geometry, rays.window)


def _require_window_fits(geometry: ConeBeam) -> None:
    if geometry.row_count < 3 or geometry.columns < 3:
        raise InputError("Katsevich's formula needs 3 rows and columns or more. Use tl.spiral.")
    largest = helix.largest_exact_pitch(geometry)
    if helix.pitch(geometry) > largest:
        # Rounded down, so that the figures quoted do work.
        pitch = math.floor(largest * 1000) / 1000
        feed = math.floor(largest * helix.collimation(geometry) * 1000) / 1000
        raise InputError(
            f"A pitch of {helix.pitch(geometry):.4g} is too large for this detector. The largest "
            f"pitch that works is {pitch:g}, a feed of {feed:g} mm. Lower it, or add rows."
        )


class _KappaFilter:
    """The derivative, the length weight and the Hilbert filter along kappa lines."""

    def __init__(self, geometry: ConeBeam, rays: Rays) -> None:
        self._geometry, is_arc = geometry, geometry.detector == "arc"
        distance, (before, after) = geometry.source_detector, layout.margins(geometry)
        u = (geometry.column_positions()[:-1] + geometry.column_pitch / 2) / distance
        v = geometry.row_positions()[:, None] / distance
        length = np.hypot(1, v + 0 * u) if is_arc else np.sqrt(1 + u**2 + v**2)
        along = np.ones_like(u) if is_arc else 1 + u**2
        up = 0 * u if is_arc else u * v
        factors = 1, along * distance / geometry.column_pitch, up * distance / geometry.row_pitch
        scale = 1 / (2 * np.pi * geometry.source_axis)
        self._factors = np.array([factor * scale / length for factor in factors], np.float32)

        last = np.pi / 2 + helix.half_fan(geometry)
        rows_a_radian = abs(helix.climb(geometry)) * geometry.magnification / geometry.row_pitch
        half = max(8, math.ceil(last * rows_a_radian * _LINES_A_ROW))
        self._psi = np.linspace(-last, last, 2 * half + 1)[:, None]
        self._to_lines = np.clip(self._rows_at(u), 0, geometry.row_count - 1).astype(np.float32)
        outputs = np.arange(-before, geometry.columns + after) - geometry.center
        outputs = outputs * geometry.column_pitch / distance
        self._to_rows = self._lines_at(self._rows_at(outputs))
        self._cosines = (np.cos(outputs) if is_arc else np.ones(1)).astype(np.float32)
        self._hilbert = RowFilter(
            rays.window,
            geometry.columns - 1,
            before,
            after + 1,
            "zeros",
            arc_step=geometry._bend,
            hilbert=True,
        )

    def _rows_at(self, u: np.ndarray) -> np.ndarray:
        """The row of each kappa line at each tangent, or on an arc each angle, `u`."""
        geometry, psi = self._geometry, self._psi
        lean = np.cos(psi) / np.sinc(psi / np.pi)
        shape = psi * np.cos(u) + lean * np.sin(u) if geometry.detector == "arc" else psi + lean * u
        rise = helix.climb(geometry) * geometry.magnification
        return rise * shape / geometry.row_pitch + geometry.row_center

    def _lines_at(self, rows: np.ndarray) -> np.ndarray:
        """By row and column, the kappa line through the pixel. Where two cross, the inner one."""
        sign, middle = np.sign(self._geometry.feed), len(rows) // 2
        wanted = sign * np.arange(self._geometry.row_count)
        lines = np.empty((len(wanted), rows.shape[1]), np.float32)
        for column, heights in enumerate(sign * rows.T):
            falls = np.flatnonzero(np.diff(heights) <= 0)
            start = falls[falls < middle].max(initial=-1) + 1
            stop = falls[falls >= middle].min(initial=len(heights) - 1) + 1
            lines[:, column] = np.interp(wanted, heights[start:stop], np.arange(start, stop))
        return lines

    def __call__(self, views: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The filtered views halfway between `views`, times the radians that they stand for."""
        derivatives = np.empty((len(steps), *self._factors.shape[1:]), np.float32)
        differentiate_along_rays(derivatives, views, steps, self._factors)
        lines = np.empty((len(steps), *self._to_lines.shape), np.float32)
        read_along_curves(lines, derivatives, self._to_lines)
        lines = self._hilbert(lines) * (self._cosines * steps[:, None, None]).astype(np.float32)
        rows = np.empty((len(steps), *self._to_rows.shape), np.float32)
        read_along_curves(rows, lines, self._to_rows)
        return rows
