"""Splitting the lines of a table of two columns."""

import csv
import re

import numpy as np

from ..._model.messages import warn
from ..base.text import COMMENT_MARK
from .numbers import Cell, column_of, decimal_marks

REMARK = re.compile(rf"\s*\"?({COMMENT_MARK}|sep=|%|//)")


def separator_of(lines: list[str]) -> str:
    last = next((line for line in reversed(lines) if re.search(r"\d", line)), "")
    return next(
        (mark for mark in ";\t|" if mark in last),
        "," if len(cells_of(last, " ")) != 2 or ", " in last or " ," in last else " ",
    )


def cells_of(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def numbers_of(cells: tuple[Cell, ...], others: tuple[Cell, ...]) -> np.ndarray:
    """One column's numbers, with a warning of any doubt."""
    values, doubt = column_of(cells, decimal_marks(cell.text for cell in others))
    if doubt:
        warn(doubt)
    return values
