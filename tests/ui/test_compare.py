import csv

import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab._ui.base.docks import PANEL_WIDTH
from napari_tomolab._ui.layers import stored_in
from tests.truth import BODY, SOLID, parallel


@pytest.fixture
def panel(ui):
    p = tl.project(SOLID, parallel(rows=20, pixel=(4, 1)), photons=1e4)
    tl.show(SOLID.rasterize(tl.Grid((50, 90, 90), 2)), ui.viewer, name="Truth")
    for name in ("hann", "ram-lak"):
        tl.show(tl.fbp(p, filter=name), ui.viewer, name=f"={name}")
    return ui.open("Compare")


def draw(ui, panel, name):
    panel.form[name].button.native.click()
    return ui.viewer.layers[-1]


def test_errors_of_all_results_and_their_export(ui, panel, tmp_path):
    ui.run(panel)
    table = panel.table.table
    assert list(table["layer"]) == ["=ram-lak", "=hann"]
    assert table["RMSE"][0] == tl.measure.errors(ui.viewer.layers[-1], ui.viewer.layers[0])["rmse"]
    table.to_csv(tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1][0] == "'=ram-lak"
    difference = stored_in(ui.run(panel, "Difference layer"))
    assert np.sqrt(np.nanmean(difference.data**2)) == pytest.approx(table["RMSE"][0], rel=1e-3)
    ui.run(panel, measure="Error against z")
    assert [len(z) for z, _ in panel.plot.series.values()] == [20, 20]


def test_profiles_follow_the_line_and_the_slice(ui, panel):
    ui.set(panel, measure="Profiles")
    assert "Press Draw" in ui.refusal(panel)
    draw(ui, panel, "line").add_lines([[[28, -60], [28, 40]]])
    ui.viewer.dims.set_point(0, 12)
    ui.until(
        lambda: "Truth" in panel.plot.series and panel.plot.series["Truth"][1].max() > 0.029, 10
    )
    assert len(panel.plot.series) == 3
    ui.viewer.dims.set_point(0, -20)
    ui.until(lambda: np.nanmax(panel.plot.series["Truth"][1]) < 0.021, 10)


def test_regions_give_mean_and_noise(ui, panel):
    ui.set(panel, measure="Regions")
    draw(ui, panel, "regions").add_rectangles(
        [[[2, -5, -30], [2, -5, 0], [2, 10, 0], [2, 10, -30]]]
    )
    ui.run(panel)
    assert panel.table.table["mean"] == pytest.approx([BODY] * 2, rel=0.02)
    assert panel.table.table["cov"][0] > 2 * panel.table.table["cov"][1]


def test_resolution_at_points(ui):
    grid = tl.Grid((80, 90), 0.5)
    y, x = grid.mesh()
    tl.show(
        tl.Volume(sum(2 ** (-4 * ((y - 3) ** 2 + (x - at) ** 2) / 4) for at in (-12, 12)), grid),
        ui.viewer,
    )
    panel = ui.open("Compare")
    ui.set(panel, measure="FWHM at points")
    draw(ui, panel, "points").add([[3.2, -12], [3, 12.3]])
    ui.run(panel)
    assert panel.table.table["fwhm"] == pytest.approx([2, 2], rel=0.01)
    ui.run(panel, measure="MTF")
    ((frequency, mtf),) = panel.plot.series.values()
    np.testing.assert_allclose(
        mtf, np.exp(-((2 * np.pi * frequency) ** 2) / (4 * np.log(2))), atol=0.01
    )
    ui.run(panel, measure="Point modulation")
    assert panel.table.table["modulation"] == pytest.approx([1], abs=0.01)


def test_results_stay_whole_in_a_dock_of_the_usual_width(ui, panel):
    ui.run(panel, measure="Error against z")
    ui.pump()
    assert panel.width() <= PANEL_WIDTH
    assert panel.plot.parentWidget() is panel and panel.rect().contains(panel.plot.geometry())
    ui.set(panel, as_table=True)
    assert panel.table.isVisible() and not panel.plot.isVisible()


def test_an_empty_viewer_is_told_what_to_do(bare):
    assert bare.refusal(bare.open("Compare")).startswith("There is nothing to measure yet.")
