"""NumPy's .npy files. Pickled objects are refused."""

from pathlib import Path

from numpy.lib import format as npy

from ..._model.errors import InputError
from ..base.options import Options
from ..base.raw import Raw
from ..base.sources import Uncompressed, transposed


def read(path: Path, options: Options) -> Raw:
    with path.open("rb") as file:
        first_version = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran_order, dtype = header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise InputError(
            "The file holds pickled objects, which are never read. Save plain numbers."
        )
    if not fortran_order:
        return Raw(Uncompressed(path, shape, dtype, offset).lazy())
    stored = Uncompressed(path, shape[::-1], dtype, offset).lazy()
    return Raw(transposed(stored, range(len(shape))[::-1]))
