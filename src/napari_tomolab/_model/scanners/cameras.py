"""Gamma cameras. At view angle t, the face is at ``+radius * w`` with ``w = (-sin t, cos t)``."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .. import checks
from ..errors import InputError
from ..value import Value
from .frames import Frames, turning
from .geometry import Geometry, Selection
from .upright import UprightGeometry

#: The main gamma line of each isotope that the panels offer, in keV.
ISOTOPES = {"Tc-99m": 140.5, "I-123": 159.0}

#: A Gaussian's FWHM over its standard deviation.
FWHM_PER_SIGMA = 2.3548200450309493


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Collimator(Value):
    """A parallel-hole collimator's Gaussian blur: ``FWHM(d) = slope * d + fwhm``.

    Parameters
    ----------
    slope : float
        How much the FWHM grows for each mm of distance from the face.
    fwhm : float
        The FWHM at the face in mm, the detector's own blur included.
    """

    slope: float
    fwhm: float

    def __post_init__(self) -> None:
        self._set(
            slope=checks.non_negative("slope", self.slope),
            fwhm=checks.position("fwhm", checks.non_negative("fwhm", self.fwhm)),
        )
        if self.slope > 1:
            raise InputError(
                f"slope is {self.slope:g}, which would blur more than the distance itself. "
                "Give mm of FWHM for each mm of distance; a LEHR collimator has about 0.04."
            )

    @classmethod
    def lehr(cls) -> Self:
        """The low-energy, high-resolution collimator that Sakimoto and others measured."""
        return cls(slope=0.043, fwhm=3.30)

    def fwhm_at(self, distance: Any) -> Any:
        """The FWHM in mm at `distance` mm from the face; behind the face, that at the face."""
        return self.slope * np.maximum(distance, 0) + self.fwhm


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Camera(UprightGeometry):
    """What emission scanners share: an orbit, and the photons that they count."""

    # Typed for callers; __post_init__ leaves a number or an array, and a pair.
    radius: Any
    energy: float = ISOTOPES["Tc-99m"]
    window: Any = None
    energy_resolution: float = 0.10

    is_emission: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        energy = checks.positive("energy", self.energy)
        self._set(
            radius=self._checked_radius(),
            energy=energy,
            window=_photopeak(energy) if self.window is None else _checked_window(self.window),
            energy_resolution=checks.non_negative("energy_resolution", self.energy_resolution),
        )
        if self.energy_resolution >= 1:
            raise InputError(
                f"energy_resolution is {self.energy_resolution:g}. Give a share of the energy, "
                "such as 0.1 for 10 %."
            )

    def _checked_radius(self) -> float | np.ndarray:
        if not isinstance(self.radius, list | tuple) and np.ndim(self.radius) == 0:
            return checks.length("radius", np.asarray(self.radius).item())
        radii = checks.number_list("radius", self.radius)
        checks.length("radius", radii.min())
        checks.length("radius", radii.max())
        if len(radii) not in (1, len(self.angles)):
            raise InputError(
                f"radius has {len(radii)} values for {len(self.angles)} views. "
                "Give one number, or one a view."
            )
        return radii if np.ptp(radii) else float(radii[0])

    def radii(self) -> np.ndarray:
        """The radius at each view, in mm."""
        return np.broadcast_to(self.radius, self.angles.shape)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed. A default window follows the energy."""
        if "energy" in changes and self.window == _photopeak(self.energy):
            changes.setdefault("window", None)
        return super().replace(**changes)

    def take_views(self, selection: Selection) -> Self:
        return self.replace(angles=self.angles[selection], radius=self.radii()[selection])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GammaCamera(Camera):
    """A gamma camera with a parallel-hole collimator, whose face is at ``+radius * w``.

    Parameters
    ----------
    radius : float or array
        From the axis to the collimator's face in mm: one number, or one a view for an orbit that
        follows the body's contour.
    collimator : Collimator, optional
        None for a camera without blur, or with an unknown one.
    energy : float
        The emitted photons' energy in keV: 140.5 for Tc-99m, 159 for I-123.
    window : (float, float), optional
        The lowest and highest energy counted, in keV; by default `energy` +- 10 %.
    energy_resolution : float
        The photopeak's FWHM as a share of `energy`. The FWHM goes with the energy's square root.

    See `Geometry` for the rest.
    """

    collimator: Collimator | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.collimator is not None:
            cure = "Make one with tl.Collimator(slope=, fwhm=) or tl.Collimator.lehr()."
            checks.instance("collimator", self.collimator, Collimator, cure)

    def frames(self) -> Frames:
        return self._facing(self.radii(), directions=turning(self.angles)[1])

    @property
    def blur(self) -> float:
        return float(self.collimator.fwhm_at(self.radii().max())) if self.collimator else 0.0


def require_camera(geometry: Geometry, cure: str = "Use a tl.GammaCamera.") -> Camera:
    if not isinstance(geometry, Camera):
        raise InputError(
            f"These projections come from a {type(geometry).__name__}, not a gamma camera. {cure}"
        )
    return geometry


def parallel_holes(geometry: Geometry) -> GammaCamera | None:
    """`geometry`, if it is a camera with a parallel-hole collimator."""
    return geometry if isinstance(geometry, GammaCamera) else None


def _photopeak(energy: float) -> tuple[float, float]:
    return round(0.9 * energy, 6), round(1.1 * energy, 6)


def _checked_window(window: Any) -> tuple[float, float]:
    ends = checks.number_list("window", window)
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise InputError("window must be the lowest and highest energy in keV, such as (126, 154).")
    return float(ends[0]), float(ends[1])
