"""Weights that count every line through the object exactly once."""

import numpy as np

from ..._model.messages import note, warn
from ..._model.scanners.geometry import Geometry, looks_like_radians
from .angles import Coverage, coverage
from .rays import Rays

#: A short scan's views fade in and out over at most this many degrees.
_LONGEST_FADE = 30.0


def ray_weights(rays: Rays) -> tuple[np.ndarray, bool]:
    return line_weights(rays.geometry, rays.measured_views(), rays.is_offset)


def line_weights(
    geometry: Geometry, measured: np.ndarray, is_offset: bool
) -> tuple[np.ndarray, bool]:
    """The radians that each ray stands for, and whether they join an offset detector's views.

    The weights are ``(view, column)`` or ``(view, 1)``.
    """
    angles = geometry.angles[measured]
    turn = coverage(angles, 360)
    joined = is_offset and not len(turn.wedges)
    if joined:
        note("The detector is offset, so opposite views are joined into one wider field.")
        shares = turn.shares[:, None] * offset_weights(geometry)
    elif not geometry.is_divergent:
        half_turn = coverage(angles, 180)
        _doubt_arc(angles, half_turn, 180, "")
        shares = half_turn.shares[:, None]
    elif not len(turn.wedges):
        shares = turn.shares[:, None] / 2
    else:
        fan = geometry.fan_angle(geometry.column_positions())
        if not _doubt_arc(angles, turn, 180 + 2 * min(-fan[0], fan[-1]), " (180 plus the fan)"):
            _doubt_arc(angles, coverage(angles, 180), 180, ", as opposite views count once")
        shares = turn.shares[:, None] * _short_scan_weights(turn, angles[:, None], fan)
    weights = np.zeros((len(measured), shares.shape[1]), np.float32)
    weights[measured] = np.radians(shares)
    return weights, joined


def offset_weights(geometry: Geometry) -> np.ndarray:
    """By column: 0 at the detector's near edge, and 1 together with the opposite ray."""
    left, right = geometry.center, geometry.columns - 1 - geometry.center
    near = max(min(left, right), 0.5)
    outward = (np.arange(geometry.columns) - geometry.center) * np.sign(right - left)
    fade = min(near, max(2 * abs(right - left), 16))
    inward = np.clip((near - np.abs(outward)) / fade, 0, 1)
    return 0.5 + 0.5 * np.sign(outward) * np.cos(inward * np.pi / 2) ** 2


def _short_scan_weights(turn: Coverage, angles: np.ndarray, fan: np.ndarray) -> np.ndarray:
    """Each ray's share beside its opposite, from a window that is smooth at the scan's ends."""
    fade = min(_LONGEST_FADE, turn.covered / 4)
    own, opposite = (
        np.sin(np.minimum(turn.depth(at) / fade, 1) * np.pi / 2) ** 2
        for at in (angles, angles + 180 - 2 * fan)
    )
    return own / np.maximum(own + opposite, 1e-30)


def _doubt_arc(angles: np.ndarray, seen: Coverage, needed: float, reason: str) -> bool:
    step = seen.covered / len(angles)
    if is_short := bool(seen.covered + step < needed and not looks_like_radians(angles)):
        warn(
            f"The views cover {seen.covered:.4g} degrees, and an exact image needs {needed:.4g}"
            f"{reason}. Expect streaks and shading; tl.tv_least_squares copes better."
        )
    return is_short
