import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tomolab as tl
from tests.truth import SLICE, SOLID, cone, fan, parallel
from tests.vector_paths import OTHER_CPUS, run_as

FEW = tl.views(14, -360, 11)
GEOMETRIES = {
    "parallel": parallel(FEW, center=92.3),
    "parallel stack": parallel(FEW, rows=45, pixel=(2.2, 1.0)),
    "fan": fan(FEW),
    "arc": fan(FEW, detector="arc", center=97.1),
    "fan stack": fan(FEW, rows=50, pixel=(2, 1.8)),
    "cone": cone(FEW, z_start=4, source_axis=300, source_detector=450),
    "arc cone": cone(FEW, detector="arc", row_center=38),
    "helix": cone(tl.views(21, 720), rows=30, feed=-45, z_start=50),
}


def grid_of(geometry, coarseness=1.0):
    ndim = 2 if geometry.rows is None else 3
    spacing = np.array([1.3, 0.9, 1.1][-ndim:]) * coarseness
    return tl.Grid(np.ceil([100, 152, 124][-ndim:] / spacing), spacing, (3, 8, -11)[-ndim:])


def mismatch(projector, seed=0):
    random = np.random.default_rng(seed)
    x, y = (random.normal(size=side.shape) for side in (projector.grid, projector.geometry))
    forward, adjoint = projector.forward(x), projector.adjoint(y)
    # Against the typical size of such a sum of signed terms.
    return abs(np.vdot(forward, y) - np.vdot(x, adjoint)) / (np.linalg.norm(forward) or 1)


@pytest.mark.parametrize("name", GEOMETRIES)
def test_forward_matches_exact_projections(name):
    geometry = GEOMETRIES[name]
    phantom, grid = SLICE if geometry.rows is None else SOLID, grid_of(geometry)
    exact = tl.project(phantom, geometry, aperture=3).data
    voxels = tl.Projector(geometry, grid).forward(phantom.rasterize(grid).data)
    assert np.linalg.norm(voxels - exact) < 0.007 * np.linalg.norm(exact)


@pytest.mark.parametrize("name", GEOMETRIES)
@pytest.mark.parametrize("coarseness", [0.8, 2.1, 7])
def test_the_adjoint_is_the_transpose(name, coarseness):
    assert mismatch(tl.Projector(GEOMETRIES[name], grid_of(GEOMETRIES[name], coarseness))) < 1e-4


@given(
    name=st.sampled_from(list(GEOMETRIES)),
    shape=st.tuples(*[st.integers(1, 40)] * 3),
    spacing=st.tuples(*[st.floats(0.2, 4)] * 3),
    columns=st.integers(1, 70),
    angles=st.lists(st.floats(-400, 400), min_size=1, max_size=14),
)
def test_the_adjoint_is_the_transpose_at_any_size(name, shape, spacing, columns, angles):
    geometry = GEOMETRIES[name].replace(angles=angles, columns=columns, center=None)
    ndim = 2 if geometry.rows is None else 3
    assert mismatch(tl.Projector(geometry, tl.Grid(shape[-ndim:], spacing[-ndim:]))) < 1e-4


def test_rays_worked_out_by_hand():
    volume = np.arange(24, dtype=float).reshape(2, 3, 4) ** 2
    grid = tl.Grid(volume.shape, (5, 3, 2))
    along_y = tl.ParallelBeam(angles=[0, 180], columns=4, rows=2, pixel=(5, 2))
    along_x = tl.ParallelBeam(angles=[90], columns=3, rows=2, pixel=(5, 3))
    sums = 3 * volume.sum(axis=1)
    np.testing.assert_allclose(
        tl.Projector(along_y, grid).forward(volume), [sums, sums[:, ::-1]], 1e-5
    )
    np.testing.assert_allclose(
        tl.Projector(along_x, grid).forward(volume)[0], 2 * volume.sum(2), 1e-5
    )


@pytest.mark.parametrize("voxel", [0.37, 0.93, 1.7, 4.3])
def test_no_moire(voxel):
    projector = tl.Projector(parallel([0, 13, 45, 71], columns=300), tl.Grid((30, 30), voxel))
    np.testing.assert_allclose(projector.adjoint(np.ones((4, 300))), 4 * voxel**2, rtol=1e-4)
    side = round(200 / voxel)
    through = tl.Projector(parallel([13], columns=60), tl.Grid((side, side), voxel))
    length = side * voxel / np.cos(np.radians(13))
    np.testing.assert_allclose(through.forward(np.ones((side, side))), length, rtol=1e-4)


def test_some_views_and_any_number_of_threads(monkeypatch):
    geometry = GEOMETRIES["helix"]
    projector = tl.Projector(geometry, grid_of(geometry))
    volume = SOLID.rasterize(projector.grid).data
    whole = projector.forward(volume)
    monkeypatch.setenv("TOMOLAB_THREADS", "3")
    np.testing.assert_allclose(
        projector.take_views([4, 9]).forward(volume), whole[[4, 9]], atol=1e-4
    )


def test_bad_input():
    with pytest.raises(tl.InputError, match="shape"):
        tl.Projector(parallel(), tl.Grid((8, 9), 1)).forward(np.zeros((9, 8)))
    with pytest.raises(tl.InputError, match="past the source"):
        tl.Projector(fan(), tl.Grid((8, 9), 100))


def on_every_kernel():
    results = []
    for name in ("parallel", "arc", "fan stack", "helix"):
        for coarseness in (1, 6):
            projector = tl.Projector(GEOMETRIES[name], grid_of(GEOMETRIES[name], coarseness))
            results.append(projector.forward(np.random.default_rng(0).random(projector.grid.shape)))
            results.append(projector.adjoint(results[-1]))
    return results


@pytest.mark.parametrize("cpu", OTHER_CPUS)
def test_other_cpus_agree_and_stay_in_bounds(cpu, tmp_path):
    for theirs, ours in zip(run_as(cpu, on_every_kernel, tmp_path), on_every_kernel(), strict=True):
        np.testing.assert_allclose(theirs, ours, atol=1e-4 * ours.max())
