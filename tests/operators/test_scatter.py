import numpy as np
import pytest
from scipy import integrate
from scipy.special import ndtr

import napari_tomolab as tl
from napari_tomolab._operators import scatter
from napari_tomolab._operators.cameras import photons as physics
from napari_tomolab._operators.emission import emission_model
from napari_tomolab._operators.scatter import monte_carlo_scatter


def camera(**changes):
    arguments = {"angles": [0, 90, 215], "columns": 48, "rows": 48, "pixel": 4.0, "radius": 130}
    return tl.GammaCamera(**arguments | changes)


def klein_nishina(energy, cosine):
    """The unscaled cross section, and the energy after scattering."""
    kept = 1 / (1 + energy / 511 * (1 - cosine))
    return kept**2 * (kept + 1 / kept - 1 + cosine**2), kept * energy


def in_window(geometry, energy):
    sigma = geometry.energy_resolution * np.sqrt(geometry.energy * energy) / 2.35482
    return ndtr((geometry.window[1] - energy) / sigma) - ndtr((geometry.window[0] - energy) / sigma)


@pytest.mark.parametrize("energy", [70, 140.5, 159, 364])
def test_the_table_agrees_with_free_electrons(energy):
    mean = integrate.quad(lambda cosine: klein_nishina(energy, cosine)[0], -1, 1)[0] / 2
    assert physics.klein_nishina_mean(energy) == pytest.approx(mean, rel=1e-5)
    electrons, radius = 6.02214e20 * 10 / 18.015, 2.81794e-12  # in a mm³ of water; in mm
    free = electrons * 2 * np.pi * radius**2 * mean
    scattering = physics.water_attenuation(energy) - physics.water_absorption(energy)
    # Bound electrons and coherent scatter add a few per cent at most.
    assert 1 < scattering / free < 1.04


@pytest.mark.parametrize(("energy", "window"), [(140.5, None), (159, None), (140.5, (92, 125))])
def test_single_scatter_in_a_thin_ball_follows_the_closed_form(energy, window):
    geometry, grid, mu = camera(energy=energy, window=window), tl.Grid((33, 33, 33), 4.0), 1e-3
    ball = tl.Volume(mu * (np.sqrt(sum(axis**2 for axis in grid.mesh())) < 62), grid)
    point = tl.Volume(np.ones((1, 1, 1)), tl.Grid((1, 1, 1), 4.0))
    counts = monte_carlo_scatter(point, ball, geometry, photons=600_000, orders=1)

    radius = (3 / 4 / np.pi * np.count_nonzero(ball.data)) ** (1 / 3) * 4
    cosine, r = np.ix_(np.linspace(-1, 1, 2001), (np.arange(200) + 0.5) * radius / 200)
    chance, after = klein_nishina(energy, cosine)
    way_out = np.sqrt(radius**2 - r**2 * (1 - cosine**2)) - r * cosine
    harder = physics.water_attenuation(after) / physics.water_attenuation(energy)
    scatters = 1 - physics.water_absorption(energy) / physics.water_attenuation(energy)
    reaching = mu * radius * scatters * np.exp(-mu * (r + harder * way_out))
    counted = (chance * in_window(geometry, after) * reaching).mean() / chance.mean()
    expected = counted / in_window(geometry.replace(window=None), energy)
    np.testing.assert_allclose(counts.sum(axis=(1, 2)), expected, rtol=0.03)


def analogue(count, source, slabs, half_width, random):
    """Where and with what energy and direction photons leave a box of two layers along y.

    Nothing is weighted or forced, and free paths are found from the optical depth, not Woodcock's
    way. `slabs` holds the attenuation below and above y = 0.
    """

    def isotropic(n):
        vectors = random.normal(size=(n, 3))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    place, heading = source + random.uniform(-2, 2, (count, 3)), isotropic(count)
    energy, left = np.full(count, 140.5), []
    while len(energy):
        depth = random.exponential(size=len(energy))
        depth *= physics.water_attenuation(140.5) / physics.water_attenuation(energy)
        above = place[:, 1] > 0
        here, there = np.where(above, *slabs[::-1]), np.where(above, *slabs)
        border = -place[:, 1] / heading[:, 1]
        crosses = (border > 0) & (border * here < depth)
        path = np.where(crosses, border + (depth - border * here) / there, depth / here)
        moved = place + path[:, None] * heading
        out = (np.abs(moved) > half_width).any(axis=1)
        left.append((place[out], heading[out], energy[out]))
        absorbed = physics.water_absorption(energy) / physics.water_attenuation(energy)
        alive = ~out & (random.random(len(energy)) > absorbed) & (energy > 70)
        place, heading, energy = moved[alive], heading[alive], energy[alive]
        waiting = np.arange(len(energy))
        while waiting.size:
            trial = isotropic(waiting.size)
            chance, after = klein_nishina(energy[waiting], (trial * heading[waiting]).sum(axis=1))
            taken = random.uniform(0, 2, waiting.size) < chance
            heading[waiting[taken]], energy[waiting[taken]] = trial[taken], after[taken]
            waiting = waiting[~taken]
    return [np.concatenate(part) for part in zip(*left[1:], strict=True)]


