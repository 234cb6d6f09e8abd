"""Reading the numbers that are drawn beside a plot."""

import numpy as np
from qtpy.QtGui import QPainter, QPicture
from qtpy.QtWidgets import QApplication


def drawn(plot, side):
    """Each label's number, the plot's coordinate under its middle, and the span in view."""
    for _ in range(2):
        plot.grab()
        QApplication.processEvents()  # an axis widens once it has seen its labels
    axis, box = plot._plot.getAxis(side), plot._plot.getViewBox()
    painter = QPainter(picture := QPicture())
    *_, texts = axis.generateDrawSpecs(painter)
    painter.end()
    del picture
    texts = [(rect, text) for rect, _, text in texts if text]
    places = [box.mapSceneToView(axis.mapToScene(rect.center())) for rect, _ in texts]
    return (
        np.array([float(text) for _, text in texts]),
        np.array([place.y() if side == "left" else place.x() for place in places]),
        np.ptp(box.viewRange()[side == "left"]),
    )


def assert_reads_true(plot):
    assert plot.series
    for side, log in (("bottom", "log_x"), ("left", "log_y")):
        numbers, places, span = drawn(plot, side)
        assert len(set(numbers)) == len(numbers) >= 2
        numbers = np.log10(numbers) if plot._axes[log] else numbers
        np.testing.assert_allclose(numbers, places, rtol=0, atol=0.025 * span)
