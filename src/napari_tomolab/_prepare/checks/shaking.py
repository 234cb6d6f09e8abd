"""Views that jitter, and samples that jump. Both halves of the detail must show it alike."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import BSpline

from .findings import Finding, views_named
from .neighbours import Neighbours

#: In the detector's pixels: the jitter that is listed, that which is serious, and the least step.
_JITTER, _LEAST_STEP = (0.3, 0.45), 1.2
_CURE = {"shifts": "auto"}


def shaken(neighbours: Neighbours) -> Finding | None:
    """Also moves the sample's views back."""
    sample, flow = neighbours.sample, neighbours.flow
    # Nothing can be followed across a wedge, or while the object is out of view.
    usable = (sample.gaps < 2.5 * sample.step) & (flow.sizes > 0.4 * flow.size)
    moving = np.flatnonzero(usable & (sample.gaps > 0.3 * sample.step))
    if len(moving) < 8:
        return None
    speed = ndimage.median_filter((flow.shifts / sample.gaps)[moving], 9, mode="nearest")
    expected = np.interp(np.arange(len(usable)), moving, speed) * sample.gaps
    excess = (np.vstack([flow.shifts, flow.halves]) - expected) * usable
    return _jitter(neighbours, excess, usable) or _steps(neighbours, excess, expected)


def _jitter(neighbours: Neighbours, excess: np.ndarray, usable: np.ndarray) -> Finding | None:
    sample = neighbours.sample
    left, right = np.diff(excess[1:, usable])
    # The covariance of the halves, robustly. A second difference has 6 times the variance.
    together, apart = (
        np.quantile(np.abs(each), 0.8) / 1.28 for each in (left + right, left - right)
    )
    jitter = np.sqrt(max(together**2 - apart**2, 0) / 4 / 6)
    # A point detector rounds a thin wire's place to its pixels.
    floor = max(2 * neighbours.shift_noise, 0.7 * sample.is_thin)
    if together < 1.5 * apart or jitter < floor or (jitter := jitter * sample.factor) < _JITTER[0]:
        return None
    path = np.cumsum(np.r_[0, neighbours.flow.shifts * usable])
    angles = np.cumsum(np.r_[0, sample.gaps * usable + 1e-3])
    sample.move_back(path - _smooth(path, angles, sample.step))
    return Finding(
        "jitter",
        "The views jitter from side to side.",
        f"They are off by {jitter:.1f} pixels RMS, which blurs the image by as much.",
        'Prepare with shifts="auto".',
        bool(jitter >= _JITTER[1]),
        _CURE,
    )


def _steps(neighbours: Neighbours, excess: np.ndarray, expected: np.ndarray) -> Finding | None:
    sample, flow = neighbours.sample, neighbours.flow
    if sample.geometry.is_helix:
        return None
    least = max(_LEAST_STEP / sample.factor, 10 * np.median(np.abs(excess[0])), 3 * sample.is_thin)
    least = np.maximum(least, 0.7 * ndimage.maximum_filter1d(np.abs(expected), 9))
    least = np.maximum(least, 5 * ndimage.percentile_filter(np.abs(excess[0]), 70, 13))
    is_step = (np.abs(excess[0]) > least) & (excess[1:] / excess[0] > 0.5).all(axis=0)
    # A flat face that turns through the rays moves the detail too, but changes it as well.
    usual = ndimage.median_filter(flow.left_over, 21, mode="mirror")
    is_step &= flow.left_over < 2 * usual + 0.1 * np.abs(flow.shifts) / neighbours.blur * flow.size
    is_step &= ~ndimage.maximum_filter1d(neighbours.is_edge_on, 5)
    if not is_step.any():
        return None
    path = np.cumsum(np.r_[0, excess[0] * is_step])
    sample.move_back(path - path.mean())
    where = views_named(sample.views[1:][is_step].tolist())
    return Finding(
        "motion",
        f"The sample moved, or frames are missing, just before {where}.",
        f"Its shadow jumps by {np.abs(excess[0, is_step]).max() * sample.factor:.1f} pixels, which "
        "doubles edges.",
        'Prepare with shifts="auto", and check that the series is complete.',
        options=_CURE,
    )


def _smooth(path: np.ndarray, angles: np.ndarray, step: float) -> np.ndarray:
    """A spline with a knot every 30 degrees or so, which follows any object's own motion."""
    pieces = max(1, int(angles[-1] / max(30, 8 * step)))
    knots = np.r_[[0] * 3, np.linspace(0, angles[-1], pieces + 1), [angles[-1]] * 3]
    basis = BSpline.design_matrix(angles, knots, 3)
    normal = (basis.T @ basis).toarray()
    return basis @ np.linalg.solve(normal + 1e-9 * np.eye(len(normal)), basis.T @ path)
