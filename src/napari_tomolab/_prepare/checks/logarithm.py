"""Whether the values are what they are said to be. In line integrals, air is the lowest thing."""

import numpy as np

from ..._model.scan import Scan
from .findings import Finding
from .sample import Sample

_CAUSES = {
    "counts": "The logarithm was never taken: these are counts or transmissions.",
    "logged-twice": "The logarithm was taken twice: these are logarithms of line integrals.",
    "negated": "The logarithm was taken without its minus sign.",
}


def wrong_logarithm(sample: Sample) -> Finding | None:
    if isinstance(sample.source, Scan):
        return _already_logged(sample, sample.source)
    lines, band = sample.lines[:: 1 + len(sample.lines) // 128], sample.richest(1)[0]
    profile, raw = lines[:, band].mean(axis=0), sample.raw[:, band]
    edge, middle, span = _edge_and_middle(profile, sample.geometry.center)
    if not edge - middle > max(0.4 * span, sample.noise / 2) or edge < profile.max() - 0.2 * span:
        return None
    rim = max(2, len(profile) // 40)
    sides = np.s_[: rim * sample.factor], np.s_[-rim * sample.factor :]
    # The logarithm of air that reads about 0 is infinite, or wild.
    is_broken = max(np.mean(~np.isfinite(raw[:, side])) for side in sides) > 0.2
    steps = np.abs(np.nan_to_num(np.diff(raw), posinf=0, neginf=0)).mean(axis=0)
    inside = steps[max(0, profile.argmin() * sample.factor - 1)]
    is_wild = max(steps[side].mean() for side in sides) > max(0.08 * span, 2 * inside)
    is_level = edge - profile[[rim + 2, -3 - rim]].max() < 0.01 * span
    # Inside a pipe or a skull that is wider than the view, true line integrals are lowest too.
    if not (is_broken or is_wild or is_level or not 0 <= middle <= 50):
        return None
    values = _likeliest(lines, edge, float(np.quantile(lines, 0.002)), is_broken)
    return Finding(
        "logarithm",
        _CAUSES[values],
        f"Air reads about {edge:.3g} and the object {middle:.3g}, so the image would be inverted.",
        f'Prepare with values="{values}".',
        options={"values": values},
    )


def _already_logged(sample: Sample, scan: Scan) -> Finding | None:
    band = sample.richest(1)[0]
    profile = np.nan_to_num(sample.raw[:, band], posinf=0, neginf=0).mean(axis=0, dtype=float)
    if scan.flats is not None:
        rows = sample.bands[band]
        flat = np.asarray(scan.flats[0] if scan.flats.ndim == 2 else scan.flats[0, rows.start])
        # A beam that is dark at its edges explains dark edges.
        profile = profile / np.maximum(flat / max(np.nanmax(flat), 1e-30), 1e-3)
        if np.nanmin(flat[[0, -1]]) < 0.3 * np.nanmax(flat):
            return None
    edge, middle, span = _edge_and_middle(-profile, sample.plan.geometry.center)
    edge, middle = -edge, -middle
    # A tube that is wider than the view leaves no air, but such values can't be counts.
    is_small = scan.flats is None and scan.data.dtype.kind == "f" and 1.3 < profile.max() < 20
    if not (middle - edge > 0.4 * span > 0 and (edge < 0.2 * middle or is_small)):
        return None
    return Finding(
        "logarithm",
        "These values are line integrals already, so the logarithm would be taken twice.",
        f"The object ({middle:.3g}) is brighter than the edges of the view ({edge:.3g}), which "
        "counts can't be.",
        'Prepare with values="line-integrals". If the edges are merely unlit, crop them.',
        options={"values": "line-integrals"},
    )


def _edge_and_middle(profile: np.ndarray, center: float) -> tuple[float, float, float]:
    """The reading at the edges, the lowest that several columns have, and the profile's span."""
    rim, count = max(2, len(profile) // 40), len(profile)
    edges = [np.median(profile[:rim]), np.median(profile[-rim:])]
    is_offset = abs(center - count / 2) > 0.1 * count
    ordered = np.sort(profile)
    low, high = ordered[count // 50], ordered[-1 - count // 50]
    edge = edges[int(center < count / 2)] if is_offset else min(edges)
    return float(edge), float(ordered[count // 30]), float(high - low)


def _likeliest(lines: np.ndarray, air: float, lowest: float, is_broken: bool) -> str:
    """By the range of the values, unless another reading keeps the views' totals far steadier."""
    if is_broken or (lowest < -0.1 * abs(air) and air > 0.1 * (air - lowest)):
        return "logged-twice"
    if air < 0.1 * (air - lowest):
        return "negated"
    if air > 50:
        return "counts"
    readings = {
        "counts": -np.log(np.maximum(lines / air, 1e-4)),
        "logged-twice": np.exp(-np.clip(lines, -10, 50)),
        "negated": air - lines,
    }
    totals = {name: each.sum(axis=(1, 2)) for name, each in readings.items()}
    unrest = {name: each.std() / (abs(each.mean()) + 1e-30) for name, each in totals.items()}
    usual = "counts" if air < 1.5 else "logged-twice"
    steadiest = min(unrest, key=unrest.__getitem__)
    return steadiest if 3 * unrest[steadiest] < unrest[usual] else usual
