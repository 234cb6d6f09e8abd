"""Turning what a caller hands over, such as a viewer's layer, into Tomolab's own types.

This module loads with the package, so it imports nothing heavy.
"""

from collections.abc import Callable
from typing import Any

#: Returns what its argument stands for, or the argument itself if it doesn't know the kind.
Conversion = Callable[[object], object]

_conversions: list[Conversion] = []


def register(conversion: Conversion) -> None:
    _conversions.append(conversion)


def as_data(candidate: object) -> Any:
    """A layer's Volume, Projections, Scan, Shapes or Points; anything else as it is."""
    for conversion in _conversions:
        candidate = conversion(candidate)
    return candidate
