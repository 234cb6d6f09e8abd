"""A start for the part of the object that an earlier, cropped result doesn't show."""

import numpy as np

from ..._model.progress import Progress
from ..._operators.model import Model

_SUBSETS = 12
#: Passes over everything, and then over the surroundings alone, which fits them to the rest.
_PASSES, _LAST_PASSES = 4, 3
_AGREEMENT = 0.03


def with_surroundings(
    model: Model,
    data: np.ndarray,
    valid: np.ndarray | None,
    free: np.ndarray,
    initial: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """`initial`, with its NaN replaced by a quick SART image, so that the misfit starts small."""
    lengths = model.forward(free.astype(np.float32), progress)
    if not lengths.any():
        return np.nan_to_num(initial)
    weights = (1 if valid is None else valid) / np.maximum(lengths, 0.05 * lengths.max())
    lowest, count = 0 if data.sum(dtype=float) > 0 else -np.inf, min(_SUBSETS, len(data))

    def improve(image: np.ndarray, free: np.ndarray, passes: int) -> np.ndarray:
        for first in np.tile(np.argsort(np.arange(count) * 0.618 % 1), passes):
            part = model.take_views(views := slice(int(first), None, count))
            below = part.adjoint(weights[views] > 0, progress)
            above = part.adjoint((data[views] - part.forward(image)) * weights[views])
            seen = free & (below > 1e-6 * below.max())
            image += np.divide(above, below, out=0 * above, where=seen)
            np.maximum(image, lowest, out=image, where=free)
        return image

    given = ~np.isnan(initial)
    rough = improve(np.where(free, np.float32(0), initial), free, _PASSES)
    ours, theirs = (each.sum(where=given, dtype=float) for each in (rough, initial))
    level = theirs / ours if ours else 1.0
    if abs(level - 1) > _AGREEMENT:  # the surroundings would make up for a poor start
        return np.where(given, initial, rough * np.float32(np.clip(level, 0, 1)))
    return improve(np.where(given, initial, rough), free & ~given, _LAST_PASSES)
