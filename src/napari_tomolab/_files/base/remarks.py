"""What a reader has to say besides the data. It tells the user nothing itself."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Doubt:
    """Something that could change the image, with its cure.

    It goes unsaid if the caller gave one of the options in `settled_by`.
    """

    text: str
    settled_by: tuple[str, ...] = ()


@dataclass(kw_only=True)
class Remarks:
    facts: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def doubt(self, text: str, *settled_by: str) -> None:
        self.doubts.append(Doubt(text, settled_by))

    def adopt(self, other: "Remarks") -> None:
        self.facts += other.facts
        self.doubts += other.doubts


def some_of(names: list[str], most: int = 3) -> str:
    """The first few of a list, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
