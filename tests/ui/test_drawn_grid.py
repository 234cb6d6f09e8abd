"""An output grid that is drawn on the image."""

import numpy as np

import napari_tomolab as tl
from tests.truth import BODY, SLICE, parallel


def test_a_drawn_box_gives_that_part_of_the_image(bare):
    p = tl.project(SLICE, parallel(tl.views(48, 180), columns=48, pixel=4))
    tl.show(p, bare.viewer)
    panel = bare.open("FBP")
    form = panel.form["grid"].form
    form["mode"].value = "box"
    assert "no box yet" in bare.refusal(panel)
    form["box"].button.native.click()
    bare.viewer.layers[-1].add_rectangles([np.array([(-20, 0), (12, 40)], float)])
    layer = bare.run(panel)
    np.testing.assert_allclose(layer.data, tl.fbp(p).data[19:27, 24:34], atol=1e-3 * BODY)
    np.testing.assert_allclose(layer.translate, (-18, 2))
