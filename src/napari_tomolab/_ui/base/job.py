"""Work on a thread of its own.

The worker never touches Qt: it leaves its news on the job, and the GUI thread polls. So a panel can
be closed, and napari too, at any moment.
"""

import atexit
import logging
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from typing import Any, TypeAlias

from numba.core import event

from ..._model.errors import Cancelled, InputError
from ..._model.messages import Messages, collecting

Work: TypeAlias = Callable[["Job"], Any]

_running: "weakref.WeakSet[Job]" = weakref.WeakSet()


class Job:
    """One run of ``work(job)``. The work may use `progress`, `show`, `send` and `stopping`."""

    def __init__(self, work: Work) -> None:
        self.share = 0.0
        #: The user asked to stop at the next good moment and keep the result.
        self.stopping = False
        self.cancelled = False
        self.result: Any = None
        self.error = ""
        self.messages = Messages()
        self.seconds = 0.0
        self._first_report: tuple[float, float] | None = None
        self.images: deque[Any] = deque(maxlen=1)
        self.items: deque[Any] = deque()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        _running.add(self)
        self._thread.start()

    def progress(self, share: float) -> bool:
        """Pass this as ``progress=``."""
        self.share = share
        if self._first_report is None and share > 0:
            self._first_report = time.perf_counter(), share
        return not self.cancelled

    @property
    def seconds_left(self) -> float | None:
        """From the pace since the first progress, which leaves out setting up. None at first."""
        if self._first_report is None:
            return None
        since, start = self._first_report
        elapsed, share = time.perf_counter() - since, self.share
        return elapsed * (1 - share) / (share - start) if elapsed > 1 and share > start else None

    def show(self, volume: Any) -> None:
        """Put a Volume in the result's layer. Its array must not be written to afterwards."""
        self.images.append(volume)

    def send(self, item: Any) -> None:
        """Hand anything to the panel's `receive`, in order."""
        self.items.append(item)

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def _run(self, work: Work) -> None:
        started = time.perf_counter()
        with collecting() as self.messages:
            try:
                self.result = work(self)
            except Cancelled:
                self.cancelled = True
            except Exception as error:
                self.error = "" if self.cancelled else explain(error)
        self.seconds = time.perf_counter() - started


def explain(error: Exception) -> str:
    """An error in words for the panel. One that nobody foresaw is logged with its traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Use fewer voxels, or bin or crop the scan."
    if isinstance(error, OSError):
        return f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}."
    logging.getLogger("napari_tomolab").error("Unexpected error in a panel", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}. Please report this as a bug."


class _CompileWatch(event.Listener):
    """Counts the kernels being compiled. Loading one from the cache doesn't count."""

    depth = 0

    def on_start(self, _event: Any) -> None:
        self.depth += 1

    def on_end(self, _event: Any) -> None:
        self.depth = max(0, self.depth - 1)


_compiles = _CompileWatch()
event.register("numba:compile", _compiles)


def is_compiling() -> bool:
    return _compiles.depth > 0


@atexit.register
def _end_all() -> None:
    """Let each job unwind before the interpreter does, so that it leaves no half-written file."""
    jobs = list(_running)
    for job in jobs:
        job.cancelled = True
    for job in jobs:
        job._thread.join(30)
