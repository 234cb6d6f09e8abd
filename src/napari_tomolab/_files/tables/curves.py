"""An arterial input curve in a CSV file: the time, then the concentration."""

import csv
import re
from pathlib import Path

import numpy as np

from ..._model.errors import InputError
from ..._model.messages import note
from ..base.failures import reading
from ..base.text import COMMENT_MARK, NUMBER, read_text

_TIME = re.compile(r"time|zeit|^t\b|^min|^sec", re.IGNORECASE)
_REMARK = re.compile(rf"\s*({COMMENT_MARK}|sep=)")
_MINUTES = {r"s|secs?|seconds?": 1 / 60, r"h|hrs?|hours?": 60.0}


def read_curve(path: Path) -> np.ndarray:
    """Rows of (minutes, concentration)."""
    with reading(path):
        lines = read_text(path).replace("\N{MINUS SIGN}", "-").split("\n")
        lines = ["" if _REMARK.match(line) else line for line in lines]
        heading, rows = list[str](), list[list[float]]()
        separator = _separator(lines)
        for number, line in enumerate(lines, start=1):
            if not (cells := _cells(line, separator)):
                continue
            is_numeric = [bool(NUMBER.fullmatch(cell)) for cell in cells]
            if is_numeric[:2] == [True, True] and not any(is_numeric[2:]):
                rows.append([float(cell.replace(",", ".")) for cell in cells[:2]])
            elif rows or all(is_numeric) or (any(is_numeric) and _names_time(heading)):
                raise InputError(
                    f"Line {number} is {line.strip()[:40]!r}, not two numbers. Give the time and "
                    "the concentration, and no other number."
                )
            else:
                heading = cells[:2]
        if not rows:
            raise InputError("No line has two numbers. Give the time and the concentration.")
        return _in_minutes(np.array(rows), heading)


def _names_time(heading: list[str]) -> bool:
    return len(heading) == 2 and any(map(_TIME.search, heading))


def _separator(lines: list[str]) -> str:
    last = next((line for line in reversed(lines) if re.search(r"\d", line)), "")
    return next(
        (mark for mark in ";\t|" if mark in last),
        "," if len(_cells(last, " ")) != 2 or ", " in last or " ," in last else " ",
    )


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def _in_minutes(rows: np.ndarray, heading: list[str]) -> np.ndarray:
    if len(heading) == 2 and _TIME.search(heading[1]) and not _TIME.search(heading[0]):
        rows, heading = rows[:, ::-1], heading[::-1]
    title = heading[0].lower() if heading else ""
    for unit, minutes in _MINUTES.items():
        if re.search(rf"(?<![a-z])({unit})(?![a-z])", title):
            note(f"The curve's times ({heading[0]}) were converted to minutes.")
            return rows * (minutes, 1)
    if "min" not in title:
        note("The curve's times were taken as minutes.")
    return rows
