"""Finding the studies, each of which is a module of this package's parent, and running one."""

import functools
import importlib
import pkgutil
from typing import Any

from ..._model import checks
from ..._model.messages import collecting
from ..._model.progress import Progress, ProgressArg, with_terminal_bar
from .declaration import Study
from .report import Report, Result


@functools.cache
def _studies() -> dict[str, Study]:
    package = importlib.import_module("..", __package__)
    found = [
        value
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, Study)
    ]
    return {study.name: study for study in sorted(found, key=lambda study: study.number)}


def names() -> list[str]:
    """The studies' names, in the order of the manual."""
    return list(_studies())


def describe(name: str) -> Study:
    """A study's title, paper, parameters and script, without running it."""
    return _studies()[checks.one_of("The study", name, _studies())]


def run(name: str, size: str = "quick", *, progress: ProgressArg = None, **changes: Any) -> Result:
    """Rerun a published experiment.

    Parameters
    ----------
    name : str
        One of `names`.
    size : {"quick", "full"}
        The quick size takes seconds and shows the same conclusion. The full size is the paper's.
    progress : callable or bool, optional
        Called with the share done; return False to cancel.
    **changes
        Other values for the parameters that ``describe(name).parameters`` lists.

    Returns
    -------
    Result
        Layers, plots, and a table with the paper's figures beside those just computed.
    """
    study = describe(name)
    result = Result(name, size, study._settings(size, changes))
    # Studies show methods failing on purpose, so their warnings are notes here.
    with collecting() as messages, with_terminal_bar(progress, name) as bar:
        study._script(Report(result, Progress(bar)), **result.parameters)
    result.notes = tuple(messages.notes)
    return result
