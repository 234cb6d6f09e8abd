"""What is to be done to a scan, once everything that needs the whole scan has been estimated.

A `Plan` is small and can be pickled. It prepares any range of rows from those rows and `halo` more
on either side, with the same result as for the whole scan.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._kernels.pool import run_chunks
from .._kernels.repair import bridge_lines, replace_spots
from .._model.data import Projections, is_lazy
from .._model.geometry import Geometry
from .._model.memory import require_memory
from .._model.progress import Progress, ProgressArg
from .counts import RowReader, Source
from .steps import FrameStep, Tilt, fade_outwards
from .stripes import mend_dead_columns, remove_stripes

_CHUNK_PIXELS = 2**18  # stays in the cache through several passes
_LAZY_CHUNK_PIXELS = 2**23
#: Longer runs of impossible pixels in a row are marked as not measured.
_LONGEST_REPAIR = 4
_DEAD_ROW_REACH = 2
_SPOT_CONTRAST, _SPOT_SIGMAS = 0.05, 6.0


@dataclass(frozen=True, eq=False)
class Plan:
    """The steps, in the order in which they run.

    Attributes
    ----------
    geometry
        The scan's, with the centre to be used.
    offsets
        Taken from each view's line integrals, so that air reads 0.
    rings
        The widest stripe to remove, in columns; 0 for none.
    """

    geometry: Geometry
    offsets: np.ndarray | None = None
    spots: bool = False
    dead_pixels: bool = False
    rings: int = 0
    frame_steps: tuple[FrameStep, ...] = ()
    pad: int = 0

    @property
    def halo(self) -> int:
        """How many rows on either side a row's result depends on."""
        return _DEAD_ROW_REACH + sum(step.halo(self.geometry) for step in self.frame_steps)

    @property
    def result_geometry(self) -> Geometry:
        geometry = self.geometry
        return geometry.replace(
            columns=geometry.columns + 2 * self.pad, center=geometry.center + self.pad
        )

    def run(
        self, source: Source, rows: slice = slice(None), progress: ProgressArg = None
    ) -> tuple[Projections, Counter[str]]:
        """A range of rows prepared, and counts of what was mended in the rows that were read."""
        start, stop, _ = rows.indices(self.geometry.row_count)
        read = slice(max(0, start - self.halo), min(self.geometry.row_count, stop + self.halo))
        slab = _Slab(self, source, read)
        slab.prepare(Progress(progress))
        kept = slice(start - read.start, stop - read.start) if self.geometry.rows else 0
        geometry = self.result_geometry.cropped(rows=slice(start, stop))
        valid = slab.valid()
        result = Projections(
            np.ascontiguousarray(slab.padded[:, kept]),
            geometry,
            None if valid is None else valid[:, kept],
            differential=getattr(source, "differential", False),
        )
        return result, sum(slab.tallies, Counter())


