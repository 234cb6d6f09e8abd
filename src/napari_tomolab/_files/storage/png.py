"""The pixels of a grey PNG image, of 8 or 16 bits."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np

from ..._model.errors import InputError
from ..base.sources import FileArray, Index, require_plausible

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_END = b"IEND"


def open_png(path: Path) -> FileArray:
    """The image, of which only the header has been read."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(26)
        file.seek(max(0, size - 1024))
        complete = _END in file.read()
    if not head.startswith(_SIGNATURE) or not complete:
        raise InputError("This is not a whole PNG image. Copy or export it again.")
    width, height = (int.from_bytes(head[start : start + 4], "big") for start in (16, 20))
    bits, colour_type = head[24:26]
    if colour_type != 0:
        raise InputError("The image is in colour. Export the detector's grey values.")
    dtype = np.uint16 if bits == 16 else np.uint8
    require_plausible((height, width), dtype, size)
    return _Png(path, (height, width), dtype)


class _Png(FileArray):
    def _read(self, index: Index) -> np.ndarray:
        return iio.imread(self.path, plugin="pillow")[index]
