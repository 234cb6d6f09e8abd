"""The layers that one run of a panel makes."""

import dataclasses
import weakref
from typing import Any

from ..._model.data import Volume
from ..layers import add_result, subjects_of, update_layer
from .recipes import RECIPES, Recipe, qualified

PARTIAL = "This image is partial: its run had not finished."


class Results:
    """Adds a run's layers. A streamed volume's later states, and its last, go to one layer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.name = ""
        #: The layer that is being updated while the work runs.
        self.streamed: Any = None
        #: The data last added in this run.
        self.latest: Any = None
        #: The layers of the last run.
        self.made: weakref.WeakSet[Any] = weakref.WeakSet()
        #: True while a layer is being added, so that a panel doesn't take it for its next input.
        self.adding = False
        self.recipe: Recipe | None = None
        self._is_partial = False
        #: Where the run's layers go: the subject on show at its start, or that of its first layer.
        self._subject: str | None = None

    def begin(self, name: str, recipe: Recipe | None = None, has_input: bool = True) -> None:
        self._subject = subjects_of(self._viewer).current if has_input else None
        self.name, self.streamed, self.latest, self.recipe = name, None, None, recipe
        self.made.clear()

    def end(self) -> None:
        """Let go of the run. A layer that never got its last state says so in its name."""
        if self._is_partial and self.streamed is not None:
            self.streamed.name = qualified(self.streamed.name, ["partial"])
        self.latest, self.streamed, self._is_partial = None, None, False

    def stream(self, volume: Volume) -> None:
        # Noted from the start, since the layer may be saved or used while the work runs.
        self.streamed = self.add(dataclasses.replace(volume, notes=(*volume.notes, PARTIAL)))
        self._is_partial = True

    def add(self, data: Any, name: str | None = None, **style: Any) -> Any:
        """Show `data` as a layer, and return that. `style` is passed on to napari."""
        self.latest, name = data, name or self.name
        if self.streamed is not None and name == self.name and self.streamed in self._viewer.layers:
            layer, self._is_partial = self.streamed, False
            update_layer(self._viewer, layer, data)
        else:
            self.adding, subjects = True, subjects_of(self._viewer)
            try:
                with subjects.adding(self._subject):
                    layer = add_result(self._viewer, data, name, **style)
                self._subject = subjects.owner(layer)
            finally:
                self.adding = False
        self.made.add(layer)
        if self.recipe is not None:
            RECIPES[layer] = self.recipe
        return layer
