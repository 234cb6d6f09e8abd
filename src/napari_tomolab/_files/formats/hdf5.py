"""HDF5 files: DataExchange, NeXus, or any array in them."""

import contextlib
import importlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._model.checks import install_hint
from ..._model.errors import InputError
from ..._model.lazy import OnDemand
from ..._model.messages import warn
from ..base.options import Options
from ..base.raw import AngleList, Raw
from ..base.sources import FileArray, Index, require_plausible
from ..base.units import as_text, in_radians, millimetres, tidy
from ..deciding.containers import choose_array

_DEEPEST = 8
_MOST_ANGLES = 10**6


def read(path: Path, options: Options) -> Raw:
    from . import dataexchange, nexus

    with open_file(path) as file:
        if "dataset" not in options.given and dataexchange.holds(file):
            return dataexchange.read(file)
        if (raw := nexus.read(file, options)) is not None:
            return raw
        datasets = {name: item for name, item in walk(file) if is_numeric(item)}
        return choose_array(datasets, lazy_dataset, options)


def open_file(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except BlockingIOError:
        raise InputError("Another program is writing the file. Wait until it is done.") from None


def walk(group: h5py.Group, name: str = "") -> Iterator[tuple[str, Any]]:
    """Every group and dataset by its path, through links too; None for a broken link."""
    for key in group:
        item = child(group, key)
        yield f"{name}/{key}", item
        is_own = isinstance(group.get(key, getlink=True), h5py.HardLink)
        if isinstance(item, h5py.Group) and (is_own or not name) and name.count("/") < _DEEPEST:
            yield from walk(item, f"{name}/{key}")


def child(group: h5py.Group | None, name: str) -> Any:
    try:
        return None if group is None else group.get(name)
    except (OSError, RuntimeError):
        return None


def link_target(group: h5py.Group, name: str) -> str:
    link = group.get(name, getlink=True)
    return getattr(link, "filename", None) or getattr(link, "path", name)


def is_numeric(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf" and bool(item.size)


def angle_list(dataset: h5py.Dataset) -> AngleList:
    if not is_numeric(dataset) or dataset.size > _MOST_ANGLES:
        raise InputError(f"{dataset.name} is not a list of angles. Give angles.")
    unit = dataset.attrs.get("units", dataset.attrs.get("unit"))
    return AngleList(np.ravel(dataset[()]).astype(float), in_radians(unit))


def length(dataset: Any) -> float | None:
    """A dataset's one value in mm, if it is a positive length with a known unit."""
    if not is_numeric(dataset) or dataset.size > _MOST_ANGLES:
        return None
    value = float(np.ravel(dataset[()])[0])
    if not 0 < value < math.inf:
        return None
    unit = dataset.attrs.get("units", dataset.attrs.get("unit"))
    if (factor := millimetres(unit)) is None:
        shown = f"the unknown unit {as_text(unit)!r}" if unit is not None else "no unit"
        warn(f"{dataset.name} is {value:g} with {shown}, so it was left out. Give pixel, in mm.")
        return None
    return tidy(value * factor)


def lazy_dataset(dataset: h5py.Dataset) -> OnDemand:
    path = Path(dataset.file.filename).absolute()
    if dataset.is_virtual:
        require_plausible(dataset.shape, dataset.dtype)
        _require_sources(dataset, path)
    else:
        stored = dataset.id.get_storage_size()
        require_plausible(dataset.shape, dataset.dtype, stored)
        if stored == 0:
            raise InputError(f"{dataset.name} was never written. Copy or export the scan again.")
        _check_chunks(dataset)
    return _Dataset(path, dataset.shape, dataset.dtype, dataset.name).lazy()


def _require_sources(dataset: h5py.Dataset, path: Path) -> None:
    # HDF5 would read a missing part as zeros.
    for name in {source.file_name for source in dataset.virtual_sources()} - {"."}:
        if not any((path.parent / place).exists() for place in (name, Path(name).name)):
            raise InputError(f"The frames are in {name}, which is missing. Copy that file too.")


def _check_chunks(dataset: h5py.Dataset) -> None:
    if dataset.chunks is None:
        return
    expected = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
    if (written := dataset.id.get_num_chunks()) < expected:
        warn(
            f"Only {written} of the {expected} chunks of {dataset.name} were written; the rest "
            "read as blank. The scan may have been stopped early."
        )
    creation = dataset.id.get_create_plist()
    for index in range(creation.get_nfilters()):
        code, _, _, name = creation.get_filter(index)
        if not h5py.h5z.filter_avail(code) and not (
            _load_filters() and h5py.h5z.filter_avail(code)
        ):
            raise InputError(
                f"{dataset.name} is compressed with filter {code} {as_text(name)[:40]!r}. "
                + install_hint("codecs")
            )


def _load_filters() -> bool:
    with contextlib.suppress(ImportError):
        return bool(importlib.import_module("hdf5plugin"))
    return False


class _Dataset(FileArray):
    def _read(self, index: Index) -> np.ndarray:
        with open_file(self.path) as file:
            dataset = file[self.part]
            if dataset.compression == "unknown":  # a worker has yet to load the filters
                _load_filters()
            return dataset[index]
