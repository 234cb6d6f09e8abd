"""Where the axis lies, how it leans, and whether the sample stayed on it."""

import json
import math
from contextlib import suppress

import numpy as np

from ..._model.scan import Scan
from ..._model.scanners.geometry import is_far_off_center
from ..alignment.center import can_search, measured_roll
from ..alignment.mirror import Match
from ..alignment.plane import Plane
from ..alignment.roll import LARGEST_TILT
from ..alignment.search import SearchFailed, search_center
from .findings import Finding, Findings
from .rising import risen_by
from .sample import Sample

#: In the detector's pixels: what is listed, and what is serious.
_OFF_CENTER, _ROLLED, _MOVED = (0.4, 0.6), (0.5, 1.0), (0.7, 1.0)


def find_axis(plane: Plane) -> Match | None:
    with suppress(SearchFailed):
        return search_center(plane.lines, plane.known, plane.geometry, plane.differential)
    return None


def wrong_center(sample: Sample, plane: Plane, match: Match, is_final: bool) -> Finding | None:
    """`is_final` is False for a scan whose centre `prepare` has yet to find."""
    geometry, factor = sample.plan.geometry, sample.factor
    center, error = (match.center + 0.5) * factor - 0.5, match.error * factor
    off, can_find = abs(center - geometry.center), can_search(geometry)
    doubt = (
        (6 if is_far_off_center(geometry) else 3.5) * error + 0.08 * factor + 0.3 * (not can_find)
    )
    if plane.opposite is None:  # the seam of a half turn is bridged by a guess
        doubt = max(doubt, 0.2 * geometry.columns * math.radians(plane.turn.step))
    if off < max(_OFF_CENTER[0], doubt):
        return None
    # A wall mirrors itself, which can outweigh an offset detector's narrow overlap.
    stated = plane.but(center=sample.geometry.center)
    if off > 0.05 * geometry.columns and _mismatch(stated) < _mismatch(plane):
        return None
    is_unset = isinstance(sample.source, Scan) and geometry.center == (geometry.columns - 1) / 2
    cure = "auto" if can_find else round(center, 2)
    return Finding(
        "centre",
        f"The centre is wrong: the axis of rotation is at column {center:.1f}, not "
        f"{geometry.center:g}.",
        f"That is {off:.1f} pixels off, which doubles or smears every edge.",
        f"Prepare with center={json.dumps(cure)}.",
        off >= _OFF_CENTER[1] and (is_final or not (is_unset and can_find)),
        {"center": cure},
    )


def _mismatch(plane: Plane) -> float:
    """The RMS difference between opposite rays."""
    if plane.opposite is None or not 0 <= plane.geometry.center < plane.geometry.columns:
        return math.inf
    one, other, both = plane.facing(plane.opposite)
    return float(np.sqrt(np.mean((one - other)[both] ** 2))) if both.any() else math.inf


def askew(sample: Sample, center: float, found: Findings) -> bool:
    """Whether the rows leave their planes, through a roll or a sample that rises."""
    geometry = sample.plan.geometry.replace(center=center)
    roll = measured_roll(sample.source, sample.plan, center, side=96)
    if roll is None or roll.likeness < 0.6 or abs(roll.degrees) > LARGEST_TILT:
        found.untested.append("The roll of the detector can't be told from these views.")
        return False
    if found.add(risen_by(abs(roll.rise))):
        return True
    aspect = geometry.row_pitch / geometry.column_pitch
    reach = max(geometry.row_count * aspect, geometry.columns / aspect) / 2
    left = roll.degrees - sample.plan.tilt
    off, doubt = (math.radians(angle) * reach for angle in (abs(left), roll.error))
    if off < max(_ROLLED[0], 4 * doubt):
        if doubt > _ROLLED[0]:
            found.untested.append("The roll of the detector doesn't show: the sample is too round.")
        return False
    return found.add(
        Finding(
            "roll",
            "The detector is rolled: the axis of rotation isn't upright in the frames.",
            f"It leans by {left:.2f} degrees, which misplaces the outer pixels by {off:.1f}.",
            'Prepare with tilt="auto".',
            off >= _ROLLED[1],
            {"tilt": "auto"},
        )
    )


