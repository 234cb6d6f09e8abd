"""Frames that are blank, repeated, spoilt or out of order."""

import numpy as np
from scipy import ndimage

from ..alignment.plane import merged
from .findings import Finding, Findings, percent, views_named
from .neighbours import Neighbours
from .sample import Sample
from .shaking import shaken

#: Degrees between views, beyond which neighbours have too little in common.
_WIDEST_STEP = 16.0
#: Degrees of views that can be filled in without misleading the other tests.
_LONGEST_FILL = 6.0


def check_frames(sample: Sample, found: Findings) -> bool:
    """Name bad frames and jitter, and mend the sample. False if it is past mending."""
    found.add(_blank(sample))
    copies = _copies(sample)
    copies = copies[~np.isin(sample.views[copies], [*sample.plan.bad_views, *sample.blank])]
    if sample.step > _WIDEST_STEP:
        found.add(_repeated(sample, copies))
        found.untested.append("The views are too far apart to show bad frames or jitter.")
        return True
    sharp = Neighbours(sample)
    bad = breaks = np.empty(0, int)
    if not sample.is_thin:
        blurred = Neighbours(sample, max(sharp.blur, sample.geometry.columns / 24))
        # A plate that turns edge-on changes abruptly too, but only in its fine detail.
        jumps = np.intersect1d(sharp.jumps(4, 0.04), blurred.jumps(3, 0.02))
        foreign = _flats_and_darks(sample)
        bad, breaks = _bad_runs(sharp, np.setdiff1d(jumps, np.r_[foreign, foreign - 1]))
        # The table brings the object's ends and edges into a helix's rows all at once.
        breaks = breaks[:0] if sample.geometry.is_helix and len(breaks) < 12 else breaks
        # A frame that was repeated instead of taken leaves a jump to the next one.
        copies, breaks = np.setdiff1d(copies, bad), np.setdiff1d(breaks, np.r_[copies, copies - 1])
        if found.add(_disorder(blurred, bad, breaks)):
            return False
        bad, copies = np.union1d(bad, foreign), np.setdiff1d(copies, foreign)
    if sample.geometry.is_emission:
        totals = sample.lines.sum(axis=(1, 2))
        is_faint = totals < 0.5 * ndimage.median_filter(totals, 9, mode="mirror") - 20
        bad = np.union1d(bad, np.flatnonzero(is_faint))
    if found.add(_repeated(sample, copies)) | found.add(_bad(sample, bad)):
        _fill_in(sample, mended := np.union1d(bad, copies))
        if max(map(len, _runs(mended))) * sample.step > _LONGEST_FILL:
            return False
        sharp = Neighbours(sample)
    if not sample.geometry.is_emission and not found.add(shaken(sharp)) and len(breaks):
        found.add(_broken(sample, int(breaks[0])))
    return True


def _blank(sample: Sample) -> Finding | None:
    views = sample.blank.tolist()
    if not views or len(views) == len(sample.views) or sample.geometry.is_emission:
        return None
    return Finding(
        "frames",
        f"The detector recorded nothing in {views_named(views)}.",
        f"That is {percent(len(views) / len(sample.views))} of the scan.",
        "Prepare fills such frames in from their neighbours; restore them if you can.",
        len(views) > 0.05 * len(sample.views),
    )


def _copies(sample: Sample) -> np.ndarray:
    """Of each run of equal frames at different angles, all but the one that fits its place."""
    lines = sample.lines[:, sample.richest(2)].reshape(len(sample.lines), -1)
    lines = lines - lines.mean(axis=1, keepdims=True)
    change, last = np.abs(np.diff(lines, axis=0)).mean(axis=1), len(lines) - 2
    is_exact = sample.noise < 1e-4 * sample.peak()
    usual = np.quantile(change, 0.8)
    if usual < 1e-5 * sample.peak() or (is_exact and (sample.is_thin or sample.geometry.is_helix)):
        return np.empty(0, int)
    is_same = (change < 1e-3 * usual) & (sample.gaps > 0.3 * sample.step) & lines[1:].any(axis=1)
    copies: list[int] = []
    for run in _runs(np.flatnonzero(is_same)):
        before, after = change[max(run[0] - 1, 0)], change[min(run[-1] + 1, last)]
        # Without noise, a symmetric object repeats itself as it turns past facing the beam.
        if is_exact and max(before, after) < 1.3 * min(before, after) + 1e-3 * usual:
            continue
        is_first_right = run[0] == 0 or run[-1] == last or before <= after
        copies += (run + is_first_right).tolist()
    return np.array(copies, int)


def _repeated(sample: Sample, copies: np.ndarray) -> Finding | None:
    if not len(copies):
        return None
    views = np.sort(sample.views[copies]).tolist()
    longest = max(map(len, _runs(copies))) * sample.step
    return Finding(
        "frames",
        f"A frame repeats its neighbour at {views_named(views)}, though the angle differs.",
        f"That is {percent(len(views) / len(sample.views))} of the scan.",
        "Prepare with bad_views, to fill such frames in from their neighbours.",
        bool(len(views) > 0.02 * len(sample.views) or longest > 3),
        {"bad_views": tuple(views)},
    )


