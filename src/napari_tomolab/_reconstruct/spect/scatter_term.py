"""The scatter that OS-EM adds to its forward projection."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._model.data import Projections, Volume
from ..._model.errors import InputError
from ..._model.grid import slab_of
from ..._model.messages import note, warn
from ..._model.progress import ProgressArg
from ..._model.resample import resample
from ..._model.scanners.cameras import GammaCamera
from ..._operators.extents import cut_at_zero, extruded
from ..._operators.scatter import AXIAL_REACH, monte_carlo_scatter
from ..framing.camera import Frame
from ..iterative.problem import Problem

# After this many updates an image has the broad shape that scatter depends on.
_UPDATES_TO_SETTLE = 8
_VIEWS_FOR_SCALE = 16


def given_scatter(scatter: Projections, p: Projections) -> Projections:
    """A user's estimate for `p`, in memory, finite and not negative."""
    ours, theirs = p.geometry, scatter.geometry
    if theirs.shape != ours.shape or not np.allclose(theirs.angles, ours.angles, atol=1e-3):
        raise InputError(
            f"The scatter estimate has other views or pixels {theirs.shape} than the scan "
            f"{ours.shape}. Estimate it from this scan's own energy windows."
        )
    data = np.asarray(scatter.data)
    if broken := np.count_nonzero(~np.isfinite(data) | (data < 0)):
        note(f"{broken} negative or missing values of the scatter estimate were taken as 0.")
        data = np.where(np.isfinite(data) & (data > 0), data, 0)
    if np.nansum(p.data) <= data.sum() > 0:
        warn(
            "The scatter estimate has as many counts as the scan, so little will be left. "
            "Choose the estimate, not a raw energy window."
        )
    return Projections(data, ours)


@dataclass
class MonteCarloTerm:
    """Estimates scatter twice: from a uniform body, then from the first image. See `Refresh`."""

    problem: Problem
    camera: GammaCamera
    frame: Frame
    attenuation: Volume
    subsets: int
    iterations: int
    photons: int
    seed: int
    progress: ProgressArg

    def __post_init__(self) -> None:
        self._is_fresh = self.problem.initial is None
        self._second = min(math.ceil(_UPDATES_TO_SETTLE / self.subsets), self.iterations - 1)
        if self.camera.rows is None:
            self.attenuation = cut_at_zero(self.attenuation)
        elif self.attenuation.grid.ndim == 2:
            heights, pitch = self.camera.row_positions(), self.camera.row_pitch
            self.attenuation = extruded(self.attenuation, heights, pitch, AXIAL_REACH)
        if any(self.frame.open_ends):
            note("For scatter, the object was taken to go on past the camera's first or last row.")

    def __call__(self, done: int, image: np.ndarray) -> np.ndarray | None:
        if done not in (0, self._second):
            return None
        if done == 0 and self._is_fresh:
            image = resample(self.attenuation, self.problem.grid).data * self.problem.free
        options: dict[str, Any] = {
            "photons": self.photons,
            "seed": self.seed,
            "progress": self.progress,
        }
        scatter = monte_carlo_scatter(self._source(image), self.attenuation, self.camera, **options)
        return scatter * np.float32(self._scale(image, scatter))

    def _source(self, image: np.ndarray) -> Volume:
        """The image, mirrored past the rows where the object goes on."""
        grid = self.problem.grid
        if self.camera.rows is None:
            return cut_at_zero(Volume(image, grid))
        if not any(self.frame.open_ends):
            return Volume(image, grid)
        heights, z = self.camera.row_positions(), grid.coordinates(0)
        start, stop = np.abs(z - heights[0]).argmin(), np.abs(z - heights[-1]).argmin() + 1
        extra = math.ceil(AXIAL_REACH / grid.spacing[0])
        below, above = (extra * is_open for is_open in self.frame.open_ends)
        tall = slab_of(grid, int(start) - below, int(stop) + above)
        source = np.pad(image[start:stop], [(below, above), (0, 0), (0, 0)], mode="symmetric")
        # A map that shows where the body ends knows better than the mirror.
        unseen = np.ones(len(source), bool)
        unseen[below : len(source) - above] = False
        source[unseen & ~resample(self.attenuation, tall).data.any(axis=(1, 2))] = 0
        return Volume(source, tall)

    def _scale(self, image: np.ndarray, scatter: np.ndarray) -> float:
        """What makes the image's counts, with their scatter, add up to the measured ones."""
        problem = self.problem
        views = slice(None, None, max(1, len(scatter) // _VIEWS_FOR_SCALE))
        expected = problem.model.take_views(views).forward(image, self.progress) + scatter[views]
        total = expected.sum(
            where=True if problem.valid is None else problem.valid[views], dtype=float
        )
        return float(problem.data[views].sum(dtype=float) / total) if total > 0 else 0.0
