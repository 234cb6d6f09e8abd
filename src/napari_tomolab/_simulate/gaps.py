"""Detectors built from modules, with gaps between them and dead pixels."""

from typing import Any

import numpy as np

from .._model import checks
from .._model.data import Projections, require_projections
from .._model.errors import InputError
from .._model.memory import require_memory
from .._model.messages import note
from .._model.operation import operation


@operation
def add_gaps(
    p: Projections, modules: Any = 5, gap: int = 9, *, dead: float = 0.0, seed: int = 0
) -> Projections:
    """Lose the rays that a detector of several modules would miss.

    Parameters
    ----------
    p : Projections
        Its detector includes the gaps: 5 modules of 40 pixels with gaps of 9 take 236 columns.
    modules : int or (int, int)
        Modules side by side, or (along the rows, along the columns). 1 gives no gaps.
    gap : int
        Pixels between two modules. The gaps lie symmetrically about the detector's middle.
    dead : float
        The share of the modules' pixels that are dead, from 0 to 1.
    seed : int
        The same seed kills the same pixels.

    Returns
    -------
    Projections
        The lost rays are 0, and False in ``valid``.
    """
    geometry = require_projections(p).geometry
    down, across = checks.per_axis("modules", modules, 2) if np.ndim(modules) else (1, modules)
    gap, seed = checks.whole("gap", gap, least=0), checks.whole("seed", seed, least=0)
    if not 0 <= checks.finite("dead", dead) < 1:
        raise InputError(f"dead is a share of the pixels, from 0 to under 1, not {dead:g}.")
    working = np.outer(
        _in_modules(geometry.row_count, down, gap, "rows"),
        _in_modules(geometry.columns, across, gap, "columns"),
    )
    pixels = np.flatnonzero(working)
    count = min(max(round(dead * len(pixels)), dead > 0), len(pixels) - 1)
    working.flat[np.random.default_rng(seed).choice(pixels, int(count), replace=False)] = False
    note(f"Gaps take {working.size - len(pixels)} of {working.size} pixels; {count:d} are dead.")
    return without_rays(p, ~working.reshape(geometry.shape[1:]))


def without_rays(p: Projections, lost: np.ndarray) -> Projections:
    """`p` with the rays that are True in `lost`, which broadcasts, set to 0 and not valid."""
    if isinstance(p.data, np.ndarray):
        require_memory(5 * p.data.size, "Leaving rays out", "Bin or crop the scan first.")
    valid = ~lost if p.valid is None else p.valid & ~lost
    return Projections(np.where(lost, 0, p.data), p.geometry, valid, differential=p.differential)


def _in_modules(pixels: int, modules: int, gap: int, axis: str) -> np.ndarray:
    modules = checks.whole("modules", modules)
    width = (pixels - (modules - 1) * gap) / modules
    if width < 1:
        raise InputError(
            f"{modules} modules with gaps of {gap} pixels don't fit in {pixels} {axis}. "
            "Use fewer modules, narrower gaps or a larger detector."
        )
    inside = np.ones(pixels, bool)
    for index in range(1, modules // 2 + 1):
        start = round(index * (width + gap) - gap)
        inside[start : start + gap] = False
        if 2 * index < modules:
            inside[pixels - start - gap : pixels - start] = False
    return inside
