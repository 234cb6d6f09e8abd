"""What the values mean: counts, line integrals, differential phase, or a volume."""

import numpy as np
from scipy import ndimage

from ..._model.lazy import OnDemand
from ..._model.messages import note
from ..base.options import Options
from ..base.raw import Raw
from . import guess

VALUES = {
    "counts": "counts",
    "line integrals": "line-integrals",
    "differential phase": "differential",
    "a reconstructed volume": "volume",
}
#: No ray of a scan is dimmed by more than the exponential of this.
_DEEPEST = 20
#: Noise and edge fringes lift a transmission no higher.
_BRIGHTEST = 1.3


def is_volume(raw: Raw, options: Options) -> bool:
    """An array that nothing marks as a scan is asked about if it looks like slices."""
    if options.has("values") or raw.values:
        return options.given.get("values", raw.values) == "volume"
    scanning = ("angles", "geometry", "axes", "flats", "darks", "center", "beam", "source_axis")
    marks = (raw.angles, raw.angles_lost, raw.flats is not None, raw.darks is not None, raw.axes)
    if options.has(*scanning, "reverse", "views", "rows", "columns", "bin") or any(marks):
        return False
    if not raw.volume_sign and (raw.data.ndim == 2 or min(raw.data.shape) < 16):
        return False
    views = guess.sample(raw.data)
    is_uneven = _totals_vary(views)
    if not raw.volume_sign and not (is_uneven and _is_framed(views)):
        return False
    as_scan = _readings(views, raw.data.dtype.kind in "iu")[0]
    order = ["volume", as_scan][:: 1 if is_uneven and raw.volume_sign else -1]
    sign = raw.volume_sign or "Its pages hold very different amounts"
    text = f"{sign}, so this may be a volume rather than a scan."
    return options.ask("values", text, _labelled(order)) == "volume"


def settle_values(raw: Raw, data: OnDemand, calibrated: bool, options: Options) -> str:
    found = raw.values or ("counts" if calibrated else None)
    must_guess = found is None and not options.has("values")
    if must_guess:
        readings = _labelled(_readings(guess.sample(data), data.dtype.kind in "iu"))
        text = "No air shows in the views, so their values may be transmissions or line integrals."
        found = options.ask("values", text, readings)
        if len(readings) == 1:
            note(f"The values look like {next(iter(readings))}, and were taken as such.")
    return options.settle("values", found, choices=VALUES, assumed=must_guess)


def _labelled(values: list[str]) -> dict[str, str]:
    labels = {value: label for label, value in VALUES.items()}
    return {labels[value]: value for value in values}


def _readings(views: np.ndarray, whole_numbers: bool) -> list[str]:
    """One meaning if the data leave no doubt, or else two, the likelier first."""
    if abs(views.mean()) < 0.1 * np.abs(views).mean():
        return ["differential"]
    profile = views.reshape(-1, views.shape[-1]).mean(axis=0)
    rim = max(1, len(profile) // 20)
    sides = np.array([profile[:rim].mean(), profile[-rim:].mean()])
    middle, top = views.mean(), np.quantile(views, 0.995)
    if whole_numbers:
        return ["line-integrals" if sides.mean() < 0.1 * middle else "counts"]
    if np.count_nonzero(views > 0) <= 0.9 * views.size:
        is_masked = views.min() >= 0 and _has_level(views, 1.0, top)
        return ["counts", "line-integrals"] if is_masked else ["line-integrals"]
    if _has_level(views, 1.0, top):  # a transmission's air, wherever in the view it is
        return ["counts"]
    if sides.min() < 0.02 * top and sides.max() < middle and profile.min() < 0.01 * top:
        return ["line-integrals"]
    if top > _DEEPEST and (sides.mean() > 0.9 * middle or not (views % 1).any()):
        return ["counts"]
    # Each sign is positive for line integrals.
    signs = [2 * _skew(views), _noise_law(views), float(np.sign(middle - sides.mean()))]
    if _BRIGHTEST < top <= _DEEPEST:
        if signs[2] > 0 or sum(signs) > 0:
            return (
                ["line-integrals"]
                if min(signs[:2]) >= 0 or signs[2] > 0
                else ["line-integrals", "counts"]
            )
        signs.append(1.5)
    return ["line-integrals", "counts"][:: 1 if sum(signs) > 0 else -1]


def _has_level(views: np.ndarray, level: float, top: float) -> bool:
    """Whether the highest values form a flat stretch of columns at about `level`."""
    if not 0.9 * level < top < _BRIGHTEST * level:
        return False
    rows = views if views.ndim == 3 else views[:, np.newaxis]
    smooth = ndimage.uniform_filter1d(rows.mean(axis=0), 3, axis=1, mode="nearest")
    near = np.abs(smooth - level) < 0.04
    at_rim = near[:, :2].all(axis=1).mean() > 0.5 or near[:, -2:].all(axis=1).mean() > 0.5
    if near.mean() < 0.04 or np.quantile(smooth, 0.98) > level + 0.06:
        return False
    # A curve that merely peaks at the level is no air.
    scatter = np.median(np.abs(np.diff(smooth, 2, axis=1)))
    is_flat = np.median(np.abs(smooth[near] - level)) < max(0.002, 2 * scatter)
    return bool(
        is_flat
        or (
            at_rim and np.median(np.abs(np.diff(smooth, axis=1))[near[:, 1:]]) < max(0.001, scatter)
        )
    )


def _skew(views: np.ndarray) -> float:
    """What moves within a still tube is mostly denser: it adds to integrals and dims counts."""
    moving = ndimage.uniform_filter1d(views - np.median(views, axis=0), 3, axis=-1)
    skew = np.mean(moving**3) / max(np.mean(moving**2) ** 1.5, 1e-300)
    return float(np.sign(skew)) if abs(skew) > 0.2 else 0.0


def _noise_law(views: np.ndarray) -> float:
    """Photon noise grows as the root of a transmission, and as exp(p / 2) of a line integral."""
    levels = views[..., 1:-1].ravel()
    ripples = np.abs(np.diff(views, 2, axis=-1)).ravel()
    low, high = (levels < np.quantile(levels, 0.25), levels > np.quantile(levels, 0.75))
    if min(low.sum(), high.sum()) < 200:
        return 0.0
    first, second = levels[low].mean(), levels[high].mean()
    quiet, loud = np.median(ripples[low]), np.median(ripples[high])
    is_noise = np.median(ripples) > np.median(np.abs(np.diff(views, axis=-1)))
    if not is_noise or min(first, quiet, loud) <= 0:
        return 0.0
    seen, as_counts, as_logs = (
        np.log(loud / quiet),
        np.log(second / first) / 2,
        (second - first) / 2,
    )
    if abs(as_counts - as_logs) < 8 / np.sqrt(low.sum()):
        return 0.0
    return 3.0 * float(np.sign(abs(seen - as_counts) - abs(seen - as_logs)))


def _totals_vary(views: np.ndarray) -> bool:
    """Every view of an object holds much the same total, and its slices don't."""
    rim = np.median(views[..., [0, -1]])
    totals = np.abs(views - rim).reshape(len(views), -1).mean(axis=1)
    return bool(totals.min() < 0.5 * totals.max())


def _is_framed(views: np.ndarray) -> bool:
    """Whether the pages have the same background all round, as slices have."""
    sides = [views[:, 0], views[:, -1], views[..., 0], views[..., -1]]
    return bool(np.ptp([np.median(side) for side in sides]) < 0.05 * np.ptp(views))
