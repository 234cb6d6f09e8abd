"""What a check finds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ..._model.messages import note, warn


@dataclass(frozen=True, eq=False)
class Finding:
    """One fault of a scan; `check` describes the attributes."""

    kind: str
    cause: str
    size: str
    cure: str
    serious: bool = True
    options: dict[str, Any] = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return f"{self.cause} {self.size} {self.cure}"


class Findings(list[Finding]):
    """The faults found, and in `untested` what the scan couldn't show."""

    def __init__(self, found: Iterable[Finding] = ()) -> None:
        super().__init__(found)
        self.untested: list[str] = []

    def add(self, finding: Finding | None) -> bool:
        if finding is not None:
            self.append(finding)
        return finding is not None

    def worst_first(self) -> Self:
        self.sort(key=lambda finding: not finding.serious)
        return self

    def pass_on(self) -> None:
        for finding in self:
            (warn if finding.serious else note)(str(finding))

    def __repr__(self) -> str:
        lines = [f"{'Serious' if each.serious else 'Minor'}: {each}" for each in self]
        return "\n".join([*(lines or ["No fault was found."]), *self.untested])


def views_named(views: Sequence[int]) -> str:
    """As in "view 3" and "views 3, 8 and 9"."""
    shown = [str(view) for view in views[:6]] + [f"{len(views) - 6} more"] * (len(views) > 6)
    if len(shown) == 1:
        return f"view {shown[0]}"
    return f"views {', '.join(shown[:-1])} and {shown[-1]}"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %" if abs(share) >= 0.095 else f"{100 * share:.2g} %"
