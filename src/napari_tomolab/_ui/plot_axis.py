"""A plot's axis, whose ticks read the true values."""

import math
from typing import Any

import numpy as np
import qtpy  # noqa: F401

# isort: split
import pyqtgraph as pg  # after qtpy, so that both take the same Qt binding

#: In decades.
_NARROW = 0.7


class Axis(pg.AxisItem):
    """Labels are never scaled, have digits enough to differ, and don't overprint."""

    def __init__(self, side: str) -> None:
        super().__init__(side)
        self.enableAutoSIPrefix(False)

    def updateAutoSIPrefix(self) -> None:
        # pyqtgraph works out a factor even with prefixes off, and then applies it unannounced.
        self.autoSIPrefixScale = 1.0

    def logTickValues(self, low: float, high: float, size: float, standard: Any) -> Any:
        low, high = sorted((low, high))
        if high - low >= _NARROW or not -300 < low < high < 300:
            levels, drawn = [], set[float]()
            for spacing, values in super().logTickValues(low, high, size, standard):
                levels.append((spacing, [v for v in values if round(v, 9) not in drawn]))
                drawn |= {round(value, 9) for value in values}
            return levels
        # Too few of 1, 2, 3 and so on fall in the range, so round numbers between them serve.
        least = (10**high - 10**low) / 5
        decade = 10 ** math.floor(math.log10(max(least, 1e-300)))
        step = next((n * decade for n in (1, 2, 5) if n * decade >= least), 10 * decade)
        counts = range(math.ceil(10**low / step), math.floor(10**high / step) + 1)
        return [(None, [math.log10(count * step) for count in counts])]

    def tickStrings(self, values: Any, scale: float, spacing: Any) -> list[str]:
        if not self.logMode:
            return [_label(round(value / spacing) * spacing) for value in values]
        decades = abs(self.range[1] - self.range[0])
        kept = "1235" if decades < 1.5 else "13" if decades < 3 else "1"
        numbers = [10.0 ** min(value, 308) for value in values]
        return [_label(n) if decades < _NARROW or f"{n:.0e}"[0] in kept else "" for n in numbers]


def _label(number: float) -> str:
    if abs(number) < 1e6:
        return f"{number:z.12g}"
    return np.format_float_scientific(number, precision=11, trim="-").replace(".e", "e")