def test_forced_detection_agrees_with_an_analogue_monte_carlo(monkeypatch):
    monkeypatch.setattr(scatter, "_SMOOTHING_SIGMA", 0)
    count, slabs, source = 1_000_000, (0.008, 0.02), np.array([2.0, -18, 10])
    place, heading, energy = analogue(count, source, slabs, 60, np.random.default_rng(1))
    grid = tl.Grid((30, 30, 30), 4.0)
    box = tl.Volume(np.where(grid.mesh()[1] > 0, *slabs[::-1]) + np.zeros(grid.shape), grid)
    point = tl.Volume(np.ones((1, 1, 1)), tl.Grid((1, 1, 1), 4.0, source))
    # Photons that leave within a band about the equator, which is 12 % of the sphere, by sector.
    band, angles = np.abs(heading[:, 0]) < 0.12, tl.views(36, start=5)
    turn = np.arctan2(-heading[:, 2], heading[:, 1])
    sector = (np.degrees(turn) % 360 // 90).astype(int)
    across = place[:, 2] * np.cos(turn) + place[:, 1] * np.sin(turn)
    for window in (None, (92, 125)):
        geometry = camera(angles=angles, window=window)
        weights = band * in_window(geometry, energy) / in_window(camera(), 140.5) / (count * 0.03)
        counts = monte_carlo_scatter(point, box, geometry, photons=200_000)
        profiles = counts.sum(axis=1).reshape(4, 9, -1).mean(axis=1)
        totals = np.bincount(sector, weights)
        errors = np.sqrt(np.bincount(sector, weights**2))
        assert (errors < 0.02 * totals).all()
        assert (np.abs(profiles.sum(axis=1) - totals) < 3 * errors).all()
        assert profiles.sum() == pytest.approx(totals.sum(), rel=0.02)
        for power, tolerance in ((1, {"abs": 1.5}), (2, {"rel": 0.06})):
            expected = np.bincount(sector, weights * across**power) / totals
            found = profiles @ geometry.column_positions() ** power / profiles.sum(axis=1)
            assert found == pytest.approx(expected, **tolerance)


@pytest.fixture(scope="module")
def pool():
    grid = camera().default_grid()
    return tl.phantoms.pool().rasterize(grid), tl.phantoms.pool().attenuation_map(grid)


def test_the_pool_scatters_a_quarter_as_much_as_it_shows_mostly_in_one_go(pool):
    primary = emission_model(camera(), pool[0].grid, pool[1]).forward(pool[0].data).sum()
    once, twice, all_orders = (
        monte_carlo_scatter(*pool, camera(), photons=50_000, orders=orders).sum() / primary
        for orders in (1, 2, 10)
    )
    assert all_orders == pytest.approx(0.235, abs=0.012)
    assert 0.8 * all_orders < once < 0.95 * twice < twice < all_orders


def test_smoothing_takes_out_noise_but_keeps_the_counts_and_the_edge(pool, monkeypatch):
    def estimate(photons, seed):
        return monte_carlo_scatter(*pool, camera(), photons=photons, seed=seed)

    smooth = estimate(100_000, 1)
    monkeypatch.setattr(scatter, "_SMOOTHING_SIGMA", 0)
    rough, truth = estimate(100_000, 1), estimate(1_000_000, 2)
    assert smooth.sum() == pytest.approx(rough.sum(), rel=0.01)
    assert np.linalg.norm(smooth - truth) < 0.5 * np.linalg.norm(rough - truth)
    profiles = smooth.sum(axis=(0, 1)), truth.sum(axis=(0, 1))
    np.testing.assert_allclose(*profiles, atol=0.04 * profiles[1].max())


def test_a_seed_gives_the_same_estimate_on_any_number_of_threads(pool, monkeypatch):
    geometry, results = camera(angles=tl.views(20), collimator=tl.Collimator.lehr()), []
    for threads, seed in (("1", 5), ("3", 5), ("3", 6)):
        monkeypatch.setenv("TOMOLAB_THREADS", threads)
        results.append(monte_carlo_scatter(*pool, geometry, photons=70_000, seed=seed))
    np.testing.assert_array_equal(results[0], results[1])
    assert not np.array_equal(results[1], results[2])
    assert results[1].sum() == pytest.approx(results[2].sum(), rel=0.02)


def test_a_slice_scatters_like_the_middle_of_a_long_object():
    flat, tall, found = tl.Grid((24, 24), 8.0), tl.Grid((60, 24, 24), 8.0), []
    for grid, rows in ((flat, None), (tall, 6)):
        phantom, geometry = tl.phantoms.pool(2), camera(columns=24, rows=rows, pixel=8.0)
        volumes = phantom.rasterize(grid), phantom.attenuation_map(grid)
        found.append(monte_carlo_scatter(*volumes, geometry, photons=300_000).mean())
    assert found[0] == pytest.approx(found[1], rel=0.02)


def test_nothing_scatters_without_activity_or_matter(pool):
    empty = tl.Volume(np.zeros(pool[0].grid.shape), pool[0].grid)
    assert not monte_carlo_scatter(empty, pool[1], camera()).any()
    assert not monte_carlo_scatter(pool[0], empty, camera()).any()
    with pytest.raises(tl.InputError, match="in keV"):
        monte_carlo_scatter(*pool, camera(energy=0.14))
