import numpy as np
import pytest

import napari_tomolab as tl

from .scans import counted, lopsided, parallel


@pytest.fixture(scope="module")
def truth():
    return tl.project(lopsided(ndim=3), parallel(rows=7))


def test_flats_and_darks_give_the_line_integrals_and_change_no_input(truth):
    scan = counted(truth)
    before = scan.data.copy()
    p = tl.prepare(scan, None)
    np.testing.assert_allclose(p.data, truth.data, atol=2e-6)
    np.testing.assert_array_equal(scan.data, before)
    assert p.valid is None
    assert p.geometry == truth.geometry


def test_16_bit_counts_never_wrap_around():
    counts = np.full((4, 20), 50100, np.uint16)
    counts[1, 5] = 90
    flats, darks = np.full((3, 20), 60100, np.uint16), np.full((3, 20), 100, np.uint16)
    flats[:, 9] = 100
    with pytest.warns(tl.TomolabWarning, match="^5 impossible"):
        p = tl.prepare(tl.Scan(counts, parallel(4, columns=20), flats, darks), None)
    np.testing.assert_allclose(p.data, np.log(1.2), rtol=1e-5)


def test_impossible_pixels_are_repaired_or_masked_and_counted(truth):
    scan = counted(truth)
    scan.data[3, 2, [44, 47, 50, 53]] = 0, -5, np.nan, np.inf
    scan.data[8, 4, 40:50] = np.nan
    with pytest.warns(tl.TomolabWarning, match="^14 impossible.*10 of them marked"):
        p = tl.prepare(scan, None)
    np.testing.assert_allclose(p.data[3], truth.data[3], atol=0.1)
    assert np.isfinite(p.data).all()
    assert np.array_equal(np.argwhere(~p.valid), [(8, 4, c) for c in range(40, 50)])


def test_a_dead_row_and_a_dropped_frame_are_filled_in(truth):
    scan = counted(truth)
    scan.data[:, 3], scan.data[20] = 0, 0
    with pytest.warns(tl.TomolabWarning, match="impossible"):
        p = tl.prepare(scan, None)
    assert np.abs(p.data - truth.data)[:, 3].mean() < 0.005
    assert np.abs(p.data - truth.data)[20].mean() < 0.005


def test_flats_equal_to_the_darks_give_a_finite_result(truth):
    scan = counted(truth)
    with pytest.warns(tl.TomolabWarning, match="check the flats"):
        p = tl.prepare(tl.Scan(scan.data, scan.geometry, scan.darks, scan.darks), None)
    assert np.isfinite(p.data).all()
    assert not p.valid.any()


@pytest.mark.parametrize("air", [None, (0, 8)])
def test_air_stands_in_for_a_missing_flat(truth, air):
    p = tl.prepare(tl.Scan(31000 * np.exp(-truth.data), truth.geometry), None, air=air)
    np.testing.assert_allclose(p.data, truth.data, atol=1e-4)
    assert "31000" in p.notes[0]


def test_no_flat_and_no_air_is_warned_of():
    p = tl.project(tl.phantoms.cylinder(2, 200), parallel(columns=256))
    with pytest.warns(tl.TomolabWarning, match="wider than the detector"):
        tl.prepare(tl.Scan(1000 * np.exp(-p.data), p.geometry), None)


def test_dose_drift_is_removed(truth):
    dose = np.linspace(1, 0.7, 90) * np.random.default_rng(0).uniform(0.97, 1.03, 90)
    scan = counted(tl.Projections(truth.data - np.log(dose)[:, None, None], truth.geometry))
    np.testing.assert_allclose(tl.prepare(scan, None, drift=True).data, truth.data, atol=1e-4)


def test_unmeasured_rays_stay_unmeasured(truth):
    valid = np.arange(96) // 6 != 7
    p = tl.prepare(tl.Projections(truth.data * valid, truth.geometry, valid), None, pad=3)
    assert np.array_equal(p.valid[5, 2, 3:-3], valid)
    np.testing.assert_array_equal(p.data[..., 3:-3], truth.data * valid)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"center": "middle"}, "number or"),
        ({"center": 200}, "off the detector"),
        ({"center": np.nan}, "finite"),
        ({"air": (30, 10)}, "rising range"),
        ({"air": 5}, "range of columns"),
        ({"rings": -1}, "whole number"),
        ({"spots": "yes"}, "True or False"),
        ({"delta_beta": 100, "energy": 20}, "Give distance"),
        ({"hardening": 0.1}, "factors"),
        ({"hardening": (0, 1, 0.1)}, "no constant term"),
        ({"tilt": 90}, "horizontal"),
        ({"pad": -2}, "whole number"),
    ],
)
def test_bad_options_name_their_cause(truth, options, message):
    with pytest.raises(tl.InputError, match=message):
        tl.prepare(truth, **options)


def test_a_bare_array_is_refused():
    with pytest.raises(tl.InputError, match="Scan or Projections"):
        tl.prepare(np.ones((4, 4)))


def test_it_can_be_cancelled(truth):
    with pytest.raises(tl.Cancelled):
        tl.prepare(truth, rings=True, progress=lambda done: done < 0.5)