def wandering(sample: Sample, plane: Plane, is_known: bool) -> Finding | None:
    """Slow motion: away from the opposite view, or off the sinusoid.

    `is_known` says that the sample has shifts already, which are to be refined in any case.
    """
    angles, plane = plane.geometry.angles, plane.coarse(plane.geometry.columns, 360)
    turned = (plane.geometry.angles - plane.turn.start) % 360
    width = max(4.0, 2 * plane.turn.step)
    shifts = _by_opposite_views(plane, turned, width) if plane.turn.arc > 300 else None
    moved = plane if shifts is None else plane.moved_back(shifts)
    if (more := _by_centre_of_mass(moved, turned, width)) is not None:
        shifts = more if shifts is None else shifts + more
    if shifts is None:
        return None
    swing = float(np.ptp(shifts)) * sample.factor
    shifts = np.interp(angles, plane.geometry.angles, shifts)
    if is_known or swing >= _MOVED[0]:
        sample.move_back(shifts)
    if is_known or swing < _MOVED[0]:
        return None
    return Finding(
        "motion",
        "The sample moved during the scan.",
        f"Its shadow strays by {swing:.1f} pixels from where any still object's could be, which "
        "smears or doubles edges.",
        'Prepare with shifts="auto".',
        swing >= _MOVED[1],
        {"shifts": "auto"},
    )


def _by_opposite_views(plane: Plane, turned: np.ndarray, width: float) -> np.ndarray | None:
    """Each of two facing views takes half of their distance, if both halves of the detail agree."""
    if plane.opposite is None or (flow := plane.opposite_flow()) is None:
        return None
    directions = plane.opposite.directions
    off, left, right = (
        _local_line(directions, np.median(each) - each, turned % 180, width) / 2
        for each in (flow.shifts, *flow.halves)
    )
    return off if np.std(left - right) < 0.8 * np.std(off) else None


def _by_centre_of_mass(plane: Plane, turned: np.ndarray, width: float) -> np.ndarray | None:
    """Hardening and scatter move it too. But they change the totals, and motion doesn't."""
    if (moments := plane.moments) is None:
        return None
    wander, explicable = moments.wander()
    shifts, others = (
        _local_line(moments.directions, a, turned, width) for a in (wander, explicable)
    )
    # The mean of the views within the smoothing's reach has this much of their noise.
    noise = max(np.diff(wander, 2).std() / np.sqrt(6), moments.wander_noise) * np.sqrt(
        plane.turn.step / (3.5 * width)
    )
    if shifts.std() < 2.5 * noise:
        return None
    if shifts.std() > 1.6 * others.std():
        return shifts
    # Or the higher moments bear the shifts out.
    if (moved := plane.moved_back(shifts).moments) is None:
        return None
    before, (after, noise) = moments.misfit(slice(2, 8))[0], moved.misfit(slice(2, 8))
    return shifts if before > 1.35 * max(after, 0.6 * noise) else None


def _local_line(x: np.ndarray, y: np.ndarray, at: np.ndarray, width: float) -> np.ndarray:
    """`y` smoothed by a straight line around each place, which keeps its ends true."""
    places = np.linspace(x.min(), x.max(), 2 + int(2 * np.ptp(x) / width))
    away = x - places[:, None]
    weights = np.exp(-0.5 * (away / width) ** 2) + 1e-12
    s0, s1, s2 = ((weights * away**power).sum(axis=1) for power in range(3))
    s2 += 1e-3 * width**2 * s0
    return np.interp(
        at, places, (weights * (s2[:, None] - s1[:, None] * away)) @ y / (s0 * s2 - s1**2)
    )
