"""Keeping the last cut of each layer, and reading lazy ones off the GUI thread."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer

from .cuts import Request
from .scene import Source


@dataclass
class Cut:
    request: Request
    version: int
    values: np.ndarray | None = None
    error: str = ""
    look: Any = None  # the settings that `picture` was coloured with
    picture: Any = None

    def value_at(self, position: tuple[float, ...]) -> Any:
        """The sample nearest to a position in the plane, or None outside."""
        request = self.request
        index = np.rint(np.subtract(position, request.origin) / request.step).astype(int)
        if self.values is None or ((index < 0) | (index >= request.shape)).any():
            return None
        covered = request.inside is None or request.inside[tuple(index)]
        return self.values[tuple(index)] if covered else None


class Reader(QObject):
    """A layer has one read under way at most, so a fast drag skips the slices that it passes.

    Reads are polled, not signalled, so that nothing reaches a panel that has been closed.
    """

    def __init__(self, pool: Executor, arrived: Callable[[], None], parent: QObject) -> None:
        super().__init__(parent)
        self.cuts: dict[int, Cut] = {}
        self._pool = pool
        self._arrived = arrived
        self._pending: dict[int, Future[Cut]] = {}
        self._timer = QTimer(self)
        self._timer.setInterval(15)
        self._timer.timeout.connect(self._collect)

    @property
    def busy(self) -> bool:
        return bool(self._pending)

    def get(self, source: Source, request: Request | None) -> Cut | None:
        """The cut asked for or, while that is being read, the one before it."""
        key = id(source.layer)
        if request is None:
            self._drop(key)
            return None
        held = self.cuts.get(key)
        if held is None or (held.request, held.version) != (request, source.version):
            if not source.is_lazy:
                self.cuts[key] = _read(request, source.version)
            elif key not in self._pending:
                self._pending[key] = self._pool.submit(_read, request, source.version)
                self._timer.start()
        return self.cuts.get(key)

    def keep_only(self, sources: list[Source]) -> None:
        for key in {*self.cuts, *self._pending} - {id(source.layer) for source in sources}:
            self._drop(key)

    def _drop(self, key: int) -> None:
        self.cuts.pop(key, None)
        if key in self._pending:
            self._pending.pop(key).cancel()

    def _collect(self) -> None:
        done = [key for key, future in self._pending.items() if future.done()]
        for key in done:
            self.cuts[key] = self._pending.pop(key).result()
        if not self._pending:
            self._timer.stop()
        if done:
            self._arrived()


def _read(request: Request, version: int) -> Cut:
    try:
        return Cut(request, version, request.read())
    except Exception as error:  # a lazy layer runs anybody's code, on files that may have gone
        return Cut(request, version, error=str(error) or type(error).__name__)
