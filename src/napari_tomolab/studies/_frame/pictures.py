"""The one plane of each layer that stands for it in the panel and in the manual."""

import numpy as np

from ..._model.data import Volume
from .report import Result


def picture(result: Result, name: str) -> tuple[np.ndarray, float]:
    """A layer's plane as grey levels from 0 to 255, and its height over its width."""
    data, look = result.layers[name], result._looks[name]
    plane, aspect = np.asarray(data.data), 1.0
    if isinstance(data, Volume):
        extent = list(data.grid.extent)
        if plane.ndim == 3:
            letter, position = look.cut or ("z", data.grid.center[0])
            axis = "zyx".index(letter)
            plane = plane.take(np.abs(data.grid.coordinates(axis) - position).argmin(), axis)
            del extent[axis]
        aspect = extent[0] / extent[1]
    elif plane.ndim == 3:
        plane = plane[:, plane.shape[1] // 2]
    plane = np.nan_to_num(plane)
    low, high = look.limits or np.percentile(plane, (0.2, 99.9))
    levels = np.clip((plane - low) / ((high - low) or 1), 0, 1)
    return np.ascontiguousarray(255 * levels + 0.5, np.uint8), aspect
