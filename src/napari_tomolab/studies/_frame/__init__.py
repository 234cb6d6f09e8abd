"""What a study's script is written with, and how studies are found and run."""

from .catalogue import describe, names, run
from .declaration import Parameter, Study, study
from .errors import flat_error, flat_regions
from .report import Plot, Report, Result

__all__ = [
    "Parameter",
    "Plot",
    "Report",
    "Result",
    "Study",
    "describe",
    "flat_error",
    "flat_regions",
    "names",
    "run",
    "study",
]
