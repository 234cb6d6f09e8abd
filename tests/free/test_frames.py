"""What every geometry says of its rays, and the ways to make and change a free beam."""

import dataclasses
import pickle

import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab._model.grid import coincide
from napari_tomolab._model.scanners.field import field_of
from napari_tomolab.phantoms import Ellipsoid, Phantom
from tests.free.rigs import EGG, RIGS, askew, cone, exactly, fan, moved, parallel

POINT = np.array([4.0, -11.0, 17.0])
CAMERA = {"angles": [10, 75, 200], "columns": 30, "rows": 20, "pixel": (3, 2), "center": 12.5}
FLAT = {
    "parallel": parallel(row_center=30),
    "one row": parallel(rows=None, center=44),
    "fan": fan(rows=None),
    "stack of fans": fan(row_center=20.5),
    "cone": cone(z_start=3),
    "offset cone": cone(center=12),
    "helix": cone(angles=tl.views(40, 1080), rows=30, feed=-20, z_start=30),
}
OTHERS = {
    "arc fan": fan(detector="arc", center=60),
    "arc helix": cone(detector="arc", feed=15, row_center=10),
    "camera": tl.GammaCamera(**CAMERA, radius=[60, 70, 80]),
    "pinhole": tl.PinholeCamera(**CAMERA, radius=50, focal_length=90, diameter=1, tilt=[0, 20, -9]),
}
EVERY = FLAT | OTHERS | {f"free {name}": beam for name, beam in RIGS.items()}


@pytest.mark.parametrize("name", EVERY)
def test_a_point_on_a_pixels_ray_lands_on_that_pixel(name):
    frames, random = EVERY[name].frames(), np.random.default_rng(0)
    rows, columns = (random.uniform(0, n - 1, 5) for n in (frames.rows, frames.columns))
    starts, steps = frames.rays(rows, columns)
    for view in (0, len(frames) - 1):
        points = starts[view] + steps[view] * (-0.4 if frames.inverted else 0.6)
        np.testing.assert_allclose(
            np.array(frames.locate(points))[:, view], [rows, columns], atol=1e-8
        )
    if frames.sources is not None:
        behind = starts[0] + steps[0] * (0.4 if frames.inverted else -0.6)
        assert (
            np.isnan(np.array(frames.locate(behind))[:, 0]).all()
            and not frames.sees(behind)[0].any()
        )


def test_a_pinhole_lands_a_point_where_its_projector_does():
    camera = OTHERS["pinhole"].replace(columns=70, rows=60, center=33)
    grid = tl.Grid((9, 9, 9), 0.5, POINT / 2)
    data = tl.Projector(camera, grid).forward(np.ones(grid.shape))
    found = [(data * index).sum((1, 2)) / data.sum((1, 2)) for index in np.indices(data.shape[1:])]
    np.testing.assert_allclose(found, camera.frames().locate(POINT / 2), atol=0.1)


@pytest.mark.parametrize("name", FLAT)
def test_a_converted_scanner_is_the_same_scanner(name):
    upright, beam = FLAT[name], askew(FLAT[name])
    np.testing.assert_allclose(tl.project(EGG, beam).data, tl.project(EGG, upright).data, atol=1e-5)
    assert beam.shape == upright.shape and beam.pixel == pytest.approx(upright.pixel)
    assert beam.center == pytest.approx(upright.center)
    np.testing.assert_allclose((beam.angles - upright.angles + 180) % 360, 180, atol=1e-6)
    field = field_of(beam.frames())
    assert field.radius == pytest.approx(upright.field_radius, rel=2e-3)
    assert beam.magnification == pytest.approx(upright.magnification, rel=0.04)
    if name != "helix":
        assert coincide(beam.default_grid(), upright.default_grid())
    assert beam.travel == pytest.approx(upright.travel, abs=0.1)


