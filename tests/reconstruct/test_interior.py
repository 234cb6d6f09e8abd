import numpy as np
import pytest
from scipy import ndimage

import napari_tomolab as tl
from tests.truth import SLICE, cone, fan, flat_error, parallel

GRID = tl.Grid((170, 150), 1.0, (4, -6))
Y, X = GRID.mesh()
TRUTH = SLICE.rasterize(GRID).data
SUPPORT = ndimage.binary_dilation(TRUTH > 0, iterations=4)
CENTER = (14, -5)
DISTANCE = np.hypot(Y - CENTER[0], X - CENTER[1])
PATCH = np.where(np.hypot(Y - 5, X + 14) < 6, TRUTH, np.nan)
STRIP = np.where((np.abs(X + 12) < 3) & (DISTANCE < 34), TRUTH, np.nan)


def interior(geometry=None, radius=34, center=CENTER):
    return tl.truncate(tl.project(SLICE, geometry or parallel(), aperture=2), radius, center)


@pytest.mark.parametrize("geometry", [parallel(), fan(), fan(tl.views(280, -230), detector="arc")])
@pytest.mark.parametrize("known", [STRIP, PATCH], ids=["strip", "patch"])
def test_result_1(geometry, known):
    image = tl.dbp_pocs(interior(geometry), GRID, SUPPORT, known)
    assert flat_error(image, SLICE, (DISTANCE < 33) & np.isnan(known)) < 0.03
    assert not image.data[DISTANCE > 38].any()


def test_result_2():
    ring = np.where((DISTANCE > 14) & (DISTANCE < 40), TRUTH, np.nan)
    image = tl.dbp_pocs(interior(radius=20), GRID, SUPPORT, ring)
    assert flat_error(image, SLICE, DISTANCE < 14) < 0.01


def test_a_narrow_detector_and_a_stack():
    p = tl.project(SLICE, parallel(columns=70, rows=3))
    image = tl.dbp_pocs(p, tl.Grid((2, *GRID.shape), 1.0, (0.5, *GRID.center)), SUPPORT, PATCH)
    assert flat_error(image, SLICE, np.hypot(Y, X) < 33) < 0.03


@pytest.mark.parametrize("method", [tl.art, tl.mlem, tl.osem])
def test_constrained_iterations(method):
    image = method(interior(), GRID, support=SUPPORT, known=PATCH)
    assert flat_error(image, SLICE, DISTANCE < 33) < 0.03


@pytest.mark.parametrize("method", [tl.dbp_pocs, tl.art, tl.osem])
def test_a_region_that_reaches_into_the_air_needs_no_patch(method):
    image = method(interior(radius=45, center=(55, -20)), GRID, support=SUPPORT)
    assert flat_error(image, SLICE, np.hypot(Y - 55, X + 20) < 43) < 0.03


@pytest.mark.parametrize("method", [tl.art, tl.osem])
def test_the_support_and_the_air_are_estimated(method):
    image = method(interior(radius=45, center=(55, -20)), GRID, 20, support="auto")
    region = np.hypot(Y - 55, X + 20) < 43
    assert flat_error(image, SLICE, region) < 0.03
    assert not image.data[region & ~SUPPORT].any()


@pytest.mark.parametrize("method", [tl.dbp_pocs, tl.osem])
@pytest.mark.parametrize(
    ("support", "known", "words"),
    [
        (SUPPORT, None, "nothing is known"),
        (None, PATCH, "no support"),
        (SUPPORT, np.where(np.hypot(Y + 45, X) < 5, TRUTH, np.nan), "doesn't overlap"),
    ],
)
def test_the_failing_condition_is_named(method, support, known, words):
    with pytest.warns(tl.TomolabWarning, match=words):
        image = method(interior(), GRID, support=support, known=known, iterations=2)
    assert np.isfinite(image.data).all()


@pytest.mark.parametrize("method", [tl.dbp_pocs, tl.osem])
def test_a_support_that_the_grid_cuts_off_is_refused(method):
    small = tl.Grid((80, 80), 1.0, CENTER)
    with pytest.raises(tl.InputError, match="whole object"):
        method(interior(), small, support=np.ones(small.shape, bool))


@pytest.mark.parametrize("method", [tl.dbp_pocs, tl.osem])
def test_a_grid_around_the_region_serves_with_a_support_that_goes_on(method):
    small = tl.Grid((80, 80), 1.0, CENTER)
    image = method(
        interior(), small, support=tl.Volume(SUPPORT, GRID), known=tl.Volume(PATCH, GRID)
    )
    y, x = small.mesh()
    assert flat_error(image, SLICE, np.hypot(y - CENTER[0], x - CENTER[1]) < 33) < 0.03


def test_scans_that_dbp_cannot_take():
    with pytest.raises(tl.InputError, match="osem"):
        tl.dbp_pocs(tl.project(SLICE, cone(tl.views(8))))
    with pytest.raises(tl.InputError, match="every direction"):
        tl.dbp_pocs(interior(parallel(tl.views(60, 90))), GRID, SUPPORT, PATCH)


def test_the_tooths_interior_matches_the_full_scan(measured):
    p = tl.prepare(tl.read(measured / "tooth" / "tooth.h5", rows=0, bin=2))
    full = tl.fbp(p, filter="hann")
    smooth = ndimage.gaussian_filter(full.data[0], 2)
    body = ndimage.binary_fill_holes(smooth > 0.2 * smooth.max())
    y, x = (axis[0] for axis in full.grid.mesh()[1:])
    center = [float(np.broadcast_to(axis, body.shape)[body].mean()) for axis in (y, x)]
    distance = np.hypot(y - center[0], x - center[1])
    known = np.where((np.abs(y - center[0]) < 8) & (distance < 80), full.data[0], np.nan)
    cut = tl.truncate(p, 80, center)
    image = tl.dbp_pocs(cut, full.grid, ndimage.binary_dilation(body, iterations=5), known)
    difference = ndimage.gaussian_filter(image.data[0], 2) - smooth
    assert np.sqrt(np.mean(difference[distance < 68] ** 2)) < 0.03 * smooth[body].mean()


def test_tv_beats_fbp_on_helsinkis_60_degrees(measured):
    files = ("htc2022_ta_full.mat", "htc2022_ta_sparse_example.mat")
    full, limited = (tl.read(measured / "helsinki" / name, bin=4) for name in files)
    truth = tl.fbp(full)
    with pytest.warns(tl.TomolabWarning, match="cover 60"):
        plain = tl.fbp(limited)
    tv = tl.tv_least_squares(limited, iterations=300)
    errors = [tl.measure.errors(image, truth)["rmse"] for image in (tv, plain)]
    assert errors[0] < 0.5 * errors[1]
