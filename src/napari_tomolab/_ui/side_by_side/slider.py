"""A slider through the slices of any plane. napari's own runs along one axis only."""

import math

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QSlider

from ..forms import Control
from .sheet import Comparison


class SliceSlider(Control):
    """It steps through the finest of the volumes on show, and moves the viewer's own point."""

    def __init__(self) -> None:
        self.native = QSlider(Qt.Orientation.Horizontal)
        self.native.valueChanged.connect(self._move)
        self._scene: Comparison | None = None
        self._first, self._step = 0.0, 1.0

    def follow(self, scene: Comparison) -> None:
        self._scene, axis = scene, scene.normal
        step = min((x.levels[0].voxel_size(axis) for x in scene.sources), default=math.inf)
        if math.isfinite(step):
            low, high = scene.bounds[:, axis]
            self._first, self._step = low + step / 2, step
            with QSignalBlocker(self.native):
                self.native.setRange(0, round((high - low) / step) - 1)
                self.native.setValue(round((scene.point[axis] - self._first) / step))

    def step(self, count: int) -> None:
        self.value += count

    def _move(self, index: int) -> None:
        if self._scene is not None:
            # Not on napari's steps, which follow all layers and may fall between these slices.
            dims = self._scene.viewer.dims
            dims.set_point(dims.ndim - 3 + self._scene.normal, self._first + index * self._step)

    def _read(self) -> int:
        return int(self.native.value())

    def _write(self, index: int) -> None:
        self.native.setValue(index)
