"""Listening to napari's events for no longer than a widget lives."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject


class Links:
    """Under PySide6 a deleted widget's Python object may linger, and napari would still call it."""

    def __init__(self, owner: QObject) -> None:
        self._links: list[tuple[Any, Callable[..., Any]]] = []
        owner.destroyed.connect(lambda *_: self.cut())

    def add(self, emitter: Any, callback: Callable[..., Any]) -> None:
        emitter.connect(callback)
        self._links.append((emitter, callback))

    def cut(self) -> None:
        while self._links:
            emitter, callback = self._links.pop()
            emitter.disconnect(callback)
