"""Any HDF5 file, as its named arrays."""

from functools import partial
from pathlib import Path

import numpy as np

from ..base.raw import Raw
from ..base.remarks import some_of
from ..base.reports import Arrays, Member
from ..base.units import tidy
from ..storage.hdf5 import is_numeric, link_target, open_array, unit_of, walk
from ..storage.hdf5_parts import open_file


def read(path: Path) -> Arrays:
    arrays, lost = Arrays({}), []
    with open_file(path) as file:
        for name, item in walk(file):
            if item is None:
                lost.append(f"{name} (in {link_target(file, name)})")
            elif is_numeric(item):
                arrays.members[name] = Member(item.shape, partial(_open, path, name), unit_of(item))
    if lost:
        arrays.doubt(
            f"These are missing: {some_of(lost)}. If the scan needs them, copy their files too; if "
            "not, name its array with dataset.",
            "dataset",
        )
    return arrays


def _open(path: Path, name: str) -> Raw:
    with open_file(path) as file:
        raw = open_array(file[name])
        # As ImageJ and ilastik write it.
        sizes = np.ravel(file[name].attrs.get("element_size_um", ()))[-raw.data.ndim :]
    if len(sizes) == raw.data.ndim and sizes.dtype.kind in "iuf" and sizes.min() > 0:
        raw.spacing = tuple(tidy(size / 1000) for size in sizes)
        raw.pixel = raw.spacing[1:] if raw.data.ndim == 3 else raw.spacing[-1]
    return raw
