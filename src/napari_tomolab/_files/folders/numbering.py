"""The numbers in the names of files that are alike but for their digits.

Digits mean little in one name. Across all names they show whether ``1.10`` follows ``1.9``,
whether a dash is a minus, and whether ``000_25`` is a quarter or a second counter.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

_FIELD = re.compile(r"((?:(?:^|[-_ ])(?:minus|plus|neg|pos|[mnp]))?[-+_ .,\u2212]*)([0-9]+)")
_MINUS = re.compile(r"([-\u2212]|(?<![a-z])(minus|neg|[mn]))$")
_PLUS = re.compile(r"(\+|(?<![a-z])(plus|pos|p))$")
#: The widths of the runs of digits in a date, and where its year, month and day lie in them.
_DATES = {(8,): (0, 4, 6), (4, 2, 2): (0, 4, 6), (2, 2, 4): (4, 2, 0)}
_DAY = 86400


@dataclass(frozen=True)
class Field:
    """A run of digits, with the separator and the word before it."""

    word: str
    lead: str
    digits: str
    sign: str = ""


@dataclass(frozen=True)
class Name:
    path: Path
    fields: tuple[Field, ...]
    tail: str

    def key(self, without: int | None = None) -> tuple[str, ...]:
        words = (field.word for slot, field in enumerate(self.fields) if slot != without)
        return (*words, self.tail, self.path.suffix.lower()[:4])


@dataclass(frozen=True)
class Column:
    """One number in each name, made of the fields in `slots`."""

    values: np.ndarray
    slots: range
    kind: Literal["count", "signed", "decimal", "time"] = "count"


def families(paths: list[Path]) -> Iterator[list[Name]]:
    """The names that differ in digits and signs only."""
    groups, stems = defaultdict(list), {path.stem for path in paths}
    for path in paths:
        # pco's cameras go on from scan.tif to scan@0001.tif when a file is full.
        name = _parsed(path, path.stem + "@0000" * (f"{path.stem}@0001" in stems))
        groups[name.key()].append(name)
    for key in sorted(groups, key=len, reverse=True):
        if key in groups:
            _take_in_whole_numbers(groups[key], groups)
    for names in groups.values():
        alike = defaultdict(list)
        for name in _with_signs(names):
            alike[tuple(field.lead for field in name.fields)].append(name)
        yield from alike.values()


def columns_of(names: list[Name]) -> list[Column]:
    """The numbers that vary, from left to right."""
    columns, slot = [], 0
    while slot < len(names[0].fields):
        column = _time(names, slot) or _decimal(names, slot) or _whole(names, slot)
        columns += [column] if np.ptp(column.values) else []
        slot = column.slots.stop
    return columns


def is_even(values: np.ndarray) -> bool:
    """Whether the values keep to one step, but for rounding and a few gaps."""
    steps = np.diff(np.unique(values))
    if len(steps) < 3:
        return False
    usual = np.median(steps)
    gaps = np.count_nonzero(steps > 1.6 * usual)
    return bool(steps.min() > 0.6 * usual and gaps <= max(len(steps) > 7, 0.05 * len(steps)))


def _parsed(path: Path, stem: str) -> Name:
    *parts, tail = _FIELD.split(stem)
    return Name(path, tuple(Field(*parts[i : i + 3]) for i in range(0, len(parts), 3)), tail)


def _take_in_whole_numbers(names: list[Name], groups: dict[tuple[str, ...], list[Name]]) -> None:
    """``p_1`` belongs between ``p_0.5`` and ``p_1.5``."""
    first = names[0]
    for slot in range(1, len(first.fields)):
        short = groups.get(first.key(without=slot), [])
        if short and _mark(first.fields[slot]):
            zero = replace(first.fields[slot], digits="0")
            padded = [replace(n, fields=(*n.fields[:slot], zero, *n.fields[slot:])) for n in short]
            values = _fractions([*names, *padded], slot - 1)
            is_new = set(values[: len(names)]).isdisjoint(values[len(names) :])
            if is_new and (is_even(values) or (zero.lead == "." and len(names) > 3 * len(short))):
                names += padded
                del groups[first.key(without=slot)]
                return


def _with_signs(names: list[Name]) -> list[Name]:
    for slot in range(len(names[0].fields)):
        leads = {name.fields[slot].lead for name in names}
        positive = leads | {_PLUS.sub("", lead) for lead in leads}
        bases = {_MINUS.sub("", lead) for lead in leads if _MINUS.search(lead)}
        # With no positive number to compare, a dash is a minus only after another separator.
        bases = {b for b in bases if b in positive or (b.endswith(("_", " ")) and f"{b}-" in leads)}
        if not names[0].fields[slot].word and not slot and "-" in leads:
            bases.add("")
        for index, name in enumerate(names if bases else ()):
            field = name.fields[slot]
            for sign, pattern in (("-", _MINUS), ("+", _PLUS)):
                if (base := pattern.sub("", field.lead)) in bases - {field.lead}:
                    field = replace(field, lead=base, sign=sign)
                    break
            names[index] = replace(
                name, fields=(*name.fields[:slot], field, *name.fields[slot + 1 :])
            )
    return names


def _digits(names: list[Name], slot: int) -> np.ndarray:
    return np.array([float(name.fields[slot].digits) for name in names])


def _signs(names: list[Name], slot: int) -> np.ndarray:
    return np.array([-1 if name.fields[slot].sign == "-" else 1 for name in names])


def _whole(names: list[Name], slot: int) -> Column:
    signs = _signs(names, slot)
    values = signs * _digits(names, slot) + 0.0
    return Column(values, range(slot, slot + 1), "signed" if signs.min() < 0 else "count")


def _mark(field: Field) -> str:
    mark = field.word + field.lead
    return mark if mark in (".", ",", "_", "-", "p", "d") and not field.sign else ""


def _fractions(names: list[Name], slot: int) -> np.ndarray:
    return np.array([float(f"{n.fields[slot].digits}.{n.fields[slot + 1].digits}") for n in names])


def _decimal(names: list[Name], slot: int) -> Column | None:
    """The field and the next as one number, if that is what they are."""
    if slot + 1 >= len(names[0].fields) or not (mark := _mark(names[0].fields[slot + 1])):
        return None
    following = names[0].fields[slot + 2 :][:1]
    if mark not in ".," and following and _mark(following[0]) in (".", ","):
        return None  # in 0007_111.25, the fraction is the one after the point
    signs = _signs(names, slot)
    values = signs * _fractions(names, slot)
    whole, part = signs * _digits(names, slot), _digits(names, slot + 1)
    groups = defaultdict(set)
    for first, second in zip(whole, part, strict=True):
        groups[first].add(second)
    largest = max(map(len, groups.values()))
    is_distinct = len(set(values)) == len(set(zip(signs, whole, part, strict=True)))
    # A fraction starts again and again; an angle or a second counter beside a counter doesn't.
    wraps = np.ptp(part) > 0 and (np.diff(part[np.argsort(np.abs(values))]) < 0).any()
    is_steady = is_distinct and wraps and is_even(values) and len(groups) > max(2, largest / 5)
    counters = sum(len(g) > 1 and max(g) - min(g) < 1.2 * len(g) for g in groups.values())
    # After a point, digits are a fraction unless they count 0, 1, 2.
    is_written = mark in ".," and is_distinct and len(groups) >= max(2, 2 * counters)
    if is_steady or is_written:
        return Column(values + 0.0, range(slot, slot + 2), "decimal")
    return None


def _time(names: list[Name], slot: int) -> Column | None:
    """A date, a time of day, or both, in seconds."""
    widths = [
        {len(name.fields[i].digits) for name in names} for i in range(slot, len(names[0].fields))
    ]
    fixed = tuple(next(iter(width)) if len(width) == 1 else 0 for width in widths)

    def part(count: int, start: int, width: int) -> np.ndarray:
        joined = ("".join(f.digits for f in name.fields[slot : slot + count]) for name in names)
        return np.array([int(digits[start : start + width]) for digits in joined])

    dated = [
        ((*date, *clock), order)
        for date, order in _DATES.items()
        for clock in ((6,), (2, 2, 2), ())
    ]
    for layout, order in [((14,), _DATES[8,]), *dated, ((2, 2, 2), None), ((6,), None)]:
        count, digits = len(layout), sum(layout)
        if fixed[:count] != layout:
            continue
        values = np.zeros(len(names))
        if order is not None:
            year, month, day = (part(count, at, 2 + 2 * (at == order[0])) for at in order)
            month, day = (day, month) if month.max() > 12 else (month, day)
            if not (_within(year, 1990, 2099) and _within(month, 1, 12) and _within(day, 1, 31)):
                continue
            months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
            values += _DAY * (months.astype("datetime64[D]").astype(int) + day)
        if digits != 8:
            hour, minute, second = (part(count, digits - at, 2) for at in (6, 4, 2))
            if not (_within(hour, 0, 23) and _within(minute, 0, 59) and _within(second, 0, 59)):
                continue
            values += 3600 * hour + 60 * minute + second
            if order is None:
                if not hour.any() or len(set(minute)) < 2 or len(set(second)) < 2:
                    continue
                values[hour < 12] += _DAY * (hour.min() < 2 and hour.max() > 21)  # past midnight
            following = names[0].fields[slot + count :][:1]
            if following and following[0].lead in (".", ",") and not following[0].word:
                values += [float(f"0.{name.fields[slot + count].digits}") for name in names]
                count += 1
        return Column(values, range(slot, slot + count), "time")
    return None


def _within(values: np.ndarray, low: int, high: int) -> bool:
    return bool(low <= values.min() and values.max() <= high)
