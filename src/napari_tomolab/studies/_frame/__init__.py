"""What a study's script is written with, and how studies are found and run."""

from .catalogue import describe, names, run
from .declaration import Parameter, Study, study
from .report import Plot, Report, Result

__all__ = ["Parameter", "Plot", "Report", "Result", "Study", "describe", "names", "run", "study"]
