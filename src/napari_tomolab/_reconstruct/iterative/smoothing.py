"""The Gaussian post-filter."""

from dataclasses import dataclass, field

from ..._model.data import Volume
from ..._operators.pieces import gaussian
from ..framing.priors import Values


@dataclass(frozen=True, eq=False, repr=False)
class _Smoothed(Volume):
    """A result that keeps the image which further iterations should start from."""

    before: Volume = field(kw_only=True, compare=False)


def smoothed(volume: Volume, fwhm: float, within_slices: bool = False) -> Volume:
    """`volume` blurred by `fwhm` mm along every axis, or by `fwhm` voxels within its slices."""
    if not fwhm:
        return volume
    data = gaussian(volume.data, fwhm, (1, 1) if within_slices else volume.grid.spacing)
    return _Smoothed(data, volume.grid, unit=volume.unit, before=volume)


def unsmoothed(image: Values) -> Values:
    return image.before if isinstance(image, _Smoothed) else image
