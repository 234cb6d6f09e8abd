"""How much of the circle each view stands for."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Coverage:
    """Views on a circle of `period` degrees."""

    period: float
    #: The degrees that each view stands for. Views at one angle share them equally.
    shares: np.ndarray
    #: The start and width of each wedge that has no views.
    wedges: np.ndarray

    @property
    def covered(self) -> float:
        return self.period - float(self.wedges[:, 1].sum())

    def depth(self, angles: np.ndarray) -> np.ndarray:
        """The degrees from each angle to the nearest wedge; 0 inside one."""
        depth = np.full(np.shape(angles), self.period)
        for start, width in self.wedges:
            beyond = (angles - start) % self.period
            depth = np.minimum(depth, np.clip(beyond - width, 0, self.period - beyond))
        return depth


def coverage(angles: np.ndarray, period: float) -> Coverage:
    """Give each view the angles nearer to it than to any other, but none of a missing wedge."""
    order = np.argsort(angles % period, kind="stable")
    turned = (angles % period)[order]
    steps = np.abs(np.diff(np.sort(angles)))
    usual = np.median(steps[steps > 0]) if steps.any() else period
    ends = np.diff(turned, append=turned[0] + period) > 0.1 * min(usual, period / len(angles))
    cluster = (np.cumsum(ends) - ends) % ends.sum()
    places = turned[ends]
    gaps = np.diff(places, append=places[0] + period)
    missing = _is_wedge(gaps)
    step = float(np.median(gaps[~missing]))
    kept = np.where(missing, step, gaps)
    shares = np.empty(len(angles))
    shares[order] = ((kept + np.roll(kept, 1)) / 2 / np.bincount(cluster))[cluster]
    return Coverage(period, shares, np.stack([places + step / 2, gaps - step], axis=1)[missing])


def _is_wedge(gaps: np.ndarray) -> np.ndarray:
    """A wedge stands out from the other gaps in a way that jitter and random angles don't."""
    if len(gaps) < 3:
        return np.zeros(len(gaps), bool)
    others = np.sort(gaps)[:-1]
    stands_out = (gaps > 3.01 * np.percentile(others, 90)) & (gaps > 2)
    return stands_out & ((gaps > 10) | (gaps > 2.5 * others[-1]))
