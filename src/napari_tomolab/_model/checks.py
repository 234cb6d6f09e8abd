"""Argument checks that raise an `InputError` with the cause and the cure."""

import importlib
import math
from collections.abc import Collection
from numbers import Real
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from .errors import InputError
from .masked import as_array, floats

T = TypeVar("T")

#: Nearly the range of float32, in which the work is done.
_SMALLEST, _LARGEST = 1e-36, 1e36
#: Of voxels or pixels.
MOST_A_SIDE = 2**31 - 1
#: In mm. Beyond these, the squares and cubes of lengths leave float32's range.
SHORTEST, _LONGEST = 1e-12, 1e12


def finite(name: str, value: Any) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not (isinstance(value, int) or math.isfinite(value)):
        raise InputError(f"{name} must be a finite number, not {_brief(value)}.")
    if abs(value if isinstance(value, int) else float(value)) > _LARGEST:
        raise InputError(f"{name} is too large to compute with. Check its unit.")
    return float(value)


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be greater than 0, not {number:g}.")
    return non_negative(name, number)


def non_negative(name: str, value: Any) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must be 0 or more, not {number:g}.")
    if 0 < number < _SMALLEST:
        raise InputError(f"{name} is {number:g}, too small to compute with. Check its unit.")
    return number


def position(name: str, value: Any) -> float:
    """A place, or a length that may be 0 or negative."""
    number = finite(name, value)
    if abs(number) > _LONGEST:
        raise InputError(f"{name} is {number:g}, past the limit of {_LONGEST:g}. Check its unit.")
    return number


def length(name: str, value: Any) -> float:
    number = position(name, positive(name, value))
    if number < SHORTEST:
        raise InputError(
            f"{name} is {number:g} mm, under the limit of {SHORTEST:g}. Give it in mm."
        )
    return number


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    is_long = isinstance(value, int) and _LARGEST < value < 2**1000  # as a seed may be
    number = float(value) if is_long else finite(name, value)
    if number > most:
        raise InputError(f"{name} must be {most:g} or less, not {number:g}.")
    if number != int(number) or number < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {number:g}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {_brief(value)}.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of {listed}, not {_brief(value)}.")
    return value


def instance(name: str, value: Any, kind: type[T], cure: str = "") -> T:
    if not isinstance(value, kind):
        raise InputError(
            f"{name} must be a {kind.__name__} object, not {type(value).__name__}. {cure}".strip()
        )
    return value


def per_axis(name: str, value: Any, count: int) -> tuple[Any, ...]:
    """One value repeated, or a sequence of exactly `count` values, each yet to be checked."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return (value,) * count
    if len(value) != count:
        raise InputError(f"{name} has {len(value)} values; give one number, or {count}.")
    return tuple(value)


def number_list(name: str, value: Any) -> np.ndarray:
    """A read-only float64 copy of a non-empty list of finite numbers."""
    try:
        numbers = floats(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a list of numbers, not {_brief(value)}.") from None
    if numbers.ndim != 1 or numbers.size == 0:
        raise InputError(f"{name} must be a flat list of one or more numbers.")
    if not np.isfinite(numbers).all():
        first = int(np.flatnonzero(~np.isfinite(numbers))[0])
        found = "masked" if np.ma.is_masked(as_array(value)[first]) else numbers[first]
        raise InputError(f"{name}[{first}] is {found}; give finite numbers only.")
    numbers.flags.writeable = False
    return numbers


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        needed = f"{purpose} needs the package {module.partition('.')[0]}."
        raise InputError(f"{needed} {install_hint(extra)}") from error


def install_hint(extra: str) -> str:
    """Pip keeps the Tomolab that is installed, wherever it came from, and adds the extra to it."""
    return f'Run: pip install "napari-tomolab[{extra}]"'


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
