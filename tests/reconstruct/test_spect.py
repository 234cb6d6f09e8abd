import numpy as np
import pytest
from scipy import ndimage

import napari_tomolab as tl

LEHR = tl.Collimator.lehr()


def camera(**changes):
    arguments = {"angles": tl.views(48), "columns": 36, "rows": 32, "pixel": 6.0, "radius": 130}
    return tl.GammaCamera(**arguments | {"collimator": LEHR} | changes)


def inner(grid):
    """The paper's region: 75 % of the pool."""
    return tl.phantoms.pool(grid.ndim, 120, 112).rasterize(grid).data > 0.5


@pytest.fixture(scope="module")
def pool():
    phantom = tl.phantoms.pool()
    scattered = tl.project(phantom, camera(), scatter=True, photons=300_000, seed=9)
    return (
        tl.project(phantom, camera()),
        scattered,
        phantom.attenuation_map(camera().default_grid()),
    )


@pytest.fixture(scope="module")
def flat():
    geometry, phantom = camera(rows=None), tl.phantoms.pool(2)
    return tl.project(phantom, geometry), phantom.attenuation_map(geometry.default_grid())


def test_the_pool_has_its_true_activity(pool):
    primary, scattered, mu = pool
    region = inner(mu.grid)

    def activity(p, **options):
        return tl.spect_osem(p, **options).data[region].mean()

    assert activity(primary, collimator_blur=False) < 0.4
    assert activity(primary, attenuation=mu) == pytest.approx(1, abs=0.03)
    assert activity(scattered, attenuation=mu, iterations=4) > 1.25
    found = activity(scattered, attenuation=mu, scatter="monte-carlo", photons=100_000)
    assert found == pytest.approx(1, abs=0.03)
    known = tl.Projections(scattered.data - primary.data, primary.geometry)
    assert activity(scattered, attenuation=mu, scatter=known, iterations=4) == pytest.approx(
        1, abs=0.03
    )


def test_scatter_is_estimated_twice_and_alike_on_any_number_of_threads(pool, monkeypatch):
    from napari_tomolab._reconstruct.spect import scatter_term

    calls, results, real = [], [], scatter_term.monte_carlo_scatter
    monkeypatch.setattr(
        scatter_term, "monte_carlo_scatter", lambda *a, **k: calls.append(1) or real(*a, **k)
    )
    for threads in ("1", "3"):
        monkeypatch.setenv("TOMOLAB_THREADS", threads)
        results.append(
            tl.spect_osem(pool[1], None, pool[2], True, "monte-carlo", 4, photons=40_000)
        )
    assert len(calls) == 4
    np.testing.assert_array_equal(results[0].data, results[1].data)


@pytest.mark.parametrize("scatter", [False, True])
def test_an_object_longer_than_the_camera_has_no_bright_ends(scatter):
    geometry, phantom = camera(rows=5), tl.phantoms.pool(2)
    options = {"photons": 300_000} if scatter else {}
    p, grid = tl.project(phantom, geometry, scatter=scatter, **options), geometry.default_grid()
    method = "monte-carlo" if scatter else None
    image = tl.spect_osem(p, None, phantom.attenuation_map(grid), True, method, 6, **options)
    assert image.grid == grid
    np.testing.assert_allclose(image.data.mean(axis=(1, 2), where=inner(grid)), 1, atol=0.03)


@pytest.mark.parametrize(
    "grid",
    [tl.Grid((1, 36, 36), 6, (21, 0, 0)), tl.Grid((36, 36), 6), tl.Grid((4, 50, 46), (9, 4, 4.5))],
    ids=["one slice", "2D", "other voxels"],
)
def test_any_grid_gets_the_counts_of_its_own_voxels(pool, grid):
    image = tl.spect_osem(pool[0], grid, pool[2], iterations=4)
    assert image.grid == grid
    share = np.prod(np.divide(grid.spacing, 6))
    assert image.data[inner(grid)].mean() == pytest.approx(share, rel=0.03)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_lopsided_source_stays_in_place_on_a_contour_orbit(direction):
    angles = tl.views(40, 360 * direction, 17)
    radius = np.hypot(75 * np.cos(np.radians(angles)), 200 * np.sin(np.radians(angles)))
    geometry = camera(angles=angles, radius=radius, columns=48, rows=14, pixel=3.0, center=22.6)
    ball = tl.phantoms.Ellipsoid(size=4, center=(4, -22, 37), value=1)
    p = tl.project(tl.phantoms.Phantom([ball]), geometry)
    right = tl.spect_osem(p, iterations=6)
    centroid = np.array(ndimage.center_of_mass(right.data)) * 3 + right.grid.origin
    np.testing.assert_allclose(centroid, (4, -22, 37), atol=0.15)
    residuals = []
    for scan in (p, tl.Projections(p.data, geometry.replace(radius=np.roll(radius, 10)))):
        tl.spect_osem(scan, iterations=6, callback=lambda *news: residuals.append(news[2]))
    assert residuals[5] < 0.3 * residuals[11]


def test_the_post_filter_is_gaussian_and_isnt_continued_from(flat):
    p, mu = flat
    plain, smooth = (tl.spect_osem(p, None, mu, iterations=2, fwhm=fwhm) for fwhm in (0, 14))
    expected = ndimage.gaussian_filter(plain.data, 14 / 2.35482 / 6)
    np.testing.assert_allclose(smooth.data, expected, atol=1e-3)
    continued = tl.spect_osem(p, None, mu, iterations=1, fwhm=14, initial=smooth)
    np.testing.assert_allclose(
        continued.data, tl.spect_osem(p, None, mu, iterations=3, fwhm=14).data, atol=1e-4
    )


