"""Lists of angles in text or CSV files."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._model.errors import InputError
from ..._model.messages import warn
from ..base.failures import reading
from ..base.raw import AngleList
from ..base.text import COMMENT_MARK, NUMBER, read_text

_ANGLE_WORD = re.compile(r"angle|theta|omega|phi\b|rot|tilt|winkel|deg|\brad|_rad|°", re.IGNORECASE)
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z])", re.IGNORECASE)
_DEGREES = re.compile(r"(?<![a-z])deg(rees?)?(?![a-z])|°", re.IGNORECASE)
_COMMA_PAIR = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?°?")
_COMMENT = re.compile(rf"{COMMENT_MARK}|//|^\s*%")
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})


@dataclass
class _Line:
    number: int
    text: str


def read_angle_list(path: Path) -> AngleList:
    """One angle a line, all on one line, or the fitting column of a table."""
    with reading(path):
        text = unicodedata.normalize("NFKC", read_text(path)).translate(_PLAIN)
        if "\0" in text:
            raise InputError("This is not a text file. Give a list with one angle a line.")
        heading, lines = _split_heading(text)
        split = _splitter(lines, heading)
        rows = [(line, split(line.text)) for line in lines]
        names = split(heading) if heading else []
        if len(rows) == 1:
            cells = [(rows[0][0], cell) for cell in rows[0][1] if cell]
            column_name = heading
        else:
            column = _angle_column(rows, names)
            cells = [(line, row[column] if column < len(row) else "") for line, row in rows]
            column_name = names[column] if len(names) == len(rows[0][1]) > 1 else heading
        for line, cell in cells:
            if _number(cell) is None:
                raise InputError(
                    f"Line {line.number} has {cell[:30]!r} where an angle should be. "
                    "Mend the line, or start it with #."
                )
        values = np.array([_number(cell) for _, cell in cells])
        if _RADIANS.search(column_name):
            return AngleList(values, radians=True)
        degrees = _DEGREES.search(f"{column_name} {cells[0][1]}")
        return AngleList(values, radians=False if degrees else None)


def _split_heading(text: str) -> tuple[str, list[_Line]]:
    """The line that names the columns, if any, and the lines of numbers below it."""
    heading, lines = "", list[_Line]()
    for number, whole in enumerate(text.split("\n"), start=1):
        content = _COMMENT.split(whole)[0].strip(" []()")
        if not content.strip(" \t,;|\"'"):
            if not lines and _ANGLE_WORD.search(whole):
                heading = whole.lstrip("#%/ ")
            continue
        cells = [cell for cell in re.split(r"[\s,;|]+", content) if cell.strip("\"'")]
        numeric = [_number(cell) is not None for cell in cells]
        # Scanners' logs have other tables of numbers above that of the angles.
        if not any(numeric) and _ANGLE_WORD.search(content) and len(lines) < 10:
            heading, lines = whole, []
        elif lines or _is_data(cells, numeric) or _fills_table(heading, content, numeric):
            lines.append(_Line(number, content))
        elif any(numeric) or not _ANGLE_WORD.search(heading):
            heading = whole
    if not lines:
        raise InputError("The file holds no numbers. Give a list with one angle a line.")
    return heading, lines


def _is_data(cells: list[str], numeric: list[bool]) -> bool:
    """Numbers, perhaps beside file names; not a title such as "Scan 12"."""
    words = [cell for cell, is_number in zip(cells, numeric, strict=True) if not is_number]
    return any(numeric) and all(re.search(r"\d", word) or _DEGREES.match(word) for word in words)


def _fills_table(heading: str, content: str, numeric: list[bool]) -> bool:
    """A row of the table that the heading opens, though with remarks or a broken cell."""
    is_row = any(content.count(mark) == heading.count(mark) > 0 for mark in ",;\t|")
    return is_row and any(numeric) and bool(_ANGLE_WORD.search(heading))


def _splitter(lines: list[_Line], heading: str) -> Callable[[str], list[str]]:
    body = "\n".join(line.text for line in lines)
    separator = next((mark for mark in ";\t|" if mark in body), None)
    if separator is None and "," in body and not _has_decimal_commas(lines, heading):
        separator = ","

    def split(text: str) -> list[str]:
        text = re.sub(r"(?<=\d)\s+(?=°|deg)", "", text)
        between = re.escape(separator) if separator else r"\s+"
        cells = re.split(rf'{between}(?=(?:[^"]*"[^"]*")*[^"]*$)' if '"' in text else between, text)
        return [cell.strip(" \t\"'") for cell in cells]

    return split


def _has_decimal_commas(lines: list[_Line], heading: str) -> bool:
    """Whether "1,5" is one and a half, or the angle 5 of view 1."""
    words = [word.strip("\"':") for line in lines for word in line.text.split()]
    if not all(_COMMA_PAIR.fullmatch(word) for word in words if "," in word):
        return False
    if len(words) > len(lines) or any('"' in line.text for line in lines):
        return True
    if heading.strip(", ").count(",") == 1 and all("," in word for word in words):
        return False
    if not all(re.fullmatch(r"\d+,(0|[1-9]\d*)", word) for word in words):
        return True
    first, second = np.array([word.split(",") for word in words], float).T
    steps = np.diff(second)
    if len(words) < 3 or not (_counts_views(first) and ((steps > 0).all() or (steps < 0).all())):
        return True
    warn(
        f"Lines such as {words[1]!r} were read as a view's number and its angle. If the commas "
        "are decimal, write them as points."
    )
    return False


def _angle_column(rows: list[tuple[_Line, list[str]]], names: list[str]) -> int:
    width = len(rows[0][1])
    for line, row in rows:
        if any(row[width:]):
            raise InputError(
                f"Line {line.number} has {len(row)} values, but line {rows[0][0].number} has "
                f"{width}. Give one angle a line."
            )
    numeric = [i for i, cell in enumerate(rows[0][1]) if _number(cell) is not None]
    named = [i for i in range(width) if len(names) >= width and _ANGLE_WORD.search(names[i])]
    # A named column that starts with a broken cell is an error, not a reason to take another.
    candidates = [i for i in named if i in numeric] or named[:1] or numeric
    if len(candidates) > 1:
        numbering = [_number(row[candidates[0]]) for _, row in rows if len(row) > candidates[0]]
        if None not in numbering and _counts_views(np.array(numbering)):
            candidates = candidates[1:]
    if len(candidates) != 1:
        raise InputError(
            f"Line {rows[0][0].number} has {len(numeric)} numbers, and it isn't clear which is the "
            'angle. Add a heading with "angle" over that column, or keep that column only.'
        )
    return candidates[0]


def _counts_views(column: np.ndarray) -> bool:
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _number(cell: str) -> float | None:
    bare = re.sub(r"(°|deg|:)$", "", cell.strip("\"'")).strip()
    return float(bare.replace(",", ".")) if NUMBER.fullmatch(bare) else None
