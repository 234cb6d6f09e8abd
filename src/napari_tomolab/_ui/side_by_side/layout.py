"""Where the pictures go, and which part of the plane they all show."""

import math
from dataclasses import dataclass

import numpy as np
from qtpy.QtCore import QPointF, QRectF, QSizeF
from qtpy.QtGui import QTransform

from ..slices.cuts import Window
from ..slices.pane import PLANE_AXES
from .sheet import Comparison, Sheet

GAP, LINE = 6, 17  # pixels between pictures, and for a line of text
FOOT = 3 * LINE + GAP  # the colour bars and the caption


@dataclass(frozen=True)
class Layout:
    """`seen` is the part of the plane that fills each of the `frames`."""

    size: QSizeF
    frames: list[QRectF]
    columns: int
    title_lines: int
    seen: QRectF
    is_upward: bool

    @property
    def scale(self) -> float:
        return float(self.frames[0].width() / self.seen.width())

    def transform(self, frame: QRectF) -> QTransform:
        across, down = frame.width() / self.seen.width(), frame.height() / self.seen.height()
        down *= -1 if self.is_upward else 1
        shift = frame.center() - QPointF(
            across * self.seen.center().x(), down * self.seen.center().y()
        )
        return QTransform(across, 0, 0, down, shift.x(), shift.y())

    def window(self, scene: Comparison, density: float) -> Window:
        low, high = (self.seen.top(), self.seen.left()), (self.seen.bottom(), self.seen.right())
        return Window(PLANE_AXES[scene.normal], scene.point, low, high, 1 / (self.scale * density))


def on_screen(scene: Comparison, sheet: Sheet, size: QSizeF, title_lines: int) -> Layout:
    """The pictures as large as `size` allows. The view never leaves the volumes."""
    axes, count, title = list(PLANE_AXES[sheet.normal]), len(sheet.tiles), title_lines * LINE
    low, high = scene.bounds[:, axes]

    def cell(columns: int) -> np.ndarray:
        height = (size.height() - FOOT - GAP) / math.ceil(count / columns) - title - GAP
        return np.maximum([height, (size.width() - GAP) / columns - GAP], 8)

    columns = max(range(1, count + 1), key=lambda n: (cell(n) / (high - low)).min())
    scale = scene.zoom * (cell(columns) / (high - low)).min()
    picture = np.minimum(cell(columns), scale * (high - low))
    half = picture / scale / 2
    centre = np.clip((low + high) / 2 + scene.pan[axes], low + half, high - half)
    seen = QRectF(*(centre - half)[::-1], *(2 * half)[::-1])
    frames = _grid(count, columns, QSizeF(*np.ceil(picture[::-1])), title, size)
    is_upward = sheet.normal != 0 and any(tile.of_patient for tile in sheet.tiles)
    return Layout(size, frames, columns, title_lines, seen, is_upward)


def on_paper(shown: Layout, width: float, tallest: float, title_lines: int) -> Layout:
    """The same view and arrangement, on a page no larger than it needs."""
    count, columns, title = len(shown.frames), shown.columns, title_lines * LINE
    rows = math.ceil(count / columns)
    room = QSizeF((width - GAP) / columns - GAP, (tallest - FOOT - GAP) / rows - title - GAP)
    scale = min(room.width() / shown.seen.width(), room.height() / shown.seen.height())
    picture = shown.seen.size() * scale
    size = QSizeF(
        math.ceil(max(width / 2, columns * (picture.width() + GAP) + GAP)),
        math.ceil(rows * (picture.height() + title + GAP) + GAP + FOOT),
    )
    frames = _grid(count, columns, picture, title, size)
    return Layout(size, frames, columns, title_lines, shown.seen, shown.is_upward)


def _grid(count: int, columns: int, picture: QSizeF, title: float, size: QSizeF) -> list[QRectF]:
    across, down = picture.width() + GAP, picture.height() + title + GAP
    left = (size.width() - columns * across + GAP) // 2
    top = (size.height() - FOOT - math.ceil(count / columns) * down + GAP) // 2 + title
    places = (divmod(index, columns) for index in range(count))
    return [QRectF(QPointF(left + i * across, top + j * down), picture) for j, i in places]
