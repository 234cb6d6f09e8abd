"""Tomolab's data as napari layers. Nothing here needs Qt."""

from .display import add_result, bring_into_view, equip, layer_tuples, show, update_layer
from .kinds import layer_kind, stored_in, subject_of

__all__ = [
    "add_result",
    "bring_into_view",
    "equip",
    "layer_kind",
    "layer_tuples",
    "show",
    "stored_in",
    "subject_of",
    "update_layer",
]
