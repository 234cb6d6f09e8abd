"""Positions in mm, from lists of numbers or from what was drawn in a viewer."""

from typing import Any

import numpy as np
from scipy import ndimage

from .._model.data import Volume
from .._model.drawn import OPEN_SHAPES, is_shapes_layer
from .._model.errors import InputError
from .._model.grid import Grid
from .._model.masked import floats
from .._model.memory import require_memory
from .._model.messages import note

_ELLIPSE_CORNERS = 72


def is_drawn(candidate: Any) -> bool:
    """Whether it is a napari Shapes or Points layer, told by its attributes alone."""
    return is_shapes_layer(candidate) or hasattr(candidate, "symbol")


def drawn_points(layer: Any, coordinates: Any = None) -> list[tuple[float, ...]]:
    """A Points layer's points, or other coordinates of a layer, in mm."""
    to_mm = [(1 * u).m_as("mm") if u.is_compatible_with("mm") else 1 for u in layer.units]
    points = layer.data if coordinates is None else coordinates
    return [
        tuple(np.round(np.multiply(layer.data_to_world(point), to_mm), 6)[-3:].tolist())
        for point in points
    ]


def drawn_lines(layer: Any) -> dict[int, list[tuple[float, ...]]]:
    """The corners of a Shapes layer's lines and paths, by index."""
    shapes = enumerate(zip(layer.shape_type, layer.data, strict=False))
    return {i: drawn_points(layer, corners) for i, (kind, corners) in shapes if kind in OPEN_SHAPES}


def drawn_areas(layer: Any) -> dict[str, list[tuple[float, ...]]]:
    """A Shapes layer's closed shapes as polygons, named by a feature "name" or else by number."""
    areas: dict[str, list[tuple[float, ...]]] = {}
    for index, (kind, corners) in enumerate(zip(layer.shape_type, layer.data, strict=False)):
        if kind not in OPEN_SHAPES:
            given = layer.features["name"].iloc[index] if "name" in layer.features else None
            is_free = isinstance(given, str) and given and given not in areas
            outline = _ellipse(corners) if kind == "ellipse" else corners
            areas[str(given) if is_free else f"{kind} {index + 1}"] = drawn_points(layer, outline)
    return areas


def _ellipse(box: np.ndarray) -> np.ndarray:
    """The polygon with the area of the ellipse in a box."""
    box, step = box.astype(float), 2 * np.pi / _ELLIPSE_CORNERS
    turn = step * np.arange(_ELLIPSE_CORNERS)
    offsets = np.outer(np.cos(turn), box[1] - box[0]) + np.outer(np.sin(turn), box[3] - box[0])
    return box.mean(axis=0) + offsets / 2 * np.sqrt(step / np.sin(step))


def coordinates(name: str, points: Any, least: int = 1) -> np.ndarray:
    """One point or several as an array of (y, x) or (z, y, x) rows."""
    if hasattr(points, "symbol"):
        points = drawn_points(points)
    try:
        array = np.atleast_2d(floats(points))
    except (TypeError, ValueError):
        array = np.full((1, 1), np.nan)
    if array.size and (array.shape[1:] not in ((2,), (3,)) or not (np.abs(array) < 1e12).all()):
        raise InputError(f"{name} must be positions in mm, each as (y, x) or (z, y, x).")
    if (count := len(array) if array.size else 0) < least:
        raise InputError(f"{name} holds {count} positions. Give {least} or more.")
    return array


def positions_in(grid: Grid, name: str, points: Any, least: int = 1) -> np.ndarray:
    """`coordinates` with as many axes as the grid."""
    array = coordinates(name, points, least)
    if array.shape[1] < grid.ndim:
        note(f"The positions have no z, so they are taken at z = {grid.center[0]:g} mm.")
        return np.insert(array, 0, grid.center[0], axis=1)
    return array[:, -grid.ndim :]


def covers(grid: Grid, positions: np.ndarray) -> np.ndarray:
    return (np.abs(positions - grid.center) <= np.multiply(grid.extent, 0.5 + 1e-9)).all(axis=-1)


def require_inside(grid: Grid, positions: np.ndarray) -> None:
    for position in positions[~covers(grid, positions)]:
        raise InputError(f"The point {describe(position)} lies outside the image. Move it inside.")


def describe(position: Any) -> str:
    return f"({', '.join(f'{value:.4g}' for value in position)}) mm"


def to_index(grid: Grid, positions: np.ndarray) -> np.ndarray:
    return (positions - grid.origin) / grid.spacing


def nearest_voxel(grid: Grid, position: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(to_index(grid, position)), 0, np.subtract(grid.shape, 1)).astype(int)


def interpolate(volume: Volume, positions: np.ndarray, order: int = 1) -> np.ndarray:
    """The values at `positions`, NaN outside. Only the box around them is read."""
    grid, values = volume.grid, np.full(positions.shape[:-1], np.nan)
    inside = covers(grid, positions)
    if inside.any():
        index, margin = np.round(to_index(grid, positions[inside]), 9), 8 * (order > 1)
        low = np.maximum(np.floor(index.min(axis=0)).astype(int) - margin, 0)
        high = np.minimum(np.ceil(index.max(axis=0)).astype(int) + 1 + margin, grid.shape)
        require_memory(12 * np.prod(high - low), "Reading along the line", "Draw it in one slice.")
        block = np.asarray(volume.data[tuple(map(slice, low, high))])
        values[inside] = ndimage.map_coordinates(block, (index - low).T, float, order, "nearest")
    return values
