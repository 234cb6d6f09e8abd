"""What a reader found in a file that Tomolab didn't write."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._model.lazy import OnDemand


@dataclass(frozen=True)
class AngleList:
    """Angles as they were stored. `radians` is None when the file doesn't give their unit.

    A table may name each angle's frame, by its file or by its number.
    """

    values: np.ndarray
    radians: bool | None = None
    files: tuple[str, ...] = ()
    numbers: np.ndarray | None = None
    doubts: tuple[str, ...] = ()


@dataclass
class Raw:
    """An array and whatever its file says about it; None where the file is silent.

    Attributes
    ----------
    axes
        The order in which `data` is stored, as in ``"view,row,column"``.
    usual_axes
        The first axis counts the views, as in a folder of frames; the others are open.
    flats, darks
        Stacks of frames, each laid out like a view of `data`.
    angle_lists, angles
        The lists that the file offers, by name, and the name of the one to use.
    angles_lost
        Why angles that should be there are not; they are then asked for instead of guessed.
    places, missing
        When frames are missing from a series: each view's place in it, and the frames' names.
    spacing, origin
        The grid, in case the array is a volume.
    """

    data: OnDemand
    axes: str | None = None
    usual_axes: bool = False
    values: str | None = None
    flats: OnDemand | None = None
    darks: OnDemand | None = None
    angle_lists: dict[str, AngleList] = field(default_factory=dict)
    angles: str | None = None
    angles_lost: str = ""
    places: np.ndarray | None = None
    missing: str = ""
    pixel: Any = None
    center: float | None = None
    source_axis: float | None = None
    source_detector: float | None = None
    spacing: tuple[float, ...] | None = None
    origin: tuple[float, ...] | None = None
