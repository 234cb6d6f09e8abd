"""Shapes and points drawn in a viewer. Positions are ``(y, x)`` or ``(z, y, x)``, in mm."""

from dataclasses import dataclass

import numpy as np
from skimage.draw import polygon

from .errors import InputError
from .grid import Grid

_MASK_ELLIPSE_CORNERS = 360


@dataclass(frozen=True, eq=False)
class Figure:
    """One drawn shape. An ellipse's corners are those of the box around it."""

    #: "line", "path", "rectangle", "polygon" or "ellipse".
    kind: str
    corners: np.ndarray
    name: str = ""

    @property
    def is_closed(self) -> bool:
        return self.kind not in ("line", "path")

    def outline(self, count: int, scale: float = 1.0) -> np.ndarray:
        """A polygon's corners. An ellipse gets `count` of them, at `scale` times its radii."""
        if self.kind != "ellipse":
            return self.corners
        box, turn = self.corners, np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
        first, second = (box[1] - box[0]) * scale / 2, (box[3] - box[0]) * scale / 2
        return box.mean(axis=0) + np.cos(turn) * first + np.sin(turn) * second


@dataclass(frozen=True, eq=False)
class Shapes:
    """What a Shapes layer holds, in the order of drawing."""

    name: str
    figures: tuple[Figure, ...]

    def mask(self, grid: Grid) -> np.ndarray:
        """The ``(y, x)`` voxels whose centres lie in a closed shape, drawn on whichever slice."""
        closed = [figure for figure in self.figures if figure.is_closed]
        if not closed:
            raise InputError(f"{self.name!r} has no closed shape. Draw an ellipse, box or polygon.")
        mask = np.zeros(grid.shape[-2:], bool)
        for figure in closed:
            corners = figure.corners
            if corners.shape[1] > 2 and np.ptp(corners[:, -3]) > 1e-3 * min(grid.spacing):
                raise InputError(
                    f"A shape in {self.name!r} was drawn from the side. Draw on a (y, x) slice, or "
                    "paint a Labels layer."
                )
            outline = figure.outline(_MASK_ELLIPSE_CORNERS)[:, -2:]
            rows, columns = ((outline - grid.origin[-2:]) / grid.spacing[-2:]).T
            mask[polygon(rows, columns, mask.shape)] = True
        return mask


@dataclass(frozen=True, eq=False)
class Points:
    """What a Points layer holds: one position a row."""

    positions: np.ndarray
