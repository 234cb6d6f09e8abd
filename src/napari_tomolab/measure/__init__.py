"""Image quality: errors, profiles, noise and resolution. Positions are in mm."""

from ._errors import difference, error_by_slice, errors
from ._profiles import modulation, profile
from ._regions import regions
from ._resolution import fwhm, mtf
from ._table import Table

__all__ = [
    "Table",
    "difference",
    "error_by_slice",
    "errors",
    "fwhm",
    "modulation",
    "mtf",
    "profile",
    "regions",
]
