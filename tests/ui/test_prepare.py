import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab._ui.layers import stored_in
from tests.prepare.scans import counted, lopsided, parallel, rms
from tests.truth import SLICE, fan, flat_error


@pytest.fixture(scope="module")
def scan():
    p = tl.project(lopsided(ndim=3), parallel(rows=5, center=52.0))
    scan = counted(tl.Projections(p.data, parallel(rows=5)))
    scan.data[..., 40] *= 0.8
    return scan


def test_the_preview_shows_what_the_button_gives(ui, scan):
    tl.show(scan, ui.viewer, name="Bone")
    panel = ui.open("Prepare")
    assert next(iter(ui.preview(panel))) == "Before, centre 47.50"
    ui.set(panel, rings=True, show="sinogram", row=1, hardening=(1, 0.1, 0))
    pictures = ui.preview(panel)
    layer = ui.run(panel)
    expected = tl.prepare(scan, rings=True, hardening=(1, 0.1))
    assert layer.name == "Prepared: Bone"
    assert stored_in(layer).geometry.center == pytest.approx(52, abs=0.25)
    np.testing.assert_allclose(layer.data, expected.data, atol=1e-6)
    np.testing.assert_allclose(pictures["After"], expected.data[:, 1], atol=1e-6)
    assert rms(pictures["After"] - pictures["Before"]) > 0.01
    assert "axis was found" in ui.message(panel)
    ui.set(panel, show="view")
    assert ui.preview(panel)["After"].shape == (5, 96)


def test_a_centre_is_chosen_from_a_sweep(ui, scan):
    tl.show(scan, ui.viewer)
    panel = ui.open("Prepare", preview=False)
    sweep = ui.run(panel, "Sweep centre", centering=None, reach=6, step=1.5)
    assert len(sweep.data) == 9
    panel.sweep.slider.setValue(7)
    assert round(sweep.world_to_data(ui.viewer.dims.point)[0]) == 7
    assert ui.viewer.dims.nsteps[0] == len(scan.data)
    ui.click(panel, "Use centre 52.00")
    assert stored_in(ui.run(panel)).geometry.center == 52


def test_a_bad_option_is_explained(ui, scan):
    tl.show(scan, ui.viewer)
    panel = ui.open("Prepare", preview=False)
    assert "off the detector" in ui.refusal(panel, centering="typed", center=500)


def findings(ui, panel):
    ui.until(lambda: not panel.findings.busy)
    return [finding.kind for finding in panel.findings.findings]


def test_each_fault_is_listed_and_its_button_cures_it(ui):
    true = fan(tl.views(200, -360), center=99.2)
    truth = tl.project(SLICE, true)
    data = truth.data + np.linspace(0, 0.4, 200)[:, None]
    data[70] = 0
    tl.show(tl.Projections(np.exp(-data), fan(tl.views(200))), ui.viewer)
    panel = ui.open("Prepare")
    assert findings(ui, panel) == ["logarithm"]
    ui.click(panel, "Correct the logarithm")
    for button in ("Fill in these frames", "Correct the drift", "Reverse the rotation"):
        findings(ui, panel)
        ui.click(panel, button)
    assert findings(ui, panel) == []
    assert panel.form["bad_views"].value == "70"
    p = stored_in(ui.run(panel))
    assert not ui.message(panel, "warning")
    assert flat_error(tl.fbp(p), SLICE) < 0.015
    assert "reverse=True" in tl.as_python(p)


def test_cures_for_one_scan_are_not_applied_to_the_next(ui):
    half = parallel(120, 180, 128)
    data = tl.project(lopsided(), half.replace(angles=2 * half.angles)).data
    tl.show(tl.Projections(data + 0.5, half), ui.viewer)
    panel = ui.open("Prepare", preview=False)
    for button in ("Use the angles that fit", "Make the air read 0"):
        findings(ui, panel)
        ui.click(panel, button)
    assert findings(ui, panel) == []
    p = stored_in(ui.run(panel))
    np.testing.assert_allclose(p.geometry.angles, 2 * half.angles)
    np.testing.assert_allclose(p.data, data, atol=1e-5)
    sound = tl.project(lopsided(), parallel())
    tl.show(sound, ui.viewer)
    assert findings(ui, panel) == []
    assert tl.as_python(stored_in(ui.run(panel))).endswith("tl.prepare(scan=projections)\n")
    assert "such as 3, 40-43" in ui.refusal(panel, bad_views="3 to 5")
