"""Reading a viewer's Shapes layer as a mask, by its attributes alone."""

from typing import Any

import numpy as np
from skimage.draw import polygon

from .errors import InputError
from .grid import Grid

OPEN_SHAPES = ("line", "path")
_TURN = np.linspace(0, 2 * np.pi, 360, endpoint=False)[:, None]


def is_shapes_layer(candidate: Any) -> bool:
    return hasattr(candidate, "shape_type") and hasattr(candidate, "data_to_world")


def shapes_mask(layer: Any, grid: Grid) -> np.ndarray:
    """The ``(y, x)`` voxels whose centres lie in a closed shape, drawn on whichever slice."""
    mask, closed = np.zeros(grid.shape[-2:], bool), 0
    for kind, vertices in zip(layer.shape_type, layer.data, strict=True):
        if kind in OPEN_SHAPES:
            continue
        corners = np.array([layer.data_to_world(vertex) for vertex in vertices])
        if corners.shape[1] > 2 and np.ptp(corners[:, -3]) > 1e-3 * min(grid.spacing):
            raise InputError(
                f"A shape in {layer.name!r} was drawn from the side. Draw on a (y, x) slice, or "
                "paint a Labels layer."
            )
        outline = _ellipse(corners[:, -2:]) if kind == "ellipse" else corners[:, -2:]
        indices = (outline - grid.origin[-2:]) / grid.spacing[-2:]
        mask[polygon(*indices.T, mask.shape)] = True
        closed += 1
    if not closed:
        raise InputError(f"{layer.name!r} has no closed shape. Draw an ellipse, box or polygon.")
    return mask


def _ellipse(box: np.ndarray) -> np.ndarray:
    first, second = (box[1] - box[0]) / 2, (box[3] - box[0]) / 2
    return box.mean(axis=0) + np.cos(_TURN) * first + np.sin(_TURN) * second
