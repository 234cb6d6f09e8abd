"""What a solver needs of a scanner."""

from typing import Any, Protocol

import numpy as np

from ..._kernels import updates
from ..._model.progress import ProgressArg


class SystemModel(Protocol):
    """A linear map with no negative weights, from an image to views along the first axis.

    Both directions return a new C-ordered float32 array, which the caller may change.
    """

    def forward(self, array: Any, progress: ProgressArg = None) -> np.ndarray: ...

    def adjoint(self, array: Any, progress: ProgressArg = None) -> np.ndarray: ...

    def take_views(self, selection: Any) -> "SystemModel": ...


def dot(first: np.ndarray, second: np.ndarray) -> float:
    return updates.dot(first.ravel(), second.ravel())


def squared(array: np.ndarray) -> float:
    return dot(array, array)
