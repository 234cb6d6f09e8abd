"""What all eight methods promise."""

import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

import napari_tomolab as tl
from napari_tomolab.phantoms import Cylinder, Phantom
from tests.reconstruct.iterative.cases import (
    BLOCK,
    GEOMETRIES,
    METHODS,
    distance,
    is_close,
    scan,
    solve,
)

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("name", GEOMETRIES)
def test_recovers_a_lopsided_phantom_in_every_geometry(method, name):
    p, truth = scan(name)
    image = solve(method, p, truth.grid)
    assert image.grid == truth.grid
    assert image.unit == "1/mm"
    assert is_close(image, truth)
    assert image.data.sum() == pytest.approx(truth.data.sum(), rel=0.02)


@every_method
def test_rays_that_are_not_valid_have_no_effect(method):
    p, truth = scan("fan")
    valid = np.random.default_rng(0).random(p.data.shape) > 0.15
    valid[3] = False
    rubbish = tl.Projections(np.where(valid, p.data, np.nan), p.geometry, valid)
    image = solve(method, rubbish, truth.grid)
    assert np.array_equal(
        image, solve(method, tl.Projections(p.data, p.geometry, valid), truth.grid)
    )
    assert is_close(image, truth)


@every_method
def test_support_and_known_values_hold_at_every_iteration(method):
    p, truth = scan("parallel")
    support, known = truth.data > 0, np.full(truth.grid.shape, np.nan)
    known[8:11, 8:12] = 0.021
    images = []
    solve(
        method,
        p,
        truth.grid,
        support=support,
        known=known,
        callback=lambda _, v, r: images.append(v),
    )
    for image in images:
        assert not image.data[~support].any()
        assert (image.data[8:11, 8:12] == np.float32(0.021)).all()
    assert is_close(images[-1], truth)


@every_method
@pytest.mark.parametrize(("length", "value"), [(1e-3, 1e3), (50, 1e-6), (1, 1e8)])
def test_defaults_mean_the_same_at_any_scale(method, length, value):
    p, truth = scan("parallel")
    grid = truth.grid
    scaled = tl.Projections(p.data * length * value, p.geometry.replace(pixel=1.2 * length))
    scaled_grid = tl.Grid(grid.shape, 1.5 * length, np.multiply(grid.center, length))
    image = solve(method, scaled, scaled_grid, iterations=3)
    assert distance(image.data / value, solve(method, p, grid, iterations=3)) < 1e-3


@every_method
def test_a_stopped_and_continued_run_is_reproduced_by_its_script(method):
    p, truth = scan("fan")
    stopped = solve(method, p, truth.grid, iterations=50, callback=lambda done, *_: done < 2)
    assert np.array_equal(stopped, solve(method, p, truth.grid, iterations=2))
    continued = solve(method, p, truth.grid, iterations=2, initial=stopped)
    if method not in ("cgls", "tv_least_squares"):  # these start their momentum afresh
        assert distance(continued, solve(method, p, truth.grid, iterations=4)) < 1e-5
    else:
        assert distance(continued, truth) < distance(stopped, truth)
    variables = {}
    exec(tl.as_python(continued), variables)
    assert np.array_equal(variables["result"], continued)


@pytest.mark.parametrize("method", ["sirt", "cgls", "mlem", "map_tv", "tv_least_squares"])
def test_the_residual_is_that_of_the_image_shown(method):
    p, truth = scan("arc")
    projector, seen = tl.Projector(p.geometry, truth.grid), []
    solve(method, p, truth.grid, iterations=4, callback=lambda *step: seen.append(step))
    assert [iteration for iteration, _, _ in seen] == [1, 2, 3, 4]
    for _, image, residual in seen:
        assert residual == pytest.approx(distance(projector.forward(image.data), p.data), rel=1e-3)


@every_method
def test_progress_rises_to_one_and_cancels(method):
    p, truth = scan("parallel")
    shares = []
    solve(method, p, truth.grid, iterations=2, progress=shares.append)
    assert np.diff(shares).min() > -1e-9
    assert shares[-1] == 1
    with pytest.raises(tl.Cancelled):
        solve(method, p, truth.grid, progress=lambda share: share < 0.3)


@every_method
def test_an_empty_scan_gives_an_empty_image(method):
    p, truth = scan("parallel")
    assert not solve(
        method, tl.Projections(0 * p.data, p.geometry), truth.grid, iterations=2
    ).data.any()


@every_method
def test_inputs_stay_as_they_are(method):
    p, truth = scan("parallel")
    data, initial = p.data - np.float32(0.001), truth.data.copy()
    solve(method, tl.Projections(data, p.geometry), truth.grid, iterations=1, initial=initial)
    assert np.array_equal(data, p.data - np.float32(0.001))
    assert np.array_equal(initial, truth.data)


@pytest.mark.parametrize("method", ["sirt", "cgls", "osem", "map_tv", "tv_least_squares"])
def test_memory_does_not_grow(method):
    p, _ = scan("parallel")
    grid, held = tl.Grid((100, 100), 0.45), []
    solve(method, p, grid, iterations=1)
    tracemalloc.start()
    try:
        solve(
            method,
            p,
            grid,
            iterations=12,
            callback=lambda *_: held.append(tracemalloc.get_traced_memory()[0]),
        )
    finally:
        tracemalloc.stop()
    assert held[-1] - held[2] < 4 * grid.size


