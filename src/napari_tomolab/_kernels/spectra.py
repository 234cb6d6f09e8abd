"""Loops of the Fourier route."""

import cmath
import math

import numpy as np

from .jit import inline, kernel


@inline
def _wrapped(turns: float) -> float:
    return turns - np.floor(turns + np.float32(0.5))


@kernel
def place_samples(
    ys: np.ndarray, xs: np.ndarray, steps: np.ndarray, scale: float, shift: float
) -> None:
    """Where each view's frequencies lie, mirrored through the origin into the half plane x >= 0.

    `steps` are each view's cycles a voxel from one frequency to the next, along y and x. `ys` come
    in radians, and `xs` as `scale` times the cycles plus `shift`.
    """
    for view in range(len(ys)):
        down, along = steps[view, 0], steps[view, 1]
        for k in range(ys.shape[1]):
            y, x = _wrapped(down * np.float32(k)), _wrapped(along * np.float32(k))
            ys[view, k] = (-y if x < 0 else y) * np.float32(2 * math.pi)
            xs[view, k] = abs(x) * np.float32(scale) + np.float32(shift)


@kernel
def shift_spectra(
    out: np.ndarray, spectra: np.ndarray, gain: np.ndarray, turns: np.ndarray, steps: np.ndarray
) -> None:
    """Times `gain` and a phase that grows by `turns` a frequency; conjugated where mirrored."""
    block = 32
    fine = np.empty(block, np.complex64)
    for view in range(len(out)):
        along, turn = steps[view, 1], cmath.exp(2j * math.pi * turns[view])
        phase = 1 + 0j
        for k in range(block):
            fine[k], phase = phase, phase * turn
        coarse, turn = 1 + 0j, phase
        for first in range(0, out.shape[1], block):
            start = np.complex64(coarse)
            for k in range(first, min(first + block, out.shape[1])):
                value = spectra[view, k] * (start * fine[k - first])
                sign = -gain[k] if _wrapped(along * np.float32(k)) < 0 else gain[k]
                out[view, k] = complex(value.real * gain[k], value.imag * sign)
            coarse *= turn


@kernel
def finish_rows(
    image: np.ndarray, rows: np.ndarray, scales: np.ndarray, gains: np.ndarray, spans: np.ndarray
) -> None:
    """Cut periodic rows to the image, times each row's scale and column's gain, within `spans`."""
    half, period = image.shape[1] // 2, rows.shape[1]
    for y in range(len(image)):
        for x in range(spans[y, 0], min(half, spans[y, 1])):
            image[y, x] = rows[y, period + x - half] * scales[y] * gains[x]
        for x in range(max(half, spans[y, 0]), spans[y, 1]):
            image[y, x] = rows[y, x - half] * scales[y] * gains[x]
