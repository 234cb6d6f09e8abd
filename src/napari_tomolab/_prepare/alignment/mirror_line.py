"""The line about which two frames mirror each other best."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._model.scanners.geometry import Geometry

#: No real detail is placed better than this many pixels, whatever the noise.
_PLACING = 0.005
#: Square pixels make a sharp ball resist turning by this share of what an upright rod does, at a
#: blur of one pixel. The power by which that falls with the blur was measured too.
_SQUARENESS = 0.045
#: Without detail along the axis, the rise is held at 0 by this share of what holds the centre.
_AT_REST = 2e-3


@dataclass(frozen=True)
class Line:
    """A mirror line, and how alike the frames are about it, up to 1.

    Attributes
    ----------
    place, errors
        Its column at the row centre, its lean in radians, and how far the first frame lies above
        the second, in columns; and their standard errors.
    """

    place: np.ndarray
    errors: np.ndarray
    likeness: float


class LineFit:
    """Gauss-Newton on the fine detail of ``(pair, 2, row, column)`` frames."""

    def __init__(
        self, frames: np.ndarray, known: np.ndarray, geometry: Geometry, odd: bool, blur: float
    ) -> None:
        """`odd` frames change their sign when mirrored, as differential ones do."""
        self.blur, self._geometry, self._step = blur, geometry, max(1, int(blur))
        self._aspect = geometry.row_pitch / geometry.column_pitch
        self._faces_itself = np.array_equal(frames[:, 0], frames[:, 1])
        sigmas = np.array([0, 0, min(blur / self._aspect, geometry.row_count / 12), blur])
        detail = ndimage.gaussian_filter(frames, sigmas, mode="nearest")
        detail -= ndimage.gaussian_filter(detail, 1.5 * sigmas, mode="nearest")
        detail[:, 1] *= -1 if odd else 1
        down, across = np.gradient(detail, axis=(2, 3))
        inside = ndimage.gaussian_filter(known * np.float32(1), 1.5 * sigmas[2:], mode="constant")
        weights = np.broadcast_to(np.clip(5 * inside - 4, 0, 1) ** 2, detail.shape)
        # (side, row, column, quantity, pair)
        self._table = np.ascontiguousarray(
            np.stack([detail, down / self._aspect, across, weights]).transpose(2, 3, 4, 0, 1)
        )

    def solve(self, start: np.ndarray, rounds: int) -> Line:
        geometry, place = self._geometry, np.array(start, float)
        along = (np.arange(0, geometry.row_count, self._step) - geometry.row_center) * self._aspect
        out = np.arange(0.5, max(min(place[0], geometry.columns - 1 - place[0]), 1), self._step)
        # A frame that faces itself has each pair of points once.
        along, out = np.meshgrid(
            along, out if self._faces_itself else np.r_[-out[::-1], out], indexing="ij"
        )
        most = np.array([self.blur, 0.05, 2 * self.blur])
        for _ in range(rounds):
            one, pull_one, weights = self._side(0, place, along, out)
            other, pull_other, other_weights = self._side(1, place, along, -out)
            weights, rest, pulls = weights * other_weights, one - other, pull_one - pull_other
            if not (energy := float((weights * (one**2 + other**2)).sum())) > 0:
                return Line(place, np.full(3, math.inf), 0.0)
            normal = np.tensordot(weights * pulls, pulls, ((1, 2, 3), (1, 2, 3)))
            held = np.diag([0, 0, _AT_REST * normal[0, 0]]) + 1e-6 * np.diag(normal.diagonal())
            parts = weights * rest * pulls
            step = np.linalg.lstsq(
                normal + held, parts.sum(axis=(1, 2, 3)) + held[:, 2] * place[2]
            )[0]
            place -= np.clip(step, -most, most)
            place[:2] = np.clip(place[:2], (1, -0.35), (geometry.columns - 2, 0.35))
        # Only detail that both frames show holds the line; their noise doesn't.
        cross = -np.tensordot(weights * pull_one, pull_other, ((1, 2, 3), (1, 2, 3)))
        stiffness = 2 * (cross + cross.T) + held
        turning = (weights * (pulls[0] * along[..., None]) ** 2).sum()
        stiffness[1, 1] -= _SQUARENESS * self.blur**-3.4 * turning
        likeness = 1 - float((weights * rest**2).sum()) / energy
        return Line(place, self._errors(stiffness, parts, normal[0, 0]), likeness)

    def _side(
        self, side: int, place: np.ndarray, along: np.ndarray, out: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values at points given from the line, their change with its place, and weights."""
        center, lean, rise = place
        half = 0 if self._faces_itself else 0.5 - side
        cos, sin = math.cos(lean), math.sin(lean)
        v, u = along * cos - out * sin + half * rise, along * sin + out * cos
        table = self._table[side]
        row = np.clip(self._geometry.row_center + v / self._aspect, 0, table.shape[0] - 1.001)
        column = np.clip(center + u, 0, table.shape[1] - 1.001)
        top, left = row.astype(int), column.astype(int)
        down, right = ((a % 1).astype(np.float32)[..., None, None] for a in (row, column))
        upper, lower = (
            table[r, left] * (1 - right) + table[r, left + 1] * right for r in (top, top + 1)
        )
        value, d_v, d_u, weight = np.moveaxis(upper + down * (lower - upper), 2, 0)
        return value, np.stack([d_u, d_u * v[..., None] - d_v * u[..., None], half * d_v]), weight

    def _errors(self, stiffness: np.ndarray, parts: np.ndarray, detail: float) -> np.ndarray:
        """From how much patches disagree."""
        if not np.isfinite(stiffness).all() or np.linalg.eigvalsh(stiffness)[0] <= 0:
            return np.full(3, math.inf)
        size = max(2, round(4 * self.blur / self._step))
        for axis in (1, 2):
            parts = np.add.reduceat(parts, np.arange(0, parts.shape[axis], size), axis=axis)
        slack = np.linalg.inv(stiffness)
        scatter = np.linalg.norm(slack @ parts.reshape(3, -1), axis=1)
        return np.hypot(scatter, _PLACING * np.sqrt(detail * slack.diagonal()))
