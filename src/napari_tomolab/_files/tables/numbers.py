"""Numbers as people write them. Whether ``1,250`` is 1250 or 1.25 is told by its neighbours."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._model.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER = {".": ",", ",": "."}
#: A number read as thousands must be within this factor of the column's other numbers.
_IN_SCALE = 20


@dataclass(frozen=True)
class Cell:
    line: int
    text: str


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some of these numbers can only be using for decimals."""
    marks = set()
    for text in texts:
        if _EITHER.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.add((grouped[3] or _OTHER.get(grouped[1], ""))[:1])
        elif _PLAIN.fullmatch(text):
            marks.update(re.findall(r"[.,]", text))
    return marks - {""}


def header_number(text: str, marks: set[str]) -> float | None:
    """One value of a header whose other values have the decimal `marks`."""
    if not is_number(text):
        return None
    either = _EITHER.fullmatch(text)
    if either and marks == {_OTHER[either[1]]} and either[1] == ",":
        return float(text.replace(",", ""))
    return _as_decimal(text)


def column_of(cells: Sequence[Cell], elsewhere: set[str]) -> tuple[np.ndarray, str]:
    """A column's numbers, and any doubt. `elsewhere` are the other columns' decimal marks."""
    values = np.array([_as_decimal(cell.text) for cell in cells])
    marks = decimal_marks(cell.text for cell in cells)
    open_marks = np.array([m[1] if (m := _EITHER.fullmatch(c.text)) else "" for c in cells])
    sure, doubt = np.abs(values[open_marks == ""]), ""
    for mark in sorted(set(open_marks) - {""}):
        chosen = open_marks == mark
        cell = cells[int(np.argmax(chosen))]
        # Thousands go on from the hundreds, and leave no other thousand unmarked.
        fits = bool(sure.size) and 1000 * np.abs(values[chosen]).min() / _IN_SCALE < sure.max()
        fits = fits and not any(re.match(r"[+-]?\d{4}", other.text) for other in cells)
        known = marks or elsewhere
        if marks == {mark} or (not fits and (mark in known or (mark == "." and not known))):
            continue
        if fits and len(marks) < 2:
            values[chosen] = np.round(1000 * values[chosen])
            if known == {_OTHER[mark]}:
                continue
        elif known and (marks or mark == ","):
            raise InputError(
                f"Line {cell.line} has {cell.text!r}, which may be {_as_decimal(cell.text):g} or "
                f"{1000 * _as_decimal(cell.text):g}. Write every number with a decimal point, and "
                "no thousands separator."
            )
        doubt = (
            f"{cell.text!r} in line {cell.line} was read as {values[np.argmax(chosen)]:g}. If that "
            "is wrong, write every number with a decimal point, and no thousands separator."
        )
    return values, doubt


def _as_decimal(text: str) -> float:
    if not _PLAIN.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", "."))
