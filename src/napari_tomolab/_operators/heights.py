"""At which heights a scanner's rays pass the object."""

import numpy as np
from numpy.typing import ArrayLike

from .._model.scanners.frames import Frames, lengths
from .._model.scanners.geometry import Geometry

#: Rows and columns at which the rays of a detector that isn't upright are followed.
_KNOTS = 9


def ray_heights(geometry: Geometry, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest z, in mm, of each ``(view, row)`` within `radius` of the axis."""
    frames = geometry.frames()
    # In an upright scanner, heights are linear in the row and the central ray goes farthest.
    knots = np.linspace(-0.5, frames.rows - 0.5, 2 if geometry.is_upright else _KNOTS)
    columns = np.linspace(-0.5, frames.columns - 0.5, 0 if geometry.is_upright else _KNOTS)
    edges = np.arange(frames.rows + 1) - 0.5
    between = np.array([np.interp(edges, knots, one) for one in np.eye(len(knots))])
    low, high = (np.full((len(frames), len(edges)), end) for end in (np.inf, -np.inf))
    for column in (geometry.center, *columns):
        starts, steps = frames.rays(knots, column)
        speed = np.maximum(lengths(steps[..., 1:]), 1e-9 * lengths(steps))
        ahead = -np.vecdot(starts[..., 1:], steps[..., 1:]) / speed
        half = np.sqrt(np.maximum(radius**2 - lengths(starts[..., 1:]) ** 2 + ahead**2, 0))
        for distance in (ahead - half, ahead + half):
            distance = distance if frames.sources is None else np.maximum(distance, 0)
            heights = (starts[..., 0] + distance / speed * steps[..., 0]) @ between
            np.minimum(low, heights, out=low)
            np.maximum(high, heights, out=high)
    return np.minimum(low[:, :-1], low[:, 1:]), np.maximum(high[:, :-1], high[:, 1:])


def view_heights(geometry: Geometry, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """`ray_heights` of each whole view."""
    whole = geometry.binned((geometry.row_count, 1))
    low, high = ray_heights(whole, radius)
    return low[:, 0], high[:, 0]


def axis_heights(frames: Frames, rows: ArrayLike, columns: ArrayLike) -> np.ndarray:
    """The z, in mm, at which these pixels' rays pass nearest to the axis, as ``(view, ...)``."""
    starts, steps = frames.rays(rows, columns)
    ahead = -np.vecdot(starts[..., 1:], steps[..., 1:]) / lengths(steps[..., 1:]) ** 2
    return starts[..., 0] + ahead * steps[..., 0]
