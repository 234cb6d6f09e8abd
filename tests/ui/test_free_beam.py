"""Askew scanners and other orbits, by mouse."""

import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab._files.tables.shifts import read_shifts
from napari_tomolab._ui.rig import outline
from napari_tomolab._ui.scanners.form import GeometryControl
from tests.free.rigs import EGG, RIGS, askew, cone, fan, parallel
from tests.free.test_exchange import VIEW, XML, assert_same_rays
from tests.truth import flat_error

GRID = tl.Grid((24, 36, 36), 2)


def stored(layer):
    return layer.metadata["tomolab"]


def test_an_askew_cone_is_scanned_drawn_and_reconstructed(ui):
    tl.show(EGG.rasterize(GRID), ui.viewer)
    panel, height = ui.open("Project"), ui.viewer.dims.point[0]
    form = panel.form["geometry"]
    ui.set(form, scanner="Cone beam", roll=6, lean=(2, 0), shifts="jitter")
    ui.click(panel, "Show geometry")
    corners = ui.viewer.layers["Detector"].data[:, 0]
    assert np.ptp(corners[:16, 0]) > 10
    p = stored(ui.run(panel))
    assert isinstance(p.geometry, tl.FreeBeam) and "roll=6" in tl.as_python(p)
    assert ui.viewer.dims.point[0] == pytest.approx(height, abs=1)
    ui.click(panel, "FDK")
    assert flat_error(stored(ui.run(ui.open("FDK"))), EGG) < 0.02


@pytest.mark.parametrize(
    ("scanner", "method"),
    [
        ("Saddle orbit", "CGLS"),
        ("Laminography, cone", "FDK"),
        ("Laminography, parallel", "FBP"),
        ("Tomosynthesis", "CGLS"),
    ],
)
def test_each_orbit_covers_the_object_and_leads_to_a_method_that_takes_it(bare, scanner, method):
    tl.show(EGG.rasterize(GRID), bare.viewer)
    panel = bare.open("Project")
    bare.set(panel.form["geometry"], scanner=scanner)
    p = stored(bare.run(panel))
    assert not p.data[:, [0, -1]].any() and not p.data[..., [0, -1]].any()
    assert panel.onward(p)[0] == method
    solver = bare.open(method)
    image = stored(bare.run(solver))
    assert not bare.message(solver, "warning")
    middle = np.abs(image.grid.coordinates(0)).argmin()
    ours, truth = image.data[middle], EGG.rasterize(image.grid).data[middle]
    assert np.corrcoef(ours.ravel(), truth.ravel())[0, 1] > 0.8
    if method == "CGLS":
        assert "tl.cgls" in bare.refusal(bare.open("FDK"))


def test_set_geometry_sets_a_scan_askew_and_shows_it_again(bare, tmp_path):
    shifts = np.sin(np.arange(90.0)).round(3)
    np.savetxt(tmp_path / "shifts.txt", shifts)
    true = askew(cone(90), roll=4, shifts=shifts)
    tl.show(tl.Projections(tl.project(EGG, true).data, cone(90)), bare.viewer)
    panel = bare.open("Set geometry")
    form = panel.form["geometry"]
    bare.set(form, roll=4, shifts="file")
    assert "file of shifts" in bare.refusal(panel)
    bare.set(form, shifts_file=tmp_path / "shifts.txt")
    layer = bare.run(panel)
    assert stored(layer).geometry == true
    bare.set(panel, image=layer)
    assert form.form["roll"].value == 4
    bare.set(form, roll=5)
    assert form.value == askew(cone(90), roll=5, shifts=shifts)


def test_set_geometry_takes_rtks_file_matrices_or_a_saved_beam(bare, tmp_path):
    true = askew(cone(), roll=6)
    (tmp_path / "rtk.xml").write_text(XML.format("\n".join(map(VIEW.format, cone().angles))))
    np.save(tmp_path / "matrices.npy", true.to_matrices())
    tl.write(tmp_path / "beam.json", true)
    tl.write(tmp_path / "short.json", true.take_views([1, 2]))
    scan = tl.show(tl.Projections(tl.project(EGG, true).data, cone()), bare.viewer)
    panel = bare.open("Set geometry")
    bare.set(panel.form["geometry"], scanner="Free beam, from a file")
    assert "Choose a geometry file" in bare.refusal(panel)
    for name in ("rtk.xml", "matrices.npy", "beam.json", "short.json"):
        bare.set(panel, image=scan)
        bare.set(panel.form["geometry"], scanner="Free beam, from a file", file=tmp_path / name)
        if name == "short.json":
            assert "(2, 80, 100)" in bare.refusal(panel)
        else:
            assert_same_rays(stored(bare.run(panel)).geometry, true)


@pytest.mark.parametrize("name", RIGS)
def test_the_form_and_the_drawing_take_any_free_beam(qtbot, name):
    beam, control = RIGS[name], GeometryControl(sized=False)
    control.value = beam
    assert control.value == beam
    control.form["offset"].value = (0, 2 * beam.column_pitch)
    row, column = np.subtract(*(g.frames().locate(np.zeros(3)) for g in (control.value, beam)))
    np.testing.assert_allclose([row, column + 2], 0, atol=1e-6)
    point = np.array([3.0 * bool(beam.rows), -9, 12])
    row, column = beam.frames().locate(point)
    start, end = outline.ray(beam, 2, row[2], column[2])
    assert np.linalg.norm(np.cross(end - start, point - start)) < 1e-6
    assert 0 < (point - start) @ (end - start) < (end - start) @ (end - start) or name == "wide"


def test_only_the_misalignments_that_a_scanner_can_have_are_offered(qtbot):
    control = GeometryControl()
    for geometry, offered in (
        (cone(), {"roll", "slant"}),
        (parallel(rows=None), {"slant"}),
        (fan(), {"slant"}),
        (fan(detector="arc"), set()),
        (tl.GammaCamera(angles=[0], columns=4, pixel=1, radius=50), set()),
    ):
        control.value = geometry
        control.form["roll"].value = 3
        assert {name for name in ("roll", "slant") if control.form.applies(name)} == offered
        assert (control.value == geometry) == ("roll" not in offered)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5\n-2\n", [[0, 1.5], [0, -2]]),
        ("shift\r\n1,5\r\n-2\r\n", [[0, 1.5], [0, -2]]),
        ("row, column\n1.5, 3\n-2, 0.5\n", [[1.5, 3], [-2, 0.5]]),
        ("# dx;dy\n1,5;3\n\n-2;0,5\n", [[3, 1.5], [0.5, -2]]),
        ("view,shift\n0,3\n1,2\n", [[0, 3], [0, 2]]),
        ("view\tX (px)\tY (px)\n0\t3\t1\n1\t-2\t4\n", [[1, 3], [4, -2]]),
        ("1.5 3\n-2 0.5\n", "which number is which"),
        ("row,column\n1.5,\n-2.5,\n", "which number is which"),
        ("1\n2\nlost\n", "Line 3"),
        ("x (mm)\n1\n2\n", "pixels"),
        ("nothing\n", "No line has a number"),
    ],
)
def test_a_file_of_shifts_is_read_as_it_is_headed(tmp_path, text, expected):
    (tmp_path / "shifts.csv").write_text(text, newline="")
    if isinstance(expected, str):
        with pytest.raises(tl.InputError, match=expected):
            read_shifts(tmp_path / "shifts.csv")
    else:
        np.testing.assert_array_equal(read_shifts(tmp_path / "shifts.csv"), expected)
