"""A helical scan has no level row, but one turn's rays through one height come close to one."""

import numpy as np

from ..._model.scanners.beams import ConeBeam
from ..alignment.plane import Plane, level_beam, merged
from ..corrections.block import prepare_block
from ..corrections.steps import moved_back
from .sample import Sample

_VIEWS_AT_ONCE = 32


def helical_plane(sample: Sample, helix: ConeBeam) -> Plane | None:
    """At the height where the object changes least along the axis; None for too fast a table."""
    turned = np.abs(helix.angles - helix.angles[0])
    if (np.diff(turned) <= 0).any() or turned[-1] < 360 - sample.step:
        return None
    seen = (helix.row_count + 1) * helix.row_pitch / helix.magnification
    if (arc := min(360.0, 360 * seen / abs(helix.feed))) < 230:
        return None
    count = int(np.searchsorted(turned, arc - 1e-6))
    first = _calmest_start(sample, count)
    views = np.arange(first, first + count)
    heights = helix.source_heights()[views]
    middle = (helix.row_count - 1) / 2
    z = heights.mean() + (middle - helix.row_center) * helix.row_pitch / helix.magnification
    # Each ray is taken where it passes the axis at that height.
    cosines = np.cos(np.radians(helix.fan_angle(helix.column_positions())))
    stretch = helix.magnification / cosines ** (1 if helix.detector == "arc" else 2)
    rows = helix.row_center + np.outer(z - heights, stretch) / helix.row_pitch
    rows = np.clip(rows, 0, helix.row_count - 1)
    lines = np.empty(rows.shape, np.float32)
    for start in range(0, count, _VIEWS_AT_ONCE):
        part = slice(start, start + _VIEWS_AT_ONCE)
        lines[part] = _read(sample, views[part], rows[part])
    lines = merged(lines, sample.factor)[:, None] - sample.air[views, None, None]
    return Plane(
        moved_back(lines, sample.shifts[views]),
        sample.known[views].all(axis=1, keepdims=True),
        level_beam(sample.geometry).take_views(views),
        sample.noise * np.sqrt(sample.row_totals.shape[-1]),
        bool(sample.whole.all()),
        sample.differential,
    )


def _calmest_start(sample: Sample, count: int) -> int:
    totals = np.abs(sample.lines).sum(axis=(1, 2))
    starts = np.unique(np.linspace(0, len(totals) - count, 32).astype(int))
    turns = np.array([totals[start : start + count] for start in starts])
    return int(starts[np.argmax(turns.min(axis=1) - 2 * np.ptp(turns, axis=1))])


def _read(sample: Sample, views: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The values at ``(view, column)`` fractional rows."""
    low, high = int(rows.min()), int(np.ceil(rows.max())) + 1
    spans = slice(low, high), slice(views[0], views[-1] + 1)
    block = prepare_block(sample.source, sample.plan, *spans, reach=0)[0].data
    below, above = (
        np.take_along_axis(block, rounded(rows - low).astype(int)[:, None], axis=1)[:, 0]
        for rounded in (np.floor, np.ceil)
    )
    return below + rows % 1 * (above - below)
