"""A scan, a system model and prior knowledge, checked and ready for any solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._model import checks
from ..._model.cameras import Camera
from ..._model.data import Projections, Volume, require_projections
from ..._model.errors import InputError
from ..._model.geometry import Geometry, doubt_radians, grid_for
from ..._model.grid import Grid
from ..._model.progress import Progress
from ..._operators.projector import Projector
from ..framing import priors
from ..framing.framed import framed, readable, require_room
from ..framing.priors import Support, Values
from ..framing.room import Room
from ..interior.outline import estimated_support
from ..interior.start import is_determined_interior, starting_image
from .surroundings import with_surroundings
from .system import SystemModel, squared

UNSEEN_SUPPORT = "No measured ray crosses the grid's support. Move it onto the object."
#: Given the iterations done and the image, a new support; or None to keep the present one.
SupportEstimator = Callable[[int, np.ndarray], np.ndarray | None]


@dataclass
class Problem:
    """Solvers work on `grid`, which may be larger than the one that was asked for."""

    model: SystemModel
    geometry: Geometry
    #: 0 where not valid.
    data: np.ndarray
    valid: np.ndarray | None
    room: Room
    #: The voxels that a solver may change.
    free: np.ndarray
    known: np.ndarray | None = None
    initial: np.ndarray | None = None
    estimate_support: SupportEstimator | None = None
    find_start: Callable[[Progress], np.ndarray | None] | None = None
    #: The values that the result must have, where solving on coarser voxels would blur them.
    fixed: np.ndarray | None = None

    @property
    def grid(self) -> Grid:
        return self.room.grid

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
        data = self.room.crop(image)
        if self.fixed is not None:
            np.copyto(data, self.fixed, where=~np.isnan(self.fixed))
        return Volume(data, self.room.asked, unit="counts" if self.is_emission else "1/mm")


def pose(
    p: Projections,
    grid: Grid | Room | None,
    support: Support = None,
    known: Values = None,
    initial: Values = None,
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
    if not isinstance(grid, Room):
        asked = grid_for(p.geometry, grid)
        grid = Room(asked, asked, isinstance(p.geometry, Camera))
    if model is None:
        p, room = framed(p, grid.asked, support, images)
    else:
        require_room(p, room := grid, images)
        p = readable(p)
    room.tell()
    model = model or Projector(p.geometry, room.grid)
    problem = Problem(model, p.geometry, p.data, p.valid, room, np.ones(room.grid.shape, bool))
    _add_priors(problem, p, support, known, initial)
    return problem


def _add_priors(
    problem: Problem, p: Projections, support: Support, known: Values, initial: Values
) -> None:
    room, mask = problem.room, None
    if known is not None:
        problem.known = room.known(known)
    if isinstance(support, str):
        checks.one_of("support", support, ["auto"])
        problem.estimate_support = estimated_support
    elif support is not None:
        mask = room.support(support)
    is_interior = is_determined_interior(p, room.grid, mask, support, problem.known)
    problem.set_support(problem.free if mask is None else mask)
    if not problem.free.any():
        raise InputError("Every voxel of the support is known. Use NaN for the values to find.")
    if initial is not None:
        problem.initial = room.initial(initial)
        if np.isnan(problem.initial).any():
            start = problem.constrain(problem.initial)
            scan = problem.model, p.data, p.valid
            problem.find_start = partial(with_surroundings, *scan, problem.free, start)
    elif is_interior and mask is not None:
        problem.find_start = partial(starting_image, p, room.grid, mask, problem.known)
    if room.is_coarser:
        problem.fixed = np.full(room.asked.shape, np.nan, np.float32)
        if mask is not None:
            problem.fixed[~priors.support_on(room.asked, support)] = 0
        if known is not None:
            values = priors.known_on(room.asked, known)
            np.copyto(problem.fixed, values, where=~np.isnan(values))
