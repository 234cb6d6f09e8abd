"""Reading a viewer's image layer as Tomolab data, by its attributes alone.

A layer made by Tomolab keeps its Volume, Projections or Scan in ``metadata[METADATA_KEY]``.
"""

import dataclasses
from typing import Any

import numpy as np

from .data import LABELS, Volume
from .errors import InputError
from .grid import coincide, grid_from_origin

METADATA_KEY = "tomolab"


def is_image_layer(candidate: Any) -> bool:
    return all(hasattr(candidate, name) for name in ("metadata", "scale", "multiscale", "data"))


def as_data(candidate: Any) -> Any:
    """A layer's Volume, Projections or Scan; anything else as it is."""
    if not is_image_layer(candidate):
        return candidate
    array = candidate.data[0] if candidate.multiscale else candidate.data
    if not hasattr(array, "shape"):
        return candidate
    if getattr(candidate, "rgb", False):
        raise InputError(f"The layer {candidate.name!r} is in colour. Convert it to grey first.")
    stored = candidate.metadata.get(METADATA_KEY)
    if stored is None or isinstance(stored, Volume):
        return _as_volume(candidate, array, stored)
    if array is stored.data:
        return stored
    return dataclasses.replace(stored, data=array, history={"layer": candidate.name})


def _as_volume(layer: Any, array: Any, stored: Volume | None) -> Volume:
    if array.ndim not in (2, 3):
        raise InputError(f"The layer {layer.name!r} has {array.ndim} axes. Use one with 2 or 3.")
    grid = grid_from_origin(array.shape, np.asarray(layer.scale), np.asarray(layer.translate))
    if stored is not None and array is stored.data and coincide(grid, stored.grid):
        return stored
    plain_unit = LABELS if hasattr(layer, "selected_label") else ""
    unit = plain_unit if stored is None else stored.unit
    return Volume(array, grid, unit=unit, history={"layer": layer.name})
