"""The column about which pairs of lines mirror each other best."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import CubicSpline

from .flow import soft_weights
from .opposite import Pairs


@dataclass(frozen=True)
class Match:
    """A centre and its standard error in columns, and how alike the two sides are, up to 1."""

    center: float
    error: float
    likeness: float


def match_mirrored(pairs: Pairs, blur: float, differential: bool, margin: float) -> Match | None:
    """Search all centres but the share `margin` of the detector at either end.

    Slopes are compared, not values, so that a change of dose between the views does no harm.
    """
    columns = pairs.lines.shape[-1]
    slopes = pairs.lines if differential else np.gradient(pairs.lines, axis=-1)
    slopes = ndimage.gaussian_filter1d(slopes, blur, mode="reflect")
    largest = np.abs(slopes).max()
    if not largest > 1e-6 * np.abs(pairs.lines).max():
        return None
    slopes /= largest
    slopes[1] *= -1
    weights = soft_weights(pairs.known.swapaxes(0, 1), blur).swapaxes(0, 1)

    # Entry k of a convolution pairs column i with column k - i: a centre of k / 2.
    length = fft.next_fast_len(2 * columns, real=True)
    plain, linear, square = (fft.rfft(weights * slopes**power, length) for power in range(3))
    product, energy = (
        fft.irfft(spectra.sum(axis=0, dtype=np.complex128), length)[: 2 * columns - 1]
        for spectra in (2 * linear[0] * linear[1], square[0] * plain[1] + plain[0] * square[1])
    )
    total = float((weights * slopes**2).sum())
    if not energy.max() > 1e-5 * total:
        return None
    likeness = product / (np.abs(energy) + 1e-4 * energy.max())
    # A sliver of overlap can match by chance, so a match counts for more the more it explains.
    score = np.arctanh(np.clip(likeness, 0, 0.98)) * (np.abs(energy) / energy.max()) ** 0.25
    first = max(4, round(2 * margin * columns))
    last = len(score) - 1 - first
    peak = first + int(np.argmax(score[first : last + 1]))
    while first < peak < last and likeness[peak] < likeness[peak - 1 : peak + 2].max():
        peak += 1 if likeness[peak + 1] > likeness[peak - 1] else -1
    if not first < peak < last:
        return None
    near, fine = np.arange(peak - 4, peak + 5), np.linspace(peak - 1, peak + 1, 401)
    curve = CubicSpline(near, likeness[near])(fine)
    best = float(fine[np.argmax(curve)])
    error = _standard_error(slopes, weights, peak, best - peak, blur)
    return Match(best / 2, error, float(curve.max()))


def _standard_error(
    slopes: np.ndarray, weights: np.ndarray, peak: int, rest: float, blur: float
) -> float:
    """From how much patches of the lines disagree about the centre ``(peak + rest) / 2``."""
    columns = slopes.shape[-1]
    near = np.arange(max(0, peak - columns + 1), min(columns, peak + 1))
    one, other = slopes[0][:, near], slopes[1][:, peak - near]
    weight = weights[0][:, near] * weights[1][:, peak - near]
    one_change, other_change = np.gradient(one, axis=1), np.gradient(other, axis=1)
    change = (one_change + other_change) / 2
    pulls = weight * (one - other + rest * change) * change
    patches = np.add.reduceat(pulls, np.arange(0, len(near), round(4 * blur)), axis=1)
    stiffness = float((weight * one_change * other_change).sum())
    return float(np.linalg.norm(patches)) / stiffness / 2 if stiffness > 0 else np.inf
