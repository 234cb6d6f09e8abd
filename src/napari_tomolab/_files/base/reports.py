"""The reports on files that aren't one plain array: volumes, SPECT studies, and choices."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .raw import Raw
from .remarks import Remarks


@dataclass
class Image(Remarks):
    """A volume. One with an `origin` knows its place, which it keeps if `is_placed`."""

    data: np.ndarray
    spacing: tuple[float, ...] | None
    origin: tuple[float, ...] | None = None
    is_placed: bool = False
    unit: str = ""


@dataclass
class EnergyWindow:
    """The views of all heads in one window, with Tomolab's angles and order of pixels."""

    counts: np.ndarray
    angles: np.ndarray
    radii: np.ndarray | None
    limits: tuple[float, float] | None


@dataclass
class Emission(Remarks):
    """A gamma camera's study. `center` is the axis's column in the windows' counts."""

    windows: list[EnergyWindow] = field(default_factory=list)
    pixel: tuple[float, ...] | None = None
    isotope: str = ""
    center: float | None = None


@dataclass(frozen=True)
class Candidate:
    """One of the scans in a file or folder.

    Those of the highest `standing` are rivals, of which the largest is the likeliest.
    """

    name: str
    about: str
    open: Callable[[], Raw | Image | Emission]
    standing: int = 0
    size: int = 0


@dataclass
class Candidates(Remarks):
    """Scans to choose among; `kind` is their name in the plural."""

    kind: str
    scans: list[Candidate]


@dataclass(frozen=True)
class Member:
    """A named array of a container, not yet opened."""

    shape: tuple[int, ...]
    open: Callable[[], Raw]
    unit: str = ""


@dataclass
class Arrays(Remarks):
    """A container whose arrays have names, but no fixed meaning."""

    members: dict[str, Member]