@pytest.mark.parametrize("name", [name for name in RIGS if name != "stack of fans"])
def test_exact_projections_follow_the_bare_vectors(name):
    phantom = Phantom(
        [Ellipsoid(size=(30, 44, 56), center=(2, -3, 4)), Ellipsoid(size=9, center=POINT)]
    )
    found = tl.project(phantom, RIGS[name]).data
    np.testing.assert_allclose(found.ravel(), exactly(phantom, RIGS[name]).ravel(), atol=1e-3)


def landing(beam, point):
    return np.array(beam.frames().locate(point))[:, 0]


def test_each_misalignment_has_its_stated_sense():
    upright = cone(angles=[0, 90, 180, 270], pixel=1.6)
    middle, top, right = np.zeros(3), np.array([20.0, 0, 0]), np.array([0, 0, 20.0])
    pivot = np.array([upright.row_center, upright.center])
    reach = 20 * upright.magnification / 1.6
    turn = np.radians(6)
    for rolled in (askew(upright, roll=6), askew(upright, lean=(0, 6))):
        np.testing.assert_allclose(landing(rolled, middle), pivot)
        np.testing.assert_allclose(
            landing(rolled, top) - pivot, reach * np.array([np.cos(turn), np.sin(turn)])
        )
    assert askew(upright, tilt=6).row_steps[0, 1] == pytest.approx(1.6 * np.sin(turn))
    assert askew(upright, slant=6).column_steps[0, 1] == pytest.approx(1.6 * np.sin(turn))
    np.testing.assert_allclose(landing(askew(upright, offset=(3.2, -8)), middle) - pivot, (-2, 5))
    shifted = askew(upright, shifts=[[1, -2], [0, 0], [0, 0], [0, 0]])
    np.testing.assert_allclose(landing(shifted, right) - landing(upright, right), (1, -2))
    leaning = tl.FreeBeam.laminography(upright, 30)
    np.testing.assert_allclose(
        leaning.sources[0], (150, -300 * np.cos(np.radians(30)), 0), atol=1e-9
    )
    np.testing.assert_allclose(landing(leaning, middle), pivot)
    saddle = tl.FreeBeam.saddle(upright, 25)
    np.testing.assert_allclose(saddle.sources[:, 0], (25, -25, 25, -25))
    np.testing.assert_allclose(saddle.frames().locate(middle)[0], upright.row_center)


def test_prepares_tilt_undoes_the_same_roll():
    upright = parallel(9, pixel=0.9)
    rolled = tl.Projections(tl.project(EGG, askew(upright, roll=3), aperture=2).data, upright)
    mended, truth = (
        tl.prepare(rolled, None, tilt=3, check=False),
        tl.project(EGG, upright, aperture=2),
    )
    places = np.indices(upright.shape[1:])[:, None]
    wanted, before, after = (
        (p.data * places).sum((2, 3)) / p.data.sum((1, 2)) for p in (truth, rolled, mended)
    )
    assert np.abs(after - wanted).max() < 0.01 and np.abs(before - wanted).max() > 0.2


def test_tomosynthesis_sweeps_over_a_still_detector():
    upright = cone(angles=[-30, 0, 30], center=None)
    for path, height in (("arc", 300 * np.cos(np.radians(30))), ("line", 300)):
        beam = tl.FreeBeam.tomosynthesis(upright, path)
        np.testing.assert_allclose(beam.middles, np.tile([-270, 0, 0], (3, 1)))
        np.testing.assert_allclose(beam.sources[2], (height, 0, height * np.tan(np.radians(30))))
    beam = RIGS["tomosynthesis"]
    np.testing.assert_allclose(beam.angles, tl.views(11, 66, -30), atol=0.1)
    grid = beam.default_grid()
    assert np.abs(grid.center).max() < 1 and 58 < grid.extent[0] <= 60


