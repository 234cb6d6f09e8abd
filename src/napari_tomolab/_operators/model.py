"""What every system model offers: the solvers' interface, and SciPy's."""

import copy
import math
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from .._model.errors import InputError
from .._model.grid import Grid
from .._model.progress import Progress, ProgressArg
from .._model.scanners.geometry import Geometry, Selection
from .arrays import checked_array


class Linear(Protocol):
    """All that a user's own model needs."""

    def forward(self, array: np.ndarray, /) -> Any: ...
    def adjoint(self, array: np.ndarray, /) -> Any: ...


class Model:
    """A linear map from an image to views along the first axis, and its transpose.

    Both directions return a new C-ordered float32 array, which the caller may change. With `shape`,
    `matvec` and `rmatvec`, a model is also an operator for ``scipy.sparse.linalg``.
    """

    dtype = np.dtype(np.float32)

    @property
    def geometry(self) -> Geometry | None:
        """None if it is built on a user's own model that doesn't say; likewise `grid`."""
        raise NotImplementedError

    @property
    def grid(self) -> Grid | None:
        raise NotImplementedError

    def forward(self, array: ArrayLike, progress: ProgressArg = None) -> np.ndarray:
        raise NotImplementedError

    def adjoint(self, array: ArrayLike, progress: ProgressArg = None) -> np.ndarray:
        raise NotImplementedError

    def take_views(self, selection: Selection) -> "Model":
        """The model of some of the views, chosen by a slice, indices or a mask."""
        raise NotImplementedError

    def _parts(self) -> "tuple[Model, np.ndarray | None]":
        """Its linear part, and the background that `forward` adds to that."""
        return self, None

    def _fitted(self, geometry: Geometry, grid: Grid) -> "Model":
        """The model, told of the scan and the grid if it doesn't know them."""
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """That of its matrix: rays by voxels."""
        geometry, grid = known_ends(self, "A matrix's shape")
        return math.prod(geometry.shape), grid.size

    def matvec(self, vector: ArrayLike) -> np.ndarray:
        """`forward`, between flat arrays."""
        if self._parts()[1] is not None:
            raise InputError(
                "A model with a background is no matrix. Take it from the data instead."
            )
        return self.forward(_unflattened(vector, known_ends(self, "matvec")[1].shape)).ravel()

    def rmatvec(self, vector: ArrayLike) -> np.ndarray:
        """`adjoint`, between flat arrays."""
        return self.adjoint(_unflattened(vector, known_ends(self, "rmatvec")[0].shape)).ravel()


def _unflattened(vector: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asanyarray(vector)
    if array.size != math.prod(shape):
        raise InputError(
            f"The vector has {array.size} values, but {shape} takes {math.prod(shape)}."
        )
    return array.reshape(shape)


def known_ends(model: Model, purpose: str) -> tuple[Geometry, Grid]:
    if model.geometry is None or model.grid is None:
        raise InputError(
            f"{purpose} needs to know the model's scanner and voxels. Give your model the "
            "attributes geometry and grid."
        )
    return model.geometry, model.grid


def as_model(given: Linear) -> Model:
    """Tomolab's own models as they are, and anyone else's wrapped and watched."""
    if isinstance(given, Model) and type(given).__module__.startswith("napari_tomolab."):
        return given
    lacking = [name for name in ("forward", "adjoint") if not callable(getattr(given, name, None))]
    if lacking:
        raise InputError(
            f"A model needs the methods forward(image) and adjoint(projections), and a "
            f"{type(given).__name__} has no {lacking[0]}. Start from tl.Projector(geometry, grid)."
        )
    return Foreign(given)


class Foreign(Model):
    """A user's own model, which may take no progress, keep its arrays, or know only all views."""

    def __init__(self, given: Linear) -> None:
        self._given: Any = given
        geometry, grid = getattr(given, "geometry", None), getattr(given, "grid", None)
        self._geometry = geometry if isinstance(geometry, Geometry) else None
        self._grid = grid if isinstance(grid, Grid) else None
        #: The shape of what the user's model gives, and the views that are kept of it.
        self._whole = self._geometry.shape if self._geometry else None
        self._views: np.ndarray | None = None

    @property
    def geometry(self) -> Geometry | None:
        return self._geometry

    @property
    def grid(self) -> Grid | None:
        return self._grid

    def _fitted(self, geometry: Geometry, grid: Grid) -> Self:
        fitted = copy.copy(self)
        fitted._geometry, fitted._grid = self._geometry or geometry, self._grid or grid
        fitted._whole = self._whole or geometry.shape
        return fitted

    def forward(self, array: ArrayLike, progress: ProgressArg = None) -> np.ndarray:
        data = self._answer("forward", np.array(array, np.float32), self._whole, progress)
        return data if self._views is None else data[self._views]

    def adjoint(self, array: ArrayLike, progress: ProgressArg = None) -> np.ndarray:
        data = np.array(array, np.float32)
        if self._views is not None and self._whole is not None:
            data, some = np.zeros(self._whole, np.float32), data
            np.add.at(data, self._views, some)
        return self._answer("adjoint", data, self._grid.shape if self._grid else None, progress)

    def take_views(self, selection: Selection) -> Self:
        geometry, _ = known_ends(self, "Taking some views")
        part = copy.copy(self)
        part._geometry = geometry.take_views(selection)
        # One that is inherited or handed on would lose what this `forward` adds.
        owners = (vars(kind) for kind in type(self._given).__mro__)
        if "take_views" in next((o for o in owners if {"forward", "take_views"} & set(o)), ()):
            part._given, part._whole = self._given.take_views(selection), part._geometry.shape
        else:
            every = np.arange(geometry.shape[0]) if self._views is None else self._views
            part._views = every[selection]
        return part

    def _answer(
        self, name: str, array: np.ndarray, shape: tuple[int, ...] | None, progress: ProgressArg
    ) -> np.ndarray:
        answer = getattr(self._given, name)(array)
        found = np.shape(answer)
        if answer is None or (shape is not None and found != shape):
            given = "nothing" if answer is None else f"the shape {found}"
            wanted = "scan" if name == "forward" else "grid"
            raise InputError(
                f"The model's {name} gave {given}, and the {wanted} has "
                f"{shape}. Build the model for this scan, and pass its grid."
            )
        answer = checked_array(answer, found).copy()
        if not np.isfinite(answer).all():
            raise InputError(f"The model's {name} gave NaN or infinite values. Check its factors.")
        Progress(progress)(1.0)
        return answer
