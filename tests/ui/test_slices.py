import gc
import threading

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication

from napari_tomolab._ui.slices import pane as pane_module
from napari_tomolab._ui.slices.cuts import Level, Window, plan_cut
from napari_tomolab._ui.slices.panel import OrthogonalSlices
from napari_tomolab._ui.slices.reader import Cut

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
SPOT = (-6.0, 3.0, -4.5)  # where the marked voxel is


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def panel(qtbot, viewer):
    panel = OrthogonalSlices(viewer)
    qtbot.addWidget(panel)
    panel.resize(960, 300)
    panel.show()
    panel.crosshair.setChecked(False)
    return panel


def add_marked(viewer, **options):
    data = np.full((7, 11, 17), 0.2, np.float32)
    data[1, 8, 5] = 1
    placing = {"scale": (3, 1, 1.5), "translate": (-9, -5, -12), "units": ("mm",) * 3}
    return viewer.add_image(data, name="marked", contrast_limits=(0, 1), **placing | options)


def color(pane, position):
    QApplication.processEvents()
    return pane.grab().toImage().pixelColor(pane.to_screen(position).toPoint()).getRgb()[:3]


def turn_wheel(pane, at, notches, modifier=Qt.KeyboardModifier.NoModifier):
    still = (Qt.MouseButton.NoButton, modifier, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(pane, QWheelEvent(at, at, QPoint(), QPoint(0, 120 * notches), *still))


def settle(qtbot, panel):
    for pane in panel.panes:
        pane.grab()
        qtbot.waitUntil(lambda pane=pane: bool(pane.grab()) and not pane.reader.busy)


class Watched:
    """An array on disk, which notes what is asked of it and by which thread."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.ndim, self.size = array.ndim, array.size
        self.reads, self.broken = [], False

    def __getitem__(self, index):
        if threading.current_thread().name.startswith("tomolab-slices"):
            if self.broken:
                raise OSError("the disk is gone")
            self.reads.append(self.array[index].size)
        return self.array[index]


@pytest.mark.parametrize("z_up", [False, True])
def test_a_voxel_shows_at_its_place_in_every_pane(viewer, panel, z_up):
    add_marked(viewer)
    viewer.dims.point = SPOT
    panel.z_up.setChecked(z_up)
    for pane in panel.panes:
        for axis in pane.axes:
            voxel = np.eye(3)[axis] * (3, 1, 1.5)
            seen = [color(pane, SPOT + share * voxel)[0] for share in (-0.6, -0.4, 0.4, 0.6)]
            assert seen == [51, 255, 255, 51]
    coronal = panel.panes[1]
    assert (coronal.to_screen(SPOT).y() > coronal.height() / 2) == z_up
    assert panel.readout.text() == "marked: 1"


@pytest.mark.parametrize(
    ("blending", "expected"),
    [
        ("translucent", (26 + 64, 26, 26)),
        ("additive", (51 + 64, 51, 51)),
        ("opaque", (128, 0, 0)),
        ("minimum", (51, 0, 0)),
        ("multiplicative", (26, 0, 0)),
    ],
)
def test_layers_on_other_grids_blend_with_their_own_look(viewer, panel, blending, expected):
    add_marked(viewer)
    top = viewer.add_image(np.full((2, 2, 2), 25.0), scale=(4,) * 3, units=("mm",) * 3, rgb=False)
    viewer.dims.point = (0, 0, 0)
    color(panel.panes[0], (0, 2, 2))
    top.colormap, top.contrast_limits, top.gamma = "red", (0, 100), 0.5
    top.opacity, top.blending = 0.5, blending
    assert color(panel.panes[0], (0, 2, 2)) == pytest.approx(expected, abs=2)
    assert color(panel.panes[0], (0, 2, -4)) == (51, 51, 51)
    top.visible = False
    assert color(panel.panes[0], (0, 2, 2)) == (51, 51, 51)


def test_labels_follow_the_brush_and_colour_images_show(viewer, panel):
    viewer.add_image(np.full((9, 9, 3), (10, 200, 30), np.uint8), rgb=True)
    labels = viewer.add_labels(np.zeros((5, 9, 9), np.uint8), opacity=1)
    viewer.dims.point = (2, 4, 4)
    assert color(panel.panes[1], (2, 4, 4)) == (10, 200, 30)  # a 2D layer extends along z
    labels.brush_size = 1
    labels.paint((2, 4, 4), 7)
    assert color(panel.panes[1], (2, 4, 4)) == pytest.approx(255 * labels.get_color(7)[:3], abs=1)
    assert panel.readout.text().endswith(": 7  |  Image: 10 200 30")


def test_a_turned_layer_and_one_in_other_units_land_where_napari_puts_them(viewer, panel):
    layer = add_marked(viewer, rotate=30)
    viewer.dims.point = spot = layer.data_to_world((1, 8, 5))
    assert [color(pane, spot)[0] for pane in panel.panes] == [255] * 3
    layer.visible = False
    add_marked(viewer, scale=(0.3, 0.1, 0.15), translate=(-0.9, -0.5, -1.2), units=("cm",) * 3)
    np.testing.assert_allclose(panel.scene.bounds, [[-10.5, -5.5, -12.75], [10.5, 5.5, 12.75]])


def test_zooming_keeps_the_pointers_place_and_dragging_pans(qtbot, viewer, panel):
    add_marked(viewer)
    viewer.dims.point = SPOT
    axial = panel.panes[0]
    assert color(axial, SPOT)[0] == 255
    at, beside = axial.to_screen(SPOT), np.add(SPOT, (0, 0, 1))
    millimetre = axial.to_screen(beside).x() - at.x()
    turn_wheel(axial, at, 2)
    assert axial.to_screen(beside).x() - at.x() == pytest.approx(1.25**2 * millimetre)
    qtbot.mousePress(axial, RIGHT, pos=QPoint(50, 50))
    qtbot.mouseMove(axial, QPoint(80, 40))
    qtbot.mouseRelease(axial, RIGHT, pos=QPoint(80, 40))
    assert (axial.to_screen(SPOT) - at - QPointF(30, -10)).manhattanLength() < 1e-6
    assert color(axial, SPOT)[0] == 255
    panel.fit.click()
    assert axial.to_screen(SPOT) == at
    turn_wheel(axial, at, 1, Qt.KeyboardModifier.ControlModifier)
    qtbot.keyClick(axial, Qt.Key.Key_Left)
    assert viewer.dims.point == (-3, 3, -6)


def test_a_pyramid_is_read_at_the_screens_detail_and_only_once(qtbot, viewer, panel):
    levels = [Watched(np.broadcast_to(np.uint8(200), (n, n, n))) for n in (4096, 1024, 256)]
    layer = viewer.add_image(levels, multiscale=True, contrast_limits=(0, 255))
    settle(qtbot, panel)
    qtbot.waitUntil(lambda panel=panel: panel.readout.text().endswith("200"))
    assert set(levels[0].reads) == {1}
    assert max(levels[1].reads + levels[2].reads) <= 512**2
    for level in levels:
        level.reads.clear()
    layer.contrast_limits = (0, 200)
    assert color(panel.panes[2], (2000,) * 3) == (255, 255, 255)
    settle(qtbot, panel)
    assert not any(level.reads for level in levels)
    panel.scene.change(zoom=100.0)
    settle(qtbot, panel)
    assert len(levels[0].reads) == 3
    assert max(levels[0].reads) < 70**2
    levels[0].broken = True
    panel.scene.step(0, 1)
    settle(qtbot, panel)
    assert "the disk is gone" in panel.panes[0].messages[0]


def test_a_cut_that_would_read_everything_waits_to_be_asked(qtbot, viewer, panel, monkeypatch):
    monkeypatch.setattr(pane_module, "LARGE_CUT", 5000)
    viewer.add_image(da.ones((20, 30, 30), dtype="f4", chunks=(1, 30, 30)), contrast_limits=(0, 2))
    settle(qtbot, panel)
    assert [len(pane.reader.cuts) for pane in panel.panes] == [1, 0, 0]
    assert "72 kB" in panel.panes[1].messages[0]
    qtbot.waitUntil(panel.large_cuts.isVisible)
    panel.large_cuts.click()
    settle(qtbot, panel)
    assert color(panel.panes[1], (10, 15, 15)) == (128, 128, 128)


def test_two_and_four_axes(viewer, panel):
    viewer.add_image(np.array([[np.nan, 1]] * 5), contrast_limits=(0, 1), colormap="red")
    assert color(panel.panes[0], (0, 2, 1)) == (255, 0, 0)
    assert [pane.isVisible() for pane in panel.panes] == [True, False, False]
    viewer.add_image(np.arange(3.0).reshape(3, 1, 1, 1) * np.ones((5, 5, 5)), name="frames")
    viewer.dims.set_point(0, 2)
    assert color(panel.panes[2], (2, 2, 2)) == (255, 255, 255)
    assert panel.readout.text().startswith("frames: 2")
    viewer.layers.clear()
    color(panel.panes[0], (0, 0, 0))
    assert panel.readout.text() == ""


@given(st.permutations(range(3)), st.integers(0, 2), st.integers(0, 2**32 - 1))
def test_every_sample_is_the_voxel_at_its_place(order, normal, seed):
    rng = np.random.default_rng(seed)
    data = rng.random((9, 14, 23))
    matrix = np.diag(rng.uniform(0.3, 3, 3) * rng.choice([-1, 1], 3))[list(order)]
    level = Level(data, matrix, np.array(data.shape) / 2)
    axes = tuple(axis for axis in range(3) if axis != normal)
    low, high = tuple(-rng.uniform(1, 9, 2)), tuple(rng.uniform(1, 9, 2))
    window = Window(axes, tuple(rng.uniform(-1, 1, 3)), low, high, rng.uniform(0.05, 1.5))
    request = plan_cut(level, window, (0, 1))
    cut, position = Cut(request, 0, request.read()), np.array(window.point)
    for sample in np.ndindex(request.shape):
        position[list(axes)] = request.origin + np.multiply(sample, request.step)
        voxel = tuple(np.rint(matrix @ position + level.offset).astype(int))
        assert cut.value_at(position[list(axes)]) == data[voxel]


def test_in_a_real_viewer(qtbot, ui):
    viewer = ui.viewer
    add_marked(viewer)
    callbacks = len(viewer.mouse_drag_callbacks)
    panel = ui.open("Orthogonal slices")
    dock = panel.parentWidget()
    assert dock.parentWidget().dockWidgetArea(dock) == Qt.DockWidgetArea.BottomDockWidgetArea
    axial, coronal, _ = panel.panes
    qtbot.waitUntil(coronal.isVisible)
    qtbot.mouseClick(coronal, LEFT, pos=coronal.to_screen(SPOT).toPoint())
    qtbot.mouseClick(axial, LEFT, pos=axial.to_screen(SPOT).toPoint())
    assert viewer.dims.current_step == (1, 8, 5)
    qtbot.waitUntil(lambda panel=panel: panel.readout.text().endswith("marked: 1"))

    viewer.dims.set_current_step(0, 5)
    viewer.reset_view()
    qtbot.waitUntil(lambda panel=panel: panel.positions[0].value() == 6)
    canvas = viewer.window._qt_viewer.canvas.native
    qtbot.mouseClick(canvas, LEFT, pos=canvas.rect().center())
    assert viewer.dims.point == pytest.approx((6, 0, 0))

    dock.setFloating(True)
    viewer.theme = "light"
    assert color(axial, (6, 3, -5)) == (51, 51, 51)
    assert axial.grab().toImage().pixelColor(axial.width() - 3, 3).name() == "#ffffff"
    viewer.window.remove_dock_widget(panel)
    panel.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    del panel, axial, coronal
    gc.collect(0)
    add_marked(viewer)
    viewer.dims.set_current_step(0, 2)
    assert len(viewer.mouse_drag_callbacks) == callbacks
