"""Statistics over regions."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.data import Volume, require_volume
from .._model.drawn import Shapes
from .._model.errors import InputError
from .._model.flags import any_along
from .._model.messages import note, warn
from .._model.operation import operation
from .._model.progress import Progress, ProgressArg
from .._operators.extents import span_of
from ..phantoms import Shape
from ._masks import labels_on, mask_on, read_slab, slabs
from ._places import named_areas
from ._table import Table


@dataclass
class _Tally:
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0  # about the mean
    low: float = math.inf
    high: float = -math.inf

    def add(self, values: np.ndarray) -> None:
        finite = values[np.isfinite(values)].astype(float)
        if finite.size < values.size:
            note("NaN and infinite voxels are left out.")
        if finite.size:
            shift, share = finite.mean() - self.mean, finite.size / (self.count + finite.size)
            self.squares += finite.var() * finite.size + shift**2 * self.count * share
            self.count, self.mean = self.count + finite.size, self.mean + shift * share
            self.low, self.high = min(self.low, finite.min()), max(self.high, finite.max())

    def row(self) -> dict[str, Any]:
        sd = math.sqrt(self.squares / (self.count - 1)) if self.count > 1 else math.nan
        cov = 100 * sd / abs(self.mean) if self.mean else math.nan
        values = {"mean": self.mean, "sd": sd, "cov": cov, "min": self.low, "max": self.high}
        return {"voxels": self.count} | (values if self.count else dict.fromkeys(values, math.nan))


@operation
def regions(
    volume: Volume,
    labels: Any,
    *,
    names: Mapping[int, str] | None = None,
    relative_to: int | str | None = None,
    progress: ProgressArg = None,
) -> Table:
    """Mean, standard deviation, coefficient of variation and ratio in each region.

    Parameters
    ----------
    volume : Volume
    labels : array, Volume, Shapes layer or dict
        Whole numbers, with 0 for none: an array of the volume's shape, or a Volume on any grid.
        Or regions by name, which may overlap. Each is a bool array, a Volume (where it isn't 0),
        a `tl.phantoms.Shape`, or a list of a polygon's corners in mm. Corners ``(y, x)`` go
        through all slices, and ``(z, y, x)`` lie in one.
    names : mapping of int to str, optional
        Names for the labels.
    relative_to : int or str, optional
        The region whose mean the others are divided by. By default, the first.
    progress : callable, optional
        Called with the share done; return False to cancel.

    Returns
    -------
    Table
        ``region``, ``voxels``, ``mean``, ``sd`` (of a sample: over n - 1), ``cov`` in percent,
        ``min``, ``max`` and ``ratio``.
    """
    volume = require_volume("The image", volume)
    if not isinstance(names, Mapping | None):
        raise InputError("names must give a name for each label, as in {1: 'cortex'}.")
    if isinstance(labels, Shapes):
        labels = named_areas(labels)
    elif isinstance(labels, Shape | list | tuple):
        labels = {"region": labels}
    walk = _named_values if isinstance(labels, Mapping) else _labelled_values
    tallies: dict[Any, _Tally] = defaultdict(_Tally)
    for key, values in walk(volume, labels, Progress(progress)):
        tallies[key].add(values)
    if not any(tally.count for tally in tallies.values()):
        raise InputError("No region holds a voxel of the image. Draw or paint one over it.")
    keys = list(labels) if isinstance(labels, Mapping) else sorted(tallies)
    titles = {str(label): name for label, name in (names or {}).items()}
    rows = [{"region": titles.get(str(key), key), **tallies[key].row()} for key in keys]
    for row in (row for row in rows if not row["voxels"]):
        warn(f"The region {row['region']!r} holds no voxel of the image.")
    base = rows[_index_of(relative_to, keys, rows)]["mean"] or math.nan
    units = dict.fromkeys(("mean", "sd", "min", "max"), volume.unit) | {"cov": "%"}
    return Table.from_rows([row | {"ratio": row["mean"] / base} for row in rows], units)


def _index_of(wanted: Any, keys: list[Any], rows: list[dict[str, Any]]) -> int:
    for index, (key, row) in enumerate(zip(keys, rows, strict=True)):
        if wanted is None or str(wanted) in (str(key), str(row["region"])):
            return index
    listed = ", ".join(str(row["region"]) for row in rows[:20])
    raise InputError(f"There is no region {wanted!r} to divide by. Choose one of: {listed}.")


def _named_values(
    volume: Volume, named: Mapping[Any, Any], progress: Progress
) -> Iterator[tuple[Any, np.ndarray]]:
    masks = {name: mask_on(volume.grid, region) for name, region in named.items()}
    parts = list(slabs(volume.grid))
    for number, slab in enumerate(parts):
        for name, mask in masks.items():
            progress(number / len(parts))
            if (flags := mask(slab)).any():
                yield name, _values_under(volume, slab, flags)


def _labelled_values(
    volume: Volume, labels: Any, progress: Progress
) -> Iterator[tuple[Any, np.ndarray]]:
    read, parts = labels_on(volume.grid, labels), list(slabs(volume.grid))
    for number, slab in enumerate(parts):
        progress(number / len(parts))
        if (flags := (numbers := read(slab)) != 0).any():
            numbers = numbers[flags]
            if (numbers % 1).any():
                raise InputError("Labels must be whole numbers. Threshold the image first.")
            order = np.argsort(numbers, kind="stable")
            present, starts = np.unique(numbers[order], return_index=True)
            groups = np.split(_values_under(volume, slab, flags)[order], starts[1:])
            yield from zip(map(int, present), groups, strict=True)


def _values_under(volume: Volume, slab: slice, flags: np.ndarray) -> np.ndarray:
    """Only the slices that the region touches are read."""
    span = span_of(any_along(flags, (1, 2)))
    touched = slice(slab.start + span.start, slab.start + span.stop)
    return read_slab(volume.data, touched)[flags[span]]
