"""Resampling a frame onto another plane: turned, or seen in perspective."""

import numpy as np

from .jit import inline, kernel


@inline
def _cubic_weights(t: np.float32) -> tuple[np.float32, ...]:
    """Catmull-Rom weights of the samples at -1, 0, 1 and 2."""
    half, one = np.float32(0.5), np.float32(1)
    first, last = -half * t * (one - t) * (one - t), -half * t * t * (one - t)
    third = t + first - last - last
    return first, one - first - third - last, third, last


@inline
def _times(matrix: np.ndarray, line: int, r: float, c: float) -> float:
    return matrix[line, 0] * r + matrix[line, 1] * c + matrix[line, 2]


@kernel
def resample_frame(frame: np.ndarray, matrix: np.ndarray, out: np.ndarray, prism: bool) -> None:
    """``out[r, c]`` is `frame` at ``(a / b, c / d)``, which are ``matrix @ (r, c, 1)``.

    The frame's edges are carried outwards. With `prism`, its first and last row are carried along
    the columns of `out`, as suits an object that goes on along them.
    """
    rows, columns = frame.shape
    ys, xs = np.empty(out.shape[1]), np.empty(out.shape[1])
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            ys[c] = _times(matrix, 0, r, c) / _times(matrix, 1, r, c)
            xs[c] = _times(matrix, 2, r, c) / _times(matrix, 3, r, c)
        for c in range(out.shape[1]):
            y, x = ys[c], xs[c]
            if 1 <= y < rows - 2 and 1 <= x < columns - 2:
                out[r, c] = _inside(frame, y, x)
                continue
            if prism and not 0 <= y <= rows - 1:
                y = min(max(y, 0.0), rows - 1.0)
                last = y * _times(matrix, 1, 0, c) - _times(matrix, 0, 0, c)
                last /= matrix[0, 0] - y * matrix[1, 0]
                x = _times(matrix, 2, last, c) / _times(matrix, 3, last, c)
            y, x = (y if y > -2 else -2.0), (x if x > -2 else -2.0)
            out[r, c] = _near_edge(frame, min(y, rows + 1.0), min(x, columns + 1.0))


@inline
def _inside(frame: np.ndarray, y: float, x: float) -> np.float32:
    top, left = int(y), int(x)
    down, across = _cubic_weights(np.float32(y - top)), _cubic_weights(np.float32(x - left))
    total = np.float32(0)
    for i in range(4):
        column, line = np.uint64(left - 1 + i), np.float32(0)
        for j in range(4):
            line += down[j] * frame[np.uint64(top - 1 + j), column]
        total += across[i] * line
    return total


@inline
def _near_edge(frame: np.ndarray, y: float, x: float) -> np.float32:
    (rows, columns), top, left = frame.shape, int(np.floor(y)), int(np.floor(x))
    down, across = _cubic_weights(np.float32(y - top)), _cubic_weights(np.float32(x - left))
    total = np.float32(0)
    for j in range(4):
        row, line = np.uint64(min(max(top - 1 + j, 0), rows - 1)), np.float32(0)
        for i in range(4):
            line += across[i] * frame[row, np.uint64(min(max(left - 1 + i, 0), columns - 1))]
        total += down[j] * line
    return total
