import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab.phantoms import Cylinder, Ellipsoid, Phantom
from tests.free.rigs import BODY, EGG, RIGS, askew, cone, fan, jittered, moved, parallel
from tests.truth import centroid, flat_error

NEAR_CIRCLES = {
    "rolled and jittered": jittered(askew(cone(180), roll=6, tilt=5, slant=-7)),
    "uneven views": askew(cone(angles=np.random.default_rng(0).uniform(0, 360, 300)), roll=-6),
    "short scan": jittered(askew(cone(angles=tl.views(120, -220)), roll=6), 0.5),
    "offset detector": askew(cone(180, columns=70, center=14), roll=6),
    "offset and upside down": askew(cone(180, columns=70, center=55), roll=186),
    "on its corner": askew(cone(180), roll=44),
    "on its side": askew(cone(180), roll=93),
    "leaning axis": askew(cone(180), lean=(3, 2)),
    "rig at a slant": moved(askew(cone(180)), (0, 10, 5)),
    "rig about y": moved(askew(cone(180)), (0, 0, 90), (1, 2, 3)),
    "rig off the origin": moved(askew(cone(180), roll=3), (0, 0, 0), (2, -6, 7)),
    "half a turn, parallel": askew(parallel(angles=tl.views(150, 180)), roll=178, slant=10),
    "stack of fans": askew(fan(180), slant=5, shifts=np.sin(np.arange(180.0))),
    "one fan": askew(fan(180, rows=None), shifts=2 * np.sin(np.arange(180.0))),
}


@pytest.mark.parametrize("name", NEAR_CIRCLES)
def test_an_orbit_near_a_circle_is_reconstructed(name):
    image = tl.fbp(tl.project(EGG, NEAR_CIRCLES[name], aperture=2))
    truth = EGG.rasterize(image.grid)
    assert flat_error(image, EGG) < 0.015 and image.unit == "1/mm"
    solid = tl.Volume(image.data * (image.data > BODY / 2), image.grid)
    np.testing.assert_allclose(centroid(solid), centroid(truth), atol=0.15)


@pytest.mark.parametrize(
    "options", [{}, {"interpolation": "cubic", "filter": "hann"}, {"interpolation": "nearest"}]
)
def test_an_upright_free_beam_gives_the_upright_image(options):
    upright = cone(60, z_start=2)
    p = tl.project(EGG, upright)
    for grid in (None, tl.Grid((2, 30, 41), 1.7, (3, -2, 5))):
        ours, theirs = (
            tl.fbp(each, grid, **options).data
            for each in (tl.Projections(p.data, askew(upright)), p)
        )
        assert np.abs(ours - theirs).mean() < 1e-4 * BODY


@pytest.mark.parametrize(
    "upright", [parallel(200), cone(200, source_axis=3000, source_detector=5700)]
)
@pytest.mark.parametrize("lean", [20, -45, 75])
def test_laminography_gives_a_ball_its_measured_share(upright, lean):
    """It measures all but a double cone of the spectrum, which leaves cos(lean) of the sphere."""
    ball = Phantom([Ellipsoid(size=40, center=(3, -5, 6), value=BODY)])
    p = tl.project(ball, tl.FreeBeam.laminography(upright, lean), aperture=2)
    image = tl.fbp(p, tl.Grid((5, 5, 5), 3, (3, -5, 6)))
    np.testing.assert_allclose(image.data, BODY * np.cos(np.radians(lean)), rtol=0.02)
    assert "Laminography" in image.notes[0]


@pytest.mark.parametrize("lean", [35, 65])
def test_laminography_puts_beads_in_their_places(lean):
    places = [(-4, 20, -9), (5, -12, 17)]
    beads = Phantom([Ellipsoid(size=3, center=place) for place in places])
    image = tl.fbp(tl.project(beads, tl.FreeBeam.laminography(cone(120), lean), aperture=2))
    for place in places:
        near = sum((axis - at) ** 2 for axis, at in zip(image.grid.mesh(), place, strict=True)) < 64
        core = np.where(near & (image.data > 0.6 * image.data[near].max()), image.data, 0)
        np.testing.assert_allclose(centroid(tl.Volume(core, image.grid)), place, atol=0.3)


@pytest.mark.parametrize(
    ("beam", "words"),
    [
        (RIGS["saddle"], "out of its plane"),
        (RIGS["helix"], "out of its plane"),
        (RIGS["tomosynthesis"], "a line"),
        (tl.FreeBeam.tomosynthesis(cone(angles=tl.views(11, 66, -30))), "covers only 66"),
        (tl.FreeBeam.laminography(cone(angles=tl.views(30, 200)), 40), "covers only 200"),
        (RIGS["cone"].replace(sources=RIGS["cone"].sources * (1, 1.3, 1)), "from its axis"),
    ],
)
def test_other_orbits_are_told_which_methods_to_use(beam, words, tmp_path):
    p = tl.Projections(np.ones(beam.shape), beam)
    for attempt in (tl.fbp, lambda p: tl.reconstruct_to_disk(tl.fbp, p, tmp_path / "no.zarr")):
        with pytest.raises(tl.InputError, match=f"{words}.*tl.cgls"):
            attempt(p)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", [tl.fourier, tl.katsevich, tl.spiral, tl.dbp_pocs])
