"""A scan, a system model and prior knowledge, checked and ready for any solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._model import checks
from ..._model.cameras import Camera
from ..._model.data import Projections, Volume, in_memory, require_projections
from ..._model.errors import InputError
from ..._model.geometry import Geometry, doubt_radians, grid_for
from ..._model.grid import Grid
from ..._model.memory import require_memory
from ..._model.messages import note, warn
from ..._model.progress import Progress
from ..._operators.projector import Projector
from ..interior.outline import estimated_support
from ..interior.start import is_determined_interior, starting_image
from . import priors, reach
from .system import SystemModel, squared

UNSEEN_SUPPORT = "No measured ray crosses the grid's support. Move it onto the object."
#: Given the iterations done and the image, a new support; or None to keep the present one.
SupportEstimator = Callable[[int, np.ndarray], np.ndarray | None]


@dataclass
class Problem:
    """Solvers work on `grid`, which may have more slices than the `result_grid` asked for."""

    model: SystemModel
    geometry: Geometry
    #: 0 where not valid.
    data: np.ndarray
    valid: np.ndarray | None
    grid: Grid
    result_grid: Grid
    result_slices: slice
    #: The voxels that a solver may change.
    free: np.ndarray
    known: np.ndarray | None = None
    initial: np.ndarray | None = None
    estimate_support: SupportEstimator | None = None
    find_start: Callable[[Progress], np.ndarray | None] | None = None

    @property
    def is_emission(self) -> bool:
        return isinstance(self.geometry, Camera)

    @property
    def voxel_length(self) -> float:
        """The system weight of a ray that crosses one voxel."""
        return 1.0 if self.is_emission else math.sqrt(math.prod(self.grid.spacing[-2:]))

    @cached_property
    def typical_value(self) -> float:
        """The object's usual value, which makes the methods' parameters free of scale.

        It is that of the uniform disc whose profile has the same sum and sum of squares.
        """
        lines = self.data.reshape(-1, self.geometry.columns)
        lines = np.abs(lines[:: 1 + len(lines) // 4099], dtype=np.float64)
        first, second = lines.sum(axis=1), (lines**2).sum(axis=1)
        first, second = first[first > 0], second[first > 0]
        if not first.size:
            return 0.0
        values = 9 * np.pi**3 / 256 * (second / first) ** 2 / first
        median = np.quantile(values, 0.5, weights=first, method="inverted_cdf")
        pitch = self.geometry.column_pitch / self.geometry.magnification
        return float(median) / (1 if self.is_emission else pitch)

    def relative(self, misfit: float) -> float:
        """A sum of squared differences from the data, as a share of the data's norm."""
        return math.sqrt(misfit / self._energy) if self._energy else 0.0

    @cached_property
    def _energy(self) -> float:
        return squared(self.data)

    def difference(self, projected: np.ndarray) -> np.ndarray:
        """The data less `projected`, and 0 for the rays left out."""
        return self.measured_part(self.data - projected)

    def measured_part(self, rays: np.ndarray) -> np.ndarray:
        """`rays`, changed to 0 where nothing was measured."""
        if self.valid is not None:
            rays *= self.valid
        return rays

    def start(self, progress: Progress) -> np.ndarray:
        """A new image to iterate on."""
        if self.find_start is not None:
            self.initial = self.find_start(progress)
        image = np.zeros(self.grid.shape, np.float32)
        if self.initial is not None:
            image[:], self.initial = self.initial, None
        return self.constrain(image)

    def constrain(self, image: np.ndarray) -> np.ndarray:
        """`image`, changed to hold the known values, and 0 elsewhere outside the support."""
        image[~self.free] = 0
        if self.known is not None:
            np.copyto(image, self.known, where=~np.isnan(self.known))
        return image

    def set_support(self, support: np.ndarray) -> None:
        self.free[:] = support if self.known is None else support & np.isnan(self.known)

    def result(self, image: np.ndarray) -> Volume:
        """A copy of the part of `image` that was asked for."""
        data = image[self.result_slices].reshape(self.result_grid.shape).copy()
        return Volume(data, self.result_grid, unit="counts" if self.is_emission else "1/mm")


