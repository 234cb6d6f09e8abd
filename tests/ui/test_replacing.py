"""Layers whose file is replaced while they are open."""

import numpy as np

import napari_tomolab as tl
from napari_tomolab._ui.layers import stored_in
from tests.large.small import P


def test_a_lazy_layer_saved_over_its_own_file_goes_on_working(bare, tmp_path):
    tl.write(path := tmp_path / "p.tomo.tif", P)
    part = tl.show(tl.read(path, lazy=True, rows=(1, 3)), bare.viewer)
    layer = tl.show(tl.read(path, lazy=True), bare.viewer)
    panel = bare.open("Save")
    bare.run(panel, data=layer, path=path, replace=True)
    np.testing.assert_array_equal(np.asarray(layer.data), P.data)
    np.testing.assert_array_equal(tl.fbp(layer).data, tl.fbp(P).data)
    assert layer.visible and part.name.endswith("(replaced on disk)")
    other = tl.show(tl.fbp(P), bare.viewer)
    assert "exists" in bare.refusal(panel, data=other)


def test_the_layer_of_an_overwritten_result_is_hidden_and_marked(bare, tmp_path):
    tl.show(P, bare.viewer)
    panel = bare.open("FBP", preview=False)
    old = bare.run(panel, to_disk=True, folder=tmp_path / "v")
    assert bare.run(panel) is not old and old.visible
    new = bare.run(panel, overwrite=True, filter="hann")
    assert not old.visible and old.name.endswith("(replaced on disk)")
    np.testing.assert_allclose(stored_in(new).data, tl.fbp(P, filter="hann").data, atol=1e-6)
