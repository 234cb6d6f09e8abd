"""Reading some rows of a scan as line integrals: darks, flats and the logarithm."""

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
        self.mask = getattr(source, "valid", None)
        self._dark: Any = np.float32(0)
        self._beam: Any = np.float32(1)
        if isinstance(source, Scan):
            if source.darks is not None:
                self._dark = self._average(source.darks, spotted)
            if source.flats is not None:
                beam = self._average(source.flats, spotted) - self._dark
                self._beam = np.where(beam > 0, beam, np.float32(np.nan))

    def valid(self, views: Any) -> np.ndarray | None:
        return None if self.mask is None else read_block(self.mask, views, self._rows)

    def line_integrals(self, views: slice, out: np.ndarray | None = None) -> np.ndarray:
        raw = read_block(self._source.data, views, self._rows)
        out = np.empty(raw.shape, np.float32) if out is None else out
        with np.errstate(all="ignore"):
            np.subtract(raw, self._dark, out=out, dtype=np.float32, casting="unsafe")
            if isinstance(self._source, Scan):
                np.log(np.divide(self._beam, out, out=out), out=out)
        return out

    def _average(self, frames: Any, spotted: bool) -> np.ndarray:
        """The frames' mean, without values that aren't finite; their median if `spotted`."""
        block = read_block(frames, slice(None), self._rows)
        with np.errstate(all="ignore"):
            mean = np.median(block, axis=0) if spotted else block.mean(axis=0, dtype=np.float64)
            broken = ~np.isfinite(mean)
            if broken.any():
                values = block[:, broken]
                finite = np.isfinite(values)
                mean[broken] = np.where(finite, values, 0).sum(axis=0) / finite.sum(axis=0)
            return mean.astype(np.float32)
