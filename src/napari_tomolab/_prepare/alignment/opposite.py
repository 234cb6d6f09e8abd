"""Pairs of lines that mirror each other about the axis: a view and the one from the far side."""

from dataclasses import dataclass

import numpy as np

from ..._model.scanners.geometry import Geometry

_MOST_PIXELS = 400_000
_SEAM_VIEWS = 32
_SPEEDS = np.linspace(0.03, 1, 24)
_NOISE = 0.01


@dataclass(frozen=True)
class Pairs:
    """Arrays ``(2, pair, column)``: ``lines[1]`` is ``lines[0]`` mirrored, where both are known."""

    lines: np.ndarray
    known: np.ndarray
    #: The first lines' directions, the same for each band, in degrees from the turn's start.
    directions: np.ndarray


def lean_of(geometry: Geometry, center: float) -> np.ndarray:
    """The degrees from the central ray to each column's ray."""
    return geometry.fan_angle((np.arange(geometry.columns) - center) * geometry.column_pitch)


class Turn:
    """Sinograms ``(view, band, column)``, with their views in order around one turn.

    The first view is the one after the widest gap, and repeated views are averaged.
    """

    def __init__(self, sinograms: np.ndarray, known: np.ndarray, angles: np.ndarray) -> None:
        wrapped = np.round((angles - angles.min()) % 360, 3) % 360
        distinct, first, slot = np.unique(wrapped, return_index=True, return_inverse=True)
        merged = sinograms[first]
        for view in np.setdiff1d(np.arange(len(angles)), first):
            merged[slot[view]] += sinograms[view]
        merged /= np.bincount(slot).astype(np.float32)[:, None, None]
        gaps = np.diff(distinct, append=distinct[0] + 360)
        order = np.roll(np.arange(len(distinct)), -1 - int(np.argmax(gaps)))
        #: The angle of the first view, from which `angles` count.
        self.start = float(angles.min() + distinct[order[0]])
        self.angles = (distinct[order] - distinct[order[0]]) % 360
        self.sinograms, self.known = merged[order], known[first[order]]
        # Weighted by length, so that nearly repeated views don't make the step look tiny.
        inner = np.diff(self.angles)
        self.step = float(inner @ inner / inner.sum()) if len(inner) else 360.0
        self.step = min(self.step, 2 * float(np.quantile(gaps, 0.9)))

    @property
    def arc(self) -> float:
        return float(self.angles[-1])

    @property
    def margin(self) -> float:
        """The share of the detector, at either end, in which the axis isn't looked for."""
        # Only a full turn can be taken with the axis near the detector's edge.
        return 0.03 if self.arc > 270 else 0.15

    def opposite_views(self, geometry: Geometry, center: float) -> Pairs | None:
        """Lines of parallel rays half a turn apart; None if the scan has too few.

        A fan's columns are each read at the view in which their ray has the wanted direction. An
        error in `center` turns all those directions nearly alike, so the lines still match.
        """
        lean = lean_of(geometry, center)
        count = max(1, round(180 / self.step))
        directions = np.arange(count) * (180 / count)
        covered = [self._locate(directions[:, None] + half + lean[::8])[2] for half in (0, 180)]
        directions = directions[covered[0].any(axis=1) & covered[1].any(axis=1)]
        if len(directions) < min(3, count) or len(self.angles) < 2:
            return None
        most = max(16, _MOST_PIXELS // self.sinograms[0].size)
        directions = directions[:: -(-len(directions) // most)]
        sides = [self._sample(directions[:, None] + half + lean) for half in (0, 180)]
        lines, known = (np.stack(parts) for parts in zip(*sides, strict=True))
        return Pairs(lines, known, directions)

    def parallel_views(self, lean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The directions in which every column has a ray, and those ``(band, view, column)``."""
        directions = self.angles
        if lean.any():
            covered = self._locate(directions[:, None] + np.r_[lean[::8], lean[-1]])[2]
            directions = directions[covered.all(axis=1)]
            lines = self._sample(directions[:, None] + lean)[0]
            return directions, lines.reshape(self.sinograms.shape[1], len(directions), len(lean))
        return directions, self.sinograms.swapaxes(0, 1)

    def seam(self, blur: float) -> Pairs | None:
        """The two ends of a parallel half turn, each carried on to the angle at which they meet.

        The first and last views alone would misplace the axis by half of what the object moves in
        one step. The weights here are the least-squares estimate of a jump at the seam, for details
        of size `blur` that move as fast as the field allows. None if they move too far to follow.
        """
        radius = self.sinograms.shape[-1] / 2
        count = min(_SEAM_VIEWS, len(self.angles) // 4)
        if count < 2 or radius * np.radians(max(180 - self.arc, self.step)) > 3 * blur:
            return None
        views = np.r_[-count:0, :count]
        is_start = views >= 0
        times = np.radians(self.angles[views] + 180 * is_start - (self.arc + 180) / 2)
        speeds = radius * _SPEEDS
        moved = ((times[:, None] - times)[..., None] * speeds / blur) ** 2
        covariance = ((1 - moved / 2) * np.exp(-moved / 4)).mean(axis=-1) + _NOISE * np.eye(
            len(views)
        )
        model = np.stack([is_start, np.ones(len(views)), times], axis=1)
        whitened = np.linalg.solve(covariance, model)
        weights = np.linalg.solve(model.T @ whitened, whitened.T)[0].astype(np.float32)
        end = np.tensordot(-weights[:count], self.sinograms[-count:], 1)
        start = np.tensordot(weights[count:], self.sinograms[:count], 1)
        return Pairs(np.stack([end, start]), self.known[[-1, 0]], np.zeros(1))

    def _locate(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The view before each angle, the share of the way to the next, and whether it's near."""
        around = np.append(self.angles, 360)
        angles = (angles + 1e-6) % 360
        before = np.minimum(np.searchsorted(around, angles, side="right") - 1, len(around) - 2)
        gap, past = np.diff(around)[before], angles - around[before]
        return before, past / gap, (gap <= 2.5 * self.step) | (past < 0.01 * self.step)

    def _sample(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        before, share, covered = self._locate(angles)
        after = (before + 1) % len(self.angles)
        # Outside the scan the nearer end stands in, so that smoothing meets no jump.
        share = np.where(covered, share, np.round(share)).astype(np.float32)
        columns = np.arange(angles.shape[1])
        sinograms, known = self.sinograms.swapaxes(0, 1), self.known.swapaxes(0, 1)
        lines = sinograms[:, before, columns] * (1 - share) + sinograms[:, after, columns] * share
        known = known[:, before, columns] & known[:, after, columns] & covered
        return lines.reshape(-1, len(columns)), known.reshape(-1, len(columns))
