"""How far one line lies from another along the columns, and how they differ apart from that."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..corrections.steps import moved_back

_ALIKE = 0.9
_ROUNDS = 3


@dataclass(frozen=True)
class Flow:
    """For each pair of lines: how many columns the second lies to the right of the first.

    Attributes
    ----------
    halves
        ``(2, pair)``: the same from the left and from the right half of the detail. They have
        their noise apart, and share only what moves the whole line.
    left_over, sizes
        The RMS difference that remains, and the RMS of the fainter line.
    """

    shifts: np.ndarray
    halves: np.ndarray
    left_over: np.ndarray
    sizes: np.ndarray

    @property
    def size(self) -> float:
        return float(np.quantile(self.sizes, 0.7))


def slopes_of(lines: np.ndarray, blur: float, differential: bool = False) -> np.ndarray:
    """Blurred slopes, which are blind to a change of dose."""
    return ndimage.gaussian_filter1d(lines, blur, order=int(not differential), mode="nearest")


def slope_noise(blur: float, differential: bool = False) -> float:
    """What `slopes_of` leaves of white noise."""
    return float((2 * np.sqrt(np.pi) * blur * (1 if differential else 2 * blur**2)) ** -0.5)


def finest_blur(first: np.ndarray, second: np.ndarray, differential: bool) -> float | None:
    """The least blur at which ``(pair, band, column)`` lines are alike despite noise and motion."""
    step, blur = 1 + len(first) // 48, 1.5
    while blur <= max(1.5, first.shape[-1] / 10):
        one, other = (
            np.gradient(slopes_of(lines[::step], blur, differential), axis=-1)
            for lines in (first, second)
        )
        energy = (one**2 + other**2).sum(axis=(1, 2))
        if (lit := energy > 0.01 * energy.mean()).any():
            likeness = 2 * (one * other).sum(axis=(1, 2))[lit] / energy[lit]
            if np.median(likeness) >= _ALIKE:
                return blur
        blur *= 1.5
    return None


def soft_weights(known: np.ndarray, blur: float) -> np.ndarray:
    """1 well inside what is known, falling smoothly to 0 where blurring reaches past it."""
    lines = known[:1] if (known == known[:1]).all() else known
    inside = ndimage.gaussian_filter1d(lines.astype(np.float32), 1.5 * blur, mode="constant")
    return np.broadcast_to(np.clip(4 * inside - 3, 0, 1) ** 2 * lines, known.shape)


def flow_between(first: np.ndarray, second: np.ndarray, weights: np.ndarray, blur: float) -> Flow:
    """Least squares on ``(pair, band, column)`` slopes."""
    shifts, moved, first_change = np.zeros(len(first)), second, np.gradient(first, axis=-1)
    for round_ in range(_ROUNDS):
        change = (first_change + np.gradient(moved, axis=-1)) / 2
        weighted = weights * change
        pulls, stiffness = (np.einsum("pbc,pbc->pc", weighted, x) for x in (first - moved, change))
        total = stiffness.sum(axis=1)
        # Lines that show nothing stay where they are.
        total += 1e-3 * total.mean() + 1e-30
        steps = np.clip(pulls.sum(axis=1) / total, -2 * blur, 2 * blur)
        if round_ == _ROUNDS - 1 or np.abs(steps).max() < 0.2 * blur:
            break
        shifts += steps
        moved = moved_back(second, shifts)
    is_left = np.cumsum(stiffness, axis=1) - stiffness / 2 < total[:, None] / 2
    halves = [
        (pulls * side).sum(axis=1) / np.maximum((stiffness * side).sum(axis=1), total / 10)
        for side in (is_left, ~is_left)
    ]
    rest = first - moved - steps[:, None, None].astype(np.float32) * change
    count = np.maximum(weights.sum(axis=(1, 2)), 1e-30)
    left_over, *sizes = (
        np.sqrt(np.einsum("pbc,pbc,pbc->p", weights, x, x) / count) for x in (rest, first, second)
    )
    return Flow(shifts + steps, shifts + np.array(halves), left_over, np.minimum(*sizes))
