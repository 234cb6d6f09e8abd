"""The keys and values of an Interfile header."""

import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...._model import checks
from ...._model.errors import InputError
from ...base.text import decode

_LONGEST = 2**20
_END = re.compile(rb"end\W*of\W*interfile", re.IGNORECASE)


def _plain(key: str) -> str:
    return re.sub(r"[\s_!]", "", key.lower())


class Header:
    """A key may repeat, once for each head or energy window."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            content = _END.split(file.read(_LONGEST))[0]  # the pixels may follow in this file
        self._values: dict[str, list[str]] = defaultdict(list)
        for line in re.sub(r"\\\s*\n", "", decode(content)).split("\n"):
            # SIMIND keeps its radius and windows in comments.
            is_aside = re.match(r"\s*;\s*#|\s*;energy window", line)
            key, equals, value = (line.lstrip("; \t#") if is_aside else line).partition(":=")
            if equals and ";" not in key and (value := value.partition(";")[0].strip(' \t\0\xa0"')):
                self._values[";" * bool(is_aside) + _plain(key)].append(value)
        if not self.text("matrix size [1]"):
            raise InputError(
                "This is not an Interfile header: it has no matrix size. Open the header, not the "
                "data file, and convert an Analyze image to NIfTI."
            )

    def texts(self, key: str) -> list[str]:
        return self._values.get(_plain(key), [])

    def text(self, key: str, block: int = 0) -> str:
        """The key's value in a block. One that is given less often repeats."""
        values = self.texts(key)
        return values[block % len(values)] if values else ""

    def numbers(self, key: str, block: int = 0) -> np.ndarray:
        text = self.text(key, block).strip("{} ")
        is_decimal_comma = re.fullmatch(r"[+-]?\d+,\d+", text)
        cells = re.split(r"[\s,]+", text.replace(",", ".") if is_decimal_comma else text)
        try:
            numbers = np.array([float(cell) for cell in cells if cell])
        except ValueError:
            numbers = np.array([math.nan])
        if not np.isfinite(numbers).all():
            raise InputError(f"{key} is {text[:30]!r}, not a number. Mend that line.")
        return numbers

    def number(self, key: str, block: int = 0, default: float | None = None) -> float:
        numbers = self.numbers(key, block)
        if not numbers.size and default is None:
            raise InputError(f"The header lacks {key!r}. Add that line, or export the scan again.")
        return float(numbers[0] if numbers.size else default or 0)

    def count(self, key: str, default: int | None = None) -> int:
        return checks.whole(key, self.number(key, default=default))
