"""The iterative methods on free beams, and the grids that they solve on."""

import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab._reconstruct.iterative.problem import pose
from napari_tomolab.phantoms import Box, Cylinder, Ellipsoid, Phantom
from tests.free.rigs import BODY, EGG, askew, cone, fan, jittered, moved, parallel
from tests.truth import flat_error

SMALL = cone(48).binned(2)
RIGS = {
    "askew": jittered(askew(SMALL, roll=6, tilt=5)),
    "saddle": tl.FreeBeam.saddle(SMALL, 40),
    "helix": askew(
        cone(angles=tl.views(150, 1800), rows=30, feed=-16, z_start=42).binned(2), roll=3
    ),
    "about y": moved(askew(SMALL), (0, 8, 85)),
    "parallel": askew(parallel(49).binned(2), roll=20),
    "stack of fans": askew(fan(48).binned(2), slant=8),
    "offset": askew(cone(72, columns=70, center=14).binned(2), roll=184),
    "on its side": askew(SMALL.replace(rows=50), roll=88),
}
WHOLE = tl.Grid((26, 34, 42), 1.7, (2, -3, 4))
METHODS = {
    "art": {"iterations": 3},
    "sart": {},
    "sirt": {"iterations": 50},
    "cgls": {"iterations": 10},
    "mlem": {"iterations": 30},
    "osem": {"iterations": 4},
    "map_tv": {"iterations": 6, "subsets": 6},
    "tv_least_squares": {"iterations": 30},
}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_works(method):
    p = tl.project(EGG, RIGS["askew"], aperture=3)
    image = getattr(tl, method)(p, WHOLE, **METHODS[method])
    assert flat_error(image, EGG) < 0.04 and image.notes == ()


@pytest.mark.parametrize("name", RIGS)
def test_a_part_of_the_object_comes_out_as_in_the_whole(name):
    p = tl.project(EGG, RIGS[name], aperture=3)
    assert flat_error(tl.sart(p), EGG) < 0.04
    part = tl.sart(p, tl.Grid((7, 12, 14), 1.7, (4, -9, -6)))
    assert flat_error(part, EGG) < 0.04 and "cropped" in part.notes[0]
    assert pose(p, WHOLE).grid.shape[1:] == WHOLE.shape[1:]


def test_one_slice_and_a_plane_of_a_volume():
    flat = tl.project(
        EGG, askew(fan(60, rows=None), slant=6, shifts=np.cos(np.arange(60))), aperture=3
    )
    for p in (
        flat,
        tl.project(EGG, RIGS["about y"], aperture=3),
        tl.project(EGG, RIGS["askew"], aperture=3),
    ):
        assert flat_error(tl.sart(p, tl.Grid((20, 24), 1.5, (-8, -4))), EGG) < 0.04


def test_a_long_object_is_not_piled_into_the_end_slices():
    rod = Phantom([Cylinder(size=(400, 40, 55), center=(0, 3, -4), value=BODY)])
    p = tl.project(rod, RIGS["askew"], aperture=3)
    assert flat_error(tl.sart(p, WHOLE.replace(shape=(9, 40, 44), center=0)), rod) < 0.04
    assert "uncertain" in " ".join(tl.sart(p, iterations=1).notes)


LAMINOGRAPHY = tl.FreeBeam.laminography(SMALL, 40)
THIN = tl.Grid((6, 44, 48), (1, 1.5, 1.5))


def board(width):
    return Phantom(
        [
            Box(size=(6, width, 1.2 * width), value=BODY),
            Box(size=(2, 9, 12), center=(1, 6, -7), value=BODY),
        ]
    )


def test_a_thin_grid_is_kept_for_a_board_and_thickened_for_a_ball():
    p = tl.project(board(44), LAMINOGRAPHY, aperture=3)
    image = tl.sirt(p, THIN)
    assert image.notes == () and np.median(image.data[:, 12:30, 30:38]) == pytest.approx(
        BODY, rel=0.05
    )
    beside = pose(p, THIN.replace(shape=(6, 12, 14))).grid
    assert beside.shape[0] == 6 and beside.extent[2] > 53
    ball = tl.project(Phantom([Ellipsoid(size=36, value=BODY)]), LAMINOGRAPHY)
    assert pose(ball, THIN).grid.extent[0] > 36
    assert tl.sirt(ball, THIN, 30).data.max() < 1.3 * BODY


def test_a_board_wider_than_the_detector_has_no_bright_rim():
    p = tl.project(board(300), LAMINOGRAPHY)
    with pytest.warns(tl.TomolabWarning, match="thickness can't be told"):
        image = tl.sirt(p, THIN, 30)
    rim = image.data[:, [0, -1]].mean(axis=0)
    np.testing.assert_allclose(rim, BODY, rtol=0.05)


def test_tomosynthesis_focuses_each_bead_in_its_own_slice():
    beam = tl.FreeBeam.tomosynthesis(
        cone(angles=tl.views(15, 60, -28), source_detector=330, pixel=1.1)
    )
    places = [(-8, 12, -9), (6, -10, 14)]
    p = tl.project(Phantom([Ellipsoid(size=3, center=place) for place in places]), beam, aperture=2)
    image = tl.mlem(p, tl.Grid((15, 41, 45), (2, 1, 1)), 20)
    for z, y, x in places:
        assert image.grid.coordinates(0)[image.data[:, y + 20, x + 22].argmax()] == z


def test_a_truncated_scan_is_warned_of_and_can_be_made():
    p = tl.project(EGG, RIGS["askew"], aperture=3)
    narrow = tl.truncate(p, 14, (-3, 4))
    assert 0.3 < narrow.valid.mean() < 0.4
    with pytest.warns(tl.TomolabWarning, match="wider than the detector"):
        tl.sart(tl.project(EGG, RIGS["askew"].cropped(columns=slice(14, 36))), iterations=1)
    outline = tl.Volume(EGG.rasterize(WHOLE).data > 0, WHOLE)
    inner = np.hypot(WHOLE.mesh()[1] + 3, WHOLE.mesh()[2] - 4) < 10
    assert flat_error(tl.osem(narrow, WHOLE, support=outline), EGG, inner) < 0.1
