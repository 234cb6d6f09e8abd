"""Image quality: errors, profiles, noise and resolution. Positions are in mm."""

from ._errors import difference, error_by_slice, errors
from ._profiles import modulation, profile
from ._regions import regions
from ._resolution import fwhm, mtf
from ._sampling import aliased_power, point_response, sampling, theoretical_mtf
from ._table import Table

__all__ = [
    "Table",
    "aliased_power",
    "difference",
    "error_by_slice",
    "errors",
    "fwhm",
    "modulation",
    "mtf",
    "point_response",
    "profile",
    "regions",
    "sampling",
    "theoretical_mtf",
]
