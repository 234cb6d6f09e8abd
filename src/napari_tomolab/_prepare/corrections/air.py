"""The unattenuated beam, read from columns that the object never covers."""

import math

import numpy as np
from scipy import ndimage, stats

from ..._model.errors import InputError
from ..._model.flags import any_along
from ..._model.messages import note, warn
from ..._model.scan import Scan
from .counts import Source
from .edges import Edges
from .plan import Plan
from .sampling import noise_of, sample_bands, spread_bands


def air_offsets(source: Source, air: tuple[int, int] | None, drift: bool) -> np.ndarray:
    """What air reads in each view: its own value with `drift`, else the same for all."""
    geometry = source.geometry
    bands = spread_bands(0, geometry.row_count, 8)
    sinograms, known = sample_bands(source, Plan(geometry), bands)
    lit = known.any(axis=(0, 2))
    if not lit.any():
        return np.zeros(len(sinograms), np.float32)
    sinograms, known = sinograms[:, lit], known[:, lit]
    columns = _find_air(sinograms) if air is None else np.arange(*air)
    columns = columns[any_along(known, (0, 1))[columns]]
    if not len(columns):
        raise InputError(
            "Nothing was measured in the air columns. Give others as air=(start, stop)."
        )
    readings = sinograms[..., columns].reshape(len(sinograms), -1)
    # The middle half: as steady as a mean, and blind to a wire or a stage that passes through.
    offsets = stats.trim_mean(readings, 0.25, axis=1)
    level, where = float(np.median(offsets)), _describe(columns)
    is_blind = isinstance(source, Scan) and source.flats is None
    is_air = air is not None or _is_air(sinograms, known, columns, None if is_blind else offsets)
    if not is_air and not is_blind:
        _say_why_not(source)
        return np.zeros(len(sinograms), np.float32)
    if is_blind:
        note(f"There is no flat, so the beam ({math.exp(-level):.5g}) was read from {where}.")
    if drift:
        note(f"The dose in {where} varied by {100 * np.expm1(np.ptp(offsets)):.2g} %.")
    if not is_air:
        warn(
            f"Only {where} may be air, so the object is probably wider than the detector and its "
            "values will be too low. Load flats, or give the air's columns as air=(start, stop)."
        )
    return (offsets if drift else np.full_like(offsets, level)).astype(np.float32)


def _is_air(
    sinograms: np.ndarray, known: np.ndarray, columns: np.ndarray, readings: np.ndarray | None
) -> bool:
    """Whether the brightest columns are air, and not just the object's thinnest part."""
    if min(len(sinograms), sinograms.shape[-1] // 4) < 4:
        return True
    edges = Edges(sinograms, known, noise_of(sinograms))
    if readings is not None:
        return edges.has_air or bool(np.quantile(readings, 0.1) < 0.03 * edges.height)
    widest = max(map(len, _runs(columns))) / sinograms.shape[-1]
    return widest >= (0.02 if edges.has_air else 0.06)


def _say_why_not(source: Source) -> None:
    if isinstance(source, Scan) and source.monitor is not None:
        note("No air is in view, so the drift was corrected by the recorded dose alone.")
    else:
        warn(
            "No air is in view to measure the drift by, since the object is wider than the "
            "detector. The drift was not corrected. Give the scan its beam monitor's readings, or "
            "columns of air as air=(start, stop)."
        )


def _find_air(sinograms: np.ndarray) -> np.ndarray:
    """The columns that stay as bright as the brightest in nearly all views and rows."""
    some = sinograms[:: max(1, len(sinograms) // 120)]
    some = some - np.quantile(some, 0.05, axis=(1, 2), keepdims=True)
    profile = np.quantile(some, 0.9, axis=0).mean(axis=0)
    # Hot pixels are brighter than air.
    smooth = ndimage.median_filter(profile, 5, mode="mirror")
    steps = np.abs(np.diff(profile, prepend=profile[0]))
    scatter = np.median(steps[smooth <= np.quantile(smooth, 0.1)])
    tolerance = max(0.01 * np.ptp(smooth), min(4 * scatter, 0.05 * np.ptp(smooth)))
    return np.flatnonzero(smooth <= smooth.min() + tolerance)


def _runs(columns: np.ndarray) -> list[np.ndarray]:
    return np.split(columns, np.flatnonzero(np.diff(columns) > 8) + 1)


def _describe(columns: np.ndarray) -> str:
    return "columns " + " and ".join(f"{run[0]} to {run[-1]}" for run in _runs(columns))
