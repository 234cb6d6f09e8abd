"""Small pictures of a study's layers."""

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListView, QListWidget, QListWidgetItem

from ...studies import Result
from ...studies._frame.pictures import picture

_SIDE = 128


def thumbnail(result: Result, name: str, side: int) -> QImage:
    """A layer's picture in its true proportions, to fit a square."""
    levels, aspect = picture(result, name)
    rows, columns = levels.shape
    image = QImage(levels.data, columns, rows, columns, QImage.Format.Format_Grayscale8)
    size = QSize(max(1, round(side / max(aspect, 1))), max(1, round(side * min(aspect, 1))))
    modes = Qt.TransformationMode
    mode = modes.FastTransformation if size.width() >= 2 * columns else modes.SmoothTransformation
    return image.copy().scaled(size, Qt.AspectRatioMode.IgnoreAspectRatio, mode)


class Gallery(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setMovement(QListView.Movement.Static)
        self.setIconSize(QSize(_SIDE, _SIDE))
        self.setGridSize(QSize(_SIDE + 12, _SIDE + 3 * self.fontMetrics().height()))
        self.setWordWrap(True)
        self.setToolTip("Click a picture to show its layer alone.")

    def set_result(self, result: Result) -> None:
        self.clear()
        for name in result.layers:
            pixmap = QPixmap.fromImage(thumbnail(result, name, _SIDE))
            icon = QIcon(pixmap)
            icon.addPixmap(pixmap, QIcon.Mode.Selected)  # untinted
            self.addItem(QListWidgetItem(icon, name))