def pose(
    p: Projections,
    grid: Grid | None,
    support: Any = None,
    known: Any = None,
    initial: Any = None,
    *,
    model: SystemModel | None = None,
    images: int = 5,
) -> Problem:
    """Check a method's arguments. A `model` of the caller's own must map `grid` to all of `p`.

    `images` is how many arrays of the grid's size the solver holds at once.
    """
    if require_projections(p).differential:
        raise InputError(
            "The iterative methods need line integrals, and these projections are differential. "
            "Use tl.fbp, which takes them as they are."
        )
    doubt_radians(p.geometry.angles)
    asked = grid_for(p.geometry, grid)
    crossing, work, kept = None, asked, slice(None)
    adapt = model is None and p.geometry.rows is not None and not isinstance(p.geometry, Camera)
    if adapt:
        work = reach.as_slab(p.geometry, asked)
        p, crossing = reach.rays_through(p, work)
    _require_memory(p, work, images)
    p = _readable(p, crossing)
    if crossing is not None:
        work, kept = reach.tall_enough(p, crossing, work)
        _require_memory(p, work, images)
    if work.size > asked.size:
        note(
            f"The rays also cross the object above or below the grid, so {work.shape[0]} slices "
            f"were reconstructed and {kept.stop - kept.start} kept."
        )
    problem = Problem(
        model or Projector(p.geometry, work),
        p.geometry,
        p.data,
        p.valid,
        work,
        asked,
        kept,
        np.ones(work.shape, bool),
    )
    _add_priors(problem, p, support, known, initial)
    return problem


def _require_memory(p: Projections, grid: Grid, images: int) -> None:
    require_memory(
        4 * (images + 2) * grid.size + 24 * p.data.size,
        "This reconstruction",
        "Use a smaller grid, bin the scan, or go slab by slab with tl.reconstruct_to_disk.",
    )


def _readable(p: Projections, crossing: np.ndarray | None) -> Projections:
    """The scan in memory, with every ray that can't be used 0 and not valid."""
    data = in_memory(p.data)
    valid = np.ones(data.shape, bool) if p.valid is None else in_memory(p.valid).copy()
    if broken := np.count_nonzero(valid & ~np.isfinite(data)):
        warn(f"{broken} of the scan's values are NaN or infinite, and were left out.")
        valid &= np.isfinite(data)
    if crossing is not None:
        valid &= crossing[..., None]
    if not valid.any():
        raise InputError("Every ray is marked as not measured. Check the gaps and the region.")
    if valid.all():
        return Projections(np.require(data, requirements="CW"), p.geometry)
    return Projections(np.ascontiguousarray(np.where(valid, data, 0)), p.geometry, valid)


def _add_priors(problem: Problem, p: Projections, support: Any, known: Any, initial: Any) -> None:
    asked, work, kept = problem.result_grid, problem.grid, problem.result_slices

    def heightened(array: np.ndarray, **how: Any) -> np.ndarray:
        if work.size == asked.size:
            return array.reshape(work.shape)
        margins = (kept.start, work.shape[0] - kept.stop), (0, 0), (0, 0)
        return np.pad(array.reshape(-1, *work.shape[1:]), margins, **how)

    if known is not None:
        problem.known = heightened(priors.known_on(asked, known), constant_values=np.nan)
    if initial is not None:
        problem.initial = heightened(priors.initial_on(asked, initial), mode="edge")
    mask = None
    if isinstance(support, str):
        checks.one_of("support", support, ["auto"])
        problem.estimate_support = estimated_support
    elif support is not None:
        mask = heightened(priors.support_on(asked, support), mode="edge")
    is_interior = is_determined_interior(p, work, mask, support, problem.known)
    if is_interior and initial is None and mask is not None:
        problem.find_start = partial(starting_image, p, work, mask, problem.known)
    problem.set_support(problem.free if mask is None else mask)
    if not problem.free.any():
        raise InputError("Every voxel of the support is known. Use NaN for the values to find.")
