"""A masked array's mask is honoured or named wherever an array comes in."""

from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest

import napari_tomolab as tl
from tests.reconstruct.iterative.cases import scan

P, TRUTH = scan("parallel")
LOST = np.zeros(P.data.shape, bool)
LOST[:, 17] = LOST[5, 3:30] = True
WRAPPERS = {
    "array": lambda array: array,
    "frames": list,
    "dask": lambda array: da.from_array(array, chunks=13),
}


def spoilt(array, where, junk=999):
    return np.ma.array(np.where(where, junk, array), mask=where)


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_masked_rays_are_left_out(wrap):
    p = tl.Projections(wrap(spoilt(P.data, LOST)), P.geometry)
    np.testing.assert_array_equal(np.asarray(p.valid), ~LOST)
    expected = tl.cgls(tl.Projections(P.data, P.geometry, ~LOST), TRUTH.grid, 3)
    np.testing.assert_allclose(tl.cgls(p, TRUTH.grid, 3).data, expected.data, atol=1e-6)


def test_a_mask_joins_the_valid_rays_given_and_an_empty_one_costs_nothing():
    columns = np.ma.array(np.arange(40) != 3, mask=np.arange(40) == 8)
    p = tl.Projections(spoilt(P.data, LOST), P.geometry, columns)
    np.testing.assert_array_equal(p.valid, ~LOST & ~np.isin(np.arange(40), (3, 8)))
    plain = tl.Projections(np.ma.array(P.data), P.geometry)
    assert plain.valid is None and type(plain.data) is np.ndarray


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_a_scans_masked_counts_and_flats_reach_the_projections(wrap):
    counts, bad = np.rint(50000 * np.exp(-P.data)).astype(np.uint16), np.zeros((3, 40), bool)
    bad[:, 25] = bad[1, 12] = True
    flats = spoilt(np.full((3, 40), 50000, np.uint16), bad)
    measured = tl.Scan(wrap(spoilt(counts, LOST)), P.geometry, wrap(flats))
    p, valid = tl.prepare(measured, 20.3), ~LOST & (np.arange(40) != 25)
    assert measured.data.dtype == measured.flats.dtype == np.uint16
    np.testing.assert_array_equal(np.asarray(p.valid), valid)
    np.testing.assert_allclose(np.asarray(p.data)[valid], P.data[valid], atol=1e-4)


def test_a_mask_put_on_a_layers_data_counts():
    from napari_tomolab._model.conversion import as_data
    from napari_tomolab._ui.conversion.images import layer_metadata

    layer = SimpleNamespace(name="p", scale=(1, 1), multiscale=False)
    layer.metadata, layer.data = layer_metadata(P, P.data), np.ma.array(P.data, mask=LOST)
    np.testing.assert_array_equal(as_data(layer).valid, ~LOST)


def test_masked_voxels_are_unknown_outside_the_support_or_named():
    grid, hidden = TRUTH.grid, np.broadcast_to(np.arange(30) > 27, TRUTH.grid.shape)
    values = spoilt(TRUTH.data, hidden)
    volume = tl.Volume(values, grid)
    np.testing.assert_array_equal(np.isnan(volume.data), hidden)
    assert not tl.Volume(values, grid, unit="label").data[hidden].any()
    assert tl.cgls(P, grid, 2, known=values).data.max() < 0.05
    everywhere = spoilt(np.ones(grid.shape, bool), hidden, True)
    assert not tl.cgls(P, grid, 2, support=everywhere).data[hidden].any()
    errors = tl.measure.errors(tl.Volume(values.data, grid), TRUTH, everywhere)
    assert errors["rmse"] == 0
    projector = tl.Projector(P.geometry, grid)
    np.testing.assert_array_equal(projector.forward(values), projector.forward(values.filled(0)))
    for call in (
        lambda: tl.cgls(P, grid, initial=values),
        lambda: tl.project(volume, P.geometry),
        lambda: P.geometry.replace(angles=np.ma.masked_equal(P.geometry.angles, 10)),
    ):
        with pytest.raises(tl.InputError, match="masked"):
            call()


def test_labels_too_large_to_keep_apart_are_named():
    with pytest.warns(tl.TomolabWarning, match="merged"):
        tl.Volume(2**30 + np.arange(6).reshape(2, 3), tl.Grid((2, 3), 1), unit="label")
