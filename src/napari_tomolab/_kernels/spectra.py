"""Loops of the Fourier route."""

import cmath
import math

import numpy as np

from .jit import Real, inline, kernel


@inline
def _wrapped(turns: Real) -> np.float32:
    return turns - np.floor(turns + np.float32(0.5))


@inline
def _place(down: float, along: float, frequency: int) -> tuple[Real, Real]:
    """A sample's cycles a voxel, mirrored into x >= 0, with y counted from -0.5."""
    y, x = _wrapped(down * np.float32(frequency)), _wrapped(along * np.float32(frequency))
    return (-y if x < 0 else y) + np.float32(0.5), abs(x)


@kernel
def find_runs(steps: np.ndarray, count: int, strips: int) -> np.ndarray:
    """Rows of (strip, view, start, stop): the frequencies in each of the plane's equal strips.

    `steps` are each view's cycles a voxel from one of its `count` frequencies to the next.
    """
    runs, strip_of = [], np.full(count + 1, -1, np.int32)
    for view in range(len(steps)):
        down, along, start = steps[view, 0], steps[view, 1], 0
        for k in range(count):
            strip = np.int32(_place(down, along, k)[0] * np.float32(strips))
            strip_of[k] = min(strip, strips - 1)  # type: ignore[call-overload]  # int32 and int
        for k in range(count):
            if strip_of[k + 1] != strip_of[k]:
                runs.append((np.int64(strip_of[k]), view, start, k + 1))
                start = k + 1
    return np.array(runs)


@kernel
def gather_runs(
    points: np.ndarray,
    values: np.ndarray,
    samples: np.ndarray,
    runs: np.ndarray,
    steps: np.ndarray,
    frame: np.ndarray,
) -> None:
    """List the runs' samples, and their y and x as ``frame[:2] * cycles + frame[2:]``."""
    done, (y_scale, x_scale, y_shift, x_shift) = 0, frame
    for _, view, start, stop in runs:
        down, along, end = steps[view, 0], steps[view, 1], done + stop - start
        ys, xs, given = points[0, done:end], points[1, done:end], samples[view, start:stop]
        taken = values[done:end]
        for k in range(len(given)):
            y, x = _place(down, along, start + k)
            ys[k], xs[k], taken[k] = y * y_scale + y_shift, x * x_scale + x_shift, given[k]
        done = end


@kernel
def shift_spectra(
    out: np.ndarray, spectra: np.ndarray, gain: np.ndarray, turns: np.ndarray, steps: np.ndarray
) -> None:
    """Times `gain` and a phase that grows by `turns` a frequency; conjugated where mirrored.

    Both arrays hold real and imaginary parts in turn.
    """
    block = 64
    cosines, sines = np.empty(block, np.float32), np.empty(block, np.float32)
    for view in range(len(out)):
        along, turn = steps[view, 1], cmath.exp(2j * math.pi * turns[view])
        phase = 1 + 0j
        for k in range(block):
            cosines[k], sines[k], phase = phase.real, phase.imag, phase * turn
        coarse = 1 + 0j
        for first in range(0, len(gain), block):
            given, shifted = spectra[view, 2 * first :], out[view, 2 * first :]
            gains = gain[first : first + block]
            real, imaginary = np.float32(coarse.real), np.float32(coarse.imag)
            for k in range(len(gains)):
                cosine = (real * cosines[k] - imaginary * sines[k]) * gains[k]
                sine = (real * sines[k] + imaginary * cosines[k]) * gains[k]
                a, b = given[2 * k], given[2 * k + 1]
                sign = np.float32(-1 if _wrapped(along * np.float32(first + k)) < 0 else 1)
                shifted[2 * k] = a * cosine - b * sine
                shifted[2 * k + 1] = (a * sine + b * cosine) * sign
            coarse *= phase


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