@pytest.mark.parametrize("name", ["stack", "cone", "helix"])
@pytest.mark.parametrize("grid", [tl.Grid((3, 19, 22), 2, (1, 0, 0)), tl.Grid((19, 22), 2)])
def test_an_object_taller_than_the_grid_is_not_piled_into_it(name, grid):
    rod = Phantom([Cylinder(size=(200, 28, 28), value=0.02)])
    image = tl.sart(tl.project(rod, GEOMETRIES[name], aperture=2), grid)
    assert image.grid == grid
    assert image.data[..., 6:13, 7:15].mean(axis=(-2, -1)) == pytest.approx(0.02, rel=0.02)
    assert any("above or below" in note for note in image.notes) or name == "stack"


def test_a_helical_view_is_given_only_its_slab():
    from napari_tomolab._reconstruct.iterative.problem import pose
    from napari_tomolab._reconstruct.iterative.subsets import split

    geometry = GEOMETRIES["helix"].replace(angles=tl.views(120, 3600), z_start=65)
    grid = BLOCK.replace(shape=(80, 19, 22))
    image = np.random.default_rng(0).random(grid.shape, np.float32)
    p = tl.Projections(tl.Projector(geometry, grid).forward(image), geometry)
    problem = pose(p, grid, model=tl.Projector(geometry, grid))
    for view in split(problem, 120):
        assert len(image[view.slices]) <= 13
        assert view.model.forward(image[view.slices]) == pytest.approx(view.data, abs=2e-3)


def test_nan_rays_are_left_out_with_a_warning():
    p, truth = scan("parallel")
    data = p.data.copy()
    data[4, 20], data[9, 11] = np.nan, np.inf
    with pytest.warns(tl.TomolabWarning, match="2 of the scan's values"):
        assert distance(solve("sirt", tl.Projections(data, p.geometry), truth.grid), truth) < 0.13


def test_a_negative_object_is_warned_of_or_allowed():
    p, truth = scan("parallel")
    negative = tl.Projections(-p.data, p.geometry)
    for method in ("sirt", "mlem"):
        with pytest.warns(tl.TomolabWarning, match="negative"):
            solve(method, negative, truth.grid, iterations=1)
    assert distance(solve("sirt", negative, truth.grid, nonnegative=False), -truth.data) < 0.13


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("sirt", {"iterations": 0}, "iterations"),
        ("sirt", {"relaxation": 2}, "between 0 and 2"),
        ("osem", {"subsets": 0}, "subsets"),
        ("map_tv", {"beta": -1}, "beta"),
        ("cgls", {"support": np.ones((3, 3), bool)}, "support has shape"),
        ("cgls", {"support": np.zeros((25, 30), bool)}, "no voxel"),
        ("cgls", {"support": "guess"}, "auto"),
        ("cgls", {"known": np.ones((25, 30), bool)}, "not a mask"),
        ("cgls", {"known": np.ones((25, 30))}, "Every voxel"),
        ("mlem", {"known": np.where(np.eye(25, 30), -1, np.nan)}, "0 or more"),
        ("sart", {"initial": np.full((25, 30), np.nan)}, "NaN"),
        ("sart", {"callback": 3}, "callback"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    p, truth = scan("parallel")
    with pytest.raises(tl.InputError, match=message):
        solve(method, p, truth.grid, **options)


def test_unusable_scans_and_grids_are_refused():
    p, _ = scan("stack")
    with pytest.raises(tl.InputError, match="differential"):
        tl.sirt(tl.Projections(p.data, p.geometry, differential=True))
    with pytest.raises(tl.InputError, match="not measured"):
        tl.sirt(tl.Projections(p.data, p.geometry, False))
    with pytest.raises(tl.InputError, match="outside the scan"):
        tl.sirt(p, BLOCK.replace(center=(100, 0, 0)))
    with pytest.raises(tl.InputError, match="memory"):
        tl.sirt(p, tl.Grid((11, 10**5, 10**5), (2, 1e-3, 1e-3)))


@pytest.mark.parametrize("method", [tl.mlem, tl.osem])
def test_ems_post_filter_is_gaussian_within_slices_and_isnt_continued_from(method):
    beam = tl.ParallelBeam(angles=tl.views(24, 180), columns=40, rows=5, pixel=(20, 5))
    p = tl.project(tl.phantoms.shepp_logan(3), beam)
    sigma = 2 / np.sqrt(8 * np.log(2))
    expected = ndimage.gaussian_filter(method(p, iterations=4).data, (0, sigma, sigma))
    halfway = method(p, iterations=2, smoothing=2)
    image = method(p, iterations=2, smoothing=2, initial=halfway)
    assert np.allclose(image.data, expected, atol=1e-4 * expected.max())
    with pytest.raises(tl.InputError, match="smoothing"):
        method(p, smoothing=-1)
