"""How far the object reaches in a free beam's scan: what is left when air is carved away."""

import math

import numpy as np
from scipy import ndimage

from ..._model.data import Projections
from ..._model.grid import Grid, as_3d, corner_radius
from ..._model.scanners.frames import unit
from ..._model.scanners.geometry import Geometry, sources_inside
from ..._operators.extents import Box, voxel_edges
from ..._operators.heights import view_heights
from ..._operators.projector import Projector
from .shadow import BEND_PER_SIGMA, FAINT, NEAR_THE_RIM, OPEN, Shadow, sampled_views, usable

_VIEWS, _MOST_VIEWS, _PIXELS, _CELLS = 24, 96, 256, 40
#: The share of the signal that may be left unexplained by a grid that holds the object.
_NEGLECTED = 1e-4


def is_shallow(geometry: Geometry) -> bool:
    """Whether rays cross the slices at a small angle, so that each row sees only a few."""
    return geometry._field.turns_about_z and not geometry._field.is_steep


def free_shadow(p: Projections, grid: Grid) -> Shadow | None:
    """None if the scan is empty. With shallow rays, the box leaves z to `reach`."""
    seen, field = _Silhouettes(p), p.geometry._field
    if not seen.matter.any():
        return None
    shallow, is_open = is_shallow(p.geometry), seen.at_rim > OPEN
    # An ellipse whose shadow has sunk to this share at the rim goes on by so much.
    reach = field.radius * max(NEAR_THE_RIM, (1 - min(seen.at_rim, 0.75**0.5) ** 2) ** -0.5)
    own = _box_of(grid)
    if shallow and grid.ndim == 3:
        heights = view_heights(seen.geometry, corner_radius(grid))
        own[0][0], own[1][0] = heights[0].min(), heights[1].max()
    half = np.full(3, reach if shallow else 2 * max(field.radius, field.height / 2))
    around = np.array([field.middle - half, field.middle + half])[:, -grid.ndim :]
    if shallow:
        level = _with_heights((around[0], around[1]), own)
        outside = seen.unexplained(own, carved=False)
        low, high = (corner[-2:] for corner in seen.hull(level, 0.3))
        rim = NEAR_THE_RIM * field.radius
        is_short = (np.abs(np.array(own)[:, -2:] - field.middle[1:]) < rim).any()
        return Shadow(low, high, outside, is_open, is_open and bool(is_short))
    # Steep rays can't tell a thin board from a double cone, so the slices stay if they can.
    outside = seen.unexplained(own, carved=True)
    box = seen.hull(_with_heights((around[0], around[1]), own), 0) if grid.ndim == 3 else own
    box = _with_heights(box, own)
    beside = np.minimum(box[0], own[0]), np.maximum(box[1], own[1])
    if outside and seen.unexplained(beside, carved=True) > 10 * _NEGLECTED:
        box = seen.hull((around[0], around[1]), 0.15)
    return Shadow(*box, outside, is_open, is_open)


def _rims(beam: Geometry) -> list[tuple[int, int, np.ndarray]]:
    """The axes and ways to the edges past which an object goes unmeasured, and in which views."""
    frames = beam.frames()
    if not is_shallow(beam):
        return [(axis, way, np.ones(len(frames), bool)) for axis in (1, 2) for way in (1, -1)]
    rises = [np.abs(unit(steps)[:, 0]).mean() for steps in (frames.row_steps, frames.column_steps)]
    across = int(rises[0] >= rises[1])
    aside = frames.locate(beam._field.middle)[across] - frames.middle[across]
    # Other views see past an offset detector's near edge.
    near = 0.1 * (frames.rows, frames.columns)[across]
    return [(1 + across, way, ~(way * aside < -near)) for way in (1, -1)]


def _box_of(grid: Grid) -> Box:
    half = np.array(grid.extent) / 2
    return grid.center - half, grid.center + half


def _with_heights(box: Box, other: Box) -> Box:
    low, high = (np.append(theirs[:-2], ours[-2:]) for ours, theirs in zip(box, other, strict=True))
    return low, high


