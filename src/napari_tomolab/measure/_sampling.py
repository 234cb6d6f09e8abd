"""What a scan's sampling allows, after Iwata and others."""

import functools
import math
from typing import Any

import numpy as np
from scipy import fft, special

from .._model import checks
from .._model.conversion import as_data
from .._model.data import Projections, Volume
from .._model.errors import InputError
from .._model.grid import Grid
from .._model.memory import require_memory
from .._model.operation import operation
from .._model.scan import Scan
from .._model.scanners.geometry import Geometry
from .._operators.extents import cut_at_zero
from .._reconstruct.analytic.filters import Window
from ..phantoms._kinds import AnyPhantom
from ._table import Table

#: Each interpolation's gain, by cycles a sample.
_INTERPOLATIONS = {
    "sinc": np.ones_like,
    "nearest": np.sinc,
    "linear": lambda f: np.sinc(f) ** 2,
    "cubic": lambda f: np.sinc(f) ** 4 * (1 + (2 * np.pi * f) ** 2 / 6),
}
_FREQUENCIES = 513


def sampling(geometry: Any, radius: float | None = None) -> dict[str, float]:
    """What a scanner's ray spacing L and view step B lead one to expect.

    Parameters
    ----------
    geometry : Geometry or Projections
    radius : float, optional
        The object's radius in mm; by default the field's.

    Returns
    -------
    dict
        ``ray_spacing``: L at the axis, in mm. ``view_step``: B in degrees. ``resolution``: the FWHM
        in mm of a point in `fbp`'s default image. ``artefact_free_radius``: ``1.5 L / B``, within
        which the streaks of a dense detail stay faint. ``views_needed``: the views over this arc
        with which that radius spans the object from side to side.
    """
    if isinstance(scan := as_data(geometry), Projections | Scan):
        geometry = scan.geometry
    checks.instance("geometry", geometry, Geometry, "Give a scanner, or projections.")
    radius = geometry.field_radius if radius is None else checks.positive("radius", radius)
    spacing, count = geometry.ray_spacing, len(geometry.angles)
    arc = float(np.ptp(geometry.angles)) * count / (count - 1) if count > 1 else 0
    # A helix's turns don't fill in each other's angles, but a circle's do.
    period = 360 if geometry.is_divergent else 180
    angles = geometry.angles if geometry.is_helix else geometry.angles % period
    steps = np.diff(np.unique(angles.round(6)))
    step = float(np.median(steps)) if steps.size else float(period)
    return {
        "ray_spacing": spacing,
        "view_step": step,
        "resolution": _point_width() * spacing,
        "artefact_free_radius": 1.5 * spacing / math.radians(step),
        "views_needed": math.ceil(math.radians(arc or period) * 2 * radius / (1.5 * spacing)),
    }


@functools.cache
def _point_width() -> float:
    """The FWHM of a point in `fbp`'s default image, in ray spacings."""
    response = point_response(1, interpolation="linear")
    falling = slice(int(np.argmax(response["value"] < 0.5)), None, -1)
    return 2 * float(np.interp(0.5, response["value"][falling], response["distance"][falling]))


@operation
def theoretical_mtf(
    spacing: float,
    filter: str = "ram-lak",
    interpolation: str = "sinc",
    *,
    aperture: float | None = None,
    cutoff: float = 1.0,
) -> Table:
    """The modulation transfer function of `fbp` with infinitely many views.

    Parameters
    ----------
    spacing : float
        The distance between rays at the axis, in mm.
    filter, cutoff
        As for `fbp`.
    interpolation : {"sinc", "nearest", "linear", "cubic"}
        "sinc" leaves the interpolation out, as Iwata and others do.
    aperture : float, optional
        A pixel's width at the axis in mm; by default `spacing`.

    Returns
    -------
    Table
        ``frequency`` in cycles per mm, up to Nyquist's, and ``mtf``.
    """
    spacing = checks.positive("spacing", spacing)
    width = 1 if aperture is None else checks.non_negative("aperture", aperture) / spacing
    smoothing: Any = _INTERPOLATIONS[checks.one_of("interpolation", interpolation, _INTERPOLATIONS)]
    if filter == "none":
        raise InputError("An unfiltered back-projection has no finite MTF. Choose a filter.")
    cycles = np.linspace(0, 0.5, _FREQUENCIES)
    mtf = Window(filter, cutoff).gain(2 * cycles) * np.sinc(width * cycles) * smoothing(cycles)
    return Table({"frequency": cycles / spacing, "mtf": mtf}, {"frequency": "1/mm"})


@operation
def point_response(
    spacing: float,
    filter: str = "ram-lak",
    interpolation: str = "sinc",
    *,
    aperture: float | None = None,
    cutoff: float = 1.0,
) -> Table:
    """The image of a point: the Hankel transform of `theoretical_mtf`, which has the arguments.

    Returns
    -------
    Table
        ``distance`` from the point in mm, and ``value``, which is 1 at the point.
    """
    mtf = theoretical_mtf(spacing, filter, interpolation, aperture=aperture, cutoff=cutoff)
    frequency, distance = mtf["frequency"], np.linspace(0, 12, 385) * spacing / cutoff
    waves = special.j0(2 * np.pi * np.outer(distance, frequency))
    value = np.trapezoid(waves * mtf["mtf"] * frequency, axis=1)
    return Table({"distance": distance, "value": value / value[0]}, {"distance": "mm"})


def aliased_power(phantom: Any, spacing: float) -> float:
    """The share of an object's power above the Nyquist frequency of rays `spacing` mm apart.

    Parameters
    ----------
    phantom : Phantom or Volume
        In 3D, the slice at z = 0 counts. A volume holds nothing above its own Nyquist frequency.
    spacing : float
    """
    phantom, nyquist = as_data(phantom), 0.5 / checks.positive("spacing", spacing)
    if isinstance(phantom, Volume):
        frequency, power = _spectrum(cut_at_zero(phantom))
        return float(power[frequency > nyquist].sum() / (power.sum() or 1))
    if not isinstance(phantom, AnyPhantom):
        raise InputError(f"Give a phantom or a Volume, not {type(phantom).__name__}.")
    side = fft.next_fast_len(math.ceil(10 * phantom.radius / spacing) + 16, real=True)
    require_memory(40 * side**2, "The spectrum", "Use a larger spacing.")
    frequency, power = _spectrum(
        phantom.rasterize(Grid((side, side), spacing / 5), progress=False), True
    )
    # Sharp edges hold as much power above a frequency as in the octave below it.
    beyond = power[(frequency > 1.5 * nyquist) & (frequency <= 3 * nyquist)].sum()
    above = power[(frequency > nyquist) & (frequency <= 3 * nyquist)].sum() + beyond
    return float(above / ((power[frequency <= nyquist].sum() + above) or 1))


def _spectrum(image: Volume, undo_voxels: bool = False) -> tuple[np.ndarray, np.ndarray]:
    (height, width), (dy, dx) = image.grid.shape, image.grid.spacing
    down, across = fft.fftfreq(height)[:, None], fft.fftfreq(width)
    power = np.abs(fft.fft2(np.asarray(image.data))).astype(float) ** 2
    if undo_voxels:
        power /= (np.sinc(down) * np.sinc(across)) ** 2
    return np.hypot(down / dy, across / dx), power
