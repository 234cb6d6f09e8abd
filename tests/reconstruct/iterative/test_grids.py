"""A grid that cuts the object gives the same values as one that holds it."""

import functools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import ndimage

import napari_tomolab as tl
from napari_tomolab._reconstruct.iterative.problem import pose
from napari_tomolab.phantoms import Cylinder, Ellipse, Ellipsoid, EmissionPhantom, Phantom, Region
from tests.reconstruct.iterative.cases import METHODS
from tests.truth import BODY, flat_error

SPOT = {"value": 0.01, "rotation": -30}
FLAT = Phantom(
    [
        Ellipse(size=(96, 84), center=(3, -5), value=BODY, rotation=20),
        Ellipse(size=(16, 12), center=(-30, -14), **SPOT),
    ]
)
SOLID = Phantom(
    [
        Ellipsoid(size=(80, 96, 84), center=(0, 3, -5), value=BODY, rotation=20),
        Ellipsoid(size=(14, 16, 12), center=(4, -30, -14), **SPOT),
    ]
)
PLANE, BLOCK = tl.Grid((24, 20), 2, (8, -9)), tl.Grid((5, 16, 13), 3, (4, 8, -9))
_FAN = {"source_axis": 200, "source_detector": 300}
_CONE = {"columns": 42, "pixel": 4.5, **_FAN}
GEOMETRIES = {
    "parallel": tl.ParallelBeam(angles=tl.views(72, 180), columns=64, pixel=2, center=32.8),
    "offset": tl.ParallelBeam(angles=tl.views(144), columns=36, pixel=2, center=4.3),
    "fan": tl.FanBeam(angles=tl.views(90, -360), columns=64, pixel=3, **_FAN),
    "short arc": tl.FanBeam(angles=tl.views(80, 225), columns=64, pixel=3, detector="arc", **_FAN),
    "stack": tl.ParallelBeam(angles=tl.views(48, 180), columns=42, pixel=3, rows=12),
    "cone": tl.ConeBeam(angles=tl.views(60), rows=24, **_CONE),
    "helix": tl.ConeBeam(angles=tl.views(150, 1080), rows=8, feed=22, z_start=-30, **_CONE),
}


@functools.cache
def scan(name):
    geometry = GEOMETRIES[name]
    return tl.project(SOLID if geometry.rows else FLAT, geometry, aperture=3)


def assert_reads_the_body(image, grid, body=BODY):
    """Every voxel lies in the uniform part of the body, those on the rim too."""
    assert image.grid == grid
    values = np.asarray(image.data) / body
    assert values.mean() == pytest.approx(1, abs=0.01)
    assert np.sqrt(np.mean((values - 1) ** 2)) < 0.03 and np.abs(values - 1).max() < 0.1


@pytest.mark.parametrize("method", [*METHODS, "dbp_pocs"])
def test_every_method_reads_the_body_on_a_grid_inside_it(method):
    assert_reads_the_body(getattr(tl, method)(scan("parallel"), PLANE), PLANE)


@pytest.mark.parametrize("name", GEOMETRIES)
@pytest.mark.parametrize("method", [tl.sart, tl.osem])
def test_in_every_geometry(name, method):
    for grid in (
        (BLOCK, PLANE.replace(shape=(16, 13), spacing=3)) if scan(name).geometry.rows else [PLANE]
    ):
        image = method(scan(name), grid)
        assert_reads_the_body(image, grid)
        assert "beside the grid" in " ".join(image.notes)


