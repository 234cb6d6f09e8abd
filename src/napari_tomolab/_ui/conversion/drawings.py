"""Reading Shapes and Points layers, in the world's mm."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._model.drawn import Figure, Points, Shapes


def read_shapes(layer: Any) -> Shapes:
    features = getattr(layer, "features", {})
    names = dict(enumerate(features["name"])) if "name" in features else {}
    to_mm, figures = _millimetres_per_unit(layer), []
    # While a shape is being drawn, the two lists may differ in length.
    for index, (kind, corners) in enumerate(zip(layer.shape_type, layer.data, strict=False)):
        name = given if isinstance(given := names.get(index), str) else ""
        figures.append(Figure(kind, _positions(layer, corners, to_mm), name))
    return Shapes(getattr(layer, "name", "Shapes"), tuple(figures))


def read_points(layer: Any) -> Points:
    return Points(_positions(layer, layer.data, _millimetres_per_unit(layer)))


def _positions(layer: Any, coordinates: Iterable[np.ndarray], to_mm: list[float]) -> np.ndarray:
    world = [np.multiply(layer.data_to_world(point), to_mm)[-3:] for point in coordinates]
    return np.array(world, float) if world else np.empty((0, 2))


def _millimetres_per_unit(layer: Any) -> list[float]:
    units = getattr(layer, "units", ())
    return [(1 * u).m_as("mm") if u.is_compatible_with("mm") else 1.0 for u in units] or [1.0]
