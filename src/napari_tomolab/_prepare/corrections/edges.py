"""Telling air from the object at the detector's edges."""

import math

import numpy as np

#: Views are averaged in this many groups, so that noise doesn't pass for an object.
_GROUPS = 24


class Edges:
    """The outermost columns of ``(view, band, column)`` line integrals.

    Air is the lowest thing in view, and level, whereas an object thickens inwards.

    Attributes
    ----------
    height
        The object's strongest line integrals, over the lowest.
    readings
        ``(group of views, band, side)``.
    """

    def __init__(self, lines: np.ndarray, known: np.ndarray, noise: float) -> None:
        inside = np.flatnonzero(known.any(axis=(0, 1)))
        self._span = int(inside[0]), int(inside[-1]) + 1
        lines = lines[..., slice(*self._span)]
        self._rim, self._noise = max(2, lines.shape[-1] // 50), noise
        self._group = np.arange(len(lines)) * min(_GROUPS, len(lines)) // len(lines)
        _, starts, sizes = np.unique(self._group, return_index=True, return_counts=True)
        means = np.add.reduceat(lines, starts) / sizes[:, None, None]
        self._by_view, self.readings = self._rims(lines, 0), self._rims(means, 0)
        self.slack = 3 * noise / math.sqrt(self._rim * sizes.min())
        floor = np.quantile(means, 0.03, axis=(1, 2))[:, None, None]
        self.height = float(np.quantile(means - floor, 0.995))
        rise = self._rims(means, self._rim) - self.readings
        lowest = np.minimum(self.readings.min(axis=(1, 2))[:, None, None], floor + self._share(3))
        is_lowest = self.readings < lowest + self._share(2) + self.slack
        self._is_air = is_lowest & (np.abs(rise) < self._share(1) + 1.5 * self.slack)
        # A wide object can look like that for a while, but only air does in one place throughout.
        is_steady = np.abs(np.median(rise, axis=0)) < self._share(0.6) + self.slack / 3
        is_zero = np.abs(self.readings[is_lowest]).mean() < self._share(3) if is_lowest.any() else 0
        is_lasting = is_steady & (self._is_air.mean(axis=0) >= 0.75)
        self.has_air = bool(
            is_lasting.any() or (is_zero and self._is_air.any(axis=(1, 2)).mean() > 0.6)
        )

    def _rims(self, lines: np.ndarray, first: int) -> np.ndarray:
        part = slice(first, first + self._rim)
        return np.stack([lines[..., part], lines[..., ::-1][..., part]], axis=2).mean(axis=3)

    def _share(self, percent: float) -> float:
        return percent / 100 * self.height

    def air(self) -> np.ndarray:
        """What air reads in each view."""
        chosen = self._is_air[self._group]
        counts = chosen.sum(axis=(1, 2))
        lit = np.flatnonzero(counts)
        readings = (self._by_view * chosen).sum(axis=(1, 2))[lit] / counts[lit]
        return np.interp(np.arange(len(chosen)), lit, readings).astype(np.float32)

    def swing(self, air: np.ndarray) -> float:
        """How much air's reading changes from view to view, apart from noise."""
        sides = max(1.0, float(np.median(self._is_air.sum(axis=(1, 2)))))
        noise = self._noise / math.sqrt(self._rim * sides)
        low, high = np.quantile(air, [0.03, 0.97])
        stray = np.abs(air - np.median(air)).max() - 6 * noise
        return max(math.sqrt(max((high - low) ** 2 - (4.5 * noise) ** 2, 0)), stray / 3)

    def air_columns(self) -> tuple[int, int]:
        start, stop = self._span
        is_right = np.argmax(self._is_air.mean(axis=(0, 1)))
        return (stop - self._rim, stop) if is_right else (start, start + self._rim)

    def above(self, air: np.ndarray) -> np.ndarray:
        """The readings over air's, less what noise could add, as shares of the height."""
        level = np.bincount(self._group, air) / np.bincount(self._group)
        return (self.readings - level[:, None, None] - self.slack) / (self.height + 1e-30)
