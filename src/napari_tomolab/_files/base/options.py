"""The caller's options for one reading, and a record of how each was settled."""

from dataclasses import dataclass
from typing import Any, Literal

from ..._model.errors import InputError


@dataclass(frozen=True)
class Setting:
    """What an option came to. `choices` maps what a panel shows to the option's values."""

    value: Any
    origin: Literal["given", "found", "assumed"]
    choices: dict[str, Any] | None = None


class Options:
    """Hands a reader the caller's wishes, and keeps what was found for a panel to show."""

    def __init__(self, **given: Any) -> None:
        self.given = {name: value for name, value in given.items() if value is not None}
        self.settings: dict[str, Setting] = {}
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

    def require_all_used(self) -> None:
        if unused := [name for name in self.given if name not in self.settings]:
            raise InputError(
                f"The option {' and '.join(unused)} doesn't apply to this file. Leave it out; "
                f"the file takes {', '.join(self.settings) or 'none'}."
            )
