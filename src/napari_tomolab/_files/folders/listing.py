"""A folder's entries, without the hidden ones."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

SUFFIXES = (".tif", ".tiff", ".png")


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as entries:
        shown = [entry for entry in entries if not entry.name.startswith((".", "~"))]
    return sorted(shown, key=lambda entry: entry.name)


def files_in(folder: Path) -> list[Path]:
    """Broken links too, so that a frame behind one is missed aloud."""
    return [Path(e) for e in _entries(folder) if e.is_file() or not Path(e).exists()]


def folders_in(folder: Path) -> list[Path]:
    try:
        return [Path(e) for e in _entries(folder) if e.is_dir() and os.access(e, os.R_OK)]
    except PermissionError:
        return []


def is_frame(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.name.lower().endswith(".tomo.tif")


def images_in(folder: Path) -> list[Path]:
    return [path for path in files_in(folder) if is_frame(path)]


def dicom_files(folder: Path) -> Iterator[Path]:
    """By their mark, since they often have no suffix."""
    for path in files_in(folder):
        if path.suffix.lower() not in SUFFIXES:
            with suppress(OSError), path.open("rb") as file:
                if file.read(132)[128:] == b"DICM":
                    yield path
