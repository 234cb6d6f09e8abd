import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tomolab as tl
from tests.free.rigs import EGG, RIGS, askew, cone, fan, moved, parallel
from tests.operators.test_xray import mismatch
from tests.vector_paths import OTHER_CPUS, run_as


def grid_of(coarseness=1.0):
    spacing = np.array([0.7, 0.8, 0.75]) * coarseness
    return tl.Grid(np.ceil([42, 54, 66] / spacing), spacing, (2, -3, 4))


@pytest.mark.parametrize("name", RIGS)
def test_forward_matches_exact_projections(name):
    exact = tl.project(EGG, RIGS[name], aperture=4).data
    voxels = tl.project(EGG.rasterize(grid_of()), RIGS[name]).data
    # A detector on its corner takes the voxels as sheared, which blurs a little more.
    assert np.linalg.norm(voxels - exact) < 0.014 * np.linalg.norm(exact)
    assert voxels.sum() == pytest.approx(exact.sum(), rel=1e-3)


@pytest.mark.parametrize("upright", [cone(), parallel(), fan(), fan(rows=None), cone(feed=30)])
@pytest.mark.parametrize("ndim", [2, 3])
def test_it_agrees_with_the_fast_paths(upright, ndim):
    # Near 45 degrees the two may step through different planes.
    upright = upright.replace(angles=[3, 25, 110, 160, 200, 285])
    grid = tl.Grid((30, 44, 50)[-ndim:], (1.3, 1.1, 1.2)[-ndim:], (2, -3, 4)[-ndim:])
    random = np.random.default_rng(0)
    x, y = random.random(grid.shape), random.random(upright.shape)
    fast, general = tl.Projector(upright, grid), tl.Projector(askew(upright), grid)
    for ours, theirs in (
        (general.forward(x), fast.forward(x)),
        (general.adjoint(y), fast.adjoint(y)),
    ):
        assert np.linalg.norm(ours - theirs) < 2e-3 * np.linalg.norm(theirs)


@pytest.mark.parametrize("name", RIGS)
@pytest.mark.parametrize("coarseness", [0.7, 1.6, 9])
def test_the_adjoint_is_the_transpose(name, coarseness):
    projector = tl.Projector(RIGS[name].take_views(slice(0, None, 3)), grid_of(coarseness))
    assert mismatch(projector) < 1e-6


def test_the_two_matrices_agree_entry_by_entry():
    beam = askew(cone(3, columns=9, rows=7, pixel=(9, 11), center=4), roll=25, lean=20)
    projector = tl.Projector(beam, tl.Grid((4, 5, 6), (7, 6, 8)))
    rays, voxels = projector.shape
    forward = np.array([projector.matvec(one) for one in np.eye(voxels)]).T
    adjoint = np.array([projector.rmatvec(one) for one in np.eye(rays)])
    assert forward.min() >= 0 and np.abs(forward - adjoint).max() < 1e-6 * forward.max()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    is_cone=st.booleans(),
    turn=st.tuples(*[st.floats(-100, 100)] * 3),
    roll=st.floats(-180, 180),
    sides=st.tuples(st.integers(1, 50), st.integers(1, 50)),
    pixel=st.floats(0.3, 6),
    spacing=st.tuples(*[st.floats(0.5, 5)] * 3),
)
def test_any_rig_measures_a_blocks_chords(is_cone, turn, roll, sides, pixel, spacing):
    sizes = {"rows": sides[0], "columns": sides[1], "pixel": pixel, "center": None}
    beam = moved(askew((cone if is_cone else parallel)(3, **sizes), roll=roll, tilt=10), turn)
    grid = tl.Grid(np.ceil(np.array([50, 60, 70]) / spacing), spacing)
    projector = tl.Projector(beam, grid)
    assert mismatch(projector) < 3e-6
    block = tl.phantoms.Phantom([tl.phantoms.Box(size=grid.extent, value=1)])
    exact = tl.project(block, beam, aperture=6).data
    found = projector.forward(np.ones(grid.shape))
    assert np.abs(found - exact).mean() < 0.03 * exact.max()


@pytest.mark.parametrize("roll", [0, 6, 45])
@pytest.mark.parametrize("voxel", [0.37, 1, 2.3])
def test_no_moire(roll, voxel):
    beam = askew(parallel(angles=[0, 13, 45], columns=90, rows=90, pixel=1), roll=roll, lean=20)
    projector = tl.Projector(beam, tl.Grid((11, 12, 13), voxel))
    np.testing.assert_allclose(projector.adjoint(np.ones(beam.shape)), 3 * voxel**3, rtol=2e-4)


def test_a_large_detector_some_views_and_any_number_of_threads(monkeypatch):
    beam = askew(cone(9, columns=700, rows=330, pixel=0.25, center=None), roll=12)
    volume = EGG.rasterize(grid_of(0.8))
    projector = tl.Projector(beam, volume.grid)
    whole, exact = projector.forward(volume), tl.project(EGG, beam).data
    assert np.linalg.norm(whole - exact) < 0.02 * np.linalg.norm(exact)
    monkeypatch.setenv("TOMOLAB_THREADS", "3")
    np.testing.assert_allclose(projector.take_views([4]).forward(volume), whole[[4]], atol=1e-5)
    np.testing.assert_array_equal(projector.forward(volume), whole)


def on_every_path():
    results = []
    for name in ("askew", "one fan", "wide"):
        for coarseness in (0.5, 1.2, 6):
            projector = tl.Projector(RIGS[name].take_views([1, 3]), grid_of(coarseness))
            results.append(projector.forward(np.random.default_rng(0).random(projector.grid.shape)))
            results.append(projector.adjoint(results[-1]))
    for beam in (RIGS["askew"], RIGS["about y"]):
        p = tl.project(EGG, beam)
        for order in ("linear", "cubic"):
            results.append(tl.fbp(p, tl.Grid((19, 21, 23), 4), interpolation=order).data)
    return results


@pytest.mark.parametrize("cpu", OTHER_CPUS)
def test_other_cpus_agree_and_stay_in_bounds(cpu, tmp_path):
    for theirs, ours in zip(run_as(cpu, on_every_path, tmp_path), on_every_path(), strict=True):
        np.testing.assert_allclose(theirs, ours, atol=2e-4 * ours.max())