@pytest.mark.parametrize("name", RIGS)
def test_cropping_binning_and_taking_views_keep_the_rays(name):
    beam = RIGS[name]
    rows = slice(3, 28, 2) if beam.rows else slice(None)
    whole = tl.project(EGG, beam).data.reshape(len(beam.angles), -1, beam.columns)
    part = tl.project(EGG, beam.take_views([5, 2]).cropped(rows, slice(7, 90, 3))).data
    np.testing.assert_allclose(part.ravel(), whole[[5, 2], rows, 7:90:3].ravel(), atol=1e-5)
    middles = whole[:, 1:-1:3] if beam.rows else whole
    binned = tl.project(EGG, beam.binned(3)).data.reshape(len(whole), -1, 33)
    np.testing.assert_allclose(binned, middles[:, : binned.shape[1], 1:99:3], atol=1e-5)
    padded = beam.replace(columns=beam.columns + 5, center=beam.center + 1)
    np.testing.assert_allclose(
        tl.project(EGG, padded).data[..., 1:-4].ravel(), whole.ravel(), atol=1e-5
    )


@pytest.mark.parametrize("name", ["askew", "one fan", "stack of fans", "parallel laminography"])
def test_it_is_saved_scripted_and_pickled_whole(name, tmp_path):
    beam = RIGS[name]
    p = tl.project(EGG, beam)
    tl.write(tmp_path / "beam.json", beam)
    tl.write(tmp_path / "scan.tif", p)
    assert tl.read(tmp_path / "beam.json") == tl.read(tmp_path / "scan.tif").geometry == beam
    assert pickle.loads(pickle.dumps(beam)) == beam and hash(beam.replace()) == hash(beam)
    assert tl.read(tmp_path / "scan.tif", bin=2, views=(1, 4)).geometry == beam.take_views(
        slice(1, 4)
    ).binned(2)
    names = {}
    exec(tl.as_python(p), names)
    assert names["result"].geometry == beam


def test_a_script_repeats_the_friendly_call_or_holds_every_vector():
    beam = askew(tl.FreeBeam.saddle(cone(3000, rows=2, columns=3), 9), roll=2)
    p = tl.project(EGG, beam)
    assert "tl.FreeBeam.from_geometry(" in tl.as_python(p) and "roll=2" in tl.as_python(p)
    names = {}
    exec(tl.as_python(tl.project(EGG, beam.replace(columns=4))), names)
    assert names["result"].geometry == beam.replace(columns=4)


def spoilt(name, value):
    vectors = getattr(RIGS["cone"], name).copy()
    vectors[7] = value
    return {name: vectors}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (spoilt("middles", np.nan), "view 7, middles holds NaN"),
        (spoilt("sources", np.inf), "view 7, sources holds NaN"),
        (spoilt("column_steps", 0), "view 7, column_steps has no length"),
        (spoilt("row_steps", -2 * RIGS["cone"].column_steps[7]), "view 7, .* are parallel"),
        (spoilt("sources", RIGS["cone"].middles[7]), "view 7, the source lies on the detector"),
        (
            spoilt("sources", RIGS["cone"].middles[7] + 500 * RIGS["cone"].row_steps[7]),
            "view 7, the source lies on the detector",
        ),
        (
            {"sources": None, "directions": RIGS["cone"].row_steps},
            "view 0 and 22 more, the rays run",
        ),
        ({"sources": None, "directions": np.zeros(3)}, "view 0 .* direction is 0"),
        ({"sources": RIGS["cone"].sources[:-1]}, "22 views, .* view 22 lacks its sources"),
        ({"middles": np.zeros((23, 2))}, r"\(views, 3\)"),
        ({"middles": "here"}, r"\(views, 3\)"),
        ({"directions": (0, 1, 0)}, "not both"),
        ({"row_steps": None}, "needs row_steps"),
        ({"rows": None, **spoilt("middles", (1, 0, 200))}, "view 7, middles has a z"),
        ({"angles": tl.views(23)}, "its vectors decide"),
    ],
)
def test_degenerate_frames_are_refused_by_view(changes, words):
    with pytest.raises(tl.InputError, match=words):
        RIGS["cone"].replace(**changes)


