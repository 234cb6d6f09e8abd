"""Marking, or finding, the pixels of a measured scan that measured nothing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._model.data import Projections, require_projections
from .._model.errors import InputError
from .._model.flags import all_along, any_along
from .._model.messages import note
from .._model.operation import operation
from .._simulate.gaps import without_rays

_VIEWS_SAMPLED = 48
_FEWEST_VIEWS = 4
_WIDEST_GAP = 64
#: A gap's edge is this many times the steps beside it, and this share of the scan's range.
_STEEPNESS, _HEIGHT = 6, 0.1
_STEPS_BESIDE = 5


@operation
def mark_gaps(
    p: Projections,
    columns: Iterable[int] | None = None,
    rows: Iterable[int] | None = None,
    *,
    mask: Any = None,
    detect: bool | None = None,
) -> Projections:
    """Mark detector gaps and dead pixels as not measured, so that no method takes them for data.

    Parameters
    ----------
    p : Projections
    columns, rows : list of int, optional
        Whole columns and rows to mark, counted from 0.
    mask : bool array, optional
        True for further pixels to mark: one flag a pixel, or one a ray.
    detect : bool, optional
        Also look for pixels that are NaN, that are stuck while their neighbours change, or that
        stand apart by a sharp step on both sides. By default, only if nothing else is given.

    Returns
    -------
    Projections
        The marked rays are 0, and False in ``valid``.
    """
    geometry = require_projections(p).geometry
    pixels = np.zeros((geometry.row_count, geometry.columns), bool)
    pixels[:, _indices("columns", columns, geometry.columns)] = True
    pixels[_indices("rows", rows, geometry.row_count)] = True
    if detect or (detect is None and columns is None and rows is None and mask is None):
        found = find_dead_pixels(p)
        note(f"Found {describe(found)}.")
        pixels |= found
    lost = pixels.reshape(geometry.shape[1:])
    if mask is not None:
        if np.shape(mask) not in (geometry.shape, geometry.shape[1:], geometry.shape[-1:]):
            raise InputError(
                f"mask has shape {np.shape(mask)}. Give one flag a pixel, {geometry.shape[1:]}, "
                f"or one a ray, {geometry.shape}."
            )
        lost = lost | np.asarray(mask, bool)
    if lost.all():
        raise InputError("Every pixel is marked, which leaves nothing. Mark the gaps only.")
    return without_rays(p, lost)


def find_dead_pixels(p: Projections) -> np.ndarray:
    """True for each ``(row, column)`` that doesn't follow the object."""
    views = len(p.geometry.angles)
    if views < _FEWEST_VIEWS:
        raise InputError(f"{views} views are too few to find dead pixels. Mark them by number.")
    chosen = slice(None, None, max(1, views // _VIEWS_SAMPLED))
    sample = np.asarray(p.data[chosen]).reshape(-1, p.geometry.row_count, p.geometry.columns)
    unmeasured = np.zeros(sample.shape[1:], bool)
    if p.valid is not None:
        unmeasured = ~any_along(np.asarray(p.valid[chosen]).reshape(sample.shape), 0)
    broken = np.isfinite(sample).mean(axis=0) < 0.5
    sample = np.nan_to_num(sample, nan=0, posinf=0, neginf=0)
    level = np.median(sample, axis=0)
    changing = (sample != level).mean(axis=0)
    stuck, lively = changing == 0, changing > 0.5
    dead = broken | _between_steps(sample, level, p.geometry.center)
    dead |= _stuck_between_lively(stuck, lively & ~dead)
    # An empty row may be air in a noise-free scan. It is dead if the others are noisy to the ends.
    empty = stuck.all(axis=1)
    if not empty.all() and lively[~empty][:, [0, -1]].mean() > 0.5:
        dead |= stuck
    return dead & ~unmeasured


def _stuck_between_lively(stuck: np.ndarray, lively: np.ndarray) -> np.ndarray:
    """Runs of stuck pixels whose neighbours in the row both change from view to view."""
    columns = np.arange(stuck.shape[1])
    before = np.maximum.accumulate(np.where(stuck, 0, columns), axis=1)
    after = np.minimum.accumulate(np.where(stuck, columns[-1], columns)[:, ::-1], axis=1)[:, ::-1]
    return stuck & np.take_along_axis(lively, before, 1) & np.take_along_axis(lively, after, 1)


def _between_steps(sample: np.ndarray, level: np.ndarray, axis_column: float) -> np.ndarray:
    """Runs of pixels that are cut off from their row by a sharp step each way, in most views."""
    found = np.zeros(level.shape, bool)
    if level.shape[1] < 3:
        return found
    steps = np.median(np.diff(sample, axis=2), axis=0)
    padded = np.pad(np.abs(steps), ((0, 0), (_STEPS_BESIDE, _STEPS_BESIDE)))
    usual = np.median(sliding_window_view(padded, _STEPS_BESIDE, axis=1), axis=2)
    beside = np.maximum(usual[:, : steps.shape[1]], usual[:, _STEPS_BESIDE + 1 :])
    span = np.ptp(np.percentile(level, (5, 75)))
    noise = np.median(np.abs(np.diff(sample, axis=0)))
    sharp = np.abs(steps) > np.maximum(
        _STEEPNESS * beside, max(_HEIGHT * span, 2 * noise) or np.inf
    )
    for row in np.flatnonzero(sharp.sum(axis=1) > 1):
        edges = list(np.flatnonzero(sharp[row]))
        while len(edges) > 1:
            left, right = edges.pop(0), edges[0]
            rise, fall = steps[row, left], steps[row, right]
            if right - left > _WIDEST_GAP or rise * fall > 0:
                continue
            inside = level[row, left + 1 : right + 1]
            is_pin_on_axis = rise > 0 and abs((left + right + 1) / 2 - axis_column) < 1
            is_module = rise > 0 and right - left > 2 and level[row, left] == level[row, right + 1]
            if not (is_pin_on_axis or is_module) and np.ptp(inside) < 0.5 * abs(rise):
                found[row, left + 1 : right + 1] = True
                edges.pop(0)
    return found


def describe(pixels: np.ndarray) -> str:
    """A ``(row, column)`` mask in words, such as "columns 40-48, 89-97 and 3 single pixels"."""
    columns, rows = all_along(pixels, 0), all_along(pixels, 1)
    parts = [
        f"{name}{'s' if flags.sum() > 1 else ''} {_ranges(flags)}"
        for name, flags in (("column", columns), ("row", rows))
        if flags.any()
    ]
    if single := np.count_nonzero(pixels[~rows][:, ~columns]):
        parts.append(f"{single} single pixel{'s' if single > 1 else ''}")
    return " and ".join(parts) or "no gap or dead pixel"


def _ranges(flags: np.ndarray, most: int = 12) -> str:
    runs = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    texts = [f"{start}" if stop == start + 1 else f"{start}-{stop - 1}" for start, stop in runs]
    return ", ".join(texts[:most]) + ", ..." * (len(texts) > most)


def _indices(name: str, given: Iterable[int] | None, count: int) -> np.ndarray:
    try:
        indices = np.array([] if given is None else list(given))
    except (TypeError, ValueError):
        indices = np.array([None])
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a list of whole numbers, such as [7, *range(40, 49)].")
    if (outside := indices[(indices < 0) | (indices >= count)]).size:
        raise InputError(f"The detector's {name} run from 0 to {count - 1}, without {outside[0]}.")
    return indices.astype(int)