def _flats_and_darks(sample: Sample) -> np.ndarray:
    """Frames without the object's shadow, which come and go at once as an object doesn't."""
    if sample.geometry.is_helix or sample.differential:
        return np.empty(0, int)
    lines = merged(sample.lines[:, sample.richest(3)], max(1, sample.geometry.columns // 16))
    depths = np.ptp(lines, axis=2).mean(axis=1)
    floors, usual = lines.min(axis=2).mean(axis=1), float(np.median(depths))
    is_foreign = (depths < 0.25 * usual) | (floors > np.median(floors) + max(2, 1.5 * usual))
    abrupt = [
        run
        for run in _runs(np.flatnonzero(is_foreign))
        if all(depths[v] > 0.6 * usual for v in (run[0] - 1, run[-1] + 1) if 0 <= v < len(depths))
    ]
    return np.concatenate([np.empty(0, int), *abrupt])


def _bad_runs(neighbours: Neighbours, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Short runs of views between two that fit each other, and the jumps that remain."""
    jumps, change = after.tolist(), neighbours.flow.left_over
    count = len(change) + 1
    longest = 1 if neighbours.sample.geometry.is_helix else max(3, count // 12)
    bad, breaks = list[int](), list[int]()
    while jumps:
        first = jumps.pop(0)
        ends = np.array([jump for jump in jumps if jump - first <= longest], int)
        if len(ends):
            across = neighbours.between(np.full(len(ends), first), ends + 1).left_over
            natural = (ends + 1 - first) * np.median(change)
            fitting = ends[
                across
                < np.maximum(
                    0.5 * np.minimum(change[first], change[ends]), 1.5 * natural * (longest > 1)
                )
            ]
            if len(fitting):
                bad += range(first + 1, fitting[0] + 1)
                jumps = [jump for jump in jumps if jump > fitting[0]]
                continue
        if longest > 1 and first < 3:
            bad += range(first + 1)
        elif longest > 1 and first >= count - 4:
            bad += range(first + 1, count)
        else:
            breaks.append(first)
    return np.unique(np.array(bad, int)), np.array(breaks, int)


def _strays(sample: Sample, bad: np.ndarray) -> int:
    """How many runs of bad frames look like sound ones from another angle."""
    totals = sample.lines.mean(axis=(1, 2))
    low, high = np.quantile(np.delete(totals, bad), [0.02, 0.98])
    is_usual = np.abs(totals - (low + high) / 2) < (high - low) / 2 + 0.05 * abs(high)
    return len(_runs(bad[is_usual[bad]]))


def _bad(sample: Sample, bad: np.ndarray) -> Finding | None:
    if not 0 < len(bad) < len(sample.views):
        return None
    views = np.sort(sample.views[bad]).tolist()
    before = sample.lines[bad]
    _fill_in(sample, bad)
    harm = (
        np.abs(before - sample.lines[bad]).max(axis=(1, 2)).sum()
        / sample.peak()
        / len(sample.views)
    )
    return Finding(
        "frames",
        f"A frame doesn't fit its neighbours at {views_named(views)}: it is blank, a flat, "
        "spoilt or from another angle.",
        f"That is {percent(len(views) / len(sample.views))} of the scan, and draws streaks.",
        "Prepare with bad_views, to fill such frames in from their neighbours. Flats and darks "
        "that were counted as views must be left out when loading instead.",
        bool(harm > 5e-4),
        {"bad_views": tuple(views)},
    )


def _fill_in(sample: Sample, bad: np.ndarray) -> None:
    if not len(good := np.setdiff1d(np.arange(len(sample.lines)), bad)):
        return
    places = np.interp(bad, good, np.arange(len(good)))
    share = (places % 1).astype(np.float32)[:, None, None]
    before, after = good[np.floor(places).astype(int)], good[np.ceil(places).astype(int)]
    for array in (sample.lines, sample.row_totals):
        array[bad] = (1 - share) * array[before] + share * array[after]


def _disorder(blurred: Neighbours, bad: np.ndarray, breaks: np.ndarray) -> Finding | None:
    sample = blurred.sample
    if len(breaks) > 1 or len(bad) > len(sample.views) / 5 or _strays(sample, bad) > 6:
        size = f"The shadow jumps in {len(_runs(bad)) + len(breaks)} places."
    elif len(breaks) and _starts_again(blurred, int(breaks[0])):
        size = f"The shadow jumps back at view {sample.views[breaks[0] + 1]}."
    elif sample.step <= _WIDEST_STEP / 2 and _is_shuffled(blurred):
        size = "Neighbouring views are no more alike than distant ones."
    else:
        return None
    return Finding(
        "angles",
        "The frames are out of order, or the angles don't belong to them.",
        size,
        "Check that the files sort by number, and that the angles are this scan's own, in degrees.",
    )


def _starts_again(blurred: Neighbours, last: int) -> bool:
    """Whether the first view follows on from the one after a break, or from a half turn's end."""
    count, usual = len(blurred.sample.lines), np.median(blurred.flow.left_over)
    ends = [last + 1] + [count - 1] * bool(np.ptp(blurred.sample.geometry.angles) < 300)
    change = blurred.between(np.array(ends), np.zeros(len(ends), int)).left_over.min()
    return bool(change < min(2 * usual, 0.15 * blurred.flow.left_over[last]))


def _is_shuffled(blurred: Neighbours) -> bool:
    count = len(blurred.sample.lines)
    some = np.arange(0, count - 1, 1 + count // 128)
    far = blurred.between(some, np.random.default_rng(0).integers(count, size=len(some)))
    near, distant = (np.median(flow.left_over) for flow in (blurred.flow, far))
    return bool(distant > max(3 * blurred.noise, 0.03 * far.size) and near > 0.75 * distant)


def _broken(sample: Sample, last: int) -> Finding:
    return Finding(
        "motion",
        f"The sample moved or changed, or frames are missing, just before view "
        f"{sample.views[last + 1]}.",
        "Its shadow changes there far more than between other views, which doubles edges.",
        "Check that the series is complete, or load only the views on one side.",
    )


def _runs(indices: np.ndarray) -> list[np.ndarray]:
    return np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(indices) else []
