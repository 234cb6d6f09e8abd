"""Notes and warnings: what an operation assumed, and what it doubts.

Both end up in the result's ``notes``. They travel in a context variable because
``warnings.catch_warnings`` is not safe while two panels run at once.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from .errors import TomolabWarning


@dataclass
class Messages:
    """What was said while a `collecting` block ran. Warnings are among the notes too."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def pass_on(self) -> None:
        """Say it all again, to whoever listens outside the block."""
        for text in self.notes:
            if text in self.warnings:
                warn(text, stacklevel=3)
            else:
                note(text)


_current: ContextVar[Messages | None] = ContextVar("tomolab_messages", default=None)


def note(text: str) -> None:
    """Tell the user of an assumption, without raising a warning."""
    messages = _current.get()
    if messages is not None and text not in messages.notes:
        messages.notes.append(text)


def warn(text: str, stacklevel: int = 2) -> None:
    """Tell the user of a doubt: a `TomolabWarning`, unless a caller is collecting them."""
    messages = _current.get()
    if messages is None:
        warnings.warn(text, TomolabWarning, stacklevel=stacklevel + 1)
    elif text not in messages.warnings:
        messages.warnings.append(text)
        note(text)


@contextmanager
def collecting() -> Iterator[Messages]:
    """Gather this thread's notes and warnings instead of passing them on."""
    messages = Messages()
    token = _current.set(messages)
    try:
        yield messages
    finally:
        _current.reset(token)
