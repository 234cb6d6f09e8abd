"""The system model of a pinhole camera."""

import copy
import math
from typing import Any, Self

import numpy as np
from scipy import fft, ndimage

from ..._kernels import pinhole
from ..._kernels.pool import run_chunks, thread_count
from ..._model.grid import Grid, as_3d
from ..._model.memory import require_memory
from ..._model.progress import Progress, ProgressArg
from ..._model.scanners.cameras import FWHM_PER_SIGMA
from ..._model.scanners.pinhole import PinholeCamera, camera_frames
from ..arrays import checked_array

#: Voxels nearer to the plate than this share of the radius aren't seen.
_NEAREST = 0.15
_MOST_LEVELS = 12
#: Attenuation is traced from at most this many points along each side, and interpolated between.
_NODES = 40
_CLEAR = np.ones((1, 1, 1), np.float32)


class PinholeProjector:
    """Counts from a volume of activity, and the exact transpose of that map.

    A voxel's image is its magnified square, blurred by the aperture's shadow and by the detector.
    The shadow is a disc that grows towards the plate, so depths are sorted into levels of blur.
    """

    def __init__(
        self,
        geometry: PinholeCamera,
        grid: Grid,
        attenuation: np.ndarray | None = None,
        active: np.ndarray | None = None,
    ) -> None:
        self.geometry, self.grid, self._solid = geometry, grid, as_3d(grid)
        self._frames, self._views = camera_frames(geometry), np.arange(len(geometry.angles))
        self._mu = (
            None
            if attenuation is None
            else checked_array(attenuation, grid.shape).reshape(self._solid.shape)
        )
        self._passing: dict[tuple[int, int], np.ndarray] = {}
        self._radius = float(geometry.radii().mean())
        corners = np.abs(self._solid.center) + np.divide(self._solid.extent, 2)
        reach = math.hypot(*(corners if np.any(geometry.tilt) else corners[1:])) + np.abs(
            geometry.height
        ).max() * np.any(geometry.tilt)
        depths = np.array(
            [
                geometry.radii().max() + reach,
                max(geometry.radii().min() - reach, _NEAREST * self._radius),
            ]
        )
        # Evenly spaced in the root of 1 / depth, which keeps the steps in the shadow's size small.
        spread = np.ptp(self._shadow(depths)) / min(geometry.row_pitch, geometry.column_pitch)
        nearest, farthest = depths**-0.5
        self._roots = np.linspace(nearest, farthest, min(_MOST_LEVELS, 2 + int(4 * spread)))
        self._margin = (
            math.ceil(
                (self._shadow(depths[1]) / 2 + 1.5 * geometry.resolution)
                / min(geometry.row_pitch, geometry.column_pitch)
            )
            + 1
        )
        self._size = tuple(
            fft.next_fast_len(n + 2 * self._margin, real=True) for n in geometry.shape[1:]
        )
        nodes = 0 if attenuation is None else _NODES**3 * len(self._views) * len(geometry.pinholes)
        levels = 8 * thread_count() * len(self._roots) * math.prod(self._size)
        drawing = 8 * (10 * self._margin) ** 2
        require_memory(
            4 * (nodes + levels + drawing + grid.size),
            "The pinhole model",
            "Use fewer pixels or views.",
        )
        self._spectra = np.array([self._spectrum(self._shadow(root**-2)) for root in self._roots])

    def _shadow(self, depth: Any) -> Any:
        return self.geometry.diameter * (1 + self.geometry.focal_length / depth)

    def _spectrum(self, shadow: float) -> np.ndarray:
        """That of the blur, drawn on a finer grid so that it keeps its width and has no dips."""
        fine, pitches = 5, np.array([self.geometry.row_pitch, self.geometry.column_pitch])
        offsets = (
            np.arange(-fine * self._margin - fine // 2, fine * self._margin + fine // 2 + 1) / fine
        )
        disc = np.hypot(offsets[:, None] * pitches[0], offsets * pitches[1]) <= shadow / 2
        sigmas = fine * self.geometry.resolution / FWHM_PER_SIGMA / pitches
        side = 2 * self._margin + 1
        blur = (
            ndimage.gaussian_filter(disc.astype(float), sigmas)
            .reshape(side, fine, side, fine)
            .sum(axis=(1, 3))
        )
        wrapped = np.zeros(self._size)
        wrapped[:side, :side] = blur / blur.sum()
        return fft.rfft2(np.roll(wrapped, -self._margin, (0, 1))).real.astype(np.float32)

    def take_views(self, selection: Any) -> Self:
        part = copy.copy(self)
        part.geometry, part._views = self.geometry.take_views(selection), self._views[selection]
        return part

    @property
    def _detector(self) -> tuple[slice, ...]:
        return tuple(slice(self._margin, self._margin + n) for n in self.geometry.shape[1:])

    def forward(self, array: Any, progress: ProgressArg = None) -> np.ndarray:
        volume = checked_array(array, self.grid.shape).reshape(self._solid.shape)
        counts = np.empty(self.geometry.shape, np.float32)

        def project(index: int, _: int) -> None:
            levels = np.zeros((len(self._roots), *self._size), np.float32)
            for hole in self._holes(self._views[index]):
                pinhole.exchange(volume, levels, *hole, 0, len(volume), True)
            spectrum = (fft.rfft2(levels) * self._spectra).sum(axis=0)
            counts[index] = fft.irfft2(spectrum, self._size)[self._detector]

        run_chunks(project, len(counts), 1, progress)
        return _without_round_off(counts, volume)

    def adjoint(self, array: Any, progress: ProgressArg = None) -> np.ndarray:
        counts, report = checked_array(array, self.geometry.shape), Progress(progress)
        volume = np.zeros(self._solid.shape, np.float32)
        batches = np.array_split(np.arange(len(counts)), -(-len(counts) // (4 * thread_count())))
        for index, batch in enumerate(batches):
            self._back_project(
                volume, counts[batch], self._views[batch], report.step(index, len(batches))
            )
        return _without_round_off(volume, counts).reshape(self.grid.shape)

    def _back_project(
        self, volume: np.ndarray, counts: np.ndarray, views: np.ndarray, progress: Progress
    ) -> None:
        ready: list[Any] = [None] * len(views)

        def spread(index: int, _: int) -> None:
            padded = np.zeros(self._size, np.float32)
            padded[self._detector] = counts[index]
            ready[index] = (
                fft.irfft2(fft.rfft2(padded) * self._spectra, self._size),
                self._holes(views[index]),
            )

        def gather(start: int, stop: int) -> None:
            for levels, holes in ready:
                for passing, mapping, optics in holes:
                    pinhole.exchange(volume, levels, passing, mapping, optics, start, stop, False)

        run_chunks(spread, len(views), 1)
        run_chunks(gather, len(volume), None, progress)

    def _holes(self, view: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """What the kernel needs to know of each pinhole."""
        g, grid, (middle, rising, along, outward) = self.geometry, self._solid, self._frames[view]
        axes, pitches = np.array([rising, along, -outward]), np.array([g.row_pitch, g.column_pitch])
        scales = g.focal_length / pitches
        halves = np.sqrt(((axes[:2] * grid.spacing) ** 2).sum(axis=1)) * scales / 2
        gain = self._radius**2 / (4 * halves.prod())
        levels = self._roots[0], 1 / (self._roots[1] - self._roots[0])
        holes = []
        for number, offset in enumerate(g.pinholes):
            place = middle + offset[0] * rising + offset[1] * along
            mapping = np.column_stack([axes * grid.spacing, axes @ (grid.origin - place)])
            behind = np.array([g.row_center, g.center]) + offset / pitches + self._margin + 0.5
            limits = _NEAREST * self._radius, math.cos(math.radians(g.opening / 2))
            optics = np.array([*behind, *scales, *halves, *limits, gain, *levels], np.float32)
            holes.append((self._transmission((view, number), place), mapping, optics))
        return holes

    def _transmission(self, key: tuple[int, int], place: np.ndarray) -> np.ndarray:
        if self._mu is None:
            return _CLEAR
        if key not in self._passing:
            grid, spacing = self._solid, np.array(self._solid.spacing)
            passing = np.empty(np.minimum(grid.shape, _NODES), np.float32)
            stride = max(spacing.min(), max(grid.extent) / (2 * _NODES))
            pinhole.transmission(
                self._mu, spacing, (place - grid.origin) / spacing, stride, passing
            )
            self._passing[key] = passing
        return self._passing[key]


def _without_round_off(result: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The FFT leaves specks of either sign where there should be no counts."""
    if given.min() >= 0:
        result *= result > 1e-6 * result.max()
    return result