class _Silhouettes:
    """Some views, binned, and where in them there is matter."""

    def __init__(self, p: Projections) -> None:
        beam = p.geometry
        turns = beam.travel / (beam.row_count * beam.row_spacing)
        views = sampled_views(p, min(int(_VIEWS * (1 + turns)), _MOST_VIEWS))
        factors = tuple(math.ceil(n / _PIXELS) for n in (beam.row_count, beam.columns))
        self.geometry = beam.take_views(views).binned((factors[0], factors[1]))
        pairs = [_binned(*usable(p, view), factors) for view in range(len(p.data))[views]]
        frames, self._valid = (np.array(each) for each in zip(*pairs, strict=True))
        # The lesser of the two keeps the shadow's edge where it is.
        smooth = ndimage.uniform_filter(frames, (1, 3, 3), mode="nearest")
        strength = np.minimum(np.abs(frames), np.abs(smooth))
        peak = max(np.quantile(strength.max(axis=(1, 2)), 0.9), 1e-30)
        bends = np.abs(np.diff(frames, 2))[self._valid[..., 1:-1]]
        noise = np.median(bends) / BEND_PER_SIGMA if bends.size else 0.0
        sides = [strength[..., end] for end in (0, -1)]
        sides += [strength[:, end] for end in (0, -1)] if frames.shape[1] > 1 else []
        faint = min(np.quantile(side, 0.95) for side in sides)
        air = max(FAINT * peak, 6 * noise / math.sqrt(3 * min(frames.shape[1], 3)))
        self.matter = strength > max(air, 1.5 * faint if faint < OPEN * peak else 0)
        self._signal = strength * self.matter
        #: How strong the shadow is where it leaves the measured rays, as a share of its peak.
        self.at_rim = max(self._at_end(*end) for end in _rims(self.geometry)) / peak

    def _at_end(self, axis: int, way: int, views: np.ndarray) -> float:
        """The usual strongest value among the first, or last, measured pixels along an axis."""
        signal, valid = (each.swapaxes(axis, 2)[..., ::way] for each in (self._signal, self._valid))
        outermost = np.take_along_axis(signal, valid.argmax(axis=2)[..., None], 2)
        return float(np.quantile(outermost.max(axis=(1, 2)) * views, 0.9))

    def unexplained(self, box: Box, carved: bool) -> float:
        """The share of the signal in rays that meet nothing in a box, or in what is left of it."""
        projector = self._on(box)
        filled = self._carved(projector)[0] if carved else np.ones(projector.grid.shape, bool)
        lit = projector.forward(filled).reshape(self.matter.shape) > 0
        share = float(self._signal[~lit].sum() / self._signal.sum())
        return share if share > _NEGLECTED else 0.0

    def hull(self, box: Box, share: float) -> Box:
        """The box around what is left of `box`, where over a share of the views see it."""
        projector = self._on(box)
        left, views = self._carved(projector)
        left &= views > share * views.max()
        if not left.any():
            return _box_of(projector.grid)
        ends = []
        for axis, places in enumerate(np.nonzero(left)):
            edges = voxel_edges(projector.grid, axis)
            ends.append(edges[[max(places.min() - 1, 0), min(places.max() + 2, len(edges) - 1)]])
        low, high = np.transpose(ends)
        return low, high

    def _on(self, box: Box) -> Projector:
        """On a few cells that fill the box, or as much of it as is clear of the sources."""
        sides, frames = box[1] - box[0], self.geometry.frames()
        cells = np.clip(np.rint(sides / self.geometry.ray_spacing), 1, _CELLS)
        grid = Grid(cells, sides / cells, (box[0] + box[1]) / 2)
        for _ in range(50):
            if not sources_inside(frames, grid).any():
                break
            grid = grid.replace(spacing=0.9 * np.array(grid.spacing))
        return Projector(self.geometry, grid if self.geometry.rows is None else as_3d(grid))

    def _carved(self, projector: Projector) -> tuple[np.ndarray, np.ndarray]:
        """The cells that no view shows to be air, and how many views see each."""
        left, views = np.ones(projector.grid.shape, bool), np.zeros(projector.grid.shape, int)
        maybe = ndimage.binary_dilation(self.matter, np.ones((1, 3, 3), bool)) | ~self._valid
        for view in range(len(maybe)):
            one = projector.take_views(slice(view, view + 1))
            is_seen = one.adjoint(self._valid[view].reshape(one.geometry.shape)) > 0
            left &= ~is_seen | (one.adjoint(maybe[view].reshape(one.geometry.shape)) > 0)
            views += is_seen
        return left & (views > 0), views


def _binned(
    frame: np.ndarray, valid: np.ndarray, factors: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (n // factor for n, factor in zip(frame.shape, factors, strict=True))
    total, count = (
        each[: rows * factors[0], : columns * factors[1]]
        .reshape(rows, factors[0], columns, factors[1])
        .sum(axis=(1, 3), dtype=np.float32)
        for each in (frame, valid)
    )
    return total / np.maximum(count, 1), count > 0
