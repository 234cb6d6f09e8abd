import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tomolab as tl
from napari_tomolab.phantoms import Box, Cylinder, Ellipse, Ellipsoid, Phantom
from tests.truth import SLICE, centroid, cone, fan, parallel

SHARES = {Box: 1, Cylinder: np.pi / 4, Ellipsoid: np.pi / 6}


@given(
    kind=st.sampled_from(list(SHARES)),
    size=st.tuples(*[st.floats(2, 14)] * 3),
    rotation=st.tuples(*[st.floats(-180, 180)] * 3),
)
def test_voxels_and_projections_keep_a_turned_shapes_mass(kind, size, rotation):
    phantom = Phantom([kind(size=size, center=(1, -2, 3), rotation=rotation, value=2)])
    mass = 2 * SHARES[kind] * np.prod(size)
    volume = phantom.rasterize(tl.Grid((30, 34, 40), (1, 0.9, 0.8)))
    assert volume.data.sum() * 0.72 == pytest.approx(mass, rel=0.01)
    np.testing.assert_allclose(centroid(volume), (1, -2, 3), atol=0.06)
    p = tl.project(phantom, parallel([17, 100], columns=36, rows=30), aperture=9)
    np.testing.assert_allclose(p.data.sum(axis=(1, 2)), mass, rtol=0.06)


def test_a_shape_turns_from_x_towards_y():
    bar = Phantom([Box(size=(2, 30), rotation=45)]).rasterize(tl.Grid((21, 21), 1)).data
    assert bar[16, 16] > 0.9 and bar[4, 16] == 0


@pytest.mark.parametrize(
    "geometry", [fan([70]), fan([70], detector="arc"), cone([0, 70], feed=90, z_start=-10)]
)
def test_a_balls_chords_follow_the_conventions(geometry):
    center, t = np.array([12.0, -20, 31]), np.radians(70)
    along, ahead, up = np.array([[0, np.sin(t), np.cos(t)], [0, np.cos(t), -np.sin(t)], [1, 0, 0]])
    u, v = (geometry.column_positions()[:, None], geometry.row_positions()[:, None, None])
    reach = geometry.source_detector
    level = u * along + reach * ahead
    if geometry.detector == "arc":
        level = reach * (np.sin(u / reach) * along + np.cos(u / reach) * ahead)
    rays = level + v * up
    source = -geometry.source_axis * ahead + (7.5 * up if geometry.rows else 0)
    misses = np.linalg.norm(np.cross(rays, center - source), axis=-1) / np.linalg.norm(
        rays, axis=-1
    )
    p = tl.project(Phantom([Ellipsoid(size=50, center=center)]), geometry)
    np.testing.assert_allclose(
        p.data[-1], 2 * np.sqrt(np.maximum(625 - misses**2, 0)).squeeze(), atol=1e-3
    )


def test_the_original_head_has_its_faint_features():
    head = tl.phantoms.shepp_logan(contrast="original", value=1.02)
    values = [
        head.rasterize(tl.Grid((1, 1), 0.1, at)).data.item()
        for at in ((0, 0), (-35, 0), (0, 22), (-90, 0))
    ]
    assert values == pytest.approx([1.02, 1.03, 1.0, 2.0])


def test_noise_is_poisson_and_seeded(monkeypatch):
    slab = Phantom([Ellipse(size=(100, 1e6), value=0.02)])
    scanner = parallel(np.zeros(300))
    noisy = tl.project(slab, scanner, photons=1e4, seed=4)
    counts = 1e4 * np.exp(-noisy.data)
    assert (counts.mean(), counts.var()) == pytest.approx([1e4 * np.exp(-2)] * 2, rel=0.02)
    monkeypatch.setenv("TOMOLAB_THREADS", "1")
    np.testing.assert_array_equal(tl.project(slab, scanner, photons=1e4, seed=4).data, noisy.data)
    assert (tl.project(slab, scanner, photons=1e4, seed=5).data != noisy.data).any()


def test_starved_rays_are_finite_and_counted():
    with pytest.warns(tl.TomolabWarning, match="No photon"):
        assert np.isfinite(tl.project(SLICE, parallel(), photons=3).data).all()
