import numpy as np
import pytest
from scipy import ndimage

import napari_tomolab as tl

LEHR = tl.Collimator.lehr()


def camera(**changes):
    arguments = {"angles": tl.views(6), "columns": 48, "rows": 8, "pixel": 4.0, "radius": 130}
    return tl.GammaCamera(**arguments | changes)


@pytest.mark.parametrize(("ndim", "rows"), [(2, None), (2, 8), (3, None), (3, 8)])
def test_the_pool_is_attenuated_and_blurred_as_the_closed_form_says(ndim, rows):
    geometry = camera(rows=rows, center=22.8, collimator=tl.Collimator(slope=0, fwhm=8))
    u = (np.arange(48 * 50) / 50 - 0.49 - 22.8) * 4
    sharp = -np.expm1(-0.0154 * 2 * np.sqrt(np.maximum(80**2 - u**2, 0))) / 0.0154 / 4
    expected = ndimage.gaussian_filter1d(sharp, 8 / 2.35482 / 0.08).reshape(48, 50).mean(axis=1)
    p = tl.project(tl.phantoms.pool(ndim), geometry)
    np.testing.assert_allclose(
        p.data, np.broadcast_to(expected, p.data.shape), atol=0.01 * expected.max()
    )


def test_a_phantom_is_scanned_more_finely_than_the_pixels():
    tube = tl.phantoms.line_sources(2).regions[0]
    moved = tube.replace(shapes=[tube.shapes[0].replace(center=(0, 1.0))])
    p = tl.project(
        tl.phantoms.EmissionPhantom([moved]), camera(angles=[0], rows=None, collimator=LEHR), False
    )
    assert p.data.sum() == pytest.approx(1000 * np.pi * 0.45**2 / 16, rel=0.01)
    assert p.data[0] @ p.geometry.column_positions() / p.data.sum() == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize("spacing", [1.0, 4.0, 7.0])
def test_a_volume_gives_its_total_in_every_view(spacing):
    grid = tl.Grid((3, 9, 6), spacing, (0, 10, -5))
    volume = tl.Volume(np.random.default_rng(0).random(grid.shape), grid)
    p = tl.project(volume, camera(rows=16, collimator=LEHR))
    np.testing.assert_allclose(p.data.sum(axis=(1, 2)), volume.data.sum(), rtol=1e-4)


def test_noise_is_poisson_and_seeded():
    geometry, pool = camera(angles=tl.views(30)), tl.phantoms.pool(2)
    clean, noisy = tl.project(pool, geometry).data, tl.project(pool, geometry, counts=4e5, seed=3)
    expected = clean * 4e5 / clean.sum()
    scores = (noisy.data - expected)[expected > 5] / np.sqrt(expected[expected > 5])
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.03)
    assert (noisy.data % 1 == 0).all()
    assert "multiplied by" in noisy.notes[0]
    assert np.array_equal(noisy.data, tl.project(pool, geometry, counts=4e5, seed=3).data)
    assert not np.array_equal(noisy.data, tl.project(pool, geometry, counts=4e5, seed=4).data)


def test_a_side_window_holds_scatter_on_the_photopeaks_scale():
    def total(window, **options):
        return tl.project(tl.phantoms.pool(2), camera(window=window), **options).data.sum()

    options = {"scatter": True, "photons": 30_000}
    peak, lower = total(None, **options), total((92, 125), **options)
    assert total((92, 125)) < 0.01 * peak
    # The dual-window method rests on this share being about a half.
    assert 0.3 < (peak - total(None)) / lower < 0.6
    assert total((92, 125), counts=1e6, **options) == pytest.approx(1e6 * lower / peak, rel=0.01)


def test_a_camera_that_runs_into_the_source_is_warned_of():
    with pytest.warns(tl.TomolabWarning, match="At 120 degrees .* Raise the radius"):
        tl.project(tl.phantoms.pool(2), camera(radius=[90, 90, 60, 90, 90, 90]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scatter": True, "attenuation": False}, "attenuation map"),
        ({"scatter": "yes"}, "True or False"),
        ({"photons": 1e4}, "give counts"),
        ({"counts": 0}, "greater than 0"),
        ({"attenuation": np.ones((4, 4))}, "tl.Volume"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(tl.InputError, match=words):
        tl.project(tl.phantoms.pool(2), camera(), **options)
