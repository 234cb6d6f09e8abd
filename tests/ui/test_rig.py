import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab._ui.rig import outline

POINT = np.array([4.0, -11.0, 17.0])
DETECTOR = {"angles": [10, 75, 200, 310], "columns": 120, "rows": 90, "pixel": (1.0, 1.2)}
SOURCE = {**DETECTOR, "center": 55.5, "source_axis": 70, "source_detector": 130}
HELIX = tl.ConeBeam(**SOURCE, detector="arc", feed=-12, z_start=6)
GEOMETRIES = {
    "parallel": tl.ParallelBeam(**DETECTOR, row_center=30),
    "fan": tl.FanBeam(**SOURCE),
    "arc fan": tl.FanBeam(**SOURCE, detector="arc"),
    "cone": tl.ConeBeam(**SOURCE, z_start=-3),
    "helix": HELIX,
    "gamma camera": tl.GammaCamera(**DETECTOR | {"columns": 48, "rows": 16}, radius=60),
}


@pytest.mark.parametrize("geometry", GEOMETRIES.values(), ids=GEOMETRIES)
def test_the_trace_is_where_a_bead_projects(geometry):
    bead = tl.phantoms.Phantom([tl.phantoms.Ellipsoid(size=5, center=POINT)])
    data = tl.project(bead, geometry).data
    weights = data / data.sum(axis=(1, 2), keepdims=True)
    row, column = geometry.frames().locate(POINT)
    columns = (column - geometry.center) * geometry.column_pitch
    rows = (row - geometry.row_center) * geometry.row_pitch
    np.testing.assert_allclose(weights.sum(1) @ geometry.column_positions(), columns, atol=0.25)
    np.testing.assert_allclose(weights.sum(2) @ geometry.row_positions(), rows, atol=0.25)
    for view in range(4):  # and the ray drawn to it passes through the point
        start, end = outline.ray(geometry, view, row[view], column[view])
        assert np.linalg.norm(np.cross(end - start, POINT - start)) < 1e-6


def test_the_source_path_follows_the_conventions():
    turn = np.radians(HELIX.angles)
    expected = np.stack([6 - 12 * (HELIX.angles - 10) / 360, -70 * np.cos(turn), 70 * np.sin(turn)])
    np.testing.assert_allclose(outline.orbit_points(HELIX), expected.T)


def test_project_draws_its_scanner_follows_the_form_and_tidies_up(ui):
    phantom = tl.show(tl.phantoms.shepp_logan().rasterize(tl.Grid((16, 16), 13)), ui.viewer)
    panel = ui.open("Project")
    form = panel.form["geometry"].form
    form["scanner"].value = "Fan beam"
    ui.click(panel, "Show geometry")
    assert ui.viewer.dims.ndisplay == 3
    form["source_axis"].value = 333
    starts = ui.viewer.layers["Source path"].data[:, 0]
    np.testing.assert_allclose(np.linalg.norm(starts, axis=1), 333, rtol=1e-5)
    ui.click(panel, "Hide geometry")
    assert list(ui.viewer.layers) == [phantom] and ui.viewer.dims.ndisplay == 2


def test_a_picked_point_moves_the_trace_and_the_plot(bare):
    scan = tl.show(tl.Projections(np.zeros(HELIX.shape), HELIX), bare.viewer)
    panel = bare.open("Show geometry")
    bare.click(panel, "Pick a point")
    layers = bare.viewer.layers
    assert layers.selection.active.mode == "add" and not scan.visible
    layers.selection.active.add(POINT)
    rows, columns = HELIX.frames().locate(POINT)
    assert panel.form["point"].value == tuple(POINT) and bare.viewer.dims.ndisplay == 3
    np.testing.assert_allclose(panel.plot.series["Column"][1], columns)
    start = outline.on_detector(HELIX, 0, rows[0], columns[0])
    np.testing.assert_allclose(layers["Trace"].data[0, 0], start, rtol=1e-5)
    bare.click(panel, "Hide geometry")
    assert list(layers) == [scan] and scan.visible
