from xml.etree import ElementTree

import imageio.v3 as iio
import numpy as np
import pytest
from napari.qt import get_stylesheet
from qtpy.QtWidgets import QVBoxLayout, QWidget

import napari_tomolab as tl
from napari_tomolab._ui.plot import LinePlot


@pytest.fixture
def plot(qtbot):
    plot = LinePlot("z (mm)", "error <i>%</i>", log_y=True)
    qtbot.addWidget(plot)
    plot.set_series("<b>mine</b> & yours", [0, 1, 2, 3], [1, 0, 100, 10], style="line+points")
    return plot


def test_points_are_appended_and_curves_removed(plot):
    plot.append("live", 1, 5)
    plot.append("live", [2, 3], [4, 2])
    np.testing.assert_array_equal(plot.series["live"], [[1, 2, 3], [5, 4, 2]])
    plot.remove_series("live")
    assert list(plot.series) == ["<b>mine</b> & yours"]
    plot.clear()
    assert plot.series == {}
    with pytest.raises(tl.InputError, match="as many"):
        plot.set_series("odd", [1, 2], [1])


def test_svg_keeps_markup_as_text(plot, tmp_path):
    plot.save(tmp_path / "plot.svg")
    text = "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert "<b>mine</b> & yours" in text
    assert "error <i>%</i>" in text


def test_png_shows_the_curve_on_white(plot, tmp_path):
    plot.save(tmp_path / "plot.png")
    image = iio.imread(tmp_path / "plot.png")[..., :3]
    assert (image[0, 0] == 255).all()
    assert (image == (0x00, 0x72, 0xB2)).all(axis=-1).sum() > 500


@pytest.mark.parametrize("name", ["plot.jpg", "absent/plot.png", "absent/plot.svg"])
def test_a_bad_file_name_is_refused(plot, tmp_path, name):
    with pytest.raises(tl.InputError, match="Can't"):
        plot.save(tmp_path / name)


def test_the_ground_follows_the_theme(qtbot):
    window = QWidget()
    qtbot.addWidget(window)
    plot = LinePlot()
    QVBoxLayout(window).addWidget(plot)
    window.show()
    for theme, dark in (("dark", True), ("light", False), ("dark", True)):
        window.setStyleSheet(get_stylesheet(theme))
        assert (plot.grab().toImage().pixelColor(4, 4).lightness() < 128) == dark
