"""The published experiments, each a short script over the public API.

>>> result = tl.studies.run("detector-gaps", beta=1)
>>> print(result.table)
"""

from ._frame import Parameter, Plot, Result, Study, describe, names, run

__all__ = ["Parameter", "Plot", "Result", "Study", "describe", "names", "run"]
