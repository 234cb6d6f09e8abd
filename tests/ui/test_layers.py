import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image

import napari_tomolab as tl
from napari_tomolab._model.conversion import as_data
from napari_tomolab._model.messages import collecting
from napari_tomolab._ui.layers import layer_kind, subject_of

GRID = tl.Grid((5, 6, 3), (2.0, 0.5, 1.5), (10, -4, 7))
BEAM = tl.ParallelBeam(angles=[0, 7, 31, 90, 140], columns=24, rows=6, pixel=2)


@pytest.fixture
def model():
    return ViewerModel()


def volume(**options):
    return tl.Volume(np.random.default_rng(0).random(GRID.shape), GRID, **options)


def test_voxels_lie_at_their_grid_positions(model):
    layer = tl.show(volume(), model)
    assert not layer.rgb and layer.ndim == 3
    expected = [GRID.coordinates(axis)[index] for axis, index in enumerate((4, 1, 2))]
    assert layer.data_to_world((4, 1, 2)) == pytest.approx(expected)
    assert {str(unit) for unit in layer.units} == {"millimeter"}


def test_a_layer_stands_for_its_data_until_it_is_changed(model):
    shown = volume(unit="1/mm")
    layer = tl.show(shown, model)
    layer.name = "renamed"
    assert as_data(layer) is shown
    layer.translate = layer.translate + np.array([1, 2, 3])
    moved = as_data(layer)
    assert moved.grid.center == pytest.approx((11, -2, 10))
    assert (moved.unit, moved.history) == ("1/mm", {"layer": "renamed"})


def test_an_edit_in_place_unties_a_phantom_from_its_shapes(model):
    layer = tl.show(tl.phantoms.shepp_logan().rasterize(tl.Grid((16, 16), 13)), model)
    assert as_data(layer).phantom is not None
    layer.data[3, 4] = 1
    assert not hasattr(as_data(layer), "phantom")


def test_the_transform_tool_mirrors_and_units_count():
    data = np.arange(12.0).reshape(3, 4)
    layer = Image(data, scale=(500, 250), units=("um", "um"))
    layer.affine = np.array([[1, 0, 1000], [0, -1, 0], [0, 0, 1]])
    read = as_data(layer)
    assert read.grid.spacing == pytest.approx((0.5, 0.25))
    assert read.grid.origin == pytest.approx((1.0, -0.75))
    np.testing.assert_array_equal(read.data, data[:, ::-1])


def test_pixels_are_taken_as_mm_with_a_note():
    with collecting() as messages:
        assert as_data(Image(np.zeros((3, 5)))).grid.spacing == (1, 1)
    assert "taken as mm" in messages.notes[0]


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        (lambda: Image(np.zeros((8, 8)), rotate=10), "rotated"),
        (lambda: Image(np.zeros((8, 8, 3)), rgb=True), "colour"),
        (lambda: Image(np.zeros((2, 2, 8, 8))), "4 axes"),
    ],
)
def test_layers_that_are_no_volume_are_refused(layer, cause):
    with pytest.raises(tl.InputError, match=cause):
        as_data(layer())


def test_labels_become_a_labels_layer_that_can_be_painted(model):
    regions = tl.Volume(np.arange(90).reshape(GRID.shape) % 3, GRID, unit="label")
    layer = tl.show(regions, model)
    assert layer_kind(layer) == "labels" and as_data(layer) is regions
    layer.data[0, 0, 0] = 7
    assert as_data(layer).data[0, 0, 0] == 7


def test_lazy_data_are_read_one_plane_at_a_time(model):
    read = []

    def plane(block_id=None):
        read.append(block_id[0])
        return np.full((1, 6, 3), block_id[0], np.float32)

    lazy = da.map_blocks(plane, chunks=((1,) * 50, (6,), (3,)), meta=np.empty((0, 0, 0), "f4"))
    layer = tl.show(tl.Volume(lazy, tl.Grid((50, 6, 3), 1)), model)
    assert len(set(read)) <= 3
    assert as_data(layer).data is lazy


def test_projections_lie_beside_the_volume_and_tell_their_angle(model):
    phantom = tl.phantoms.cylinder(diameter=70, height=30)
    body = tl.show(phantom.rasterize(tl.Grid((8, 20, 20), 4)), model)
    scan = tl.show(tl.project(phantom, BEAM), model)
    assert scan.extent.world[0, 2] - 1 > body.extent.world[1, 2] + 2
    for view, angle in enumerate(BEAM.angles):
        z = scan.data_to_world((view, 0, 0))[0]
        assert abs(z) < 16
        model.dims.set_point(0, z)
        assert model.canvas.overlays.text.text == f"View {view + 1} of 5: {angle:g}°"
    scan.visible = False
    assert not model.canvas.overlays.text.visible


def test_a_sinogram_tells_the_angle_under_the_cursor(model):
    sinogram = tl.show(tl.project(tl.phantoms.shepp_logan(), BEAM.replace(rows=None)), model)
    model.cursor.position = sinogram.data_to_world((2, 5))
    assert model.canvas.overlays.text.text == "View 3 of 5: 31°"


def test_the_users_own_text_overlay_stays(model):
    model.canvas.overlays.text.text = "mine"
    tl.show(tl.project(tl.phantoms.shepp_logan(), BEAM), model)
    assert model.canvas.overlays.text.text == "mine"


def test_a_result_shares_its_phantoms_window(model):
    phantom = tl.phantoms.shepp_logan(contrast="original")
    truth = tl.show(phantom, model)
    low, high = truth.contrast_limits
    assert low < 0.02 < high < 1.1 * low  # narrow enough for features of 1 %
    beam = tl.ParallelBeam(angles=tl.views(60, 180), columns=64, pixel=3.2)
    p = tl.project(phantom, beam)
    assert tl.show(tl.fbp(p), model).contrast_limits == [low, high]
    assert tl.show(tl.fbp(p, filter="none"), model).contrast_limits != [low, high]


@pytest.mark.parametrize("fill", [0, 5, -5, np.nan])
def test_flat_and_empty_images_get_a_valid_window(model, fill):
    low, high = tl.show(tl.Volume(np.full((4, 4), fill), tl.Grid((4, 4), 1)), model).contrast_limits
    assert low < high


def test_outliers_do_not_darken_the_picture_yet_stay_in_reach(model):
    data = np.random.default_rng(1).random((100, 100))
    data[5, 5], data[6, 6] = 50, np.inf
    layer = tl.show(tl.Volume(data, tl.Grid(data.shape, 1)), model)
    assert layer.contrast_limits[1] < 1.01 and layer.contrast_limits_range[1] == 50


def test_names_and_refusals(model):
    tl.show(volume(), model, name="FBP: Rods")
    assert subject_of(tl.show(volume(), model, name="FBP: Rods")) == "Rods"
    with pytest.raises(tl.InputError, match=r"tl\.Volume"):
        tl.show(np.zeros((3, 3)), model)
