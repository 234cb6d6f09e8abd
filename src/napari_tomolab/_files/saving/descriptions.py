"""Phantoms, geometries and grids as JSON that people can read and edit."""

import json
import textwrap
from pathlib import Path
from typing import Any

from ..._model.errors import InputError
from ..._model.progress import Progress
from ..._model.value import Value
from ..base.text import read_text
from . import records

_WIDTH = 100


def write(path: Path, data: Value, progress: Progress) -> None:
    record = records.record_of(data)
    # The text is there to be edited, after which a history would be untrue.
    record = {key: record[key] for key in ("format", "version", "value")}
    path.write_text(_layout(record, "") + "\n", encoding="utf-8")


def _layout(value: Any, indent: str) -> str:
    """JSON with one shape, or one run of numbers, a line."""
    flat, inner = json.dumps(value, ensure_ascii=False), indent + "  "
    if not isinstance(value, dict | list) or (indent and len(flat) + len(inner) <= _WIDTH + 20):
        return flat
    if isinstance(value, dict):
        lines = [f"{json.dumps(key)}: {_layout(item, inner)}," for key, item in value.items()]
    elif all(isinstance(item, int | float) for item in value):
        lines = textwrap.wrap(flat[1:-1], _WIDTH - len(inner), break_on_hyphens=False)
    else:
        lines = [f"{_layout(item, inner)}," for item in value]
    body = "\n".join(inner + line for line in lines).removesuffix(",")
    return f"{flat[0]}\n{body}\n{indent}{flat[-1]}"


def read(path: Path) -> Value:
    try:
        record = json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). Mend it."
        ) from None
    return records.entry(records.checked(record), "value")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        repeated = next(key for key in keys if keys.count(key) > 1)
        raise InputError(f'"{repeated}" is given twice in one place. Remove one.')
    return dict(pairs)