@given(
    name=st.sampled_from(["parallel", "offset", "fan", "short arc"]),
    shape=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    center=st.tuples(st.floats(-30, 30), st.floats(-30, 30)),
)
@example(name="parallel", shape=(46, 54), center=(2, 0))  # cut by one pixel
def test_the_grid_solved_on_holds_the_object_and_little_more(name, shape, center):
    asked = tl.Grid(shape, (2, 1.7), center)
    grid = pose(scan(name), asked).grid
    cos, sin = np.cos(np.radians(20)), np.sin(np.radians(20))
    reaches = np.hypot(48 * cos, 42 * sin), np.hypot(48 * sin, 42 * cos)
    for axis, middle in enumerate((3, -5)):
        # Rays are 2 mm apart and views 4 degrees, so a cut of 1.5 rays can lie between them.
        cut = reaches[axis] + abs(grid.center[axis] - middle) - grid.extent[axis] / 2
        assert cut < 3
        ends = grid.coordinates(axis)[[0, -1]]
        assert (
            np.isclose(ends, asked.coordinates(axis)[[0, -1]]) | (abs(ends - middle) < 60)
        ).all()


@pytest.mark.parametrize("photons", [None, 300])
@pytest.mark.parametrize("name", GEOMETRIES)
def test_a_grid_that_just_holds_the_object_is_not_widened(name, photons):
    geometry = GEOMETRIES[name]
    p = tl.project(SOLID if geometry.rows else FLAT, geometry, photons=photons)
    p = tl.Projections(p.data + 0.01, geometry)  # air is never quite 0
    assert pose(p, tl.Grid((48, 43), 2, (3, -5))).grid.shape[-2:] == (48, 43)


def test_a_noisy_scan_with_gaps_is_widened_enough():
    p = tl.add_gaps(tl.project(FLAT, GEOMETRIES["fan"], photons=2000), 3, 3)
    image = tl.tv_least_squares(p, PLANE, beta=0.5)
    assert image.data.mean() == pytest.approx(BODY, rel=0.02) and image.data.max() < 1.2 * BODY


def test_a_truncated_scan_has_no_bright_rim_on_its_default_grid():
    p = tl.project(FLAT, GEOMETRIES["parallel"].replace(columns=30, center=None))
    with pytest.warns(tl.TomolabWarning, match="truncated"):
        image = tl.sirt(p).data
    field = np.hypot(*p.geometry.default_grid().mesh()) < 22
    assert image[field].mean() == pytest.approx(BODY, rel=0.15) and image.max() < 1.6 * BODY


@pytest.mark.parametrize("spacing", [2, 0.002])
def test_priors_and_the_callback_are_on_the_grid_asked_for(spacing):
    grid, seen = PLANE.replace(spacing=spacing), []
    known, support = np.full(grid.shape, np.nan), np.ones(grid.shape, bool)
    known[3:6, 11:13] = 0.0201
    image = tl.sart(scan("fan"), grid, 5, support, known, callback=lambda *s: seen.append(s[1]))
    assert_reads_the_body(image, grid)
    assert (image.data[3:6, 11:13] == np.float32(0.0201)).all()
    assert {volume.grid for volume in seen} == {grid}


def test_a_support_inside_the_grid_needs_no_more_and_one_beyond_it_is_used():
    whole = FLAT.rasterize(tl.Grid((70, 66), 1.7))
    support = tl.Volume(ndimage.binary_dilation(whole.data > 0), whole.grid)
    assert pose(scan("fan"), whole.grid, support).grid == whole.grid
    assert pose(scan("fan"), PLANE, support).free.mean() < 0.8
    assert_reads_the_body(tl.sart(scan("fan"), PLANE, support=support), PLANE)
    with pytest.warns(tl.TomolabWarning, match="outside the support"):
        assert pose(scan("fan"), PLANE, np.pad(np.ones((20, 16), bool), 2)).grid == PLANE


@pytest.mark.parametrize("method", [tl.sirt, tl.osem, tl.tv_least_squares])
def test_a_cropped_result_is_continued(method):
    first = method(scan("parallel"), PLANE)
    for initial in (first, first.data, tl.fbp(scan("parallel"))):
        assert_reads_the_body(method(scan("parallel"), PLANE, 2, initial=initial), PLANE)
    assert_reads_the_body(method(scan("parallel"), PLANE, initial=0 * first.data), PLANE)


