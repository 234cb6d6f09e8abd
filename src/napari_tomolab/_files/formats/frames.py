"""A folder of TIFF or PNG frames."""

from pathlib import Path

from ..folders.survey import Folder, survey


def read(path: Path) -> Folder:
    return survey(path)
