"""NumPy's .npy files. Pickled objects are refused."""

from pathlib import Path

from numpy.lib import format as npy

from ..._model.errors import InputError
from ..base.raw import Raw
from ..base.sources import Uncompressed, transposed


def read(path: Path) -> Raw:
    with path.open("rb") as file:
        first_version = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran_order, dtype = header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise InputError(
            "The file holds pickled objects, which are never read. Save plain numbers."
        )
    stored = Uncompressed(path, shape[::-1] if fortran_order else shape, dtype, offset)
    raw = Raw(transposed(stored.lazy(), range(len(shape))[:: -1 if fortran_order else 1]))
    stored.doubt_surplus(raw)
    return raw
