"""Checking a free beam's vectors. Every refusal names the view, counted from 0."""

from typing import Any

import numpy as np

from ... import checks
from ...errors import InputError
from ...masked import floats
from ..frames import Frames, cross, lengths, unit

#: The sine of the smallest angle between two steps, or between a ray and the detector.
_GRAZING = 1e-3


def by_view(given: dict[str, Any]) -> dict[str, np.ndarray]:
    """Read-only ``(views, 3)`` arrays of one length. A single vector serves every view."""
    arrays = {name: _vectors(name, value) for name, value in given.items()}
    longest = max(arrays, key=lambda name: arrays[name].size)
    count = arrays[longest].size // 3
    for name, array in arrays.items():
        if array.ndim == 2 and len(array) != count:
            raise InputError(
                f"{name} has {len(array)} views, and {longest} has {count}, so view {len(array)} "
                f"lacks its {name}. Give one (z, y, x) a view."
            )
        array = np.array(np.broadcast_to(array, (count, 3))) + 0.0
        refuse(
            ~np.isfinite(array).all(axis=1),
            f"{name} holds NaN or infinity",
            "Give finite numbers, or leave the view out.",
        )
        checks.position(f"The largest of {name}", np.abs(array).max())
        array.flags.writeable = False
        arrays[name] = array
    return arrays


def _vectors(name: str, value: Any) -> np.ndarray:
    try:
        array = floats(value)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim not in (1, 2) or array.shape[-1] != 3 or not array.size:
        found = f"the shape {array.shape}" if array.size else f"this {type(value).__name__}"
        raise InputError(f"{name} must be (views, 3), one (z, y, x) in mm a view, not {found}.")
    return array


def refuse(faulty: np.ndarray | np.bool_, fault: str, cure: str) -> None:
    """Raise for the first of the views that are `faulty`."""
    if len(views := np.flatnonzero(faulty)):
        others = f" and {len(views) - 1} more" if len(views) > 1 else ""
        raise InputError(f"In view {views[0]}{others}, {fault}. {cure}")


def require_sound(frames: Frames) -> None:
    """Refuse frames that give a pixel no ray, or two pixels the same one."""
    for name, steps in (("column_steps", frames.column_steps), ("row_steps", frames.row_steps)):
        refuse(
            lengths(steps) < checks.SHORTEST,
            f"{name} has no length",
            "Give the step from one pixel to the next, in mm.",
        )
    normals = cross(unit(frames.column_steps), unit(frames.row_steps))
    refuse(
        lengths(normals) < _GRAZING,
        "column_steps and row_steps are parallel",
        "They must span the detector's plane.",
    )
    headings = frames.headings
    height = np.abs(np.vecdot(headings, unit(normals)))
    if frames.sources is None:
        refuse(lengths(headings) == 0, "the direction is 0", "Give the way that the rays travel.")
        refuse(
            height < _GRAZING * lengths(headings),
            "the rays run along the detector",
            "Check directions and the steps, which are (z, y, x).",
        )
        return
    farthest = lengths(headings) + frames.columns / 2 * lengths(frames.column_steps)
    farthest += (not frames.stacked) * frames.rows / 2 * lengths(frames.row_steps)
    refuse(
        height < _GRAZING * farthest,
        "the source lies on the detector, or in its plane",
        "Check sources and middles, which are (z, y, x) in mm.",
    )


def require_in_plane(vectors: dict[str, np.ndarray]) -> None:
    """Refuse a scan without rows that leaves the plane z = 0."""
    for name, array in vectors.items():
        aside = lengths(array[:, 1:]) if name == "row_steps" else np.abs(array[:, 0])
        refuse(
            aside > 1e-9 * lengths(array),
            f"{name} {'is not along z' if name == 'row_steps' else 'has a z'}",
            "A scan without rows lies in the plane z = 0. Give it rows, even if only one.",
        )


def require_crossing_z(frames: Frames, what: str) -> None:
    """Refuse rays that would never leave a 2D phantom or grid, which goes on for ever along z."""
    if frames.bend:
        return
    level = frames.corner_rays()[1].reshape(len(frames), 4, 3)
    ahead = unit(level + 1e-30)[..., 1:]
    mean = ahead.mean(axis=1, keepdims=True)
    refuse(
        np.vecdot(ahead, mean).min(axis=1) <= 0.01 * lengths(mean[:, 0]),
        f"some rays run along z, where a 2D {what} has no end",
        f"Use a 3D {what}.",
    )
