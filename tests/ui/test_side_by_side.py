from dataclasses import replace
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QImage
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog

import napari_tomolab as tl
from napari_tomolab._ui.side_by_side.difference import Difference
from napari_tomolab._ui.side_by_side.panel import SideBySidePanel
from napari_tomolab._ui.side_by_side.windows import Scale
from napari_tomolab._ui.slices.panel import OrthogonalSlices
from tests.truth import SOLID
from tests.ui.test_misuse import AWKWARD
from tests.ui.test_slices import turn_wheel

LEFT = Qt.MouseButton.LeftButton
SPOT, PLAIN = (6.0, -6.0, 10.0), (6.0, 9.0, -9.0)  # within the bright cube, and beside it


def marked(spacing=2, gain=1.0, unit="1/mm"):
    grid = tl.Grid([side // spacing for side in (24, 32, 40)], spacing)
    z, y, x = (abs(axis - at) < 2 for axis, at in zip(grid.mesh(), SPOT, strict=True))
    return tl.Volume(gain * np.where(z & y & x, 0.04, 0.01), grid, unit=unit)


def add_result(ui, volume, name):
    history = {"call": "fbp", "arguments": {"p": {"layer": "Truth"}}}
    return tl.show(replace(volume, history=history), ui.viewer, name=name)


def open_on_results(ui):
    tl.show(marked(1), ui.viewer, name="Truth").contrast_limits = (0, 0.04)
    add_result(ui, marked(4), "<b>Coarse</b>")
    add_result(ui, marked(2, gain=0.8), "Dim")
    ui.viewer.dims.set_point(0, SPOT[0])
    panel = ui.open(SideBySidePanel)
    if not panel.stage.isVisible():  # there is no window
        panel.stage.resize(700, 500)
    return panel


@pytest.fixture
def panel(bare):
    return open_on_results(bare)


def pixels_at(panel, position):
    layout = panel.stage.drawing.layout
    v, u = np.delete(position, panel.scene.normal)
    return [layout.transform(frame).map(QPointF(u, v)) for frame in layout.frames]


def painted(ui, panel):
    ui.pump()
    ui.until(lambda: not panel.stage.grab().isNull() and not panel.stage.reader.busy, 20)
    return panel.stage.grab().toImage()


def colors(ui, panel, position):
    image = painted(ui, panel)
    return np.array(
        [image.pixelColor(x.toPoint()).getRgb()[:3] for x in pixels_at(panel, position)]
    )


def titles(panel):
    return [coat.title for coat in panel.scene.sheet().coats]


def bars(panel):
    return [(scale.label, *scale.ticks()) for scale in panel.scene.sheet().scales]


def test_all_grids_show_the_same_place_in_one_window(bare, panel):
    assert titles(panel) == ["Truth (reference)", "<b>Coarse</b>", "Dim"]
    assert bars(panel) == [("1/mm", "0", "0.02", "0.04")]
    assert colors(bare, panel, PLAIN)[:, 0] == pytest.approx([64, 64, 51], abs=1)
    for plane in range(3):
        bare.set(panel, plane=plane)
        bare.viewer.dims.set_point(plane, SPOT[plane])
        assert colors(bare, panel, SPOT)[:, 0] == pytest.approx([255, 255, 204], abs=1)
        bare.viewer.dims.set_point(plane, -SPOT[plane])
        assert colors(bare, panel, SPOT)[:, 0] == pytest.approx([64, 64, 51], abs=1)
    assert panel.scene.sheet().caption == "x plane, x = -10 mm"


def test_the_difference_is_dark_where_they_agree(bare, panel):
    bare.set(panel, mode="Difference")
    _, same, lower = colors(bare, panel, SPOT)
    assert same.max() <= 1 and lower == pytest.approx([180, 230, 255], abs=1)
    assert bars(panel)[1] == ("Difference (1/mm)", "-0.008", "0", "0.008")
    bare.set(panel, reference=None)
    assert "Choose the truth" in panel.scene.sheet().tiles[0].problem


@pytest.mark.parametrize("kind", ["phantom", "resampled", "same grid", "mirrored", "flat"])
def test_a_cut_of_the_difference_is_what_measure_gives(bare, kind):
    grid = tl.Grid((7, 12, 15), (9, 11, 10), center=(3, -4, 5))
    truth = SOLID.rasterize(grid if kind == "same grid" else tl.Grid((20, 24, 20), 6))
    truth = truth if kind == "phantom" else tl.Volume(truth.data, truth.grid, unit=truth.unit)
    grid = tl.Grid((12, 15), 10) if kind == "flat" else grid
    image = tl.Volume(np.random.default_rng(0).random(grid.shape) / 50, grid, unit=truth.unit)
    reference, layer = tl.show(truth, bare.viewer), tl.show(image, bare.viewer)
    if kind == "mirrored":
        layer.scale, layer.translate = (9, -11, 10), layer.translate * (1, -1, 1)
    whole = tl.measure.difference(layer, reference).data
    whole = whole[:, ::-1] if kind == "mirrored" else whole
    some, all_rows = slice(1, 7, 2), slice(0, 12, 1)
    for index in ((2, all_rows, some), (some, 3, some), (some, some, 9)):
        index = index[-grid.ndim :]
        np.testing.assert_allclose(Difference(layer, reference)[index], whole[index], atol=1e-6)


def test_windows_and_units(bare, panel):
    bare.set(panel, window="Brain", water=0.025)
    assert bars(panel) == [("1/mm", "0.025", "0.026", "0.027")]
    add_result(bare, marked(gain=1e4, unit="HU"), "CT")
    bare.pump()
    assert bars(panel)[1] == ("HU", "0", "40", "80") and "units differ" in bare.hint(panel)
    bare.set(panel, window="Full range")
    assert [bar[1::2] for bar in bars(panel)] == [("0.008", "0.04"), ("100", "400")]
    bare.set(panel, mode="Difference")
    assert "units differ" in panel.scene.sheet().tiles[-1].problem
    bare.set(panel, mode="Side by side", shared=True)
    assert bars(panel) == [("1/mm, HU", "0", "200", "400")]
    bare.set(panel, window="Custom", limits=(3, 1))
    assert "Black must lie below white" in bare.hint(panel)
    assert Scale((1000.01, 1000.03), "").ticks() == ["1000.01", "1000.02", "1000.03"]


def test_it_follows_the_layers_but_keeps_what_the_user_chose(bare, panel):
    panel.show()
    box = panel.form["results"].boxes[1]
    bare.until(lambda: box.height() > 10, 5)
    QTest.mouseClick(box, LEFT, pos=QPoint(8, 8))
    assert titles(panel)[1:] == ["<b>Coarse</b>"]
    for number in range(7):
        add_result(bare, marked(4), str(number))
    bare.pump()
    assert titles(panel)[1:] == [*"123456"]
    del bare.viewer.layers[2:]
    bare.pump()
    assert titles(panel)[1:] == ["<b>Coarse</b>"] and len(panel.form["reference"].layers) == 2
    bare.viewer.layers.clear()
    painted(bare, panel)
    assert panel.stage.drawing is None and "nothing to compare" in bare.refusal(panel)


def test_a_foreign_layer_leaves_the_scale_bar_its_unit(bare, panel):
    bare.viewer.add_image(np.ones((3, 4, 5)), name="Foreign")
    painted(bare, panel)
    assert panel.stage.drawing.unit == "mm" and titles(panel)[-1] == "Foreign (no unit)"


def test_a_volume_on_disk_is_read_in_the_background(bare, panel):
    volume = marked(gain=0.5)
    add_result(bare, replace(volume, data=da.from_array(volume.data, chunks=4)), "Lazy")
    bare.pump()
    assert "Reading…" in panel.stage.compose().remarks.values()
    assert colors(bare, panel, SPOT)[-1, 0] == pytest.approx(128, abs=1)


@pytest.mark.parametrize("ending", [".png", ".pdf", ".svg"])
def test_the_figure(bare, panel, tmp_path, monkeypatch, ending):
    path = tmp_path / f"figure{ending}"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    bare.run(panel)
    assert list(tmp_path.iterdir()) == [path]
    if ending == ".png":
        image = QImage(str(path))
        assert image.width() > 4000 and round(image.dotsPerMeterX() * 0.0254) == 600
        assert image.pixelColor(0, 0).name() == "#ffffff"
    elif ending == ".svg":
        texts = {text.strip() for text in ElementTree.parse(path).getroot().itertext()}
        assert {"<b>Coarse</b>", "0.04", "1/mm", "10 mm", "z plane, z = 6 mm"} <= texts
    else:
        assert path.read_bytes().startswith(b"%PDF") and b"/Image" in path.read_bytes()
    path = tmp_path / "gone" / path.name
    assert "doesn't exist" in bare.refusal(panel)


def test_only_a_patient_has_letters_and_anatomical_planes(bare, qtbot, tmp_path):
    pytest.importorskip("nibabel")
    tl.write(tmp_path / "ct.nii", marked())
    layer = tl.show(tl.read(tmp_path / "ct.nii"), bare.viewer)
    panel, slices = bare.open(SideBySidePanel), bare.open(OrthogonalSlices)
    panel.stage.resize(700, 500)
    bare.set(panel, plane=1)
    assert (
        slices.panes[1].name == "Coronal" and panel.form["plane"].native.currentText() == "Coronal"
    )
    panel.save(tmp_path / "f.svg")
    bare.wait(panel)
    texts = ElementTree.parse(tmp_path / "f.svg").findall(".//{*}text")
    assert [x.text for x in texts if len(x.text) == 1 and x.text.isalpha()] == [*"RLSI"]
    painted(bare, panel)
    assert pixels_at(panel, SPOT)[0].y() < pixels_at(panel, (0, 0, 0))[0].y()  # the head is up
    layer.scale = (2, 2, -2)
    assert slices.panes[1].name == "y plane" and not panel.scene.sheet().tiles[0].of_patient


def test_by_mouse_over_the_canvas(ui):
    panel = open_on_results(ui)
    stage, central = panel.stage, panel.window().centralWidget()
    painted(ui, panel)
    assert central.childAt(central.rect().center()) is stage
    assert 0.85 * central.height() < stage.height() < central.height()  # the slider stays free
    scale = stage.drawing.layout.scale
    turn_wheel(stage, pixels_at(panel, SPOT)[1], 3)
    assert colors(ui, panel, SPOT)[:, 0] == pytest.approx([255, 255, 204], abs=1)
    assert stage.drawing.layout.scale == pytest.approx(1.25**3 * scale, rel=0.01)
    before = pixels_at(panel, SPOT)
    drag(stage, before[0].toPoint(), before[0].toPoint() + QPoint(15, 0))
    painted(ui, panel)
    moved = [new.x() - old.x() for new, old in zip(pixels_at(panel, SPOT), before, strict=True)]
    assert moved == pytest.approx([15] * 3)
    panel.scene.fit()
    height = ui.viewer.dims.point[0]
    turn_wheel(stage, before[0], -3, Qt.KeyboardModifier.ControlModifier)
    assert ui.viewer.dims.point[0] == pytest.approx(height - 3, abs=0.51)
    ui.viewer.dims.set_point(0, SPOT[0])

    ui.set(panel, mode="Colour overlay")
    assert colors(ui, panel, SPOT)[0] == pytest.approx([255, 204, 255], abs=1)
    ui.set(panel, mode="Swipe")
    assert colors(ui, panel, SPOT)[0, 0] == pytest.approx(204, abs=1)
    frame = stage.drawing.layout.frames[0].toRect()
    drag(stage, frame.center(), frame.topRight())
    assert colors(ui, panel, SPOT)[0, 0] == 255

    ui.open("Compare")
    assert stage.isHidden()
    panel.parentWidget().show()
    assert stage.isVisible()
    ui.close(panel)
    ui.pump()
    assert not central.findChildren(type(stage))


def drag(widget, start, end):
    QTest.mousePress(widget, LEFT, pos=start)
    QTest.mouseMove(widget, end)
    QTest.mouseRelease(widget, LEFT, pos=end)


@pytest.mark.parametrize("layers", ["colour and 4D", "multiscale", "NaN slice", "turned"])
@pytest.mark.filterwarnings("ignore:All-NaN")
def test_awkward_layers_give_a_picture_or_a_message(bare, panel, layers):
    AWKWARD[layers](bare.viewer)
    for mode, window in (("Difference", "Full range"), ("Swipe", "Narrow")):
        bare.set(panel, shared=True, mode=mode, window=window, plane=1)
        painted(bare, panel)
        assert not any("Can't" in remark for remark in panel.stage.drawing.remarks.values())
        assert not bare.message(panel) and "Unexpected" not in bare.hint(panel)
