"""Grey pictures inside a panel."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, QSize, Qt
from qtpy.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..layers import contrast


class Picture(QWidget):
    """Captioned 2D arrays side by side. The wheel zooms, dragging pans, a double click resets."""

    def __init__(self) -> None:
        super().__init__()
        self.arrays: dict[str, np.ndarray] = {}
        self._images: dict[str, QImage] = {}
        self._zoom, self._shift, self._grip = 1.0, QPointF(), QPointF()
        self.setMinimumHeight(150)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(200, 150)

    def set_arrays(self, arrays: Mapping[str, Any]) -> None:
        self.arrays = {caption: np.asarray(array) for caption, array in arrays.items()}
        self._images = {caption: _grey_image(array) for caption, array in self.arrays.items()}
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        painter = QPainter(self)
        line = painter.fontMetrics().height() + 2
        for index, (caption, image) in enumerate(self._images.items()):
            width = self.width() / len(self._images)
            frame = QRectF(index * width + 1, line, width - 2, self.height() - line)
            scale = min(frame.width() / image.width(), frame.height() / image.height())
            # A picture of a few rows is stretched, or it would be a hairline.
            frame.setHeight(min(frame.height(), max(scale * image.height(), 0.25 * frame.width())))
            target = QRectF(0, 0, self._zoom * scale * image.width(), self._zoom * frame.height())
            target.moveCenter(frame.center() + self._shift)
            painter.setClipping(False)
            title = QRectF(frame.left(), 0, frame.width(), line)
            painter.drawText(title, Qt.AlignmentFlag.AlignCenter, caption)
            painter.setClipRect(frame)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self._zoom * scale < 2)
            painter.drawImage(target, image)
        painter.end()

    def wheelEvent(self, event: QWheelEvent) -> None:
        zoom = min(max(self._zoom * 1.25 ** (event.angleDelta().y() / 120), 1.0), 64.0)
        self._shift = self._shift * (zoom / self._zoom) if zoom > 1 else QPointF()
        self._zoom = zoom
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grip = event.position() - self._shift

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._zoom > 1:
            self._shift = event.position() - self._grip
            self.update()

    def mouseDoubleClickEvent(self, _event: QMouseEvent) -> None:
        self._zoom, self._shift = 1.0, QPointF()
        self.update()


def _grey_image(array: np.ndarray) -> QImage:
    levels = contrast.grey_levels(array)
    height, width = levels.shape
    return QImage(levels.data, width, height, width, QImage.Format.Format_Grayscale8).copy()
