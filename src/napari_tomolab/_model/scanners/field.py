"""The field of view of any flat detector, worked out from its frames."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..grid import Grid
from .frames import Frames, Z, cross, lengths, meeting_point, unit

#: The sine of the angle between the rays and the orbit's plane past which a scan is laminography.
_STEEP = 0.25
#: An orbit's axis within this angle of a grid's axis is taken to be that axis.
_ALIGNED = math.cos(math.radians(2))


@dataclass(frozen=True, eq=False)
class Field:
    """The cylinder that a scan covers, and how finely it is sampled there."""

    middle: np.ndarray
    #: What the rays turn about.
    axis: np.ndarray
    radius: float
    height: float
    #: The side of a square around the cylinder, as the default grid has it.
    width: float
    #: A pixel's size at the middle, along the axis and across it.
    pitches: tuple[float, float]
    magnification: float
    #: From the source to the middle; infinite for parallel rays.
    distance: float
    #: The sine of the rays' usual angle to the orbit's plane.
    elevation: float
    #: How far the scan moves along z, if it is a helix about that.
    travel: float

    @property
    def is_steep(self) -> bool:
        return self.elevation > _STEEP

    @property
    def turns_about_z(self) -> bool:
        return bool(self.axis[0] == 1)

    def grid(self) -> Grid:
        """The box around the cylinder."""
        along = np.abs(self.axis)
        sides = self.height * along + self.width * np.sqrt(np.maximum(1 - along**2, 0))
        spacing = np.where(along == 1, *self.pitches)
        return Grid(np.maximum(np.rint(sides / spacing), 1), spacing, self.middle)


def field_of(frames: Frames) -> Field:
    starts, steps = frames.rays(*frames.middle)
    axis, goes_round = _orbit_axis(unit(steps)) if frames.rows > 1 else (Z, True)
    elevation = float(np.median(np.abs(unit(steps) @ axis)))
    middle = _middle(frames, starts, steps, axis, goes_round, elevation > _STEEP)
    # On a helix no point is seen throughout, so each view is measured where it passes the axis.
    travels = not frames.sees(middle).all()
    anchors = _passing(starts, steps, middle, axis) if travels else np.tile(middle, (len(steps), 1))
    probe = _Probe(frames, anchors)
    across = _across(frames, axis, probe.rays)
    upward = unit(cross(across, probe.rays)) if elevation > _STEEP else axis
    pitch, rise = (_tidy(np.median(probe.pitch(way))) for way in (across, upward))
    rise = pitch if abs(rise / pitch - 1) < 0.02 else rise

    aside = np.vecdot(anchors - middle, across)
    left, right = (np.median(probe.reach(side * across) + side * aside) for side in (-1, 1))
    radius = max(left, right) / math.hypot(1, max(left, right) / np.median(probe.distances))
    width = left + right
    if abs(left - right) > 0.2 * width:
        width = math.ceil(2 * radius / pitch - 1e-6) * pitch
    elif abs(width / (frames.columns * pitch) - 1) < 0.05:
        width = frames.columns * pitch
    if elevation > _STEEP:  # the rows then bound the orbit's plane too
        outward = cross(across, axis)
        radius = min(radius, max(np.median(probe.reach(side * outward)) for side in (-1, 1)))

    tallest = max(width, frames.rows * rise)
    below, above = (min(np.median(probe.reach(side * axis)), tallest) for side in (-1, 1))
    height, heights = min(below + above, tallest), (anchors - middle) @ axis
    if travels := travels and np.ptp(heights) > height / 2:
        height, middle = np.ptp(heights), middle + (heights.min() + heights.max()) / 2 * axis
    return Field(
        np.round(middle, 3 - math.floor(math.log10(pitch))) + 0.0,
        axis,
        float(radius),
        float(height),
        float(width),
        (rise, pitch),
        _tidy(np.median(1 / probe.depths)),
        _tidy(np.median(probe.distances)),
        elevation,
        float(height) if travels and axis[0] == 1 else 0.0,
    )


def in_front(grid: Grid, frames: Frames) -> Grid:
    """`grid`, no thicker than the room above a detector that lies still, as in tomosynthesis."""
    normals = unit(cross(frames.row_steps, frames.column_steps))
    axis = int(np.abs(normals[0]).argmax())
    places, step = frames.middles[:, axis], grid.spacing[axis]
    is_still = np.abs(normals[:, axis]).min() > _ALIGNED and np.ptp(places) < 4 * step
    if not is_still or np.ptp(unit(frames.headings), axis=0).max() < 0.05:
        return grid
    room, center = abs(grid.center[axis] - places.mean()), list(grid.center)
    if room < 2 * step:  # the middle lies on the detector, and says nothing of the object's height
        room = grid.extent[axis] / 8
        is_virtual = frames.sources is None
        center[axis] -= 0 if is_virtual else room * np.sign(frames.headings[0, axis])
    shape = list(grid.shape)
    shape[axis] = min(shape[axis], max(1, int(2 * room / step)))
    return grid.replace(shape=shape, center=center)


def upright_terms(frames: Frames, field: Field) -> tuple[np.ndarray, float, float]:
    """The `angles`, `row_center` and `center` of the nearest upright scanner."""
    rays = frames.headings if frames.sources is None else field.middle - frames.sources
    # At the angle 0, rays run along y; or downwards, if that is what they turn about.
    ahead = -Z if abs(field.axis[1]) > 0.7 else np.array([0.0, 1.0, 0.0])
    ahead = unit(ahead - (ahead @ field.axis) * field.axis)
    turns = np.arctan2(rays @ cross(field.axis, ahead), rays @ ahead)
    angles = np.degrees(np.unwrap(turns)).round(9) + 0.0
    angles.flags.writeable = False
    row, column = (
        round(float(np.median(places[seen])), 9) if (seen := np.isfinite(places)).any() else middle
        for places, middle in zip(frames.locate(field.middle), frames.middle, strict=True)
    )
    return angles, row, column


def _orbit_axis(directions: np.ndarray) -> tuple[np.ndarray, bool]:
    """What unit vectors turn about, and whether they go a good way round it."""
    if len(directions) < 3:
        directions = np.tile(directions, (3, 1))
    _, spread, axes = np.linalg.svd(directions - directions.mean(axis=0), full_matrices=False)
    goes_round = bool(spread[1] > 0.3 * spread[0] > 1e-9)
    if not goes_round:  # a short arc doesn't show its own plane, so it is taken for a great circle
        _, spread, axes = np.linalg.svd(directions, full_matrices=False)
        if spread[1] < 1e-6 * spread[0]:
            return (Z if abs(axes[0, 0]) < 0.7 else np.array([0.0, 1.0, 0.0])), False
    nearest = np.abs(axes[2]).argmax()
    axis = axes[2] * np.sign(axes[2, nearest])
    return (np.eye(3)[nearest] if axis[nearest] > _ALIGNED else axis), goes_round


def _middle(
    frames: Frames,
    starts: np.ndarray,
    steps: np.ndarray,
    axis: np.ndarray,
    goes_round: bool,
    is_steep: bool,
) -> np.ndarray:
    """Where the middle rays meet; but objects lie around the origin, so its axis is preferred."""
    met = meeting_point(starts, steps)
    _require_facing(frames, met)
    passing = _passing(starts, steps, met, axis)
    if not is_steep:
        met = met + np.median((passing - met) @ axis) * axis
    foot = (met @ axis) * axis * (not is_steep or not frames.sees(np.zeros(3)).all())
    size = np.median(lengths(frames.column_steps)) * frames.columns
    is_near = lengths(met - (met @ axis) * axis) < 0.05 * size
    columns = frames.locate(foot)[1]
    is_seen = np.mean(np.abs(columns - frames.middle[1]) <= frames.columns / 2) > 0.3
    # Rays beside the axis meet beside it too, unless they go all the way round.
    is_lopsided = not goes_round or lengths(unit(steps).mean(axis=0)) > 0.2
    return foot if is_near or (is_seen and is_lopsided) else met


def _require_facing(frames: Frames, met: np.ndarray) -> None:
    """Refuse a view that looks away from the point which the views' lines have in common."""
    if (
        frames.sources is None
        or frames.inverted
        or np.ptp(unit(frames.headings), axis=0).max() < 0.1
    ):
        return
    ahead, towards = unit(frames.headings), met - frames.sources
    is_behind = np.vecdot(ahead, towards) < -0.9 * lengths(towards) - 0.01 * lengths(
        frames.headings
    )
    if is_behind.any():
        raise InputError(
            f"In view {is_behind.argmax()}, the detector lies behind the source, so the rays leave "
            "the object. Check the signs of sources and middles."
        )