def test_the_defaults_are_the_papers_and_a_script_repeats_the_result(flat):
    p, mu = flat
    for blur, expected in ((True, 20), (False, 3)):
        done = []
        image = tl.spect_osem(
            p, None, mu, blur, callback=lambda *news, done=done: done.append(news[0])
        )
        assert done[-1] == expected
    scope = {}
    exec(tl.as_python(image), scope)
    np.testing.assert_array_equal(scope["result"].data, image.data)


def test_a_collimator_can_be_given_to_a_camera_that_lacks_one(flat):
    unknown = tl.Projections(flat[0].data, flat[0].geometry.replace(collimator=None))
    assert "collimator is unknown" in tl.spect_osem(unknown).notes[0]
    given = tl.spect_osem(unknown, collimator_blur=LEHR, iterations=2)
    np.testing.assert_array_equal(given.data, tl.spect_osem(flat[0], iterations=2).data)


def test_empty_negative_and_missing_bins_and_uneven_subsets(flat):
    p, mu = flat
    data, valid = p.data.copy(), np.ones(36, bool)
    data[:, 0], data[3, 5], data[:, 20], valid[20] = -1, np.nan, 1e6, False
    with pytest.warns(tl.TomolabWarning, match="1 of the scan's values"):
        image = tl.spect_osem(tl.Projections(data, p.geometry, valid), None, mu, subsets=7)
    assert image.data.min() >= 0
    assert image.data[inner(mu.grid)].mean() == pytest.approx(1, abs=0.03)
    nothing = tl.Projections(0 * p.data, p.geometry)
    assert not tl.spect_osem(nothing, None, mu, scatter="monte-carlo", photons=1000).data.any()


def test_a_map_on_another_grid_with_negative_values_or_in_centimetres(flat):
    p, mu = flat
    right = tl.spect_osem(p, None, mu, iterations=2).data[inner(mu.grid)]
    other = tl.phantoms.pool(2).attenuation_map(tl.Grid((130, 150), 1.4, (3, -5)))
    per_cm = np.where(other.data > 0, 10 * other.data, -0.01)
    image = tl.spect_osem(p, None, tl.Volume(per_cm, other.grid, unit="1/cm"), iterations=2)
    np.testing.assert_allclose(image.data[inner(mu.grid)], right, rtol=0.01)
    with pytest.warns(tl.TomolabWarning, match="taken to be in 1/cm"):
        guessed = tl.spect_osem(p, None, tl.Volume(per_cm, other.grid), iterations=2)
    np.testing.assert_array_equal(guessed.data, image.data)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p, mu: (p, None, tl.Volume(mu.data * 10, mu.grid, unit="1/mm")), "divide it by 10"),
        (lambda p, mu: (p, None, tl.Volume(mu.data / 100, mu.grid)), "in 1/mm"),
        (lambda p, mu: (p, None, tl.Volume(0 * mu.data, mu.grid)), "zero everywhere"),
        (lambda p, mu: (p, None, tl.Volume(mu.data, mu.grid.replace(center=300))), "aligned"),
        (lambda p, mu: (tl.Projections(p.data, p.geometry.replace(radius=13)),), "radius is in mm"),
        (lambda p, mu: (p, None, mu, True, p), "raw energy window"),
        (
            lambda p, mu: (tl.Projections(p.data, p.geometry.replace(window=(92, 125))),),
            "photopeak",
        ),
    ],
)
def test_doubtful_input_is_warned_of(flat, change, words):
    with pytest.warns(tl.TomolabWarning, match=words):
        image = tl.spect_osem(*change(*flat), iterations=1)
    assert np.isfinite(image.data).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p, mu: {"scatter": "monte-carlo"}, "needs an attenuation map"),
        (lambda p, mu: {"scatter": "mc"}, "monte-carlo"),
        (
            lambda p, mu: {"scatter": tl.Projections(p.data[:4], p.geometry.take_views(slice(4)))},
            "other views",
        ),
        (lambda p, mu: {"attenuation": tl.Volume(mu.data * 1e3 / 0.0154 - 1e3, mu.grid)}, "HU"),
        (lambda p, mu: {"attenuation": tl.Volume(mu.data * np.nan, mu.grid)}, "NaN"),
        (lambda p, mu: {"attenuation": tl.phantoms.pool(2).rasterize(mu.grid)}, "holds counts"),
        (lambda p, mu: {"collimator_blur": "lehr"}, "tl.Collimator"),
        (lambda p, mu: {"fwhm": -1}, "fwhm"),
        (
            lambda p, mu: {
                "p": tl.Projections(
                    p.data, tl.ParallelBeam(angles=tl.views(48), columns=36, pixel=6)
                )
            },
            "tl.osem",
        ),
    ],
)
def test_bad_input_is_named(flat, change, words):
    with pytest.raises(tl.InputError, match=words):
        tl.spect_osem(**{"p": flat[0]} | change(*flat))


def test_the_monte_carlo_can_be_cancelled(flat):
    calls = []
    with pytest.raises(tl.Cancelled):
        tl.spect_osem(
            flat[0],
            None,
            flat[1],
            True,
            "monte-carlo",
            photons=10**9,
            progress=lambda _: calls.append(1) or len(calls) < 150,
        )
