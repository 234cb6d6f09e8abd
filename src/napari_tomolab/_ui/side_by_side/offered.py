"""The layers that may be compared."""

from dataclasses import dataclass
from typing import Any

from ..._model.data import unit_of
from ..._model.errors import InputError
from ..._model.history import made_by
from ...phantoms._kinds import has_phantom
from ..forms import Control, LayerInput
from ..forms.layer_input import LayerControl
from ..layers import layer_kind, stored_in
from ..layers.kinds import ancestors


def offered_layers(viewer: Any) -> list[Any]:
    return list(viewer.layers)


def offered_volumes(viewer: Any) -> list[Any]:
    return [layer for layer in offered_layers(viewer) if layer_kind(layer) == "volume"]


def is_result(data: Any) -> bool:
    """Neither a phantom nor a difference."""
    return data is None or not (has_phantom(data) or made_by(data) == "measure.difference")


def truth_of(layer: Any, volumes: list[Any]) -> Any:
    """The volume that a result was simulated from, or None."""
    if (data := stored_in(layer)) is None:
        return None
    family = [other for other in ancestors(data, volumes) if other is not layer]
    alike = [other for other in family if unit_of(stored_in(other)) == data.unit]
    return next(iter(alike or family), None)


@dataclass(frozen=True, kw_only=True)
class OfferedLayer(LayerInput):
    """A choice among the offered layers. Its `missing` is the whole message."""

    def build(self, viewer: Any) -> Control:
        return _OfferedControl(self, _Offer(viewer))


class _OfferedControl(LayerControl):
    def data(self) -> Any:
        if self.value is None and not self.field.optional:
            raise InputError(self.field.missing)
        return super().data()


@dataclass(frozen=True)
class _Offer:
    """All that a choice of layer asks of a viewer."""

    viewer: Any

    @property
    def layers(self) -> list[Any]:
        return offered_layers(self.viewer)
