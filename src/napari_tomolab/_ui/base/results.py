"""The layers that one run of a panel makes."""

from typing import Any

from ..._model.data import Volume
from ..layers import add_result, update_layer


class Results:
    """Adds a run's layers. A streamed volume's later states, and its last, go to one layer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.name = ""
        #: The layer that is being updated while the work runs.
        self.streamed: Any = None
        #: The data last added in this run.
        self.latest: Any = None
        #: True while a layer is being added, so that a panel doesn't take it for its next input.
        self.adding = False

    def begin(self, name: str) -> None:
        self.name, self.streamed, self.latest = name, None, None

    def end(self) -> None:
        self.latest = None
        self.streamed = None

    def stream(self, volume: Volume) -> None:
        self.streamed = self.add(volume, self.name)

    def add(self, data: Any, name: str | None = None, **style: Any) -> Any:
        """Show `data` as a layer, and return that. `style` is passed on to napari."""
        self.latest, name = data, name or self.name
        if self.streamed is not None and name == self.name and self.streamed in self._viewer.layers:
            update_layer(self._viewer, self.streamed, data)
            return self.streamed
        self.adding = True
        try:
            return add_result(self._viewer, data, name, **style)
        finally:
            self.adding = False
