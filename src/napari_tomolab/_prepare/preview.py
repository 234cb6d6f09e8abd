"""One row or one view of a scan, before and after preparing it."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._model import checks
from .._model.data import Projections
from .._model.errors import InputError
from .._model.grid import Grid, plane_of
from .._model.messages import collecting
from .._model.progress import Progress, ProgressArg
from .._model.scanners.geometry import Geometry
from .._reconstruct.analytic.fbp import fbp
from .alignment.plane import level_beam
from .checks.findings import Findings
from .corrections.block import prepare_block
from .corrections.counts import Source
from .corrections.plan import Plan
from .planning import Planner


def level_row(geometry: Geometry) -> int:
    """The row at z = 0, or level with a cone's source."""
    return min(max(round(geometry.row_center), 0), geometry.row_count - 1)


def checked_row(geometry: Geometry, row: int | None) -> int:
    if row is None:
        return level_row(geometry)
    if checks.whole("row", row, least=0) >= geometry.row_count:
        raise InputError(f"row ({row}) is off the detector. Give 0 to {geometry.row_count - 1}.")
    return int(row)


def prepare_row(source: Source, plan: Plan, row: int, progress: ProgressArg = None) -> Projections:
    """One row as a scan of its own. A cone's is taken for a fan, which the level row is."""
    block, _ = prepare_block(source, plan, slice(row, row + 1), progress=progress)
    geometry = level_beam(block.geometry)
    valid = None if block.valid is None else block.valid.reshape(geometry.shape)
    data = block.data.reshape(geometry.shape)
    return Projections(data, geometry, valid, differential=block.differential)


def slice_grid(geometry: Geometry) -> Grid:
    return plane_of(geometry.default_grid())


def quiet_slice(sinogram: Projections, grid: Grid, progress: ProgressArg) -> np.ndarray:
    """A slice to look at. Its warnings belong to the real reconstruction."""
    with collecting():
        return fbp(sinogram, grid, differential=sinogram.differential, progress=progress).data


class Comparison:
    """Remembers the estimates for one scan, so that a change of options is quick to show."""

    def __init__(self, source: Source) -> None:
        self._planner = Planner(source)

    def findings(self, options: dict[str, Any], progress: ProgressArg = None) -> Findings:
        """What `options` leave wrong."""
        report = Progress(progress)
        planned = self._planner.plan(**options, progress=report.part(0, 0.5))
        return planned.findings(report.part(0.5, 1))

    def pictures(
        self, options: dict[str, Any], show: str, index: int, progress: ProgressArg = None
    ) -> dict[str, np.ndarray]:
        """The "slice" or "sinogram" of row `index`, or that "view", by caption."""
        report = Progress(progress)
        new, old = self._planner.plan(**options, progress=report), self._planner.plan(None)
        after, before = new.plan, old.plan
        # Corrections are best judged at equal centres; without any, show what centring does.
        if any(value for name, value in options.items() if name not in ("center", "angles")):
            before = replace(before, geometry=before.geometry.replace(center=after.geometry.center))
        pictures, grid = {}, slice_grid(after.geometry)
        for caption, source, plan in (
            ("Before", old.sampled, before),
            ("After", new.sampled, after),
        ):
            if show == "view":
                # Steps that compare views would have to read the whole scan.
                plan = replace(plan, dead_pixels=False, spots=False, rings=0)
                block, _ = prepare_block(source, plan, views=slice(index, index + 1))
                pictures[caption] = block.data[0]
                continue
            sinogram = prepare_row(source, plan, index, report)
            if show == "sinogram":
                pictures[caption] = sinogram.data
            else:
                caption += f", centre {plan.geometry.center:.2f}"
                pictures[caption] = quiet_slice(sinogram, grid, report)
        return pictures
