"""Attenuation maps, collimators and scatter windows."""

import numpy as np
import pytest

import napari_tomolab as tl

CAMERA = tl.GammaCamera(angles=tl.views(40), columns=64, rows=6, pixel=4, radius=150)


def test_the_outline_of_a_pool_is_filled():
    pool = tl.phantoms.hot_cold_rods(2, 160, contrast=1.5)
    mu = tl.attenuation_from_outline(tl.project(pool, CAMERA, counts=3e6), 0.35, 0.0154)
    truth = pool.attenuation_map(mu.grid)
    assert mu.unit == "1/mm"
    assert mu.data.sum() == pytest.approx(truth.data.sum(), rel=0.08)
    np.testing.assert_allclose(mu.data[:, 18:46, 20:44], 0.0154)


def test_air_water_and_bone_from_a_ct():
    # Cortical bone has 1.92 * 0.26 cm^2/g at 70 keV, water 0.194; at 150 keV, 0.148 and 0.1505.
    bone = 1000 * (1.92 * 0.2617 / 0.1936 - 1)
    ct = tl.Volume([[-1024, -500, 0, bone]], tl.Grid((1, 4), 1), unit="HU")
    mu = tl.attenuation_from_ct(ct, energy=150).data[0]
    np.testing.assert_allclose(mu, [0, 0.01505 / 2, 0.01505, 1.92 * 0.0148], rtol=0.005)


@pytest.mark.parametrize("degrees", [0, 90, 27])
def test_a_collimator_is_fitted_from_drawn_lines(degrees):
    distances, fine = np.linspace(0, 400, 11), tl.Grid((450, 480), 0.5)
    (y, x), t = fine.mesh(), np.radians(degrees)
    across, along = x * np.cos(t) + y * np.sin(t) - 3.3, y * np.cos(t) - x * np.sin(t)
    widths = (0.043 * distances + 3.3)[:, None, None]
    lines = 2 ** (-4 * (across / widths) ** 2) * (np.abs(along) < 90)
    counts = np.random.default_rng(0).poisson(
        300 * lines.reshape(11, 150, 3, 160, 3).sum(axis=(2, 4)) + 2
    )
    fit = tl.fit_collimator(tl.Volume(counts, tl.Grid(counts.shape, 1.5)), distances)
    assert (fit.collimator.slope, fit.collimator.fwhm) == pytest.approx((0.043, 3.3), rel=0.02)


def window(low, high, counts):
    return tl.Projections(np.full(CAMERA.shape, counts), CAMERA.replace(window=(low, high)))


def test_dual_and_triple_windows():
    peak, lower, upper = window(126, 154, 100), window(122, 126, 8), window(154, 156, 1)
    np.testing.assert_allclose(
        tl.estimate_scatter(peak, lower, upper).data, (8 / 4 + 1 / 2) * 14, 1e-5
    )
    np.testing.assert_allclose(tl.estimate_scatter(peak, window(92, 125, 60), k=0.5).data, 30, 1e-5)
    with pytest.raises(tl.InputError, match="isn't below"):
        tl.estimate_scatter(peak, upper)
