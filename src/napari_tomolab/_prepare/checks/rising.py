"""A sample that moved along the axis. Each row's total is the same in every view."""

import numpy as np

from ..alignment.flow import finest_blur, flow_between, slopes_of, soft_weights
from ..alignment.roll import binned_frames, frames_are_cheap
from .findings import Finding
from .sample import Sample

_VIEWS, _FEWEST_ROWS = 14, 24
#: In rows: what is listed, and what is serious.
_RISEN = (1.0, 1.5)


def risen_by(rows: float) -> Finding | None:
    if rows < _RISEN[0]:
        return None
    return Finding(
        "motion",
        "The sample moved along the axis during the scan, or the frames jitter up and down.",
        f"Its shadow strays by {rows:.1f} rows, which smears every slice into its neighbours.",
        "Scan again with the sample settled and fixed, or align the frames' rows before loading.",
        rows >= _RISEN[1],
    )


def unsteady_rows(sample: Sample, bad: np.ndarray) -> float:
    """How far the rows' totals stray in some views, beyond what a roll or a cone would do."""
    geometry = sample.plan.geometry
    if geometry.row_count < _FEWEST_ROWS or not frames_are_cheap(sample.source):
        return 0.0
    views = sample.views[~np.isin(sample.views, bad)]
    views = views[np.unique(np.linspace(0, len(views) - 1, _VIEWS).astype(int))]
    if len(views) < 8:
        return 0.0
    factors = [-(-geometry.row_count // 256), 1 + geometry.columns // 64]
    totals = np.nan_to_num(binned_frames(sample.source, sample.plan, views.tolist(), factors)).mean(
        axis=2
    )
    one, others = np.repeat(totals[[len(totals) // 2], None], len(totals), axis=0), totals[:, None]
    if (blur := finest_blur(one, others, False)) is None:
        return 0.0
    weights = soft_weights(np.ones(one.shape, bool), blur)
    flow = flow_between(slopes_of(one, blur), slopes_of(others, blur), weights, blur)
    # The profile must have moved, and not merely changed.
    if (
        np.quantile(flow.left_over, 0.75) > 0.25 * flow.size
        or flow.size < 2e-3 * np.abs(totals).max() / blur
    ):
        return 0.0
    turned = np.radians(geometry.angles[views])
    model = np.column_stack([np.ones(len(views)), np.cos(turned), np.sin(turned)])
    shifts = np.vstack([flow.shifts, flow.halves]).T
    both, lower, upper = (shifts - model @ np.linalg.lstsq(model, shifts)[0]).T
    return float(np.ptp(both)) * factors[0] if np.std(lower - upper) < 0.6 * both.std() else 0.0
