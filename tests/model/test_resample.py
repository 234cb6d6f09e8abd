import dask.array as da
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import napari_tomolab as tl
from napari_tomolab._model.resample import resample

SOURCE = tl.Grid((8, 12, 18), (2.0, 1.0, 0.5), (1.0, -2.0, 3.0))


def ramp(grid):
    z, y, x = grid.mesh() if grid.ndim == 3 else (0, *grid.mesh())
    return tl.Volume(3 * z - 2 * y + 5 * x, grid, unit="1/mm")


def noise(grid=SOURCE):
    return tl.Volume(np.random.default_rng(0).random(grid.shape) ** 8, grid)


def test_a_ramp_is_exact_on_a_finer_grid():
    finer = tl.Grid((9, 7, 11), (0.7, 0.9, 0.3), (2.1, -1.2, 3.4))
    result = resample(ramp(SOURCE), finer)
    np.testing.assert_allclose(result.data, ramp(finer).data, atol=1e-4)
    assert result.unit == "1/mm"


def test_coarsening_takes_block_means():
    coarse = tl.Grid((4, 4, 3), (4.0, 3.0, 3.0), SOURCE.center)
    means = noise().data.reshape(4, 2, 4, 3, 3, 6).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(resample(noise(), coarse).data, means, rtol=1e-5)


def test_a_larger_grid_is_padded_and_nan_does_not_spread():
    data = noise().data.copy()
    data[3, 4, 5] = np.nan
    result = resample(tl.Volume(data, SOURCE), SOURCE.replace(shape=(10, 16, 18)), outside=-1)
    np.testing.assert_array_equal(
        result.data, np.pad(data, [(1, 1), (2, 2), (0, 0)], constant_values=-1)
    )


def test_a_grid_elsewhere_is_all_outside():
    assert np.isnan(resample(noise(), SOURCE.replace(center=99), np.nan).data).all()


def test_3d_is_cut_at_zero_and_2d_extends_along_z():
    plane = tl.Grid(SOURCE.shape[1:], SOURCE.spacing[1:], SOURCE.center[1:])
    np.testing.assert_allclose(resample(ramp(SOURCE), plane).data, ramp(plane).data, atol=1e-4)
    assert (resample(ramp(plane), SOURCE).data == ramp(plane).data).all()


def test_a_lazy_volume_gives_the_same():
    grid = tl.Grid((5, 6, 7), 1.3, SOURCE.center)
    lazy = tl.Volume(da.from_array(noise().data, chunks=3), SOURCE)
    np.testing.assert_array_equal(resample(lazy, grid).data, resample(noise(), grid).data)


@given(st.tuples(*[st.floats(0.2, 30)] * 3), st.tuples(*[st.floats(-8, 8)] * 3))
def test_values_stay_in_range_and_labels_stay_labels(spacing, center):
    grid = tl.Grid((5, 6, 7), spacing, center)
    result = resample(noise(), grid).data
    assert result.min() >= 0 and result.max() <= noise().data.max() * (1 + 1e-6)
    labels = tl.Volume(np.where(noise().data > 0.1, 7, 3), SOURCE, unit="label")
    assert set(np.unique(resample(labels, grid).data)) <= {0, 3, 7}
