"""Volumes whose values number regions."""

from dataclasses import dataclass, field

from .data import Volume


@dataclass(frozen=True, eq=False, repr=False)
class NamedLabels(Volume):
    """Labels that know what their numbers stand for."""

    names: dict[int, str] = field(default_factory=dict, kw_only=True, compare=False)


def label_name(labels: Volume, label: int) -> str:
    """A label as a user would call it: ``3 (thalamus)``, or just its number."""
    name = labels.names.get(label) if isinstance(labels, NamedLabels) else None
    return f"{label} ({name})" if name else str(label)
