"""The error that the CT studies quote."""

from typing import Any

import numpy as np
from scipy import ndimage

from ..._model.data import Volume


def flat_regions(truth: Volume, body: float) -> np.ndarray:
    """The voxels of the object that are more than two voxels from any edge."""
    edges = ndimage.morphological_gradient(truth.data, size=5) > 1e-4 * body
    return (truth.data > body / 2) & ~edges


def flat_error(image: Volume, truth: Volume, body: float, within: Any = True) -> float:
    """The RMS error over flat regions, in per cent of the body's value."""
    errors = (image.data - truth.data)[flat_regions(truth, body) & within]
    return float(100 * np.sqrt(np.mean(errors**2)) / body) if errors.size else np.nan
