"""Angles that can't be right, and angles that are too few."""

import math

import numpy as np

from ..._model.scanners.geometry import Geometry, looks_like_radians
from ..._reconstruct.analytic.angles import coverage
from ..alignment.plane import merged
from .findings import Finding
from .sample import Sample


def impossible_angles(geometry: Geometry) -> Finding | None:
    angles = geometry.angles
    span = float(np.ptp(angles))
    if looks_like_radians(angles):
        return Finding(
            "angles",
            "The angles are probably in radians.",
            f"They span only {span:.3g} degrees.",
            "Prepare with angles=numpy.degrees(angles).",
            options={"angles": np.degrees(angles)},
        )
    if len(angles) > 4 and span < 2.5:
        return Finding(
            "angles",
            "The angles can't be right.",
            f"All {len(angles)} views lie within {span:.2g} degrees.",
            f"Give the true angles, such as tl.views({len(angles)}, 180).",
        )
    return None


def degrees_taken_for_radians(sample: Sample) -> Finding | None:
    """Angles that leap from frame to frame, while the frames hardly change."""
    geometry = sample.plan.geometry
    angles = np.radians(geometry.angles)
    leap = np.median(np.abs((np.diff(geometry.angles) + 180) % 360 - 180))
    if not 60 < np.ptp(angles) < 40 * 360 or leap < 5:
        return None
    stored = merged(sample.lines[np.argsort(sample.views)], 4)
    near, far = (
        np.median(np.abs(np.roll(stored, lag, 0) - stored).mean(axis=(1, 2)))
        for lag in (1, len(stored) // 5)
    )
    in_order = np.median(np.abs(np.diff(merged(sample.lines, 4), axis=0)).mean(axis=(1, 2)))
    if not (
        near < 0.6 * far and (near < 0.8 * in_order or sample.step > 45 or sample.gaps.max() > 45)
    ):
        return None
    return Finding(
        "angles",
        "The angles don't belong to the frames: degrees seem to have been taken for radians.",
        f"They span {np.ptp(geometry.angles):.5g} degrees.",
        "Prepare with angles=numpy.radians(angles), or load with radians=False.",
        options={"angles": angles},
    )


def missing_wedge(sample: Sample) -> Finding | None:
    geometry = sample.geometry
    if geometry.is_helix:
        return None
    is_fan = geometry.is_divergent
    seen = coverage(geometry.angles, 360 if is_fan else 180)
    needed = 180 + 2 * float(geometry.fan_angle(_width(sample) / 2 * geometry.column_pitch))
    if (lacking := needed - seen.covered - seen.covered / len(geometry.angles)) < 3:
        return None
    return Finding(
        "coverage",
        "The views don't go far enough around the object.",
        f"They cover {seen.covered:.4g} degrees, and an exact image needs {needed:.4g}.",
        "Check the angles. If they are right, expect streaks; tl.tv_least_squares copes best.",
        lacking > 12,
    )


def too_few_views(sample: Sample) -> Finding | None:
    """Streaks from an edge grow with the root of the object's width, and fall with the views."""
    geometry, width = sample.geometry, _width(sample) * sample.factor
    if geometry.is_helix:
        step = sample.step
    else:
        period = 360 if geometry.is_divergent or geometry.is_emission else 180
        seen = coverage(geometry.angles, period)
        step = seen.covered / len(np.unique(np.round(geometry.angles % period, 2)))
        # A fan's opposite rays fall between each other.
        step *= 0.7 if period == 360 and seen.covered > 300 else 1
    views, wanted = 180 / max(step, 1e-6), math.sqrt(width)
    if views >= 4 * wanted:
        return None
    return Finding(
        "views",
        "There are too few views for an object this wide.",
        f"They are {step:.3g} degrees apart, and its {width:.0f} pixels need "
        f"{180 / (4 * wanted):.2g} or less; expect streaks.",
        "Take more views, or reconstruct with tl.tv_least_squares.",
        views < 2.2 * wanted and len(geometry.angles) > 4,
    )


def _width(sample: Sample) -> float:
    """Of the object's shadow, in the sample's columns."""
    some = np.abs(sample.lines[:: 1 + len(sample.lines) // 32])
    shadow = (some > 0.1 * sample.peak() + 2 * sample.noise).any(axis=1)
    spans = shadow.shape[1] - shadow.argmax(axis=1) - shadow[:, ::-1].argmax(axis=1)
    return float(np.quantile(spans * shadow.any(axis=1), 0.8))