def _passing(
    starts: np.ndarray, steps: np.ndarray, point: np.ndarray, axis: np.ndarray
) -> np.ndarray:
    """Where each ray comes nearest to the line through `point` along `axis`."""
    level = steps - 0.999999999 * np.outer(steps @ axis, axis)
    level = np.where(lengths(level)[:, None] > 0.1 * lengths(steps)[:, None], level, steps)
    return starts + steps * (np.vecdot(point - starts, level) / np.vecdot(steps, level))[:, None]


def _across(frames: Frames, axis: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """The direction in which each view's columns would grow, were its detector upright."""
    across = cross(rays, axis)
    return unit(np.where(lengths(across)[:, None] > 1e-3, across, frames.column_steps))


def _tidy(number: float | np.floating) -> float:
    return float(f"{number:.10g}")


class _Probe:
    """How the image of one point a view moves on the detector as the point moves."""

    def __init__(self, frames: Frames, points: np.ndarray) -> None:
        self._sides = frames.rows, frames.columns
        self._maps = frames.maps()
        self._at = self._changes(points) + self._maps[..., 3].T
        # A point at the source is no use; any other does as well there.
        self._at[[1, 3]] = np.maximum(self._at[[1, 3]], 1e-9)
        self.depths = self._at[3]
        self.rays, self.distances = unit(frames.headings), np.full(len(frames), np.inf)
        if frames.sources is not None:
            away = points - frames.sources
            self.rays = unit(np.where(lengths(away)[:, None] > 0, away, self.rays))
            self.distances = np.maximum(lengths(away), 1e-30)

    def pitch(self, ways: np.ndarray) -> np.ndarray:
        """The mm along `ways` that move the image by a pixel."""
        at, change = self._at, self._changes(ways)
        speeds = [(change[k] - at[k] / at[k + 1] * change[k + 1]) / at[k + 1] for k in (0, 2)]
        return 1 / np.maximum(np.hypot(*speeds), 1e-30)

    def reach(self, ways: np.ndarray) -> np.ndarray:
        """The mm along `ways` after which the image leaves the detector."""
        at, change, reach = self._at, self._changes(ways), np.full(len(self._maps), np.inf)
        for k, count in zip((0, 2), self._sides, strict=True):
            for edge, side in ((-0.5, -1), (count - 0.5, 1)):
                room = side * (edge * at[k + 1] - at[k])
                closing = side * (change[k] - edge * change[k + 1])
                np.minimum(reach, room / np.maximum(closing, 1e-30), out=reach, where=closing > 0)
        return np.maximum(reach, 0)

    def _changes(self, vectors: np.ndarray) -> np.ndarray:
        return np.vecdot(self._maps[..., :3], np.reshape(vectors, (-1, 1, 3))).T
