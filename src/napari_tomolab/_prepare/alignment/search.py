"""The search for the axis in a few sinograms."""

import dataclasses

import numpy as np
from scipy import ndimage

from ..._model.scanners.geometry import Geometry
from .mirror import Match, match_mirrored
from .opposite import Turn

_FEWEST_COLUMNS = 16
_LEAST_LIKENESS = 0.6
#: What aliasing, or a lopsided detector blur, may add to the error at any one scale, in columns.
_BIAS = 0.08
#: The error for each radian that a half turn lacks, as a share of the detector's width.
_SHORT_DOUBT = 0.015


class SearchFailed(Exception):
    """Its text says why, as a clause."""


def search_center(
    sinograms: np.ndarray, known: np.ndarray, geometry: Geometry, differential: bool
) -> Match:
    """The axis in ``(view, band, column)`` sinograms, compared at several scales of blur."""
    if geometry.columns < _FEWEST_COLUMNS:
        raise SearchFailed(f"the detector has fewer than {_FEWEST_COLUMNS} columns")
    turn = Turn(sinograms if differential else without_stripes(sinograms), known, geometry.angles)
    assumed = (geometry.columns - 1) / 2
    # A fan's opposite rays depend a little on the centre itself.
    for _ in range(4):
        match = _best_match(turn, geometry, assumed, differential)
        if not geometry.is_divergent or abs(match.center - assumed) < 0.5:
            break
        assumed = match.center
    return match


def _best_match(turn: Turn, geometry: Geometry, assumed: float, differential: bool) -> Match:
    views = turn.opposite_views(geometry, assumed)
    blurs = [1.5 * 2**k for k in range(7) if k == 0 or 1.5 * 2**k <= geometry.columns / 20]
    compared, matches = False, []
    for blur in blurs:
        pairs = views if views or geometry.is_divergent else turn.seam(blur)
        compared |= pairs is not None
        match = pairs and match_mirrored(pairs, blur, differential, turn.margin)
        if match and match.likeness >= _LEAST_LIKENESS and np.isfinite(match.error):
            matches.append(match)
            if sum(match.error < _BIAS for match in matches) == 3:
                break
    if not compared:
        raise SearchFailed(
            f"{len(turn.angles)} views over {turn.arc:.3g} degrees hold no opposite rays to compare"
        )
    if not matches:
        raise SearchFailed("opposite views don't mirror each other about any column")
    match = _combined(matches)
    # The ends of a scan that falls short of half a turn are carried on by guesswork.
    short = 0 if views else max(0.0, 180 - turn.arc - 1.5 * turn.step)
    doubt = _SHORT_DOUBT * geometry.columns * np.radians(short)
    return dataclasses.replace(match, error=float(np.hypot(match.error, doubt)))


def _combined(matches: list[Match]) -> Match:
    """The mean of the matches that bear out the best one, the surer counting for more."""
    best = min(matches, key=lambda match: match.error)
    centers, errors = np.array([(match.center, match.error) for match in matches]).T
    doubts = np.hypot(errors, _BIAS)
    weights = (np.abs(centers - best.center) < 4 * doubts) / doubts**2
    # They share their noise, so the mean is no surer than its parts.
    center, error = (float(np.average(part, weights=weights)) for part in (centers, errors))
    return Match(center, error, best.likeness)


def without_stripes(sinograms: np.ndarray) -> np.ndarray:
    """A faulty column is its own mirror image, and would pass for the axis."""
    some = sinograms[:: max(1, len(sinograms) // 24)]
    excess = some - ndimage.median_filter(some, (1, 1, 5), mode="nearest")
    return sinograms - np.median(excess, axis=0)
