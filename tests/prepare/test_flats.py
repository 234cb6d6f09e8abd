"""Flats that were taken at other times, and doses that differ from frame to frame."""

import dask.array as da
import numpy as np
import pytest

import napari_tomolab as tl

from .scans import lopsided, parallel, rms

TIME = np.linspace(0, 1, 120)[:, None]


@pytest.fixture(scope="module")
def truth():
    return tl.project(lopsided(), parallel(120, 180, 128))


def beam(shift):
    """A multilayer's stripes, which wander across the detector."""
    columns = np.arange(128) - shift
    return 2e4 * (1 + 0.08 * np.sin(columns / 2.3) + 0.05 * np.sin(columns / 5.1 + 1))


def error(p, truth):
    image, right = tl.fbp(p).data, tl.fbp(truth).data
    return rms((image - right)[right > 0.005]) / 0.02


@pytest.mark.parametrize("flats_at", [None, [-0.5] * 3 + [119.5] * 2])
def test_flats_from_before_and_after_are_interpolated(truth, flats_at):
    flats = np.random.default_rng(0).poisson(np.array([beam(0)] * 3 + [beam(2)] * 2))
    counts = beam(2 * TIME) * np.exp(-truth.data)
    p = tl.prepare(tl.Scan(counts, truth.geometry, flats, flats_at=flats_at), None)
    averaged = tl.prepare(tl.Scan(counts, truth.geometry, flats.mean(axis=0)), None, check=False)
    assert "interpolated between flats from 2 times" in " ".join(p.notes)
    assert rms(p.data - truth.data) < 0.4 * rms(averaged.data - truth.data)


def test_the_image_under_a_moving_pattern_is_right(truth):
    scan = tl.Scan(beam(2 * TIME) * np.exp(-truth.data), truth.geometry, [beam(0), beam(2)])
    averaged = tl.Scan(scan.data, truth.geometry, scan.flats.mean(axis=0))
    assert error(tl.prepare(scan, None), truth) < 0.01
    assert error(tl.prepare(averaged, None, check=False), truth) > 0.03


def test_a_fading_beam_is_followed_through_flats_in_the_middle(truth):
    strength = np.interp(np.arange(120), [-0.5, 39.5, 119.5], [1, 0.6, 0.9])[:, None]
    flats = np.outer([0.9, 1, 0.6], beam(0)) + 50
    counts = strength * beam(0) * np.exp(-truth.data) + 50
    for data in (counts, da.from_array(counts, (16, -1))):
        scan = tl.Scan(data, truth.geometry, flats, np.full(128, 50), flats_at=[119.5, -0.5, 39.5])
        p = tl.prepare(scan, None)
        np.testing.assert_allclose(np.asarray(p.data[30:50]), truth.data[30:50], atol=1e-5)
        np.testing.assert_allclose(np.asarray(p.data), truth.data, atol=1e-5)


def test_a_beam_that_only_fades_shows_which_flats_came_first(truth):
    scan = tl.Scan(
        (1 - 0.3 * TIME) * np.exp(-truth.data), truth.geometry, np.outer([1, 0.7], [1] * 128)
    )
    np.testing.assert_allclose(tl.prepare(scan, None).data, truth.data, atol=0.003)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("count", [2, 10])
def test_flats_of_one_time_are_averaged(truth, seed, count):
    rng = np.random.default_rng(seed)
    counts, flats = rng.poisson(beam(0) * np.exp(-truth.data)), rng.poisson([beam(0)] * count)
    p = tl.prepare(tl.Scan(counts, truth.geometry, flats), None)
    np.testing.assert_allclose(p.data, np.log(flats.mean(axis=0) / counts), atol=1e-5)


@pytest.fixture(scope="module")
def wide():
    """An object wider than the view, and its counts under a beam that loses 40 %."""
    p = tl.project(lopsided(170), parallel(120, 180, 128))
    dose = np.linspace(1, 0.6, 120) * np.random.default_rng(0).uniform(0.98, 1.02, 120)
    return p, dose, dose[:, None] * beam(0) * np.exp(-p.data)


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("flat_monitor", [None, [35.0]])
def test_a_beam_monitor_corrects_drift_with_no_air_in_view(wide, drift, flat_monitor):
    truth, dose, counts = wide
    flat = beam(0) * (dose[0] if flat_monitor is None else 0.5)
    scan = tl.Scan(counts, truth.geometry, flat, monitor=70 * dose, flat_monitor=flat_monitor)
    with pytest.warns(tl.TomolabWarning, match="truncated"):
        p = tl.prepare(scan, None, drift=drift)
    np.testing.assert_allclose(p.data, truth.data, atol=1e-5)


@pytest.mark.parametrize("phantom", [lopsided(170), tl.phantoms.cylinder(2, 400)])
def test_the_object_is_never_taken_for_air(wide, phantom):
    truth, dose = tl.project(phantom, wide[0].geometry), wide[1][:, None]
    scan = tl.Scan(dose * beam(0) * np.exp(-truth.data), truth.geometry, beam(0))
    with pytest.warns(tl.TomolabWarning, match="No air is in view"):
        p = tl.prepare(scan, None, drift=True, check=False)
    np.testing.assert_allclose(p.data, truth.data - np.log(dose), atol=1e-5)
    assert "drift" in [finding.kind for finding in tl.check(scan)]


def test_flats_of_a_shorter_exposure_are_scaled_or_named(truth):
    counts = beam(0) * np.exp(-truth.data)
    timed = tl.Scan(counts, truth.geometry, beam(0) / 4, monitor=[0.4] * 120, flat_monitor=[0.1])
    np.testing.assert_allclose(tl.prepare(timed, None).data, truth.data, atol=1e-5)
    untimed = tl.Scan(counts, truth.geometry, beam(0) / 4)
    with pytest.warns(tl.TomolabWarning, match="flats were 0.25 times as bright.*air="):
        tl.prepare(untimed)
    cured = tl.prepare(untimed, None, **tl.check(untimed)[0].options)
    np.testing.assert_allclose(cured.data, truth.data, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"monitor": [1, 2]}, "2 values for 120 views"),
        ({"monitor": [0] * 120}, "greater than 0"),
        ({"flats_at": [0, 1]}, "2 values for 1 flats"),
        ({"flat_monitor": [1]}, "Give both"),
    ],
)
def test_doses_and_times_must_fit_their_frames(truth, options, words):
    with pytest.raises(tl.InputError, match=words):
        tl.Scan(np.ones((120, 128)), truth.geometry, np.ones(128), **options)


def test_a_lazy_scan_with_other_doses_is_another_scan(truth, tmp_path):
    counts = da.from_array((beam(0) * np.exp(-truth.data))[:, None])
    geometry, means = truth.geometry.replace(rows=1), []
    for flat_dose in (1, 2):
        scan = tl.Scan(counts, geometry, beam(0)[None], monitor=[1] * 120, flat_monitor=[flat_dose])
        p = tl.prepare(scan, None, check=False)
        means.append(p.data.mean())
    assert np.subtract(*da.compute(*means)) == pytest.approx(np.log(2), abs=1e-4)
