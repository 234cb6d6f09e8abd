import re

import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab._reconstruct.analytic import helix
from napari_tomolab.phantoms import Cylinder, Phantom
from tests.truth import BODY, SLICE, SOLID, cone, flat_error

GRID = tl.Grid((44, 104, 88), (1.6, 1.5, 1.5), (2, 8, -11))


def spiral_scan(pitch, sense=1, length=190, views=200, rows=32, **changes):
    feed = pitch * rows * 2 / 1.5
    turns = np.ceil(length / abs(feed))
    angles = tl.views(int(turns * views), sense * turns * 360, 25)
    return cone(angles, rows=rows, feed=feed, z_start=-sense * turns * feed / 2, **changes)


def one_turn(p, grid=None):
    return tl.fbp(p, grid, helical="one-turn")


METHODS = [tl.fbp, one_turn, tl.katsevich]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("detector", ["flat", "arc"])
@pytest.mark.parametrize(("pitch", "sense"), [(1, 1), (-1, 1), (0.7, -1)])
def test_either_handedness_and_direction(method, detector, pitch, sense):
    p = tl.project(SOLID, spiral_scan(pitch, sense, detector=detector))
    assert flat_error(method(p, GRID), SOLID) < 0.012


@pytest.mark.parametrize("pitch", [0.3, 0.55, 0.9, 1.3])
def test_a_long_object_has_no_bands_at_any_pitch(pitch):
    image = tl.fbp(tl.project(SLICE, spiral_scan(pitch, length=120)))
    assert image.grid.shape[0] > 40
    np.testing.assert_allclose(image.data[:, 55:70, 45:60].mean(axis=(1, 2)), BODY, rtol=0.002)


def test_a_low_pitch_uses_all_the_data():
    geometry = spiral_scan(0.25, length=90, views=100)
    noise = tl.Projections(np.random.default_rng(1).normal(size=geometry.shape), geometry)
    grid = tl.Grid((12, 50, 50), 1.4)
    every, one = (
        tl.fbp(noise, grid, "hann", helical=h, padding="zeros") for h in ("all", "one-turn")
    )
    assert every.data.std() < 0.6 * one.data.std()


@pytest.mark.parametrize("method", [tl.fbp, one_turn])
def test_an_offset_detector(method):
    p = tl.project(SOLID, spiral_scan(0.7, columns=86, center=21.3, views=300))
    assert flat_error(method(p, GRID), SOLID) < 0.012


@pytest.mark.parametrize("method", [tl.fbp, tl.katsevich])
def test_differential_data(method):
    p = tl.project(SOLID, spiral_scan(1), differential=True)
    assert flat_error(method(p, GRID), SOLID) < 0.015


@pytest.mark.parametrize("detector", ["flat", "arc"])
def test_katsevich_is_exact_on_discs_in_a_wide_cone(detector):
    sizes = {"columns": 112, "rows": 90, "pixel": 3.08, "source_axis": 300, "source_detector": 600}
    geometry = cone(tl.views(750, 1080), feed=138.6, z_start=-208, detector=detector, **sizes)
    assert np.degrees(np.arctan(45 * 3.08 / 600)) == pytest.approx(13, abs=0.05)
    discs, grid = tl.phantoms.disc_stack(), tl.Grid((110, 104, 104), 1.54)
    p = tl.project(discs, geometry)
    exact, approximate = (flat_error(method(p, grid), discs) for method in (tl.katsevich, tl.fbp))
    assert exact < min(0.015, approximate / 2)


def test_katsevich_names_the_largest_pitch_which_then_works():
    with pytest.raises(tl.InputError, match="largest pitch") as refusal:
        tl.katsevich(tl.project(SOLID, spiral_scan(2.2)))
    largest = float(re.search(r"works is ([\d.]+)", str(refusal.value))[1])
    assert flat_error(tl.katsevich(tl.project(SOLID, spiral_scan(largest)), GRID), SOLID) < 0.015


@pytest.mark.parametrize("method", METHODS)
def test_voxels_beyond_the_scan_are_reported_and_zero(method):
    p = tl.project(SLICE, spiral_scan(1, length=80))
    with pytest.warns(tl.TomolabWarning, match="Too few views.*covers z from"):
        image = method(p, tl.Grid((60, 8, 8), 3))
    assert not image.data[[0, -1]].any()
    np.testing.assert_allclose(image.data[image.data != 0], BODY, rtol=0.03)


def test_gaps_between_turns_are_reported():
    with pytest.warns(tl.TomolabWarning, match="leaves gaps"):
        tl.fbp(tl.project(SLICE, spiral_scan(2.6, length=300, views=40)))


@pytest.mark.parametrize("pitch", [0.6, -1.3])
def test_the_proposed_scan_covers_the_object(pitch):
    geometry = spiral_scan(pitch)
    start, turns = helix.covering(geometry, -20, 65)
    proposed = geometry.replace(angles=tl.views(round(90 * turns), 360 * turns), z_start=start)
    for method in ("all", "one-turn", "katsevich"):
        low, high = helix.z_range(proposed, method)
        assert low <= -20 and high >= 65


@pytest.mark.parametrize("rule", ["180LI", "360LI"])
@pytest.mark.parametrize("pitch", [1, -1.5])
def test_single_row_spiral(rule, pitch):
    p = tl.project(SOLID, spiral_scan(pitch, length=44, rows=1, center=64.2))
    assert flat_error(tl.spiral(p, rule=rule), SOLID) < 0.012


def test_the_slice_profiles_are_triangles_of_half_a_feed_and_a_feed():
    coin = Phantom([Cylinder(size=(0.2, 60, 60), center=(0.4, 0, 0))])
    p = tl.project(coin, spiral_scan(3, length=28, rows=1, views=400))
    grid = tl.Grid((81, 1, 1), 0.125, (0.4, 0, 0))
    for method, half_base in (("180LI", 2), ("360LI", 4)):
        triangle = (
            np.maximum(1 - np.abs(grid.coordinates(0) - 0.4) / half_base, 0) * 0.2 / half_base
        )
        profile = tl.spiral(p, grid, "hann", rule=method).data.ravel()
        np.testing.assert_allclose(profile, triangle, atol=0.06 * triangle.max())


@pytest.mark.parametrize(
    ("method", "geometry", "words"),
    [
        (tl.katsevich, cone(tl.views(8)), "helical scan"),
        (tl.spiral, spiral_scan(1, views=8), "one row"),
        (tl.katsevich, spiral_scan(1, length=4, views=8, rows=1), "tl.spiral"),
    ],
)
def test_the_wrong_scan_is_refused(method, geometry, words):
    with pytest.raises(tl.InputError, match=words):
        method(tl.project(SOLID, geometry))
