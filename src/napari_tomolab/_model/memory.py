"""Refusing work that can't fit in memory, before it starts."""

from pathlib import Path

import psutil

from .errors import InputError

_CGROUP = Path("/sys/fs/cgroup")
_NEVER_CHECKED = 16 * 2**20


def available_memory() -> int:
    """Bytes that this process can still take, within a container's limit if there is one."""
    free = psutil.virtual_memory().available
    try:
        limit = int((_CGROUP / "memory.max").read_text())
    except (OSError, ValueError):
        return free
    return max(0, min(free, limit - psutil.Process().memory_info().rss))


def require_memory(needed: float, work: str, cure: str) -> None:
    """Raise an `InputError` unless `needed` bytes are free for `work`."""
    if needed < _NEVER_CHECKED:
        return
    free = available_memory()
    if needed > free:
        raise InputError(
            f"{work} needs {format_bytes(needed)} of memory, and {format_bytes(free)} is free. "
            f"{cure}"
        )


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
