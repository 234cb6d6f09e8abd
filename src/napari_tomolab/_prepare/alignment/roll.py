"""The lean of the axis on the detector, from frames that must mirror each other about it.

The whole frames are compared. The axis's column in each row would not do: a ball is symmetric
about an upright line however the axis leans, and only the details in it tell the truth.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._kernels.repair import bridge_lines
from ..._model.data import is_lazy
from ..._model.geometry import Geometry
from ..corrections.counts import RowReader, Source
from ..corrections.plan import Plan
from ..corrections.remembering import underlying
from ..corrections.steps import moved_back
from .opposite import lean_of
from .plane import merged

LARGEST_TILT = 15.0
_FEWEST_ROWS = 12
_PAIRS, _AVERAGED_VIEWS = 4, 36
_MOST_PIXELS = 24 * 10**6
#: No real detail is placed better than this many pixels, whatever the noise.
_PLACING = 0.005
#: Square pixels make a sharp ball resist turning by this share of what an upright rod does, at a
#: blur of one pixel. The power by which that falls with the blur was measured too.
_SQUARENESS = 0.045


@dataclass(frozen=True)
class Roll:
    """The lean and its standard error in degrees, and how alike the frames then are, up to 1."""

    degrees: float
    error: float
    likeness: float


#: By view, its ``(pair, side, column)`` weights in frames that mirror each other.
Recipe = dict[int, np.ndarray]


def mirror_recipe(geometry: Geometry) -> Recipe | None:
    """None if the scan holds no such frames."""
    angles = geometry.angles
    if geometry.row_count < _FEWEST_ROWS or geometry.columns < 16 or len(angles) < 8:
        return None
    turned, views = np.unique(np.round((angles - angles.min()) % 360, 3) % 360, return_index=True)
    gaps = np.diff(turned, append=360)
    step, lean = min(float(np.quantile(gaps, 0.9)), 360 / 8), lean_of(geometry, geometry.center)
    is_full = gaps.max() <= 2.5 * step
    most = max(12, min(_AVERAGED_VIEWS, _MOST_PIXELS // math.prod(geometry.shape[1:])) // 2 * 2)
    if lean.any() and is_full:
        # Opposite frames are magnified differently, but the mean of a full turn is symmetric.
        count = most if len(views) > 1.5 * most else len(views)
        nearest = np.searchsorted(turned, np.arange(count) * 360 / count - step / 2) % len(views)
        return {int(view): np.full((1, 2, 1), 1 / count) for view in views[nearest]}
    first = (int(np.argmax(gaps)) + 1) % len(gaps)
    turned, views = (np.roll(turned, -first) - turned[first]) % 360, np.roll(views, -first)
    if (spare := turned[-1] - 180 - np.ptp(lean)) < -1.5 * step - 0.3 * np.ptp(lean):
        return None
    count = 1 if spare < 10 or lean.any() else _PAIRS
    directions = (np.arange(count) + 0.5) * spare / count - lean.min()
    # A cone's columns come each from the view in which their rays have the wanted direction.
    wanted = directions[:, None, None] + np.array([[0], [180]]) + lean
    thin = max(1, math.ceil(2 * np.ptp(lean) / step / most))
    kept = np.unique(np.r_[: len(views) : thin, len(views) - 1])
    turned, views = turned[kept], views[kept]
    before = np.clip(np.searchsorted(turned, wanted) - 1, 0, len(turned) - 2)
    share = np.clip((wanted - turned[before]) / np.diff(turned)[before], -0.75, 1.75)
    weights = {
        int(views[at]): (before == at) * (1 - share) + (before == at - 1) * share
        for at in np.union1d(before, before + 1)
    }
    return {view: each for view, each in weights.items() if np.abs(each).max() > 1e-3}


def frames_are_cheap(source: Source) -> bool:
    """Whether a few whole frames can be read without reading much of the scan."""
    data = underlying(source.data)
    return not is_lazy(data) or hasattr(data, "region") or data.chunksize[0] * 100 <= len(data)


def find_roll(source: Source, plan: Plan, recipe: Recipe, side: int) -> Roll:
    """Compare the frames binned to about `side` pixels, starting from the plan's centre."""
    geometry = plan.geometry
    factors = [-(-count // side) for count in geometry.shape[1:]]
    factors[0] = max(1, min(max(factors), geometry.row_count // 32))
    frames, known = _read(source, plan, recipe, factors)
    binned = geometry.binned((factors[0], factors[1]))
    differential = getattr(source, "differential", False)
    fit = _Fit(frames, known, binned, differential, blur=max(1.5, binned.columns / 40))
    starts = [fit.solve(binned.center, math.radians(lean), 4) for lean in (0, -5, 5, -11, 11)]
    center, lean, _ = max(starts, key=lambda start: start[2] - 1e-3 * abs(start[1]))
    found = []
    for blur in (fit.blur, (fit.blur + 1.2) / 2, 1.2):
        fit = _Fit(frames, known, binned, differential, blur)
        center, lean, likeness = fit.solve(center, lean, 5)
        found.append(Roll(math.degrees(lean), math.degrees(fit.error), likeness))
    return min(found, key=lambda roll: roll.error)


def _read(
    source: Source, plan: Plan, recipe: Recipe, factors: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """``(pair, 2, row, column)`` line integrals, and where all of them were measured."""
    reader = RowReader(source, slice(None))
    frames: np.ndarray = np.float32(0)
    known: np.ndarray = np.True_
    for view, weights in recipe.items():
        views = slice(view, view + 1)
        frame, valid = reader.line_integrals(views), reader.valid(views)
        if valid is not None:
            frame[~valid] = np.nan
        masked = np.zeros(frame.shape, bool)
        bridge_lines(frame, 4, masked)
        if plan.shifts is not None:
            frame = moved_back(frame, plan.shifts[views])
        frame, masked = (merged(merged(a[0].T, factors[0]).T, factors[1]) for a in (frame, masked))
        known = known & np.isfinite(frame) & (masked == 0)
        by_column = merged(
            np.broadcast_to(weights, (*weights.shape[:2], source.data.shape[-1])), factors[1]
        )
        frames = frames + by_column[:, :, None] * np.nan_to_num(frame)
    return frames, known


class _Fit:
    """Gauss-Newton on the mirror line's column and lean, with the frames' fine detail."""

    def __init__(
        self, frames: np.ndarray, known: np.ndarray, geometry: Geometry, odd: bool, blur: float
    ) -> None:
        self.blur, self.error, self._geometry = blur, math.inf, geometry
        self._aspect = geometry.row_pitch / geometry.column_pitch
        sigmas = (0, 0, min(blur / self._aspect, geometry.row_count / 12), blur)
        detail = ndimage.gaussian_filter(frames, sigmas, mode="nearest")
        detail -= ndimage.gaussian_filter(detail, np.multiply(sigmas, 1.5), mode="nearest")
        detail[:, 1] *= -1 if odd else 1
        down, across = np.gradient(detail, axis=(2, 3))
        inside = ndimage.gaussian_filter(
            known.astype(np.float32), np.multiply(sigmas[2:], 1.5), mode="constant"
        )
        weights = np.broadcast_to(np.clip(5 * inside - 4, 0, 1) ** 2, detail.shape)
        # (side, row, column, quantity, pair)
        self._table = np.ascontiguousarray(
            np.stack([detail, down / self._aspect, across, weights]).transpose(2, 3, 4, 0, 1)
        )
        self._step, self._turning = max(1, int(blur)), 0.0

    def solve(self, center: float, lean: float, rounds: int) -> tuple[float, float, float]:
        geometry, likeness = self._geometry, 0.0
        reach = min(center, geometry.columns - 1 - center)
        along = (np.arange(0, geometry.row_count, self._step) - geometry.row_center) * self._aspect
        # A frame that faces itself has each pair of points once.
        out = np.arange(0.5, max(reach, 1), self._step)
        if not np.array_equal(*self._table):
            out = np.r_[-out[::-1], out]
        along, out = np.meshgrid(along, out, indexing="ij")
        for _ in range(rounds):
            (one, pull_one, w_one), (other, pull_other, w_other) = (
                self._side(side, center, lean, along, sign * out)
                for side, sign in ((0, 1), (1, -1))
            )
            weights, rest, pulls = w_one * w_other, one - other, pull_one - pull_other
            energy = float((weights * (one**2 + other**2)).sum())
            if not energy > 0:
                return center, lean, 0.0
            likeness = 1 - float((weights * rest**2).sum()) / energy
            normal = np.einsum(
                "irc,jrc->ij", *(a.reshape(2, len(rest), -1) for a in (weights * pulls, pulls))
            )
            parts = weights * rest * pulls
            step = -np.linalg.solve(
                normal + 1e-6 * np.diag(np.diag(normal)) + 1e-30 * np.eye(2),
                parts.sum(axis=(1, 2, 3)),
            )
            center = float(
                np.clip(center + np.clip(step[0], -self.blur, self.blur), 1, geometry.columns - 2)
            )
            lean = float(np.clip(lean + np.clip(step[1], -0.05, 0.05), -0.35, 0.35))
        self._turning = float((weights * (pulls[0] * along[..., None]) ** 2).sum())
        self.error = self._standard_error(weights * pull_one, pull_other, parts, normal)
        return center, lean, likeness

    def _side(
        self, side: int, center: float, lean: float, along: np.ndarray, out: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values at points given from the line, their change with its column and lean, weights."""
        cos, sin = math.cos(lean), math.sin(lean)
        v, u = along * cos - out * sin, along * sin + out * cos
        table = self._table[side]
        row = np.clip(self._geometry.row_center + v / self._aspect, 0, table.shape[0] - 1.001)
        column = np.clip(center + u, 0, table.shape[1] - 1.001)
        top, left = row.astype(int), column.astype(int)
        down, right = ((a % 1).astype(np.float32)[..., None, None] for a in (row, column))
        upper, lower = (
            table[r, left] * (1 - right) + table[r, left + 1] * right for r in (top, top + 1)
        )
        value, d_v, d_u, weight = np.moveaxis(upper + down * (lower - upper), 2, 0)
        return value, np.stack([d_u, d_u * v[..., None] - d_v * u[..., None]]), weight

    def _standard_error(
        self, one: np.ndarray, other: np.ndarray, parts: np.ndarray, normal: np.ndarray
    ) -> float:
        """From how much patches disagree. Only detail that both frames show holds the line."""
        cross = -2 * np.einsum("ircp,jrcp->ij", one, other)
        stiffness = cross + cross.T
        stiffness[1, 1] -= _SQUARENESS * self.blur**-3.4 * self._turning
        if stiffness[0, 0] <= 0 or np.linalg.det(stiffness) <= 0:
            return math.inf
        size = max(2, round(4 * self.blur / self._step))
        for axis in (1, 2):
            parts = np.add.reduceat(parts, np.arange(0, parts.shape[axis], size), axis=axis)
        to_lean = np.linalg.inv(stiffness)[1]
        scatter = np.linalg.norm(np.tensordot(to_lean, parts, 1))
        return float(np.hypot(scatter, _PLACING * math.sqrt(normal[0, 0] * to_lean[1])))
