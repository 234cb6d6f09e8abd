"""Which module reads which file.

A format is a module of this package with ``read(path, options)``. That returns a `Raw`, whose
geometry is then worked out, or a finished Volume, Projections, Scan or description.
"""

import importlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._model.errors import InputError
from .base.options import Options

INTERFILE_SUFFIXES = (".hs", ".hv", ".h00", ".h33", ".hct", ".hdr")
_HEAD_BYTES = 2048
_HDF5 = b"\x89HDF\r\n\x1a\n"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Format:
    """`claims` is shown the path and the file's first bytes, or none for a folder."""

    name: str
    module: str
    suffixes: tuple[str, ...]
    claims: Callable[[Path, bytes], bool] = lambda path, head: False

    def read(self, path: Path, options: Options) -> Any:
        return importlib.import_module(f".{self.module}", __package__).read(path, options)


def _is_zarr(path: Path, head: bytes) -> bool:
    return not head and any((path / name).exists() for name in ("zarr.json", ".zarray", ".zgroup"))


def _is_dicom(path: Path, head: bytes) -> bool:
    return head[128:132] == b"DICM" or (path.is_dir() and next(dicom_files(path), None) is not None)


def _is_interfile(path: Path, head: bytes) -> bool:
    return b"interfile" in head[:200].replace(b"\0", b"").lower()


def dicom_files(folder: Path) -> Iterator[Path]:
    """By their mark, since they often have no suffix."""
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() not in (".tif", ".tiff", ".png") and path.is_file():
            with suppress(OSError), path.open("rb") as file:
                if file.read(132)[128:] == b"DICM":
                    yield path


#: The first to claim a path gets it; if none does, the suffix decides. Keep the folder last.
FORMATS = (
    Format("TIFF", "formats.tiff", (".tif", ".tiff"), lambda _, head: head.startswith(_TIFF)),
    Format("MATLAB", "formats.matlab", (".mat",), lambda _, head: head.startswith(b"MATLAB")),
    Format(
        "HDF5",
        "formats.hdf5",
        (".h5", ".hdf5", ".hdf", ".nxs", ".nx"),
        lambda _, head: head.startswith(_HDF5),
    ),
    Format("NumPy", "formats.npy", (".npy",), lambda _, head: head.startswith(b"\x93NUMPY")),
    Format("PNG", "formats.png", (".png",), lambda _, head: head.startswith(b"\x89PNG")),
    Format("Nikon", "formats.nikon", (".xtekct",)),
    Format("NIfTI", "formats.nifti", (".nii", ".nii.gz")),
    Format(
        "Tomolab text", "saving.descriptions", (".json",), lambda _, head: b'"tomolab"' in head[:40]
    ),
    Format("Interfile", "formats.interfile", INTERFILE_SUFFIXES, _is_interfile),
    Format("DICOM", "formats.dicom", (".dcm", ".ima"), _is_dicom),
    Format("Zarr", "formats.zarr_store", (".zarr",), _is_zarr),
    Format("folder of frames", "folders.folder", (), lambda path, _: path.is_dir()),
)


def format_of(path: Path) -> Format:
    head = b""
    if not path.is_dir():
        if path.exists() and not path.is_file():
            raise InputError("This is neither a file nor a folder. Check the path.")
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head:
            raise InputError("The file is empty. Copy or export it again.")
    for candidate in FORMATS:
        if candidate.claims(path, head):
            return candidate
    for candidate in FORMATS:
        if path.name.lower().endswith(candidate.suffixes):
            return candidate
    names = ", ".join(candidate.name for candidate in FORMATS)
    raise InputError(f"The format is unknown. Tomolab reads these: {names}.")
