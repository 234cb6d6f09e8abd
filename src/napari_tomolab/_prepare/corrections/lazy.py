"""Prepared projections that are worked out only as they are read."""

from dataclasses import fields

import numpy as np
from dask.base import tokenize

from ..._model.data import Projections
from ..._model.lazy import on_demand
from ..._model.scan import is_differential
from .block import prepare_block
from .counts import Source
from .plan import Plan


def prepare_lazily(source: Source, plan: Plan) -> Projections:
    inputs = [getattr(source, field.name) for field in fields(source) if field.compare]
    token = tokenize(*inputs, plan)
    data = on_demand(_Prepared(source, plan, "data", np.float32), (token, "data"))
    # A mask of the pixels filled in would mean reading everything twice, for a rare case.
    valid = None
    if source.valid is not None:
        valid = on_demand(_Prepared(source, plan, "valid", bool), (token, "valid"))
    differential = is_differential(source)
    return Projections(data, plan.result_geometry, valid, differential=differential)


class _Prepared:
    """A `lazy.Source` that prepares just the rows and views that it is asked for."""

    def __init__(self, source: Source, plan: Plan, part: str, dtype: type) -> None:
        self._source, self._plan, self._part = source, plan, part
        self.shape, self.dtype = plan.result_geometry.shape, np.dtype(dtype)
        self.needs_first_axis = plan.needs_all_views

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        views, *rows, _ = (range(n)[part] for n, part in zip(self.shape, index, strict=True))
        if rows and rows[0].step > 1 + 2 * self._plan.halo:
            lines = [self[index[0], slice(row, row + 1), index[2]] for row in rows[0]]
            return np.concatenate(lines, axis=1)
        spans = [slice(picked[0], picked[-1] + 1) for picked in (views, *rows)]
        block, _ = prepare_block(
            self._source, self._plan, spans[1] if rows else slice(None), spans[0]
        )
        steps = (slice(None, None, picked.step) for picked in (views, *rows))
        return getattr(block, self._part)[(*steps, index[-1])]
