"""The caller's options for one reading, and a record of how each was settled."""

from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from ..._model.errors import InputError
from ..._model.messages import note, warn
from .remarks import Remarks, some_of

T = TypeVar("T")


@dataclass(frozen=True)
class Setting:
    """What an option came to. `choices` maps what a panel shows to the option's values."""

    value: Any
    origin: Literal["given", "found", "assumed"]
    choices: dict[str, Any] | None = None


@dataclass(frozen=True)
class Question:
    """Readings that all fit, each a value of `option`, by label. The first was taken.

    `warning` is what a script is told instead.
    """

    option: str
    text: str
    readings: dict[str, Any]
    warning: str


class Options:
    """The caller's wishes, and what was found and what stayed open, for a panel to show."""

    def __init__(self, **given: Any) -> None:
        self.given = {name: value for name, value in given.items() if value is not None}
        self.settings: dict[str, Setting] = {}
        self.questions: list[Question] = []
        #: The shape of the views before any cropping, once it is known.
        self.shape: tuple[int, ...] | None = None
        #: The angles before any reversing or cropping, once they are known.
        self.angles: Any = None

    def settle(
        self,
        name: str,
        found: Any = None,
        *,
        choices: dict[str, Any] | None = None,
        assumed: bool = False,
    ) -> Any:
        """The caller's value for an option, or else `found`."""
        value = self.given.get(name, found)
        if choices is not None and name in self.given:
            allowed = list(choices.values())
            if not isinstance(value, str | int | float | tuple) or value not in allowed:
                listed = ", ".join(map(repr, allowed[:20]))
                raise InputError(f"{name} must be one of {listed}, not {value!r}.")
        self.record(name, value, choices=choices, assumed=assumed)
        return value

    def record(
        self,
        name: str,
        value: Any,
        *,
        choices: dict[str, Any] | None = None,
        assumed: bool = False,
    ) -> None:
        """Note what an option came to, where the reader has weighed the caller's value itself."""
        if name in self.given:
            self.settings[name] = Setting(value, "given", choices)
        else:
            self.settings[name] = Setting(value, "assumed" if assumed else "found", choices)

    def has(self, *names: str) -> bool:
        """Whether the caller gave any of these."""
        return not self.given.keys().isdisjoint(names)

    def ask(self, name: str, text: str, readings: dict[str, T]) -> T:
        """The first of the `readings`. Unless the caller gave the option, the rest are offered."""
        (label, likeliest), *others = readings.items()
        if others and name not in self.given:
            values = some_of([f"{value!r}" for _, value in others], 4)
            warning = (
                f"{text} The likeliest reading was taken: {label}. Settle it with "
                f"{name}={likeliest!r}, or {'one of ' * (len(others) > 1)}{values}."
            )
            self.questions.append(Question(name, text, readings, warning))
            warn(warning)
        return likeliest

    def tell(self, remarks: Remarks) -> None:
        """Pass on a reader's facts, and those of its doubts that the caller hasn't settled."""
        for fact in remarks.facts:
            note(fact)
        for doubt in remarks.doubts:
            if not self.has(*doubt.settled_by):
                warn(doubt.text)

    def require_all_used(self) -> None:
        if unused := [name for name in self.given if name not in self.settings]:
            raise InputError(
                f"The option {' and '.join(unused)} doesn't apply to this file. Leave it out; "
                f"the file takes {', '.join(self.settings) or 'none'}."
            )
