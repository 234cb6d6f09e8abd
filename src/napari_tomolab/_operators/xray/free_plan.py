"""Cutting each view into tiles whose beams step through the same planes of voxels."""

from collections.abc import Iterator

import numpy as np

from ..._kernels.free.planes import TILE
from ..._model.grid import Grid
from ..._model.scanners.frames import Frames, lengths, unit

#: Pixels along a tile's side, so that what the kernel works on stays in the cache.
_SIDE = 320
#: Within a tile, a beam moves at most this far sideways a plane, and a line of pixels leans as far.
_STEEPEST = 1.6
#: And the least of the quantities that the kernel divides by is this share of the most.
_EVEN = 0.5
#: For each j, the axes of i and k; swapped in the second half.
_OTHERS = np.array([[[1, 2], [0, 2], [0, 1]], [[2, 1], [2, 0], [1, 0]]])


def tiles_of(frames: Frames, grid: Grid, is_slice: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The axes of j, i and k in a 3D grid, each with the tiles that use them."""
    beams = _Beams(frames, grid)
    views, spans = _even_tiles(frames)
    done = []
    while len(views):
        axes, along, is_sound = beams.choose(views, spans, is_slice)
        is_sound |= (np.diff(spans) == 1).all(axis=(1, 2))
        done.append([each[is_sound] for each in (views, spans, axes, along)])
        views, spans = beams.halved(views[~is_sound], spans[~is_sound])
    views, spans, axes, along = map(np.concatenate, zip(*done, strict=True))
    tiles, kinds = beams.tiles(views, spans, axes, along), axes[:, 0] * 3 + axes[:, 1]
    for kind in np.unique(kinds):
        yield axes[(kinds == kind).argmax()].copy(), tiles[kinds == kind]


def _even_tiles(frames: Frames) -> tuple[np.ndarray, np.ndarray]:
    """Each tile's view, and its (start, stop) along the rows and along the columns."""
    side = _SIDE if frames.rows > 1 else _SIDE**2
    rows, columns = (
        np.linspace(0, count, -(-count // side) + 1).astype(int)
        for count in (frames.rows, frames.columns)
    )
    spans = [
        (rows[r : r + 2], columns[c : c + 2])
        for r in range(len(rows) - 1)
        for c in range(len(columns) - 1)
    ]
    return np.repeat(np.arange(len(frames)), len(spans)), np.tile(spans, (len(frames), 1, 1))


class _Beams:
    """The rays in voxels. Each view has a start and a step, as factors of (1, row, column)."""

    def __init__(self, frames: Frames, grid: Grid) -> None:
        self._frames, spacing = frames, np.array(grid.spacing)
        (start, step), (up_start, up_step) = frames.rays(-0.5, -0.5), frames.row_changes()
        across = frames.column_steps * (frames.sources is None)
        self._starts = np.stack([start - grid.origin, up_start, across], axis=1) / spacing
        self._steps = np.stack([step, up_step, frames.column_steps - across], axis=1) / spacing
        self._sides = self._starts[:, 1:] + self._steps[:, 1:]

    def _corners(self, views: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """The steps at each tile's corners, as ``(tile, 4, 3)``."""
        rows, columns = spans[:, 0, [0, 0, 1, 1]], spans[:, 1, [0, 1, 0, 1]]
        return np.stack([np.ones_like(rows), rows, columns], axis=2) @ self._steps[views]

    def _on_planes(self, views: np.ndarray, steps: np.ndarray, j: np.ndarray) -> np.ndarray:
        """How the beams' spots on the planes move with the row and the column, for these steps."""
        sides, each = self._sides[views], np.arange(len(views))
        ahead = steps[each, :, j]
        slopes = steps / np.where(ahead == 0, 1e-30, ahead)[..., None]
        return sides[:, None] - slopes[:, :, None] * sides[each, :, j][:, None, :, None]

    def choose(
        self, views: np.ndarray, spans: np.ndarray, is_slice: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each tile's axes, whether u counts its columns, and whether that suits all of it."""
        corners, each = self._corners(views, spans), np.arange(len(views))
        middle = corners.mean(axis=1, keepdims=True)
        j = np.abs(middle[:, 0]).argmax(axis=1)
        moves = np.abs(self._on_planes(views, middle, j)[:, 0])
        shears = [
            np.maximum(moves[each, u, k], moves[each, 1 - u, i]) / (moves[each, u, i] + 1e-30)
            for i, k in _OTHERS[:, j].swapaxes(1, 2)
            for u in (0, 1)
        ]
        # Among the good choices the first wins, which keeps the kinds of tile few.
        best = 0 * j if is_slice else np.maximum(shears, 0.5).argmin(axis=0)
        (i, k), u = _OTHERS[best // 2, j].T, best % 2
        lines = self._on_planes(views, corners, j)[each, :, u]
        is_sound = _leads(corners[each, :, j], np.abs(corners).max(axis=2))
        is_sound &= _leads(lines[each, :, i], np.abs(lines[each, :, k]))
        return np.stack([j, i, k], axis=1), u, is_sound

    def halved(self, views: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tiles, each cut across the side along which its beams turn the most."""
        corners, each = unit(self._corners(views, spans)), np.arange(len(views))
        turns = lengths(corners[:, [2, 1]] - corners[:, :1])
        side = np.where(np.diff(spans)[..., 0] > 1, turns, -1).argmax(axis=1)
        lower, upper = spans.copy(), spans.copy()
        lower[each, side, 1] = upper[each, side, 0] = spans[each, side].sum(axis=1) // 2
        return np.tile(views, 2), np.concatenate([lower, upper])

    def tiles(
        self, views: np.ndarray, spans: np.ndarray, axes: np.ndarray, u: np.ndarray
    ) -> np.ndarray:
        """The kernel's records, with u and v running the way that i and k do."""
        each, (j, i, k) = np.arange(len(views)), axes.T
        middle = self._corners(views, spans).mean(axis=1, keepdims=True)
        moves = self._on_planes(views, middle, j)[:, 0]
        u_i, u_k, v_i, v_k = (moves[each, side, axis] for side in (u, 1 - u) for axis in (i, k))
        # From (1, u, v) to (1, row, column).
        change = np.zeros((len(views), 3, 3), np.int64)
        change[:, 0, 0] = 1
        for n, side, sense in ((1, u, u_i), (2, 1 - u, (v_k * u_i - u_k * v_i) * u_i)):
            change[each, n, 1 + side] = np.where(sense < 0, -1, 1)
            change[each, 0, 1 + side] = spans[each, side, (sense < 0).astype(int)]
        tiles, frames = np.zeros(len(views), TILE), self._frames
        for name, rays in (("start", self._starts), ("step", self._steps)):
            tiles[name] = np.take_along_axis(change @ rays[views], axes[:, None], axis=2)
        tiles["start"][:, 0, 1:] += 0.5
        tiles["sides"] = np.diff(spans)[each[:, None], np.stack([u, 1 - u], axis=1), 0]
        change[:, 0, 1:] -= (change[:, 1:, 1:] < 0).any(axis=1)
        tiles["pixel"] = change[..., 1] * frames.columns + change[..., 2]
        tiles["pixel"][:, 0] += views * frames.rows * frames.columns
        tiles["has_source"] = frames.sources is not None
        return tiles


def _leads(main: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether `main` keeps its sign and size at a tile's corners, and isn't far behind `others`."""
    main = main * np.sign(main[:, :1])
    return (main.min(axis=1) > _EVEN * main.max(axis=1)) & (others <= _STEEPEST * main).all(axis=1)
