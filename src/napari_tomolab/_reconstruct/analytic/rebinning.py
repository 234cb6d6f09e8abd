"""Sorting the rays of a divergent scan into parallel ones. Each keeps its detector row."""

import math

import numpy as np

from ..._kernels.lines import rebin
from ..._model.scanners.beams import DivergentBeam, ParallelBeam, rays_at_offsets


class Rebinning:
    """The parallel ray at angle t and offset s is the fan's ray at ``t + asin(s / R)``."""

    def __init__(self, geometry: DivergentBeam, symmetric: bool = False) -> None:
        pitch = geometry.ray_spacing
        left, right = np.abs(geometry.ray_offset(geometry.column_positions()[[0, -1]])) / pitch
        if symmetric:
            left = right = max(left, right)
        # The axis keeps its place within a pixel, so that the middle columns aren't blurred.
        phase = round(2 * geometry.center) / 2 % 1 if symmetric else geometry.center % 1
        before, after = math.floor(left - phase + 0.5), math.floor(right + phase + 0.5)
        #: One view of the parallel detector.
        self.detector = ParallelBeam(
            angles=[0], columns=before + after + 1, pixel=pitch, center=before + phase
        )
        fan, place = rays_at_offsets(geometry, self.detector.column_positions())
        #: Each parallel column's angle within the fan, in degrees.
        self.fan = fan
        columns = place / geometry.column_pitch + geometry.center
        self.columns = np.clip(columns, 0, geometry.columns - 1)
        #: False for the columns that a symmetric detector has beyond the real one.
        self.measured = np.abs(columns - self.columns) < 1

    def __call__(self, data: np.ndarray, angles: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The parallel views at `wanted`, from contiguous `data` at rising `angles`."""
        views = np.interp(wanted[:, None] + self.fan, angles, np.arange(len(angles)))
        out = np.empty((len(wanted), data.shape[1], len(self.fan)), np.float32)
        rebin(out, data, views, self.columns)
        return out

    def even_angles(self, angles: np.ndarray) -> tuple[np.ndarray, int]:
        """The parallel angles that a helix measures in full, and how many make half a turn."""
        half_turn = max(1, round(180 * (len(angles) - 1) / (angles[-1] - angles[0])))
        step = 180 / half_turn
        first = math.ceil(-self.fan[0] / step - 1e-9)
        last = math.floor((angles[-1] - angles[0] - self.fan[-1]) / step + 1e-9)
        return angles[0] + step * np.arange(first, last + 1), half_turn
