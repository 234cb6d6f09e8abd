"""A measured scan as it came from the detector."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import checks, masked
from .data import Projections, as_numbers, is_lazy, valid_rays
from .errors import InputError
from .history import Recorded
from .scanners.geometry import Geometry, require_geometry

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
    valid : bool array, optional
        False where nothing was measured, as in `Projections`. The masked counts of a masked array
        become False here, and so does a pixel that is masked in every flat or in every dark.
    """

    data: np.ndarray
    geometry: Geometry
    flats: np.ndarray | None = None
    darks: np.ndarray | None = None
    flats_at: Any = field(default=None, kw_only=True)
    monitor: Any = field(default=None, kw_only=True)
    flat_monitor: Any = field(default=None, kw_only=True)
    valid: np.ndarray | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        require_geometry(self.geometry)
        counts = as_numbers("The counts", self.data, "iuf")
        object.__setattr__(self, "data", masked.filled(counts, 0))
        if self.data.shape != self.geometry.shape:
            raise InputError(
                f"The counts have shape {self.data.shape}, but the geometry has "
                f"{self.geometry.shape}. Check the angles, the detector's size and the axis order."
            )
        masks = [self.valid, masked.unmasked(counts)]
        for name in ("flats", "darks"):
            if getattr(self, name) is not None:
                frames, measured = _mended(self._frames(name))
                object.__setattr__(self, name, frames)
                masks.append(measured)
        object.__setattr__(self, "valid", valid_rays(self.data.shape, *masks))
        for name, counted in _ONE_A_FRAME.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, self._one_a_frame(name, counted))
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
        frames = as_numbers(f"The {name}", getattr(self, name), "iuf")
        frame_shape = self.data.shape[1:]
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


def is_differential(data: Scan | Projections) -> bool:
    return isinstance(data, Projections) and data.differential


def _mended(frames: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """A stack with each masked value taken from the other frames, and the pixels that have any."""
    if not masked.is_masked(frames):
        return frames, None
    frames = np.ma.asarray(frames.compute(scheduler="synchronous") if is_lazy(frames) else frames)
    if not np.ma.is_masked(frames):
        return np.asarray(frames), None
    mean = frames.mean(axis=0, dtype=float)
    measured = ~np.ma.getmaskarray(mean)
    mean = mean.filled(np.ma.median(mean) if measured.any() else 0)
    mean = (mean if frames.dtype.kind == "f" else mean.round()).astype(frames.dtype)
    return np.where(frames.mask, mean, frames.data), None if measured.all() else measured
