"""A measured scan as it came from the detector."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import checks
from .data import is_lazy
from .errors import InputError
from .geometry import Geometry, require_geometry
from .history import Recorded

#: The lists that have one number a frame, and whose frames they count.
_ONE_A_FRAME = {"flats_at": "flats", "monitor": "data", "flat_monitor": "flats"}


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Recorded):
    """Detector counts, which `prepare` turns into `Projections`.

    Parameters
    ----------
    data : array
        ``(view, row, column)``, or ``(view, column)`` when the geometry has no rows. It keeps its
        type, since 16-bit counts take half the memory of float32.
    geometry : Geometry
    flats, darks : array, optional
        Frames with the beam on and no object, and with the beam off: one frame, or a stack. They
        are kept as stacks.
    flats_at : array, optional
        When each flat was taken, counted in views: -0.5 is before the first view, and 99.5 lies
        between views 99 and 100. `prepare` interpolates between flats of different times.
    monitor, flat_monitor : array, optional
        The dose of each view and of each flat, in any one unit: a beam monitor's reading, or the
        exposure time. `prepare` divides by them.
    """

    data: np.ndarray
    geometry: Geometry
    flats: np.ndarray | None = None
    darks: np.ndarray | None = None
    flats_at: Any = field(default=None, kw_only=True)
    monitor: Any = field(default=None, kw_only=True)
    flat_monitor: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        require_geometry(self.geometry)
        object.__setattr__(self, "data", _real_array("The counts", self.data))
        if self.data.shape != self.geometry.shape:
            raise InputError(
                f"The counts have shape {self.data.shape}, but the geometry has "
                f"{self.geometry.shape}. Check the angles, the detector's size and the axis order."
            )
        for name in ("flats", "darks"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, self._frames(name))
        for name, frames in _ONE_A_FRAME.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, self._one_a_frame(name, frames))
        if self.flat_monitor is not None and self.monitor is None:
            raise InputError("flat_monitor means nothing without the views' monitor. Give both.")

    def _one_a_frame(self, name: str, frames: str) -> np.ndarray:
        numbers, stack = checks.number_list(name, getattr(self, name)), getattr(self, frames)
        count = 0 if stack is None else len(stack)
        if len(numbers) != count:
            what = "views" if frames == "data" else frames
            raise InputError(f"{name} has {len(numbers)} values for {count} {what}. Give one each.")
        if name != "flats_at":
            checks.positive(f"Each value of {name}", numbers.min())
        return numbers

    def _frames(self, name: str) -> np.ndarray:
        frames, frame_shape = _real_array(f"The {name}", getattr(self, name)), self.data.shape[1:]
        if frames.shape == frame_shape:
            return frames[np.newaxis]
        if frames.shape[1:] != frame_shape or len(frames) == 0:
            raise InputError(
                f"The {name} have shape {frames.shape}, but a view has {frame_shape}. "
                f"Give {name} from the same detector, with the same crop and binning."
            )
        return frames

    def __repr__(self) -> str:
        flats, darks = (0 if frames is None else len(frames) for frames in (self.flats, self.darks))
        return f"<Scan with {flats} flats and {darks} darks from {self.geometry}>"


def _real_array(name: str, array: Any) -> Any:
    array = array if is_lazy(array) else np.asarray(array)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be real numbers, not {array.dtype}.")
    return array
