"""Prepared projections that are worked out only as they are read."""

from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from .._model.data import Projections
from .block import prepare_block
from .counts import Source
from .plan import Plan

_BLOCK_PIXELS = 2**24
_BLOCK_ROWS = 16


def prepare_lazily(source: Source, plan: Plan) -> Projections:
    """Blocks of a few rows; of all views too, if the plan compares views with each other."""
    geometry = plan.result_geometry
    views, columns = len(geometry.angles), geometry.columns
    if plan.needs_all_views:
        rows = min(_BLOCK_ROWS, max(4, _BLOCK_PIXELS // (views * columns)))
    else:
        rows = _BLOCK_ROWS
    # Thinner blocks would spend most of their time on their halos.
    rows = min(max(rows, plan.halo), geometry.row_count)
    if not plan.needs_all_views:
        views = max(1, _BLOCK_PIXELS // (rows * columns))
    inputs = [getattr(source, name, None) for name in ("data", "flats", "darks", "valid")]
    token = tokenize(*inputs, plan)

    def lazy(part: str, dtype: type) -> Any:
        array = _Prepared(source, plan, part, dtype)
        chunks = (views, rows, -1) if geometry.rows else (views, -1)
        meta = np.empty((0,) * array.ndim, dtype)
        return da.from_array(array, chunks, f"prepare-{part}-{token}", fancy=False, meta=meta)

    # A mask of the pixels filled in would mean reading everything twice, for a rare case.
    valid = None if getattr(source, "valid", None) is None else lazy("valid", bool)
    differential = getattr(source, "differential", False)
    return Projections(lazy("data", np.float32), geometry, valid, differential=differential)


class _Prepared:
    """Looks like an array to dask, which hands it ranges no larger than were asked for."""

    def __init__(self, source: Source, plan: Plan, part: str, dtype: type) -> None:
        self._source, self._plan, self._part = source, plan, part
        self.shape, self.dtype = plan.result_geometry.shape, np.dtype(dtype)
        self.ndim = len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        key = np.index_exp[key]
        key += (slice(None),) * (self.ndim - len(key))
        picked = [np.arange(count)[index] for count, index in zip(self.shape, key, strict=True)]
        if any(indices.size == 0 for indices in picked):
            return np.empty([indices.size for indices in picked if indices.ndim], self.dtype)
        views, *rows = (slice(int(i.min()), int(i.max()) + 1) for i in picked[:-1])
        block, _ = prepare_block(self._source, self._plan, rows[0] if rows else slice(None), views)
        # Each range now starts and ends on a wanted index, so only its step is left to apply.
        steps = (slice(None, None, i.step) if isinstance(i, slice) else 0 for i in key[:-1])
        return getattr(block, self._part)[(*steps, key[-1])]
