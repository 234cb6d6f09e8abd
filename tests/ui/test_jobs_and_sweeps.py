"""Jobs in the status bar, footers that follow the layers, sweeps and enlarged pictures."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_tomolab as tl
from napari_tomolab._ui.base.docks import main_window
from napari_tomolab._ui.base.results import PARTIAL
from napari_tomolab._ui.base.status import JobStatus
from napari_tomolab._ui.layers import stored_in
from tests.truth import BODY, SLICE, SOLID, parallel

BEAM = parallel(tl.views(48, 180), columns=40, pixel=4.5)


def show_scan(viewer):
    return tl.show(tl.project(SLICE, BEAM), viewer, name="Projections: Body")


def start_endless(ui):
    panel, count = ui.open("SIRT"), len(ui.viewer.layers)
    ui.set(panel, iterations=10**6)
    ui.click(panel, "Reconstruct")
    ui.until(lambda: len(ui.viewer.layers) > count)
    return panel, ui.viewer.layers[-1]


def test_a_job_is_stopped_from_another_panel_and_an_abandoned_one_is_partial(ui):
    show_scan(ui.viewer)
    panel, layer = start_endless(ui)
    window = main_window(ui.open("FBP", preview=False))
    (status,) = window.statusBar().findChildren(JobStatus)
    ui.until(lambda: "left" in status.label.text())
    assert status.isVisible() and not panel.isVisible()
    ui.click(status, "Stop")
    ui.wait(panel)
    assert layer.name == f"SIRT, {len(panel.trace)} iterations: Body"
    assert PARTIAL not in stored_in(layer).notes

    panel, layer = start_endless(ui)
    ui.until(panel.plots.isVisible)
    assert panel.residual_plot.visibleRegion().boundingRect() == panel.residual_plot.rect()
    ui.close(panel)
    assert layer.name.endswith(", partial: Body") and PARTIAL in stored_in(layer).notes
    assert not window.statusBar().findChildren(JobStatus)


def test_a_cancelled_run_is_partial(bare):
    scan = show_scan(bare.viewer)
    panel, layer = start_endless(bare)
    bare.viewer.layers.remove(scan)
    bare.wait(panel)
    assert layer.name.endswith(", partial: Body") and PARTIAL in stored_in(layer).notes


@pytest.mark.parametrize("victim", [0, 1], ids=["input", "result"])
def test_a_footer_clears_when_its_layers_go(bare, victim):
    show_scan(bare.viewer)
    panel = bare.open("FBP")
    bare.run(panel)
    assert bare.message(panel) and panel.footer.onward.buttons
    del bare.viewer.layers[victim]
    assert not bare.message(panel) and not panel.footer.onward.buttons


def test_a_preview_follows_a_drawing(ui):
    show_scan(ui.viewer)
    panel = ui.open("DBP-POCS")
    ui.set(panel, iterations=3)
    panel.form["support"].button.native.click()
    assert not ui.preview(panel) and "no closed shape" in ui.refusal(panel)
    ui.viewer.layers[-1].add_ellipses([np.array([(0, 0), (85, 85)], float)])
    ui.until(lambda: panel.preview.picture.arrays, 60)
    assert not panel.preview.messages.lines and not ui.message(panel)
    ui.click(panel, "Enlarge")
    assert panel.preview.picture.enlarged.size() == main_window(panel).centralWidget().size()
    enlarged = panel.preview.picture.enlarged
    ui.click(enlarged, "Back to the image")
    assert panel.preview.picture.enlarged is None


@pytest.mark.parametrize("title", ["SIRT", "MAP-TV"])
def test_a_value_picked_from_a_sweep_gives_that_picture(ui, title):
    beam = parallel(tl.views(48, 180), columns=40, rows=5, pixel=4.5)
    tl.show(tl.project(SOLID, beam), ui.viewer, name="Projections: Body")
    ui.viewer.dims.set_point(0, 0)
    panel = ui.open(title)
    ui.click(panel, "Sweep an option")
    for text, cause in (
        ("2", "2 to 9"),
        ("1,5 2", "2 to 9"),
        ("0 1", "from 1"),
        ("1 2.5", "whole"),
    ):
        ui.set(panel.sweep, values=text)
        assert cause in ui.refusal(panel, "Sweep")
    ui.set(panel.sweep, values="1, 3, 6")
    ui.run(panel, "Sweep")
    large = panel.sweep.picture.enlarged.picture
    picture, place = large.arrays["Iterations 3"], large.cells()["Iterations 3"].center()
    QTest.mouseClick(large, Qt.MouseButton.LeftButton, pos=place.toPoint())
    assert panel.form["iterations"].value == 3 and panel.sweep.picture.enlarged is None
    z = ui.viewer.dims.point[0]
    volume = stored_in(ui.run(panel))
    index = np.abs(volume.grid.coordinates(0) - z).argmin()
    np.testing.assert_allclose(picture, volume.data[index], atol=1e-3 * BODY)
