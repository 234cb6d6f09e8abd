"""Progress reports, which are also the moments at which work can be cancelled."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from .errors import Cancelled, InputError

#: Called with the share done, from 0 to 1; returning False cancels. None or True draws a bar in a
#: terminal, and False draws nothing.
ProgressArg: TypeAlias = Callable[[float], Any] | bool | None


class Progress:
    """Reports to a caller's callback. It is a valid ``progress=`` itself, so calls can nest."""

    def __init__(self, callback: ProgressArg = None, start: float = 0.0, stop: float = 1.0) -> None:
        self._callback = callback if callable(callback) else None
        self._start = start
        self._span = stop - start

    def __call__(self, done: float) -> None:
        if self._callback is None:
            return
        answer = self._callback(self._start + self._span * min(done, 1.0))
        if answer is False or answer is np.False_:
            raise Cancelled("The work was cancelled.")

    def part(self, start: float, stop: float) -> "Progress":
        """The progress of a step that takes up the share from `start` to `stop`."""
        return Progress(self, start, stop)

    def step(self, index: int, count: int) -> "Progress":
        """The progress of one of `count` equal steps."""
        return self.part(index / count, (index + 1) / count)


@contextmanager
def with_terminal_bar(progress: ProgressArg, title: str) -> Iterator[ProgressArg]:
    """`progress` itself, or a bar when none was given and a terminal is watching."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError("progress must be a function of the share done, or False for silence.")
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (progress is True or (progress is None and in_terminal)):
        yield progress
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=title, bar_format=layout, delay=0.5, leave=False) as bar:

        def advance(done: float) -> None:
            bar.update(max(0.0, done - bar.n))

        yield advance
