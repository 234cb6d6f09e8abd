"""Declaring a study: its title, its paper and its parameters."""

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ..._model import checks
from ..._model.errors import InputError

SIZES = ("quick", "full")


@dataclass(frozen=True)
class Parameter:
    """Something that the user may change. Its kind is that of `full`: bool, int, float or str.

    Parameters
    ----------
    label, tip : str
    full : bool, int, float or str
        The paper's value.
    quick : optional
        The value at the quick size, if it differs.
    unit : str
    low, high : float
        The range of a number.
    choices : tuple of str
        The values that a string may have.
    """

    label: str
    tip: str
    full: Any
    _: KW_ONLY
    quick: Any = None
    unit: str = ""
    low: float = 0
    high: float = 1e9
    choices: tuple[str, ...] = ()

    def default(self, size: str) -> Any:
        return self.full if size == "full" or self.quick is None else self.quick

    def _checked(self, name: str, value: Any) -> Any:
        if isinstance(self.full, bool):
            return checks.flag(name, value)
        if isinstance(self.full, str):
            return checks.one_of(name, value, self.choices)
        number = checks.finite(name, value)
        if not self.low <= number <= self.high:
            raise InputError(f"{name} must lie from {self.low:g} to {self.high:g}, not {number:g}.")
        return checks.whole(name, value, int(self.low)) if isinstance(self.full, int) else number


@dataclass(frozen=True)
class Study:
    """A study's description. `about` is a summary, and `discussion` compares it with its paper."""

    name: str
    number: float
    title: str
    paper: str
    about: str
    discussion: str = field(repr=False)
    parameters: dict[str, Parameter] = field(repr=False)
    _script: Callable[..., None] = field(repr=False)

    @property
    def source(self) -> str:
        """The study's script."""
        return inspect.getsource(inspect.getmodule(self._script) or self._script)

    def _settings(self, size: str, changes: dict[str, Any]) -> dict[str, Any]:
        checks.one_of("size", size, SIZES)
        if unknown := sorted(changes.keys() - self.parameters.keys()):
            raise InputError(
                f"The study {self.name} has no parameter {unknown[0]}. "
                f"It has {', '.join(self.parameters)}."
            )
        return {
            name: parameter._checked(name, changes.get(name, parameter.default(size)))
            for name, parameter in self.parameters.items()
        }


def study(
    number: float, title: str, paper: str, /, **parameters: Parameter
) -> Callable[[Callable[..., None]], Study]:
    """Make ``script(report, **parameters)`` a study, named after the function.

    The first paragraph of its docstring says what it does. The rest, in plain sentences, says how
    its figures compare with the paper's, and why they differ. `number` orders the studies.
    """

    def declare(script: Callable[..., None]) -> Study:
        paragraphs = [" ".join(part.split()) for part in (script.__doc__ or "").split("\n\n")]
        about, discussion = paragraphs[0], "\n\n".join(paragraphs[1:])
        name = script.__name__.replace("_", "-")
        return Study(name, number, title, paper, about, discussion, parameters, script)

    return declare
