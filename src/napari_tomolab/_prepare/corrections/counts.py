"""Reading some rows of a scan as line integrals: darks, flats, the dose and the logarithm."""

from typing import Any

import numpy as np

from ..._model.data import Projections, read_block
from ..._model.scan import Scan

Source = Scan | Projections


class RowReader:
    """Gives the line integrals of some rows, a few views at a time.

    Impossible pixels come out as NaN or infinity. Without flats, the beam counts as 1.
    """

    def __init__(self, source: Source, rows: Any, spotted: bool = False) -> None:
        self._source, self._rows = source, rows
        self.mask = source.valid
        self.dark: Any = np.float32(0)
        self._beams: list[Any] = [np.float32(1)]
        self._times = np.zeros(1)
        if not isinstance(source, Scan):
            return
        if source.darks is not None:
            self.dark = average(read_block(source.darks, slice(None), rows), spotted)
        self._doses, flat_doses = relative_doses(source)
        if source.flats is not None:
            flats = read_block(source.flats, slice(None), rows)
            if flat_doses is not None:
                flats = (flats - self.dark) / flat_doses[:, None, None] + self.dark
            self._times, groups = flat_groups(source)
            beams = (average(flats[group], spotted) - self.dark for group in groups)
            self._beams = [np.where(beam > 0, beam, np.float32(np.nan)) for beam in beams]

    def valid(self, views: Any) -> np.ndarray | None:
        return None if self.mask is None else read_block(self.mask, views, self._rows)

    def line_integrals(self, views: slice, out: np.ndarray | None = None) -> np.ndarray:
        raw = read_block(self._source.data, views, self._rows)
        out = np.empty(raw.shape, np.float32) if out is None else out
        with np.errstate(all="ignore"):
            np.subtract(raw, self.dark, out=out, dtype=np.float32, casting="unsafe")
            if isinstance(self._source, Scan):
                self._divide_into_beam(out, range(len(self._source.data))[views])
                if self._doses is not None:
                    out *= self._doses[views, None, None]
                np.log(out, out=out)
        return out

    def _divide_into_beam(self, frames: np.ndarray, views: range) -> None:
        if len(self._beams) == 1:
            np.divide(self._beams[0], frames, out=frames)
            return
        places = np.interp(views, self._times, np.arange(len(self._times)))
        for frame, place in zip(frames, places, strict=True):
            first = min(int(place), len(self._beams) - 2)
            before, after = self._beams[first : first + 2]
            np.divide(before + np.float32(place - first) * (after - before), frame, out=frame)


def flat_groups(scan: Scan) -> tuple[np.ndarray, list[Any]]:
    """When each run of flats with no view among them was taken, and which flats it holds."""
    if scan.flats_at is None:
        return np.zeros(1), [slice(None)]
    slots = np.clip(np.ceil(scan.flats_at), 0, len(scan.data))
    groups = [np.flatnonzero(slots == slot) for slot in np.unique(slots)]
    return np.array([scan.flats_at[group].mean() for group in groups]), groups


def relative_doses(scan: Scan) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The dose of each view and of each flat, as a share of the views' usual one.

    Flats without a reading of their own are given that of the views beside them.
    """
    if scan.monitor is None:
        return None, None
    usual, flats = np.median(scan.monitor), scan.flat_monitor
    if flats is None and scan.flats is not None:
        times = np.zeros(len(scan.flats)) if scan.flats_at is None else scan.flats_at
        flats = np.interp(times, np.arange(len(scan.monitor)), scan.monitor)
    doses = (scan.monitor / usual).astype(np.float32)
    return doses, None if flats is None else (flats / usual).astype(np.float32)


def average(frames: np.ndarray, spotted: bool = False) -> np.ndarray:
    """The frames' mean, without values that aren't finite; their median if `spotted`."""
    with np.errstate(all="ignore"):
        mean = np.median(frames, axis=0) if spotted else frames.mean(axis=0, dtype=np.float64)
        broken = ~np.isfinite(mean)
        if broken.any():
            values = frames[:, broken]
            finite = np.isfinite(values)
            mean[broken] = np.where(finite, values, 0).sum(axis=0) / finite.sum(axis=0)
        return mean.astype(np.float32)
