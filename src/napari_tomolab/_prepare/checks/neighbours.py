"""From one view to the next, an object's shadow changes little, and smoothly."""

import dataclasses

import numpy as np
from scipy import ndimage

from ..alignment.flow import Flow, finest_blur, flow_between, slope_noise, slopes_of, soft_weights
from .sample import Sample


class Neighbours:
    """The sample's views, blurred until neighbours are alike, or by `blur` columns."""

    def __init__(self, sample: Sample, blur: float | None = None) -> None:
        self.sample, bands = sample, sample.richest(3)
        lines = sample.lines[:, bands]
        blur = blur or finest_blur(lines[:-1], lines[1:], sample.differential)
        self.blur = blur or max(1.5, lines.shape[-1] / 16)
        self._thin = max(1, int(self.blur / 1.5))
        thinned = slice(None, None, self._thin)
        self._weights = soft_weights(sample.known[:, bands], self.blur)[..., thinned]
        self._slopes = slopes_of(lines, self.blur, sample.differential)[..., thinned]
        #: What noise alone leaves over between two views.
        self.noise = np.sqrt(2) * sample.noise * slope_noise(self.blur, sample.differential)
        self.flow = self.between(slice(-1), slice(1, None))

    def between(self, first: slice | np.ndarray, second: slice | np.ndarray) -> Flow:
        """In the sample's columns."""
        weights, thin = self._weights[first] * self._weights[second], self._thin
        flow = flow_between(self._slopes[first], self._slopes[second], weights, self.blur / thin)
        return dataclasses.replace(flow, shifts=flow.shifts * thin, halves=flow.halves * thin)

    @property
    def shift_noise(self) -> float:
        """What noise alone adds to one view's place, in the sample's columns."""
        bends = np.gradient(self._slopes[:: 1 + len(self._slopes) // 48], axis=-1) / self._thin
        bend_noise = self.noise / np.sqrt(2) * 1.22 / self.blur
        energy = np.median((bends**2 - 0.8 * bend_noise**2).sum(axis=(1, 2))) * self._thin
        # The noise of a slope is shared by the columns within about two blurs.
        return float(self.noise * np.sqrt(1.2 * self.blur / max(energy, 1e-30)))

    @property
    def is_edge_on(self) -> np.ndarray:
        """Where both views are far deeper than usual: a plate, which changes abruptly there."""
        return self.flow.sizes > 1.6 * self.flow.size

    def jumps(self, factor: float, least: float) -> np.ndarray:
        """The views after which the shadow changes `factor` times as much as is usual nearby.

        It must also change by the share `least` of itself.
        """
        gaps, step = self.sample.gaps, self.sample.step
        change = self.flow.left_over / np.maximum(1, gaps / max(step, 1e-6))
        # Views at one angle differ by noise alone, and would make every real step look large.
        moving = np.flatnonzero(gaps > 0.3 * step)
        if len(moving) < 8:
            return np.empty(0, int)
        usual = ndimage.median_filter(change[moving], min(21, len(moving)), mode="mirror")
        usual = np.interp(np.arange(len(change)), moving, np.maximum(usual, 0.5 * np.median(usual)))
        limit = np.maximum(factor * usual, least * self.flow.size)
        return np.flatnonzero((change > limit) & (gaps < 4 * step) & ~self.is_edge_on)