@pytest.mark.parametrize("name", ["fan", "stack", "cone"])
def test_a_zoom_far_finer_than_the_detector_stays_small_and_in_place(name):
    phantom = SOLID if GEOMETRIES[name].rows else FLAT
    for center, value in (((4, -30, -14), 0.03), ((4, 8, -9), 0.02)):
        grid = tl.Grid((6, 30, 20)[-phantom.ndim :], 0.004, center[-phantom.ndim :])
        assert pose(scan(name), grid).grid.size < 200_000
        assert tl.tv_least_squares(scan(name), grid, 30).data == pytest.approx(value, rel=0.05)


def test_too_wide_a_grid_for_the_memory_is_refused_with_the_cure(monkeypatch):
    monkeypatch.setattr("napari_tomolab._model.memory.available_memory", lambda: 2**24)
    with pytest.raises(tl.InputError, match=r"beside the grid.*tl\.fbp"):
        tl.sirt(scan("parallel"), PLANE.replace(spacing=0.11))


def test_on_disk_too(tmp_path):
    grid = BLOCK.replace(center=(4.5, 8, -9))
    image = tl.reconstruct_to_disk(tl.sart, scan("stack"), tmp_path / "v.zarr", grid, slab=2)
    assert_reads_the_body(image, grid)


NINE_DEGREES = tl.ConeBeam(
    angles=tl.views(48), rows=20, columns=30, pixel=6, source_axis=190, source_detector=380
)


@pytest.mark.parametrize("method", METHODS)
def test_the_end_slices_of_a_long_cylinder_in_a_wide_cone(method):
    rod = Phantom([Cylinder(size=(2000, 66, 56), center=(0, 3, -4), value=BODY, rotation=20)])
    image = getattr(tl, method)(tl.project(rod, NINE_DEGREES, aperture=2))
    inside = ndimage.binary_erosion(rod.rasterize(image.grid).data[0] > 0.99 * BODY, iterations=2)
    assert image.data[:, inside].mean(axis=1) == pytest.approx(BODY, rel=0.03)
    assert np.sqrt(np.mean((image.data[[0, -1]][:, inside] / BODY - 1) ** 2)) < 0.05


def test_an_object_that_narrows_off_the_detector_is_not_taken_for_a_cylinder():
    ball = Phantom([Ellipsoid(size=(74, 66, 56), center=(0, 3, -4), value=BODY)])
    image = tl.sart(tl.project(ball, NINE_DEGREES, aperture=2))
    assert flat_error(image, ball) < 0.02
    ends = ball.rasterize(image.grid).data[[0, -1]] > 0.99 * BODY
    assert image.data[[0, -1]][ends].mean() == pytest.approx(BODY, rel=0.05)


def tank(scale):
    shape = Cylinder(
        size=np.array([90, 96, 84]) * scale, center=(0, 3 * scale, -5 * scale), value=1
    )
    return EmissionPhantom([Region(name="tank", activity=1, shapes=[shape])])


GAMMA = tl.GammaCamera(
    angles=tl.views(48), columns=32, rows=28, pixel=4, radius=70, collimator=tl.Collimator.lehr()
)
PINHOLE = tl.PinholeCamera(
    angles=tl.views(36), columns=44, rows=48, pixel=2, radius=35, focal_length=70, diameter=0.5
)


@pytest.mark.parametrize(
    ("camera", "scale"), [(GAMMA, 1), (PINHOLE, 0.25)], ids=["gamma", "pinhole"]
)
def test_spect_reads_the_activity_on_a_grid_inside_the_body(camera, scale):
    phantom, grid = tank(scale), tl.Grid((5, 12, 10), 4 * scale, np.array([2, 8, -9]) * scale)
    mu = phantom.attenuation_map(camera.default_grid())
    p = tl.project(phantom, camera)
    assert_reads_the_body(tl.spect_osem(p, grid, mu, iterations=5), grid, 1)
    bare = tl.project(phantom, camera, attenuation=False)
    assert_reads_the_body(tl.osem(bare, grid, 5), grid, 1)
    zoom = tl.spect_osem(p, grid.replace(spacing=0.04 * scale), mu, iterations=4)
    assert zoom.data == pytest.approx(1e-6, rel=0.06)  # counts a voxel
