"""The Gaussian post-filter."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ..._model.cameras import FWHM_PER_SIGMA
from ..._model.data import Volume
from ..framing.priors import Values


@dataclass(frozen=True, eq=False, repr=False)
class _Smoothed(Volume):
    """A result that keeps the image which further iterations should start from."""

    before: Volume = field(kw_only=True, compare=False)


def smoothed(volume: Volume, fwhm: float) -> Volume:
    """`volume` blurred by `fwhm` mm along every axis, with its total kept."""
    if not fwhm:
        return volume
    sigmas = fwhm / FWHM_PER_SIGMA / np.array(volume.grid.spacing)
    radii = np.minimum(4 * sigmas + 1, 2 * np.array(volume.grid.shape)).astype(int)
    data = ndimage.gaussian_filter(volume.data, sigmas, radius=radii)
    return _Smoothed(data, volume.grid, unit=volume.unit, before=volume)


def unsmoothed(image: Values) -> Values:
    return image.before if isinstance(image, _Smoothed) else image
