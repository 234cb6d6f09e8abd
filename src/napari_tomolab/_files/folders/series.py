"""Sorting a folder's images into series, each in the order in which it was taken."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.remarks import some_of
from ..base.text import words_in
from .numbering import Column, Name, columns_of, families, is_even

_DEGREES = re.compile(r"deg(rees?)?|ang(le)?|theta|tilt|°")


@dataclass(frozen=True, eq=False)
class Series:
    """Files whose names differ in numbers only. `name` is their pattern, as in ``img_*.tif``.

    Attributes
    ----------
    numbers, kind
        The rising number that orders them, which repeats share, and its `Column.kind`.
    angles, surely_angles
        Numbers in the names that could be degrees, and whether they can hardly be anything else.
    parts
        If there are several frames at each number: one series for each repeat.
    """

    name: str
    paths: tuple[Path, ...]
    numbers: np.ndarray
    kind: str = "count"
    angles: np.ndarray | None = None
    surely_angles: bool = False
    parts: tuple["Series", ...] = ()
    fact: str = ""

    @property
    def label(self) -> str:
        """The name without its suffix."""
        return self.name.rpartition(".")[0]

    @property
    def words(self) -> set[str]:
        return set(words_in(self.label))

    @property
    def prefix(self) -> str:
        return self.label.partition("*")[0].rstrip("_-. ")

    @property
    def folder(self) -> Path:
        return self.paths[0].parent

    def places(self) -> np.ndarray | None:
        """Each file's place in the count, if the numbers keep to one step but for gaps."""
        distinct, index = np.unique(self.numbers, return_inverse=True)
        steps = np.round(np.diff(distinct), 6)
        if len(steps) > 1 and self.kind != "time":
            usual = np.sort(steps)[(len(steps) - 1) // 2]
            counts = np.round(steps / usual)
            slack = 0.35 if self.kind == "decimal" else 1e-6  # fractions are rounded
            is_regular = counts.min() > 0 and np.abs(steps / usual - counts).max() < slack
            if is_regular and counts.sum() < 2 * len(distinct):
                return np.concatenate([[0], np.cumsum(counts)]).astype(int)[index]
        return index if len(distinct) < len(index) else None

    def gaps(self, places: np.ndarray) -> str:
        """The names that the missing files would have."""
        step = np.ptp(self.numbers) / places[-1]
        before, _, after = Path(self.name).name.partition("*")
        width = min(len(path.name) for path in self.paths) - len(before) - len(after)
        names = []
        for place in np.setdiff1d(np.arange(places[-1]), places):
            if self.kind == "count" and "*" not in after and not self.fact:
                names.append(f"{before}{self.numbers[0] + place * step:0{width}.0f}{after}")
            else:
                names.append(f"a frame after {self.paths[np.searchsorted(places, place) - 1].name}")
        return some_of(names)

    def by_number(self) -> list["Series"]:
        """One series for each leading number, as ``flat1`` and ``flat2`` may be for two scans."""
        groups = defaultdict(list)
        for path, number in zip(self.paths, self.numbers, strict=True):
            groups[number].append(path)
        label = self.name[: self.name.rfind("/") + 1]
        return [series for paths in groups.values() for series in series_of(paths, label)]


def series_of(paths: list[Path], label: str = "") -> list[Series]:
    """`label` goes before the series' names."""
    found, seen = [], Counter[str]()
    for names in families(paths):
        for series in _sorted_out(names):
            seen[series.name] += 1
            stem, _, suffix = series.name.rpartition(".")
            name = (
                series.name if seen[series.name] == 1 else f"{stem} ({seen[series.name]}).{suffix}"
            )
            parts = tuple(replace(part, name=label + part.name) for part in series.parts)
            found.append(replace(series, name=label + name, parts=parts))
    return found


def _sorted_out(names: list[Name]) -> list[Series]:
    columns = columns_of(names)
    if not columns:
        return [Series(name.path.name, (name.path,), np.zeros(1)) for name in names]
    keys = _scans(names, columns)
    if len(set(keys)) == 1:
        return [_series(names, columns)]
    groups = defaultdict(list)
    for key, name in zip(keys, names, strict=True):
        groups[key].append(name)
    return [series for group in groups.values() for series in _sorted_out(group)]


def _scans(names: list[Name], columns: list[Column]) -> list[object]:
    """A key for each name, which is the same for those of one scan."""
    *leading, last = columns
    whole = list(zip(*(column.values for column in columns), strict=True))
    if len(set(whole)) < len(names) and last.kind == "count":  # img_1 beside img_001
        widths = [len(name.fields[last.slots[0]].digits) for name in names]
        if len(set(widths)) > 1:
            return [width == max(widths) for width in widths]
    if not leading:
        return [0] * len(names)
    first = leading[0]
    if first.kind == "time" and (4 * len(set(first.values)) > len(names) or _is_unique(last)):
        # A counter that starts again starts another scan.
        order = np.lexsort((last.values, first.values))
        restarts = np.concatenate([[0], np.cumsum(np.diff(last.values[order]) < 0)])
        is_counter = np.count_nonzero(np.diff(last.values[order]) == 1) > 0.8 * len(names)
        return list(restarts[np.argsort(order)]) if is_counter else [0] * len(names)
    sizes = Counter(first.values)
    # Many small groups are the angles of one scan, and a few large ones are scans.
    is_sequence = 2 * len(sizes) > len(names) or len(sizes) > max(5, *sizes.values())
    return [0] * len(names) if is_sequence else list(first.values)


def _is_unique(column: Column) -> bool:
    return len(set(column.values)) == len(column.values)


def _series(names: list[Name], columns: list[Column]) -> Series:
    # A running count is the order of taking, wherever it stands in the name.
    counters = [c for c in columns if c.kind == "count" and _is_unique(c) and _runs(c.values)]
    leader = counters[0] if counters else columns[0]
    numbers, fact = _unrolled(leader, names)
    order = np.lexsort([*(column.values for column in columns[::-1]), numbers])
    pattern = _pattern(names[order[0]], columns)
    if leader.kind == "time" and len(columns) > 1:
        numbers = np.argsort(order).astype(float)  # several frames may share a second
    series = Series(
        pattern, tuple(names[i].path for i in order), numbers[order], leader.kind, fact=fact
    )
    for column in sorted(columns, key=lambda column: column is leader):
        if (sure := _are_angles(column, names[0], column is leader)) is not None:
            series = replace(series, angles=column.values[order], surely_angles=sure)
            break
    if len(set(numbers)) < len(numbers) and len(columns) > 1:
        repeats = columns[-1].values
        parts = (
            [n for n, own in zip(names, repeats, strict=True) if own == r]
            for r in np.unique(repeats)
        )
        if len(set(repeats)) < len(set(numbers)):
            series = replace(series, parts=tuple(s for part in parts for s in _sorted_out(part)))
    return series


def _runs(values: np.ndarray) -> bool:
    return bool(np.median(np.diff(np.sort(values))) == 1)


def _unrolled(column: Column, names: list[Name]) -> tuple[np.ndarray, str]:
    """A counter that ran from its highest value, such as 9999, back to 0."""
    values, distinct = column.values, np.unique(column.values)
    top, steps = int(distinct[-1]), np.diff(distinct)
    is_full = top >= 99 and (set(str(top)) == {"9"} or top in (255, 4095, 32767, 65535))
    widths = {len(name.fields[column.slots[0]].digits) for name in names}
    if column.kind != "count" or not is_full or distinct[0] > 1 or max(widths) > len(str(top)) + 1:
        return values, ""
    if steps.max() < max(6, top / 20) or np.median(steps) != 1:
        return values, ""
    start = distinct[np.argmax(steps) + 1]
    fact = f"The frames' counter starts at {start:g}, and rolls over after {top}."
    return np.where(values < start, values + top + 1 - distinct[0], values), fact


def _are_angles(column: Column, name: Name, is_leader: bool) -> bool | None:
    """True if the numbers are degrees, False if they may be, and None if they aren't."""
    distinct = np.unique(column.values)
    span, step = np.ptp(distinct), np.median(np.diff(distinct))
    if column.kind == "time" or len(distinct) < 4 or np.abs(distinct).max() > 3600:
        return None
    following = [field.word for field in name.fields[column.slots.stop :]][:1] or [name.tail]
    near = [*words_in(name.fields[column.slots[0]].word)[-1:], *words_in(following[0])[:1]]
    is_named = any(map(_DEGREES.fullmatch, near)) or following[0].startswith("°")
    slack = 0.01 if column.kind == "count" else step / 4
    is_turn = np.isclose(span + np.array([[0], [step]]), [180, 360], rtol=0, atol=slack).any()
    is_counter = column.kind == "count" and step == 1 and is_leader
    if is_counter:
        return True if is_named and is_turn else None
    if is_turn or (span > 20 and (is_named or (column.kind == "signed" and step != 1))):
        return True
    # Beside a counter, angles may come in any order and be uneven, as golden ones are.
    is_spread = is_even(distinct) or (not is_leader and -span % 180 < 3 * step)
    return False if column.kind != "count" and 20 < span <= 360 and is_spread else None


def _pattern(name: Name, columns: list[Column]) -> str:
    starts = {column.slots[0] for column in columns}
    starred = {slot for column in columns for slot in column.slots}
    parts = [
        field.word + field.lead + ("*" if slot in starts else field.sign + field.digits)
        for slot, field in enumerate(name.fields)
        if slot in starts or slot not in starred
    ]
    return "".join(parts) + name.tail + name.path.suffix
