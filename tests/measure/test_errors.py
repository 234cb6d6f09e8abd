import dask.array as da
import numpy as np
import pytest
from skimage import metrics

import napari_tomolab as tl
from napari_tomolab import measure
from napari_tomolab.measure import _masks

GRID = tl.Grid((16, 20, 25), (2, 1, 1.5), (3, -1, 2))


def noisy_pair(shape):
    rng = np.random.default_rng(0)
    truth = rng.random(shape).cumsum(axis=-1).astype(np.float32)
    grid = tl.Grid(shape, 1)
    return tl.Volume(truth + rng.normal(0.1, 0.5, shape), grid), tl.Volume(truth, grid)


def ramp(grid):
    z, y, x = grid.mesh()
    return tl.Volume(100 + z + 2 * y - 3 * x, grid)


@pytest.fixture(params=[2**22, 1], ids=["whole", "in slabs"])
def _slabs(request, monkeypatch):
    monkeypatch.setattr(_masks, "_VOXELS_AT_ONCE", request.param)


@pytest.mark.usefixtures("_slabs")
@pytest.mark.parametrize("shape", [(20, 31), (3, 20, 31), (15, 12, 17)])
def test_errors_agree_with_scikit_image(shape):
    image, truth = noisy_pair(shape)
    a, b, peak = truth.data.astype(float), image.data.astype(float), float(np.ptp(truth.data))
    found = measure.errors(tl.Volume(da.from_array(image.data, 5), image.grid), truth)
    by_slice = {"channel_axis": 0} if shape[0] == 3 else {}
    assert found == pytest.approx(
        {
            "mse": metrics.mean_squared_error(a, b),
            "rmse": np.sqrt(metrics.mean_squared_error(a, b)),
            "psnr": metrics.peak_signal_noise_ratio(a, b, data_range=peak),
            "ssim": metrics.structural_similarity(a, b, data_range=peak, **by_slice),
            "mean_error": (b - a).mean(),
            "max_error": np.abs(b - a).max(),
        }
    )


@pytest.mark.usefixtures("_slabs")
def test_error_against_z_with_the_reference_on_another_grid():
    z = GRID.coordinates(0)
    image = tl.Volume(ramp(GRID).data + 0.1 * z[:, None, None], GRID)
    reference = ramp(tl.Grid((9, 11, 13), (2.5, 3, 4), (0, -1, 2)))
    table = measure.error_by_slice(image, reference)
    within, beyond = np.abs(z) <= 10, np.abs(z) > 11.25
    np.testing.assert_allclose(table["mean_error"][within], 0.1 * z[within], atol=1e-4)
    np.testing.assert_allclose(table["rmse"][within], 0.1 * np.abs(z[within]), atol=1e-4)
    assert np.isnan(table["rmse"][beyond]).all()
    assert "resampled" in table.notes[0]
    difference = measure.difference(image, reference)
    np.testing.assert_allclose(difference.data[:, 3, 4], table["mean_error"], atol=1e-4)


def test_a_phantoms_layer_is_drawn_anew_rather_than_blurred():
    phantom = tl.phantoms.shepp_logan()
    fine, coarse = (phantom.rasterize(phantom.default_grid(n)) for n in (64, 16))
    found = measure.errors(fine, coarse)
    assert (found["mse"], found["psnr"], found["ssim"]) == (0, np.inf, pytest.approx(1))


def test_only_finite_voxels_under_the_mask_count():
    truth = ramp(GRID)
    data = truth.data + np.where(GRID.mesh()[2] > 0, 2, 50)
    data[8, 10, 20] = np.nan
    box = tl.phantoms.Box(size=(100, 14), center=(0, 12))
    found = measure.errors(tl.Volume(data, GRID), truth, box, data_range=20)
    assert (found["rmse"], found["psnr"]) == pytest.approx((2, 20))
    assert found["ssim"] > 0.99


def test_counts_are_compared_with_activity_by_their_totals():
    truth = tl.Volume(ramp(GRID).data, GRID, unit="Bq")
    image = tl.Volume(7 * truth.data, GRID, unit="counts")
    assert measure.errors(image, truth, normalize=True)["max_error"] < 1e-4
    with pytest.warns(tl.TomolabWarning, match="counts"):
        measure.difference(image, truth)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones(GRID.shape),), "must be a Volume or a phantom"),
        ((ramp(GRID.replace(center=500)),), "overlap"),
        ((ramp(GRID), np.zeros(GRID.shape, bool)), "no voxel"),
        ((ramp(GRID), np.ones((2, 2), bool)), "image's shape"),
    ],
)
def test_what_cannot_be_compared_is_refused(arguments, cause):
    with pytest.raises(tl.InputError, match=cause):
        measure.errors(ramp(GRID), *arguments)
