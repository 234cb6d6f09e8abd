"""Scatter estimated from the counts in energy windows beside the photopeak."""

import numpy as np

from .._model import checks
from .._model.data import Projections
from .._model.errors import InputError
from .._model.messages import note, warn
from .._model.operation import operation
from .._model.scanners.cameras import Camera
from .inputs import blur, camera_of, finite_values

# Windows that are meant to touch often overlap by a rounding error, in keV.
_OVERLAP = 1.0


@operation
def estimate_scatter(
    peak: Projections,
    lower: Projections,
    upper: Projections | None = None,
    *,
    k: float | None = None,
    fwhm: float = 15.0,
) -> Projections:
    """The scattered counts in the photopeak window, for ``spect_osem(scatter=...)``.

    With `k` it is the dual-energy-window estimate, ``k * lower``. Without, it is the
    triple-energy-window estimate, ``(lower / its width + upper / its width) * peak's width / 2``,
    which takes narrow windows on either side of the photopeak. Widths come from each camera's
    `window`.

    Parameters
    ----------
    peak, lower : Projections
        The same views, in the photopeak window and in a window below it.
    upper : Projections, optional
        A window above the photopeak. Left out, it counts as empty, as is usual for Tc-99m.
    k : float, optional
        The scatter in the photopeak over the counts in `lower`. For Tc-99m and a lower window of
        92 to 125 keV, 0.5 is customary.
    fwhm : float
        The smoothing of each view in mm, since side windows hold few counts.
    """
    camera, fwhm = camera_of("peak", peak), checks.non_negative("fwhm", fwhm)
    if k is not None and upper is not None:
        raise InputError("k is for two windows, and upper for three. Give only one of them.")
    k = None if k is None else checks.positive("k", k)
    estimate = np.zeros(camera.shape, np.float32)
    for name, side in {"lower": lower, **({} if upper is None else {"upper": upper})}.items():
        side_camera = _checked_side(name, side, camera)
        weight = k or _width(camera) / (2 * _width(side_camera))
        note(f"The {name} window, {_span(side_camera)}, is weighted by {weight:.3g}.")
        if k is None and _width(side_camera) > _width(camera):
            warn(f"The {name} window is wider than the photopeak's. The dual method (k) suits it.")
        estimate += np.float32(weight) * _smoothed(f"The {name} window", side, fwhm)
    total = np.nansum(np.asarray(peak.data), dtype=np.float64)
    if total > 0:
        share = estimate.sum(dtype=np.float64) / total
        note(f"The estimate is {100 * share:.1f} % of the photopeak's counts.")
        if share > 0.9:
            warn("The estimate leaves almost no unscattered counts. Check the windows and k.")
    return Projections(estimate, camera)


def _checked_side(name: str, side: Projections, peak: Camera) -> Camera:
    camera = camera_of(name, side)
    same_views = camera.shape == peak.shape and np.allclose(camera.angles, peak.angles, atol=0.01)
    if not same_views or not np.allclose(camera.pixel, peak.pixel):
        raise InputError(
            f"The {name} window's views, pixels or angles differ from the photopeak's. "
            "Choose windows of the same acquisition."
        )
    gap = (
        peak.window[0] - camera.window[1] if name == "lower" else camera.window[0] - peak.window[1]
    )
    # Side windows centred on the photopeak window's edges are customary too.
    if gap < -min(_width(camera), _width(peak)) / 2 - _OVERLAP:
        raise InputError(
            f"The {name} window is {_span(camera)}, which isn't "
            f"{'below' if name == 'lower' else 'above'} the photopeak's {_span(peak)}. "
            "Choose another, or give its energies when you load it."
        )
    return camera


def _smoothed(name: str, p: Projections, fwhm: float) -> np.ndarray:
    counts = np.maximum(finite_values(name, p), 0)
    spacing = (p.geometry.row_pitch, p.geometry.column_pitch)[3 - counts.ndim :]
    widths, steps = (0, *[fwhm] * len(spacing)), (1, *spacing)
    if p.valid is None:
        return blur(counts, widths, steps)
    measured = np.asarray(p.valid, np.float32)
    return blur(counts * measured, widths, steps) / np.maximum(blur(measured, widths, steps), 1e-6)


def _width(camera: Camera) -> float:
    return camera.window[1] - camera.window[0]


def _span(camera: Camera) -> str:
    return "{:g} to {:g} keV".format(*camera.window)
