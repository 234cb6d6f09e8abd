"""Where a scanner's detector and source stand at each view, and so where every ray runs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Z = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True, eq=False, kw_only=True)
class Frames:
    """A scanner view by view. Vectors are ``(views, 3)`` arrays of ``(z, y, x)`` in mm.

    Rows and columns are counted from 0, and a pixel's edges lie half a step from its number.

    Parameters
    ----------
    rows, columns : int
    middles : array
        The detector's middle.
    row_steps, column_steps : array
        From one pixel to the next.
    sources, directions : array
        One of them: the point that a view's rays share, or the direction that they share.
    stacked : bool
        Each row has a source of its own, a row's step from the last. `sources` is the middle one.
    bend : float
        The radians from column to column of a detector that is curved around its source, else 0.
        The steps are then those at its middle.
    inverted : bool
        `sources` is a pinhole, with the object on its far side.
    """

    rows: int
    columns: int
    middles: np.ndarray
    row_steps: np.ndarray
    column_steps: np.ndarray
    sources: np.ndarray | None = None
    directions: np.ndarray | None = None
    stacked: bool = False
    bend: float = 0.0
    inverted: bool = False

    def __len__(self) -> int:
        return len(self.middles)

    def __getitem__(self, views: slice | np.ndarray) -> "Frames":
        """The frames of some views."""
        parts = vars(self).items()
        kept: dict[str, Any] = {name: v[views] for name, v in parts if isinstance(v, np.ndarray)}
        return replace(self, **kept)

    @property
    def middle(self) -> tuple[float, float]:
        """The row and column of the detector's middle."""
        return (self.rows - 1) / 2, (self.columns - 1) / 2

    def pixels(self, rows: ArrayLike, columns: ArrayLike) -> np.ndarray:
        """The points of the detector at these rows and columns, as ``(view, ..., 3)``."""
        up, along = self._from_middle(rows, columns)
        middles, row_steps, column_steps = (
            _spread(vectors, up) for vectors in (self.middles, self.row_steps, self.column_steps)
        )
        if not self.bend:
            return middles + up * row_steps + along * column_steps
        outward, angle = _spread(self._arc()[0], up), along * self.bend
        curve = np.sin(angle) / self.bend * column_steps - 2 * np.sin(angle / 2) ** 2 * outward
        return middles + up * row_steps + curve

    def rays(self, rows: ArrayLike, columns: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """A point of each of these pixels' rays and its direction, both ``(view, ..., 3)``.

        With a source, that is the point, and the direction is the step from it to the pixel.
        """
        ends = self.pixels(rows, columns)
        up, _ = self._from_middle(rows, columns)
        if self.sources is None:
            return ends, np.broadcast_to(_spread(self.headings, up), ends.shape)
        starts = _spread(self.sources, up) + self.stacked * up * _spread(self.row_steps, up)
        return np.broadcast_to(starts, ends.shape), ends - starts

    def row_changes(self) -> tuple[np.ndarray, np.ndarray]:
        """What the point and the direction of `rays` gain from one row to the next."""
        moves = self.sources is None or self.stacked
        return self.row_steps * moves, self.row_steps * (not moves)

    def corner_rays(self) -> tuple[np.ndarray, np.ndarray]:
        """`rays` at the detector's four corners."""
        return self.rays([[-0.5], [self.rows - 0.5]], [-0.5, self.columns - 0.5])

    def locate(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The row and column on which ``(..., 3)`` points land, as ``(view, ...)``.

        Both are NaN in a view that has the point behind its source or pinhole.
        """
        places = np.asarray(points, float)
        places = np.concatenate([places, np.ones((*places.shape[:-1], 1))], axis=-1)
        row, row_depth, column, depth = np.einsum("vak,...k->av...", self.maps(), places)
        depth = np.where(depth < 0 if self.inverted else depth > 0, depth, np.nan)
        row, column = row / (row_depth + 0 * depth), column / depth
        if not self.bend:
            return row, column
        angle = np.arctan((column - self.middle[1]) * self.bend)
        if not self.stacked:
            level = self._arc()[1].reshape(-1, *[1] * (row.ndim - 1))
            row = level + (row - level) * np.cos(angle)
        return row, self.middle[1] + angle / self.bend

    def sees(self, points: ArrayLike) -> np.ndarray:
        """Whether ``(..., 3)`` points land on the detector, as ``(view, ...)``."""
        (row, column), (up, along) = self.locate(points), self.middle
        return (np.abs(row - up) <= self.rows / 2) & (np.abs(column - along) <= self.columns / 2)

    def maps(self) -> np.ndarray:
        """By view, the 4 x 4 matrix that takes ``(z, y, x, 1)`` to ``(a, b, c, d)``.

        The point lands on row ``a / b`` and column ``c / d`` of the detector's plane. With a
        source, d is 0 there and 1 on the detector.
        """
        sides = np.stack([self.row_steps, self.column_steps, self.headings], axis=2)
        inverse = np.linalg.inv(sides)
        origins = self.middles if self.sources is None else self.sources
        whole = np.concatenate([inverse, -inverse @ origins[..., None]], axis=2)
        up, along, depth = whole.swapaxes(0, 1)
        one = np.broadcast_to([0.0, 0.0, 0.0, 1.0], depth.shape)
        depth = one if self.sources is None else depth
        row_depth, (row, column) = one if self.stacked else depth, self.middle
        return np.stack([up + row * row_depth, row_depth, along + column * depth, depth], axis=1)

    @property
    def headings(self) -> np.ndarray:
        """The direction of the ray to the detector's middle, as `rays` gives it."""
        if self.sources is not None:
            return self.middles - self.sources
        assert self.directions is not None
        return self.directions

    def _from_middle(self, rows: ArrayLike, columns: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        ndim = max(np.ndim(rows), np.ndim(columns))
        up, along = (np.array(each, float, ndmin=ndim) for each in (rows, columns))
        return (up - self.middle[0])[..., None], (along - self.middle[1])[..., None]

    def _arc(self) -> tuple[np.ndarray, np.ndarray]:
        """The radius from the cylinder's axis to the middle, and the row level with the source."""
        above = np.vecdot(self.headings, self.row_steps) / np.vecdot(self.row_steps, self.row_steps)
        return self.headings - above[:, None] * self.row_steps, self.middle[0] - above


def _spread(vectors: np.ndarray, like: np.ndarray) -> np.ndarray:
    return vectors.reshape(len(vectors), *[1] * (like.ndim - 1), 3)


def turning(degrees: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """At these view angles, the unit vectors along the columns and along the rays."""
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    return np.stack([0 * sine, sine, cosine], -1), np.stack([0 * sine, cosine, -sine], -1)


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / lengths(vectors)[..., None]


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The right-handed cross product of ``(z, y, x)`` vectors."""
    return np.cross(second, first)


def meeting_point(starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The point nearest to all these lines; where that leaves a choice, nearest to the origin."""
    along = unit(steps)
    across = np.eye(3) - along[:, :, None] * along[:, None, :]
    total = np.einsum("vij,vj->i", across, starts)
    return np.linalg.pinv(across.sum(axis=0), 1e-6) @ total
