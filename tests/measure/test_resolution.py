import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tomolab as tl
from napari_tomolab import measure

PLANE = tl.Grid((90, 120), (0.6, 0.5), (4, -3))
SOLID = tl.Grid((30, 40, 50), (1.5, 1, 0.8))


def bell(offset, width):
    return 0.5 ** ((2 * offset / width) ** 2)


def test_a_profile_follows_a_bent_line_through_a_ramp():
    z, y, x = SOLID.mesh()
    table = measure.profile(tl.Volume(z + 2 * y - x, SOLID), [(0, 0, 0), (3, 4, 0), (3, 4, 30)])
    distance = table["distance"]
    expected = np.interp(distance, [0, 5, 35], [0, 11, -19])
    np.testing.assert_allclose(
        table["value"][distance < 24.6], expected[distance < 24.6], atol=1e-5
    )
    assert np.isnan(table["value"][distance > 25.01]).all()
    with pytest.raises(tl.InputError, match="no length"):
        measure.profile(tl.Volume(z + y + x, SOLID), [(1, 1, 1), (1, 1, 1)])


def test_a_wide_profile_averages_across_the_line():
    y, x = PLANE.mesh()
    table = measure.profile(tl.Volume((y - x) ** 2 / 2, PLANE), [(-5, -5), (5, 5)], width=12)
    np.testing.assert_allclose(table["value"], 12**2 / 12, rtol=0.01)


@settings(max_examples=15)
@given(st.floats(1.2, 9), st.floats(1, 1.6), st.floats(-9, 9), st.integers(0, 999))
def test_fwhm_of_a_noisy_turned_gaussian_from_a_careless_click(width, stretch, exponent, seed):
    rng = np.random.default_rng(seed)
    y, x = PLANE.mesh()
    radial, tangential = 0.6 * (y - 6) + 0.8 * (x - 8), 0.8 * (y - 6) - 0.6 * (x - 8)
    data = 3 + bell(radial, stretch * width) * bell(tangential, width)
    image = tl.Volume(10**exponent * (data + rng.normal(0, 0.01, data.shape)), PLANE)
    [row] = measure.fwhm(image, np.add((6, 8), rng.uniform(-0.4, 0.4, 2) * width)).rows()
    assert (row["y"], row["x"]) == pytest.approx((6, 8), abs=0.03)
    found = row["radial"], row["tangential"], row["fwhm"]
    assert found == pytest.approx((stretch * width, width, stretch**0.5 * width), rel=0.03)


def test_fwhm_along_z_is_given_for_a_point_but_not_for_a_line():
    z, y, x = SOLID.mesh()
    data = bell(z - 2, 6) * bell(y, 3) * bell(x + 9, 4) + (abs(z) < 12) * bell(y, 3) * bell(
        x - 9, 3
    )
    point, line = measure.fwhm(tl.Volume(data, SOLID), [(1, 1, -8), (0, 0, 9)]).rows()
    assert [point[f"fwhm_{axis}"] for axis in "zyx"] == pytest.approx([6, 3, 4], rel=1e-3)
    assert line["fwhm"] == pytest.approx(3, rel=1e-3)
    assert np.isnan(line["fwhm_z"])


def test_noise_has_no_peak_and_outside_is_refused():
    noise = tl.Volume(np.random.default_rng(0).normal(size=(40, 40)), tl.Grid((40, 40), 1))
    with pytest.warns(tl.TomolabWarning, match="No clear peak"):
        assert np.isnan(measure.fwhm(noise, (0, 0))["fwhm"][0])
    with pytest.raises(tl.InputError, match="outside the image"):
        measure.mtf(noise, (0, 50))


def test_the_mtf_of_a_gaussian_is_a_gaussian():
    y, x = PLANE.mesh()
    table = measure.mtf(tl.Volume(2 + bell(np.hypot(y - 1.2, x + 4.1), 3), PLANE), (1, -4))
    expected = np.exp(-((np.pi * 3 * table["frequency"]) ** 2) / (4 * np.log(2)))
    np.testing.assert_allclose(table["mtf"], expected, atol=1e-3)


def test_modulation_of_cosines():
    y, x = PLANE.mesh()
    waves = np.where(y > 4, 0.8 * np.cos(2 * np.pi * x / 7), 0.25 * np.cos(2 * np.pi * x / 4))
    image = tl.Volume(6 + waves, PLANE)
    points = [(row, pitch * k) for k in (1, -2, 0, 2, -1) for row, pitch in ((15, 7), (-10, 4))]
    table = measure.modulation(image, points, background=5)
    assert table["spacing"] == pytest.approx([7, 4])
    assert table["modulation"] == pytest.approx([0.8, 0.25], abs=2e-3)
    slanted = measure.modulation(image, [(12, 0), (15, 7), (18, 14)], background=5)
    assert slanted["modulation"] == pytest.approx([0.8], abs=2e-3)
    with pytest.raises(tl.InputError, match="rows"):
        measure.modulation(image, [(0, 0), (0, 5), (9, 2)])
