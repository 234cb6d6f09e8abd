"""What every panel must survive."""

import gc
import tracemalloc
import weakref

import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog, QPushButton

import napari_tomolab as tl
from napari_tomolab._ui.base import Panel
from napari_tomolab._ui.base.manifest import listed_panels
from napari_tomolab._ui.launch import main, open_example
from napari_tomolab._ui.layers import stored_in
from tests.truth import SLICE, SOLID, cone, flat_error, parallel

TITLES = [entry.title for entry in listed_panels()]
FEW = tl.views(12)
SMALL = parallel(tl.views(30, 180), columns=48, pixel=4)


def with_nans(geometry):
    data = np.ones(geometry.shape) * np.hanning(geometry.columns)
    data.flat[::17] = np.nan
    return tl.Projections(data, geometry)


AWKWARD = {
    "nothing": lambda viewer: None,
    "colour and 4D": lambda viewer: (
        viewer.add_image(np.ones((8, 9, 3), np.uint8), rgb=True),
        viewer.add_image(np.ones((2, 2, 8, 9))),
    ),
    "multiscale": lambda viewer: viewer.add_image(
        [np.ones((16, 16)), np.ones((8, 8))], multiscale=True
    ),
    "NaN slice": lambda viewer: (
        viewer.add_labels(np.ones((3, 8, 9), int)),
        viewer.add_image(np.full((8, 9), np.nan)),
    ),
    "turned": lambda viewer: viewer.add_image(np.ones((3, 8, 9)), rotate=20),
    "NaN sinogram": lambda viewer: tl.show(with_nans(parallel(FEW, columns=12)), viewer),
    "NaN helix": lambda viewer: tl.show(
        with_nans(cone(tl.views(36, 1080), columns=12, rows=4, feed=4)), viewer
    ),
    "NaN counts": lambda viewer: tl.show(
        with_nans(tl.GammaCamera(angles=FEW, columns=12, rows=2, pixel=4, radius=90)), viewer
    ),
}


@pytest.mark.parametrize("layers", AWKWARD)
@pytest.mark.filterwarnings("ignore:All-NaN")
def test_every_panel_gives_a_message_or_a_finite_result(bare, layers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where Save proposes to write
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "saved"), ""))
    AWKWARD[layers](bare.viewer)
    given = list(bare.viewer.layers)
    for title in TITLES:
        if title in ("Home", "Studies", "Phantom"):
            continue
        panel = bare.open(title)
        if isinstance(panel, Panel) and panel.action:
            bare.click(panel, panel.action)
            bare.wait(panel)
            said = bare.message(panel) + bare.hint(panel)
            assert said and "Unexpected" not in said, f"{title}: {said}"
        for layer in [layer for layer in bare.viewer.layers if layer not in given]:
            if isinstance(result := stored_in(layer), tl.Volume):
                assert np.isfinite(result.data).all(), title
            bare.viewer.layers.remove(layer)
        bare.close(panel)


def test_a_renamed_moved_or_edited_layer_counts_as_it_is_now(bare):
    layer, panel = tl.show(SLICE.rasterize(tl.Grid((90, 90), 2)), bare.viewer), bare.open("Project")
    before = bare.run(panel, geometry=SMALL).data
    layer.name, layer.translate = "<b>moved</b>", layer.translate + np.array([0, 8])
    panel.inputs.announce_source()  # as it would be by the time that a hand reaches the form
    moved = bare.run(panel, geometry=SMALL)
    assert moved.name == "Projections: <b>moved</b>"
    np.testing.assert_allclose(moved.data[0, 2:], before[0, :-2], atol=0.1 * before.max())
    plain = bare.run(bare.open("FBP")).data
    moved.data *= 2
    np.testing.assert_allclose(bare.run(bare.open("FBP")).data, 2 * plain, atol=1e-6)


def test_two_runs_at_once(ui):
    tl.show(tl.project(SOLID, parallel(rows=12, pixel=(4, 1))), ui.viewer)
    panels = [ui.open(title, preview=False) for title in ("OS-EM", "FBP")]
    for panel in panels:
        panel.run_button.click()
    ui.until(lambda: not any(panel.busy for panel in panels))
    assert [flat_error(stored_in(layer), SOLID) < 0.05 for layer in ui.viewer.layers[1:]] == [
        True
    ] * 2


def test_fifty_runs_hold_on_to_nothing(bare):
    tl.show(tl.project(SLICE, parallel(tl.views(30, 180))), bare.viewer)
    panel, results = bare.open("FBP"), []
    for run in range(50):
        if run == 10:
            tracemalloc.start()
        results.append(weakref.ref(bare.run(panel, grid=tl.Grid((512, 512), 0.4)).data))
        bare.viewer.layers.pop()
    bare.pump()
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert sum(result() is not None for result in results) <= 1
    assert held < 5e6


def test_three_clicks_from_the_example_to_its_reconstruction(ui):
    open_example(ui.viewer)
    panel = ui.open("Project")
    ui.run(panel)
    ui.click(panel, "FBP")
    truth, _, result = (*ui.viewer.layers, ui.run(ui.open("FBP")))
    np.testing.assert_allclose(result.extent.world, truth.extent.world, atol=1)
    assert flat_error(stored_in(result), stored_in(truth).phantom) < 0.05
    assert truth.visible
    tl.show(tl.project(SLICE, SMALL), ui.viewer)
    ui.pump()
    assert not truth.visible and truth in ui.viewer.layers


def test_an_unused_example_makes_way_for_a_scan(ui):
    open_example(ui.viewer)
    scan = tl.show(tl.project(SLICE, SMALL), ui.viewer)
    ui.pump()
    assert list(ui.viewer.layers) == [scan]


def test_home_opens_every_panel_and_each_fits_the_window(ui):
    home = ui.open("Home")
    assert set(home.buttons) == set(TITLES) - {"Home"}
    for title in home.buttons:
        ui.click(home, title)
        assert ui.viewer.window.geometry()[2:] == (1400, 900), title
        panel = ui.open(title)
        for button in panel.findChildren(QPushButton):
            needed = button.fontMetrics().horizontalAdvance(button.text())
            assert not button.isVisible() or needed < button.width(), (title, button.text())
        assert all(field.tip or not field.label for field in getattr(panel, "fields", ()))


def test_every_sample_opens(bare):
    from npe2 import PluginManager

    for sample in PluginManager.instance().get_manifest("napari-tomolab").contributions.sample_data:
        layers = bare.viewer.open_sample("napari-tomolab", sample.key)
        assert all(np.asarray(stored_in(layer).data).any() for layer in layers)


def test_without_a_display_a_picture_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert main([]) == 0
    assert str(next(tmp_path.glob("*.png"))) in capsys.readouterr().out
