"""MATLAB files, old and new (7.3), with arrays at the top or in structs."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from ..._model.lazy import OnDemand, on_demand
from ..._model.memory import require_memory
from ..._model.messages import note
from ..base.options import Options
from ..base.raw import Raw
from ..base.sources import require_plausible, transposed
from ..base.units import millimetres
from ..deciding.containers import choose_array
from . import hdf5

#: The names in the Helsinki Tomography toolbox's structs, the preferred one first.
_LENGTHS = {
    "pixel": ("pixelSizePost", "pixelSize"),
    "source_axis": ("distanceSourceOrigin",),
    "source_detector": ("distanceSourceDetector",),
}


def read(path: Path, options: Options) -> Raw:
    if h5py.is_hdf5(path):
        with hdf5.open_file(path) as file:
            return _choose(dict(_new_variables(file)), options)
    for _, shape, _ in scipy.io.whosmat(path, appendmat=False):
        if math.prod(shape):
            require_plausible(shape, np.uint8, path.stat().st_size)
    require_memory(3 * path.stat().st_size, "This MATLAB file", "Save it with -v7.3.")
    stored = scipy.io.loadmat(path, appendmat=False, simplify_cells=True)
    return _choose(dict(_old_variables(stored)), options)


def _old_variables(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _old_variables(value, f"{prefix}{name}.")
        elif not name.startswith("__") and isinstance(value, str | int | float | np.ndarray):
            yield prefix + name, value


def _new_variables(file: h5py.File) -> Iterator[tuple[str, Any]]:
    for path, item in hdf5.walk(file):
        if not hdf5.is_numeric(item) or path.startswith("/#"):
            continue
        name = path[1:].replace("/", ".")
        if item.attrs.get("MATLAB_class") == b"char":
            yield name, "".join(map(chr, np.ravel(item[:100])))
        elif item.size == 1:
            yield name, np.ravel(item[()])[0].item()
        else:
            yield name, _Reversed(item)


class _Reversed:
    """A dataset with its axes in MATLAB's order."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.dataset, self.shape, self.dtype = dataset, dataset.shape[::-1], dataset.dtype

    def __getitem__(self, everything: Any) -> np.ndarray:
        return self.dataset[()].T


def _lazy(array: Any) -> OnDemand:
    if isinstance(array, _Reversed):
        return transposed(hdf5.lazy_dataset(array.dataset), range(len(array.shape))[::-1])
    return on_demand(np.ascontiguousarray(array))


def _choose(variables: dict[str, Any], options: Options) -> Raw:
    arrays = {
        name: value
        for name, value in variables.items()
        if hasattr(value, "shape") and value.dtype.kind in "biuf"
    }
    raw = choose_array(arrays, _lazy, options)
    struct = options.settings["dataset"].value.rpartition(".")[0]
    near = {
        name.rpartition(".")[2]: value
        for name, value in variables.items()
        if name.startswith(struct)
    }
    unit = millimetres(near.get("distanceUnit", "mm"))
    for option, names in _LENGTHS.items():
        name = next((name for name in names if isinstance(near.get(name), int | float)), None)
        if name is not None and unit is not None:
            setattr(raw, option, near[name] * unit)
            note(f"{option} is {near[name] * unit:g} mm, from {name}.")
    return raw
