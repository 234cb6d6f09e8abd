"""Choosing the views and the angles among a file's named arrays."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..._model.lazy import OnDemand, on_demand
from ..._model.messages import note
from ..base.options import Options
from ..base.raw import AngleList, Raw
from ..base.sources import transposed
from ..base.units import in_radians

_ANGLES = re.compile(r"angle|theta|rotation", re.IGNORECASE)
_VIEWS = re.compile(r"sino|proj", re.IGNORECASE)
_FRAMES = {
    "flats": re.compile(r"flat|white", re.IGNORECASE),
    "darks": re.compile(r"dark", re.IGNORECASE),
}


def choose_array(
    arrays: Mapping[str, Any], lazy: Callable[[Any], OnDemand], options: Options
) -> Raw:
    """The largest image, or the one asked for, with the angles, flats and darks that fit it."""
    images = {name: a.shape for name, a in arrays.items() if _is_image(a.shape)}
    if not images:
        held = ", ".join(f"{name} {a.shape}" for name, a in list(arrays.items())[:8]) or "no arrays"
        raise InputError(f"There is no 2D or 3D array of numbers in the file. It holds {held}.")

    def rank(name: str) -> tuple[bool, bool, int]:
        calibration = any(pattern.search(_leaf(name)) for pattern in _FRAMES.values())
        return not calibration, bool(_VIEWS.search(_leaf(name))), math.prod(images[name])

    if isinstance(given := options.given.get("dataset"), str) and f"/{given}" in images:
        options.given["dataset"] = f"/{given}"
    choices = {f"{name}  {shape}": name for name, shape in images.items()}
    name = options.settle(
        "dataset", max(images, key=rank), choices=choices, assumed=len(images) > 1
    )
    note(f"Read the array {name}" + (f", one of {len(images)}." if len(images) > 1 else "."))
    raw = Raw(lazy(arrays[name]))
    _add_angles(raw, arrays)
    for role, pattern in _FRAMES.items():
        for other in images:
            if other != name and pattern.search(_leaf(other)) and role not in options.given:
                setattr(raw, role, _as_frames(lazy(arrays[other]), raw.data.shape))
                if getattr(raw, role) is not None:
                    note(f"The {role} are {other}.")
                    break
    return raw


def _leaf(name: str) -> str:
    return re.split(r"[/.]", name)[-1]


def _is_image(shape: tuple[int, ...]) -> bool:
    return len(shape) in (2, 3) and sum(side > 1 for side in shape) > 1


def _add_angles(raw: Raw, arrays: Mapping[str, Any]) -> None:
    for name, array in arrays.items():
        count = math.prod(array.shape)
        if count < 2 or count != max(array.shape) or count > 10**6:
            continue
        if count in raw.data.shape or _ANGLES.search(_leaf(name)):
            radians = in_radians(getattr(array, "attrs", {}).get("units"))
            if unit := re.search(r"(?:_|(?<=[a-z])(?=[RD]))(rad|deg)", name, re.IGNORECASE):
                radians = in_radians(unit[1]) if radians is None else radians
            raw.angle_lists[name] = AngleList(np.ravel(array[...]).astype(float), radians)
    named = [name for name in raw.angle_lists if _ANGLES.search(_leaf(name))]
    fitting = [name for name in named if len(raw.angle_lists[name].values) in raw.data.shape]
    raw.angles = next(iter(fitting or named), None)


def _as_frames(frames: OnDemand, shape: tuple[int, ...]) -> OnDemand | None:
    """`frames` with the frame axis first, if they differ from the views along one axis at most."""
    if frames.ndim == len(shape):
        differing = [axis for axis in range(len(shape)) if frames.shape[axis] != shape[axis]] or [0]
        if len(differing) == 1:
            return transposed(frames, [*differing, *sorted({*range(len(shape))} - {*differing})])
    elif frames.shape in (shape[1:], shape[:-1]):
        return on_demand(frames.load()[np.newaxis])
    return None