def test_a_source_inside_the_grid_or_the_phantom_is_refused_by_view():
    beam = RIGS["cone"].replace(**spoilt("sources", (1, 2, 3)))
    grid, p = tl.Grid((9, 9, 9), 4), tl.Projections(np.ones(beam.shape), beam)
    for attempt in (
        lambda: tl.Projector(beam, grid),
        lambda: tl.cgls(p, grid),
        lambda: tl.project(EGG, beam),
    ):
        with pytest.raises(tl.InputError, match="view 7"):
            attempt()
    with pytest.raises(tl.InputError, match=r"view 4 .* run along z"):
        tl.project(tl.phantoms.shepp_logan(), RIGS["tomosynthesis"].replace(rows=200))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: askew(OTHERS["arc fan"]), "flat detector"),
        (lambda: askew(OTHERS["camera"]), "for X-rays"),
        (lambda: askew(fan(), roll=2), "stack of fans"),
        (lambda: askew(cone(), tilt=90), "within 89"),
        (lambda: askew(cone(), shifts=[1, 2]), "for 23 views"),
        (lambda: askew(cone(2), shifts=[1, np.nan]), "view 1"),
        (lambda: tl.FreeBeam.saddle(parallel(), 5), "ConeBeam"),
        (lambda: tl.FreeBeam.tomosynthesis(cone()), "either side of 0"),
    ],
)
def test_what_cannot_be_made_says_why(make, words):
    with pytest.raises(tl.InputError, match=words):
        make()


def test_an_unknown_geometry_is_not_taken_for_a_parallel_one():
    class Unknown(tl.Geometry):
        pass

    class Bent(tl.FanBeam):
        def frames(self):
            return super().frames()

    for kind in (tl.Geometry, Unknown):
        odd = kind(angles=tl.views(20), columns=16, pixel=1)
        p = tl.Projections(np.ones(odd.shape), odd)
        for attempt in (
            tl.fbp,
            tl.fourier,
            tl.sirt,
            tl.dbp_pocs,
            lambda p: tl.project(EGG, p.geometry),
        ):
            with pytest.raises(tl.InputError, match="where its rays run"):
                attempt(p)
    with pytest.raises(tl.InputError, match="no projector for a Bent"):
        tl.Projector(Bent(**dataclasses.asdict(OTHERS["arc fan"])), tl.Grid((4, 4), 1))


def test_a_subclass_keeps_its_route_unless_it_has_frames_of_its_own():
    class Named(tl.ConeBeam):
        pass

    class Rolled(tl.ConeBeam):
        def frames(self):
            return askew(tl.ConeBeam(**dataclasses.asdict(self)), roll=20).frames()

    upright, grid = cone(40), tl.Grid((12, 20, 22), 3)
    for kind, same in ((Named, upright), (Rolled, askew(upright, roll=20))):
        p, expected = (tl.project(EGG, g) for g in (kind(**dataclasses.asdict(upright)), same))
        for method in (tl.fbp, lambda p, grid: tl.cgls(p, grid, 2)):
            np.testing.assert_allclose(method(p, grid).data, method(expected, grid).data, atol=1e-6)


def test_the_origin_may_lie_anywhere_but_the_detector_not_behind_the_source():
    away = np.array([100, 400, -250])
    here, there = (Phantom([Ellipsoid(size=(26, 38, 30), center=at)]) for at in (0 * away, away))
    far = tl.project(there, moved(RIGS["askew"], (0, 0, 0), away))
    np.testing.assert_allclose(far.data, tl.project(here, RIGS["askew"]).data, atol=1e-3)
    assert np.abs(far.geometry.default_grid().center - away).max() < 4
    backwards = RIGS["cone"].replace(**spoilt("middles", 2 * RIGS["cone"].sources[7]))
    p = tl.Projections(np.ones(backwards.shape), backwards)
    for attempt in (tl.fbp, tl.cgls, lambda p: tl.project(here, p.geometry)):
        with pytest.raises(tl.InputError, match=r"view 7.*behind"):
            attempt(p)
