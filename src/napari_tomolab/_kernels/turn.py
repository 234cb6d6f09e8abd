"""Turning frames in their own plane."""

import numpy as np

from .jit import inline, kernel


@inline
def _cubic_weights(t: np.float32) -> tuple[np.float32, ...]:
    """Catmull-Rom weights of the samples at -1, 0, 1 and 2."""
    half, one = np.float32(0.5), np.float32(1)
    first, last = -half * t * (one - t) * (one - t), -half * t * t * (one - t)
    third = t + first - last - last
    return first, one - first - third - last, third, last


@kernel
def resample_frame(frame: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """``out[r, c]`` is `frame` at ``matrix @ (r, c, 1)``, its edges carried outwards."""
    rows, columns = frame.shape
    for r in range(rows):
        for c in range(columns):
            y = matrix[0, 0] * r + matrix[0, 1] * c + matrix[0, 2]
            x = matrix[1, 0] * r + matrix[1, 1] * c + matrix[1, 2]
            top, left = int(np.floor(y)), int(np.floor(x))
            down, across = _cubic_weights(np.float32(y - top)), _cubic_weights(np.float32(x - left))
            total = np.float32(0)
            for j in range(4):
                row = np.uint64(min(max(top - 1 + j, 0), rows - 1))
                line = np.float32(0)
                for i in range(4):
                    line += (
                        across[i] * frame[row, np.uint64(min(max(left - 1 + i, 0), columns - 1))]
                    )
                total += down[j] * line
            out[r, c] = total
