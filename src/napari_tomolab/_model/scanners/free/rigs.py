"""The frames of the usual rigs, each made from an upright scanner."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...errors import InputError
from ...masked import floats
from ..frames import Frames, Z, cross, lengths, unit
from ..geometry import Geometry, require_geometry
from .vectors import refuse

_STEEPEST = 89.0


def flat_frames(geometry: Geometry) -> Frames:
    frames = require_geometry(geometry).frames()
    if geometry.is_emission:
        raise InputError("A FreeBeam is for X-rays, and a camera counts photons. Keep the camera.")
    if frames.bend:
        raise InputError(
            "A FreeBeam has a flat detector, and this one is an arc. Keep the geometry as it is, "
            'or give it detector="flat".'
        )
    return frames


def askew(
    geometry: Geometry,
    *,
    roll: float = 0.0,
    tilt: float = 0.0,
    slant: float = 0.0,
    offset: tuple[float, float] = (0.0, 0.0),
    lean: float | tuple[float, float] = 0.0,
    shifts: ArrayLike | None = None,
) -> Frames:
    """See `FreeBeam.from_geometry`."""
    frames, roll = flat_frames(geometry), checks.finite("roll", roll)
    tilt, slant = _angle("tilt", tilt), _angle("slant", slant)
    leans = checks.per_axis("lean", lean, 2) if np.ndim(lean) else (lean, 0)
    towards, sideways = (_angle("lean", each) for each in leans)
    up, along = (checks.position("offset", mm) for mm in checks.per_axis("offset", offset, 2))
    moves = np.array([up, along]) / _pitches(frames) - _checked_shifts(shifts, len(frames))
    is_sliced = frames.stacked or geometry.rows is None
    if is_sliced and (roll or tilt or towards or sideways or moves[:, 0].any()):
        raise InputError(
            "A single slice or a stack of fans can only be slanted, or shifted along its columns. "
            "For the rest, use a ConeBeam or a ParallelBeam with rows."
        )
    pivot = geometry.row_center, geometry.center
    starts, central = frames.rays(*pivot)
    hinges = frames.pixels(*pivot)
    handedness = np.sign(np.vecdot(cross(frames.row_steps, frames.column_steps), central))[:, None]
    frames = _detector_turned(frames, hinges, frames.row_steps * handedness, slant)
    frames = _detector_turned(frames, hinges, -frames.column_steps * handedness, tilt)
    frames = _detector_turned(frames, hinges, cross(frames.column_steps, frames.row_steps), roll)
    moved = moves[:, :1] * frames.row_steps + moves[:, 1:] * frames.column_steps
    frames = replace(frames, middles=frames.middles + moved)
    if not (towards or sideways):
        return frames
    across = cross(central, Z)
    refuse(lengths(across) < 1e-6 * lengths(central), "the rays run along z", "Leave lean out.")
    reach = -np.vecdot(starts[:, 1:], central[:, 1:]) / np.vecdot(central[:, 1:], central[:, 1:])
    on_axis = (starts[:, :1] + reach[:, None] * central[:, :1]) * Z
    frames = _rig_turned(frames, on_axis, -central, sideways)
    return _rig_turned(frames, on_axis, -across, towards)


def saddle(geometry: Geometry, height: float) -> Frames:
    """See `FreeBeam.saddle`."""
    frames = flat_frames(geometry)
    if frames.sources is None or frames.stacked or geometry.rows is None:
        raise InputError("A saddle is the path of a cone's source. Give a ConeBeam.")
    rise = height * np.cos(2 * np.radians(geometry.angles))[:, None] * Z
    middles = frames.middles - rise * (geometry.magnification - 1)
    return replace(frames, sources=frames.sources + rise, middles=middles)


def tomosynthesis(geometry: Geometry, path: str) -> Frames:
    """See `FreeBeam.tomosynthesis`."""
    frames = flat_frames(geometry)
    if frames.stacked or geometry.rows is None or not geometry.is_upright or geometry.is_helix:
        raise InputError(
            "Tomosynthesis is made from a circular ConeBeam or a ParallelBeam with rows."
        )
    refuse(
        np.abs(geometry.angles) > 80,
        "the rays are more than 80 degrees from the vertical",
        "Give angles on either side of 0, such as tl.views(15, 30, -14).",
    )
    turn = np.radians(geometry.angles)
    upward = np.stack([np.cos(turn), 0 * turn, np.sin(turn)], axis=1)
    distance = 0.0 if frames.sources is None else float(lengths(frames.sources[0, 1:]))
    up, along = np.subtract(frames.middle, (geometry.row_center, geometry.center))
    row_step, column_step = np.eye(3)[1:] * _pitches(frames)[0][:, None]
    middle = distance * (1 - geometry.magnification) * Z + up * row_step + along * column_step
    still = np.ones((len(frames), 1))
    frames = replace(
        frames, middles=middle * still, row_steps=row_step * still, column_steps=column_step * still
    )
    if frames.sources is None:
        return replace(frames, directions=-upward)
    return replace(frames, sources=distance * (upward if path == "arc" else upward / upward[:, :1]))


def _pitches(frames: Frames) -> np.ndarray:
    return np.stack([lengths(frames.row_steps), lengths(frames.column_steps)], axis=1)


def _angle(name: str, degrees: float) -> float:
    if abs(checks.finite(name, degrees)) > _STEEPEST:
        raise InputError(f"{name} is {degrees:g} degrees. Give one within {_STEEPEST:g} of 0.")
    return float(degrees)


def _checked_shifts(shifts: ArrayLike | None, views: int) -> np.ndarray:
    try:
        pixels = np.zeros(views) if shifts is None else floats(shifts)
    except (TypeError, ValueError, OverflowError):
        pixels = np.empty(0)
    if pixels.shape not in ((views,), (views, 2)):
        raise InputError(
            f"shifts has the shape {pixels.shape}, for {views} views. Give each view a number of "
            "columns, or a pair of rows and columns."
        )
    pixels = pixels if pixels.ndim == 2 else np.stack([np.zeros(views), pixels], axis=1)
    refuse(~np.isfinite(pixels).all(axis=1), "the shift is not a finite number", "Use 0 for none.")
    return pixels


def _turned(vectors: np.ndarray, axes: np.ndarray, degrees: float) -> np.ndarray:
    """By Rodrigues's formula, anticlockwise as seen from the axes' tips."""
    axes, angle = unit(axes), np.radians(degrees)
    along = np.vecdot(vectors, axes)[:, None] * axes
    return along + (vectors - along) * np.cos(angle) + cross(axes, vectors) * np.sin(angle)


def _detector_turned(
    frames: Frames, hinges: np.ndarray, axes: np.ndarray, degrees: float
) -> Frames:
    if not degrees:
        return frames
    return replace(
        frames,
        middles=hinges + _turned(frames.middles - hinges, axes, degrees),
        row_steps=_turned(frames.row_steps, axes, degrees),
        column_steps=_turned(frames.column_steps, axes, degrees),
    )


def _rig_turned(frames: Frames, hinges: np.ndarray, axes: np.ndarray, degrees: float) -> Frames:
    frames = _detector_turned(frames, hinges, axes, degrees)
    if frames.sources is None:
        return replace(frames, directions=_turned(frames.headings, axes, degrees))
    return replace(frames, sources=hinges + _turned(frames.sources - hinges, axes, degrees))