def test_the_methods_for_upright_scanners_refuse_it(method):
    with pytest.raises(tl.InputError, match=r"tl\.(fbp|osem)"):
        method(tl.project(EGG, askew(parallel(), roll=3)))


@pytest.mark.parametrize(
    "beam", [NEAR_CIRCLES["on its side"], RIGS["askew"], RIGS["laminography"], RIGS["about y"]]
)
def test_to_disk_gives_the_same_image(beam, tmp_path):
    p = tl.project(EGG, beam)
    tl.write(tmp_path / "scan.tif", p)
    lazy, grid = tl.read(tmp_path / "scan.tif", lazy=True), tl.Grid((23, 40, 44), 2, (1, 0, 2))
    stored = tl.reconstruct_to_disk(tl.fbp, lazy, tmp_path / "image.zarr", grid, slab=7)
    np.testing.assert_allclose(np.asarray(stored.data), tl.fbp(p, grid).data, atol=2e-3 * BODY)


def test_a_long_object_is_right_up_to_the_end_slices_and_a_thin_detector_is_doubted():
    rod = Phantom([Cylinder(size=(400, 40, 55), center=(0, 3, -4), value=BODY)])
    image = tl.fbp(tl.project(rod, askew(cone(180), roll=6), aperture=2))
    assert "lack rays" in image.notes[0]
    assert flat_error(image, rod, np.abs(image.grid.mesh()[0]) > 30) < 0.015
    with pytest.warns(tl.TomolabWarning, match="lack rays"):
        tl.fbp(tl.project(rod, askew(cone(60, rows=12), roll=6)))


def test_gaps_derivatives_and_truncation_are_handled_as_for_a_cone():
    beam = askew(cone(180), roll=4)
    gapped = tl.add_gaps(tl.project(EGG, beam, aperture=2), 1, dead=0.01)
    assert flat_error(tl.fbp(gapped), EGG) < 0.015
    assert flat_error(tl.fbp(tl.project(EGG, beam, aperture=2, differential=True)), EGG) < 0.015
    with pytest.warns(tl.TomolabWarning, match="wider than the detector"):
        tl.fbp(tl.project(EGG, beam.cropped(columns=slice(25, 75))))


@pytest.mark.parametrize("name", ["askew", "laminography", "tomosynthesis", "one fan", "helix"])
def test_counts_are_prepared_without_touching_the_geometry(name):
    beam = RIGS[name]
    p = tl.project(EGG, beam)
    scan = tl.Scan(5000 * np.exp(-p.data), beam, flats=np.full((1, *beam.shape[1:]), 5000.0))
    ready = tl.prepare(scan)
    assert ready.geometry == beam and list(tl.check(scan)) == []
    np.testing.assert_allclose(ready.data, p.data, atol=1e-4)
    assert [finding.kind for finding in tl.check(tl.Projections(p.data + 0.5, beam))] == ["air"]
    with pytest.raises(tl.InputError, match="vectors decide"):
        tl.prepare(scan, reverse=True)


@pytest.mark.parametrize("convert", [askew, lambda beam: beam])
def test_two_opposite_arcs_do_not_pass_for_a_short_scan(convert):
    beam = convert(cone(angles=np.r_[0:120:4, 180:300:4]).binned(2))
    with pytest.warns(tl.TomolabWarning, match="opposite views count once"):
        tl.fbp(tl.project(EGG, beam))


@pytest.mark.parametrize(
    ("rows", "changes"), [(4, {"roll": 10}), (1, {"roll": 3}), (1, {"lean": 10})]
)
def test_too_few_rows_for_the_misalignment_are_warned_of(rows, changes):
    p = tl.project(EGG, askew(cone(40, rows=rows), **changes))
    for method in (tl.fbp, lambda p: tl.cgls(p, iterations=1)):
        with pytest.warns(tl.TomolabWarning):
            method(p)


def test_a_slice_that_has_all_its_rays_is_not_doubted():
    p = tl.project(EGG, askew(cone(120, rows=8), roll=3), aperture=2)
    image = tl.fbp(p, tl.Grid((1, 70, 80), 1))
    assert image.notes == () and flat_error(image, EGG) < 0.015


def test_a_detector_that_takes_both_sides_in_turn_goes_to_the_iterative_methods():
    upright = cone(angles=tl.views(120, 720), columns=60, center=None).binned(2)
    p = tl.project(EGG, askew(upright, shifts=np.repeat([10, -10], 60)), aperture=3)
    with pytest.raises(tl.InputError, match=r"moves its detector by 20 columns.*tl\.cgls"):
        tl.fbp(p)
    assert flat_error(tl.sart(p, tl.Grid((26, 34, 42), 1.7, (2, -3, 4))), EGG) < 0.04
