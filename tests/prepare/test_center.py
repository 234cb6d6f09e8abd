import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tomolab as tl

from . import scans
from .scans import counted, lopsided, parallel

FAN = {"pixel": 3.0, "source_axis": 300, "source_detector": 600}
SCANNERS = {
    "half turn": lambda **k: tl.ParallelBeam(angles=tl.views(120, 180, 17), pixel=1.5, **k),
    "falling, both ends": lambda **k: tl.ParallelBeam(
        angles=np.linspace(180, 0, 91), pixel=1.5, **k
    ),
    "full turn": lambda **k: tl.ParallelBeam(angles=tl.views(121), pixel=1.5, **k),
    "fan": lambda **k: tl.FanBeam(angles=tl.views(120, -360), **FAN, **k),
    "short fan": lambda **k: tl.FanBeam(angles=tl.views(120, 232), detector="arc", **FAN, **k),
    "half fan": lambda **k: tl.FanBeam(angles=tl.views(180, 180), **FAN, **k),
    "cone": lambda **k: tl.ConeBeam(angles=tl.views(90), rows=6, **FAN, **k),
    "short cone": lambda **k: tl.ConeBeam(angles=tl.views(90, 232), rows=6, **FAN, **k),
}
CASES = {
    "noisy": (55, {"photons": 1e4}),
    "truncated": (125, {}),
    "differential": (55, {"differential": True}),
}


def unlabelled(p):
    """The same data, without the geometry giving the centre away."""
    return tl.Projections(p.data, p.geometry.replace(center=None), differential=p.differential)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("scanner", SCANNERS)
def test_an_axis_a_fifth_off_the_middle_is_found_to_a_quarter_pixel(scanner, case):
    radius, options = CASES[case]
    for center in (37.9, 89.1):
        geometry = SCANNERS[scanner](columns=128, center=center)
        p = tl.project(lopsided(radius, 3), geometry, **options)
        assert tl.find_center(unlabelled(p)) == pytest.approx(center, abs=0.25)


@given(st.integers(90, 140), st.floats(-0.2, 0.2), st.sampled_from([180, 200, 360, 720]))
def test_any_width_offset_and_order_of_views(columns, offset, arc):
    center = (columns - 1) / 2 + offset * columns
    angles = np.random.default_rng(columns).permutation(tl.views(150, arc, 1000 * offset))
    geometry = tl.ParallelBeam(angles=angles, columns=columns, pixel=200 / columns, center=center)
    p = unlabelled(tl.project(lopsided(), geometry))
    assert tl.find_center(p) == pytest.approx(center, abs=0.25)


def test_an_offset_detector_is_found_from_its_narrow_overlap():
    p = tl.project(lopsided(110), parallel(180, 360, 128, center=14.3), photons=1e5)
    assert tl.find_center(unlabelled(p)) == pytest.approx(14.3, abs=0.25)


def test_stripes_drift_and_gaps_do_not_mislead():
    rng = np.random.default_rng(1)
    p = tl.project(lopsided(), parallel(180, 180, 128, center=70.4))
    data = p.data + rng.normal(0, 0.01, 128) + np.linspace(0, 0.2, 180)[:, None]
    data[:, 50] += 1.5
    valid = np.ones(128, bool)
    valid[80:84] = False
    spoilt = tl.Projections(data * valid, p.geometry.replace(center=None), valid)
    assert tl.find_center(spoilt) == pytest.approx(70.4, abs=0.25)


def test_the_centre_follows_binning_and_cropping():
    p = tl.project(lopsided(), parallel(120, 180, 192, center=101.3))
    binned = tl.Projections(p.data.reshape(120, 96, 2).mean(axis=2), parallel(120, 180, 96))
    assert tl.find_center(binned) == pytest.approx((101.3 + 0.5) / 2 - 0.5, abs=0.1)
    cropped = tl.Projections(p.data[:, 20:], parallel(120, 180, 172))
    assert tl.find_center(cropped) == pytest.approx(81.3, abs=0.1)


def test_counts_without_flats_will_do():
    p = tl.project(lopsided(), parallel(center=52.6))
    scan = tl.Scan(3e4 * np.exp(-p.data), parallel())
    assert tl.find_center(scan) == pytest.approx(52.6, abs=0.25)


@pytest.mark.parametrize(
    ("data", "geometry", "cause"),
    [
        (np.zeros((90, 96)), parallel(), "mirror"),
        (np.random.default_rng(0).random((90, 96)), parallel(arc=360), "mirror"),
        (np.ones((90, 96)), parallel(arc=90), "no opposite rays"),
        (np.ones((1, 96)), parallel(1), "no opposite rays"),
        (np.ones((90, 8)), parallel(columns=8), "fewer than"),
    ],
)
def test_a_failed_search_says_why_and_keeps_the_centre(data, geometry, cause):
    with pytest.warns(tl.TomolabWarning, match=f"failed.*{cause}"):
        assert tl.find_center(tl.Projections(data, geometry)) == geometry.center


def test_prepare_finds_keeps_or_takes_the_centre():
    scan = counted(unlabelled(tl.project(lopsided(), parallel(center=40.2))))
    assert tl.prepare(scan).geometry.center == pytest.approx(40.2, abs=0.25)
    for center, kept in ((None, 47.5), (44, 44)):
        with pytest.warns(tl.TomolabWarning, match="axis of rotation is at column 40.2"):
            assert tl.prepare(scan, center).geometry.center == kept


@pytest.mark.parametrize(
    ("load", "low", "high"),
    [
        (scans.tooth, 295.5, 296.2),
        (scans.neutron, 244.75, 245.25),
        (scans.helsinki, 279.25, 279.75),
        (scans.mouse, 117.75, 118.25),
        (scans.cylinder, 176, 180),
    ],
)
def test_measured_centres(measured, load, low, high):
    assert low <= tl.find_center(load(measured)) <= high


def test_a_noisy_truncated_half_turn_is_found(measured):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*may be off")
        assert 627 <= tl.find_center(scans.dendrite(measured)) <= 630


@pytest.mark.parametrize("scanner", ["half turn", "cone"])
def test_the_best_slice_of_a_sweep_has_the_true_centre(scanner):
    phantom = lopsided(ndim=3)
    geometry = SCANNERS[scanner](columns=128, center=66.5)
    sweep = tl.sweep_center(unlabelled(tl.project(phantom, geometry)), 65, reach=3)
    np.testing.assert_allclose(sweep.grid.coordinates(0), np.arange(62, 68.1, 0.5))
    truth = phantom.rasterize(tl.Grid(sweep.grid.shape[1:], sweep.grid.spacing[1:])).data
    errors = [scans.rms(image - truth) for image in sweep.data]
    assert sweep.grid.coordinates(0)[np.argmin(errors)] == 66.5