class _Slab:
    """Some rows of all views, on their way through a plan."""

    def __init__(self, plan: Plan, source: Source, rows: slice) -> None:
        self.plan, self.geometry = plan, plan.geometry.cropped(rows=rows)
        shape = (len(self.geometry.angles), self.geometry.row_count, self.geometry.columns)
        padded_shape = (*shape[:2], shape[2] + 2 * plan.pad)
        require_memory(
            4.3 * math.prod(padded_shape), "Preparing the scan", "Crop or bin it when loading."
        )
        self.reader = RowReader(source, rows, plan.spots)
        self.padded = np.empty(padded_shape, np.float32)
        self.data = self.padded[..., plan.pad : plan.pad + shape[2]]
        self.unmeasured = np.zeros(shape, bool)  # takes no memory until it is written to
        self.tallies: list[Counter[str]] = []
        self._order = np.argsort(self.geometry.angles, kind="stable")
        self._blank_rows: set[int] = set()
        self._chunk = max(1, _CHUNK_PIXELS // math.prod(shape[1:]))
        self._lazy = is_lazy(source.data)

    def prepare(self, progress: Progress) -> None:
        plan, (views, rows, columns) = self.plan, self.data.shape
        costs = np.cumsum(
            [1, plan.spots + 2 * plan.dead_pixels + 4 * bool(plan.rings), 3 * len(plan.frame_steps)]
        )
        read_end, mend_end, _ = costs / costs[-1]
        chunk = max(1, _LAZY_CHUNK_PIXELS // (rows * columns)) if self._lazy else self._chunk
        run_chunks(self._read, views, chunk, progress.part(0, read_end))
        for row in self._blank_rows:
            self._bridge_views(row)
        if plan.spots or plan.dead_pixels or plan.rings:
            run_chunks(self._mend_sinograms, rows, 1, progress.part(read_end, mend_end))
        if plan.frame_steps or plan.pad or self.reader.valid(slice(0, 1)) is not None:
            run_chunks(self._finish_frames, views, self._chunk, progress.part(mend_end, 1))

    def valid(self) -> np.ndarray | None:
        masked = any(tally["masked"] for tally in self.tallies)
        if not masked and self.reader.valid(slice(0, 1)) is None:
            return None
        first = self.unmeasured[:1]
        static = all(np.array_equal(frame, first[0]) for frame in self.unmeasured)
        pad = self.plan.pad
        valid = np.pad(
            first if static else self.unmeasured, ((0, 0), (0, 0), (pad, pad)), mode="edge"
        )
        return np.logical_not(valid, out=valid)

    def _read(self, start: int, stop: int) -> None:
        frames, given = self.data[start:stop], self.reader.valid(slice(start, stop))
        self.reader.convert(self.reader.raw(slice(start, stop)), frames)
        if self.plan.offsets is not None:
            frames -= self.plan.offsets[start:stop, np.newaxis, np.newaxis]
        usable = np.isfinite(frames)
        if given is None and usable.all():
            return
        impossible = ~usable if given is None else ~usable & given
        # Rays that weren't measured are bridged too, so that they don't leak into their neighbours.
        mended = np.ascontiguousarray(frames if given is None else np.where(given, frames, np.nan))
        masked = np.zeros(frames.shape, bool)
        bridge_lines(mended, _LONGEST_REPAIR, masked)
        self._blank_rows.update(_bridge_rows(mended))
        frames[...] = mended
        masked &= impossible
        self._tally(impossible=np.count_nonzero(impossible), masked=np.count_nonzero(masked))
        if given is not None or masked.any():
            self.unmeasured[start:stop] = masked if given is None else masked | ~given

    def _bridge_views(self, row: int) -> None:
        """Fill blank lines from the views on either side."""
        sinogram = self.data[:, row]
        blank = ~np.isfinite(sinogram[:, 0])
        if blank.all():
            self._tally(masked=np.count_nonzero(~self.unmeasured[:, row]))
            sinogram[...], self.unmeasured[:, row] = 0, True
            return
        lines = np.ascontiguousarray(sinogram[self._order].T[np.newaxis])
        bridge_lines(lines, len(blank), np.zeros(lines.shape, bool))
        sinogram[self._order] = lines[0].T

    def _mend_sinograms(self, start: int, stop: int) -> None:
        if len(self._order) < 3:
            return
        for row in range(start, stop):
            sinogram = self.data[self._order, row]
            if self.plan.dead_pixels or self.plan.rings:
                self._tally(dead=mend_dead_columns(sinogram))
            if self.plan.spots:
                self._tally(spots=replace_spots(sinogram, _SPOT_CONTRAST, _SPOT_SIGMAS))
            if self.plan.rings:
                remove_stripes(sinogram, self.plan.rings)
            self.data[self._order, row] = sinogram

    def _finish_frames(self, start: int, stop: int) -> None:
        frames, unmeasured = self.data[start:stop], self.unmeasured[start:stop]
        given = self.reader.valid(slice(start, stop))
        for step in self.plan.frame_steps:
            step.apply(frames, self.geometry)
            if isinstance(step, Tilt) and unmeasured.any():
                share = unmeasured.astype(np.float32)
                step.apply(share, self.geometry)
                unmeasured[...] = share > 0.1
        if self.plan.pad:
            fade_outwards(self.padded[start:stop], self.plan.pad)
        if given is not None:
            frames[unmeasured] = 0

    def _tally(self, **counts: int | np.integer) -> None:
        self.tallies.append(Counter({name: int(count) for name, count in counts.items()}))


def _bridge_rows(frames: np.ndarray) -> set[int]:
    """Fill blank lines from the nearest rows; return the rows in which some are left."""
    blank, left = ~np.isfinite(frames[..., 0]), set()
    for view, row in zip(*np.nonzero(blank), strict=True):
        for distance in range(1, _DEAD_ROW_REACH + 1):
            near = [r for r in (row - distance, row + distance) if 0 <= r < blank.shape[1]]
            if near := [r for r in near if not blank[view, r]]:
                frames[view, row] = frames[view, near].mean(axis=0)
                break
        else:
            left.add(int(row))
    return left
