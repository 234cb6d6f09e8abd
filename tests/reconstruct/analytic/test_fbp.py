import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

import napari_tomolab as tl
from napari_tomolab.phantoms import Ellipse, Ellipsoid, Phantom
from tests.truth import BODY, SLICE, SOLID, centroid, cone, fan, flat_error, parallel
from tests.vector_paths import OTHER_CPUS, run_as


def arc_fan(angles=None, **changes):
    return fan(angles, detector="arc", **changes)


def arc_cone(angles=None, **changes):
    return cone(angles, detector="arc", **changes)


SCANNERS = [parallel, fan, arc_fan, cone, arc_cone]


def scan(geometry, **options):
    phantom = SLICE if geometry.rows is None else SOLID
    return tl.project(phantom, geometry, **options), phantom


def error_of(geometry, **options):
    p, phantom = scan(geometry)
    return flat_error(tl.fbp(p, **options), phantom)


@pytest.mark.parametrize("scanner", SCANNERS)
@pytest.mark.parametrize("turn", [360, -360])
def test_a_lopsided_phantom_comes_back_within_one_percent(scanner, turn):
    assert error_of(scanner(tl.views(300, turn, 17))) < 0.01


@pytest.mark.parametrize("scanner", [parallel, fan, cone])
@pytest.mark.parametrize("interpolation", ["nearest", "cubic"])
def test_other_interpolations(scanner, interpolation):
    assert error_of(scanner(), interpolation=interpolation, filter="hann") < 0.01


@pytest.mark.parametrize("interpolation", ["nearest", "linear", "cubic"])
@pytest.mark.parametrize("spacing", [0.7, 3.1, 9.0])
def test_plain_back_projection_reads_a_polynomial_as_its_order_allows(interpolation, spacing):
    geometry = parallel([33.0], columns=400)
    power = 3 if interpolation == "cubic" else 1
    p = tl.Projections((geometry.column_positions()[None] / 50) ** power, geometry)
    grid = tl.Grid((13, 17), spacing, (1.3, -2.2))
    y, x = grid.mesh()
    u = x * np.cos(np.radians(33)) + y * np.sin(np.radians(33))
    u = np.floor(u) + 0.5 if interpolation == "nearest" else u
    image = tl.fbp(p, grid, "none", interpolation, padding="zeros")
    np.testing.assert_allclose(image.data, np.pi * (u / 50) ** power, atol=2e-4)


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("ram-lak", 1),
        ("shepp-logan", np.sin(np.pi / 4) / (np.pi / 4)),
        ("cosine", np.cos(np.pi / 4)),
        ("hamming", 0.54),
        ("hann", 0.5),
    ],
)
@pytest.mark.parametrize("cutoff", [1.0, 0.5])
def test_each_filter_has_its_gain_at_half_the_cut_off(name, gain, cutoff):
    geometry, frequency = parallel([0.0], columns=801), cutoff / 4
    u = geometry.column_positions()
    wave = np.cos(2 * np.pi * frequency * u) * np.exp(-((u / 120) ** 2))
    image = tl.fbp(tl.Projections(wave[None], geometry), tl.Grid((1, 1), 1), name, cutoff=cutoff)
    assert image.data.item() == pytest.approx(np.pi * frequency * gain, rel=2e-3)


@pytest.mark.parametrize("scanner", [parallel, arc_fan, cone])
@pytest.mark.parametrize("padding", ["zeros", "edge"])
def test_convolution_gives_the_image_of_the_fourier_filter(scanner, padding):
    p, _ = scan(scanner(tl.views(40), columns=100))
    images = [
        tl.fbp(p, filter="shepp-logan", convolution=c, padding=padding) for c in (False, True)
    ]
    np.testing.assert_allclose(*(image.data for image in images), atol=1e-4 * BODY)


RANDOM = np.random.default_rng(5)
ANGLES = {
    "both ends": np.linspace(0, 360, 361),
    "uneven": 360 * np.linspace(0, 1, 480, endpoint=False) ** 1.3,
    "shuffled": RANDOM.permutation(tl.views(360)),
    "many turns": tl.views(1080, 1080, -400),
    "a quarter repeated": np.r_[tl.views(360), tl.views(90, 90), tl.views(90, 90)],
    "short": tl.views(300, 220, 290),
    "short and falling": tl.views(330, -275, 40),
    "golden": np.arange(500) * 137.50776,
}


@pytest.mark.parametrize("scanner", [parallel, fan, arc_fan])
@pytest.mark.parametrize("name", ANGLES)
def test_any_list_of_angles(scanner, name):
    assert error_of(scanner(ANGLES[name])) < 0.01


def test_repeated_views_share_their_weight():
    geometry = parallel(np.tile(tl.views(90, 180), 4), columns=64)
    noise = np.random.default_rng(0).normal(size=geometry.shape)
    once = tl.Projections(noise.reshape(4, 90, 64).mean(axis=0), geometry.take_views(slice(90)))
    images = (tl.fbp(p, padding="zeros").data for p in (tl.Projections(noise, geometry), once))
    np.testing.assert_allclose(*images, atol=1e-5)


def test_a_short_cone_scan():
    assert error_of(cone(tl.views(150, 200, 70))) < 0.01


def test_a_short_scan_with_the_centre_a_little_off_has_no_shading():
    image = tl.fbp(scan(fan(tl.views(300, 218), center=94.8))[0])
    _, x = image.grid.mesh()
    assert max(flat_error(image, SLICE, side) for side in (x < -11, x > -11)) < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_a_few_jittered_views_are_a_full_scan(seed):
    angles = tl.views(24) + np.random.default_rng(seed).uniform(-6, 6, 24)
    image = tl.fbp(tl.project(tl.phantoms.cylinder(2, 100), fan(angles)))
    assert image.data[75:115, 75:115].mean() == pytest.approx(BODY, rel=0.01)


@pytest.mark.parametrize(
    ("geometry", "words"),
    [
        (parallel(np.radians(tl.views(90, 180))), "radians"),
        (fan(np.radians(tl.views(90))), "radians"),
        (parallel(tl.views(90, 120)), "needs 180"),
        (fan(tl.views(90, 185)), "plus the fan"),
        (cone(tl.views(30, 150)), "plus the fan"),
    ],
)
def test_doubtful_angles_get_a_warning_and_a_finite_image(geometry, words):
    with pytest.warns(tl.TomolabWarning, match=words):
        assert np.isfinite(tl.fbp(scan(geometry)[0]).data).all()


@pytest.mark.parametrize("scanner", [parallel, fan, cone])
@pytest.mark.parametrize(("columns", "side"), [(64, 40), (65, 40), (64, 41), (65, 41)])
def test_a_point_stays_in_place(scanner, columns, side):
    geometry = scanner(tl.views(120), columns=columns)
    place = (1.7, 5.3, -8.6)[geometry.rows is None :]
    point = Phantom([(Ellipse if geometry.rows is None else Ellipsoid)(size=7, center=place)])
    image = tl.fbp(tl.project(point, geometry, aperture=4), tl.Grid((side,) * len(place), 1.0))
    near = sum((axis - at) ** 2 for axis, at in zip(image.grid.mesh(), place, strict=True)) < 64
    np.testing.assert_allclose(centroid(tl.Volume(image.data * near, image.grid)), place, atol=0.05)


@pytest.mark.parametrize("columns", [127, 128, 129])
def test_a_disc_that_fills_the_detector_has_no_cupping(columns):
    p = tl.project(tl.phantoms.cylinder(2, 122), parallel(columns=columns), aperture=4)
    np.testing.assert_allclose(tl.fbp(p, tl.Grid((1, 100), 1), "hann").data, BODY, rtol=0.003)


@given(
    pixel=st.floats(1e-3, 10),
    magnification=st.floats(1, 20),
    voxel=st.floats(0.3, 4),
    views=st.integers(40, 200),
    detector=st.sampled_from(["flat", "arc"]),
)
def test_values_are_per_mm_at_any_scale(pixel, magnification, voxel, views, detector):
    distances = {"source_axis": 150 * pixel, "source_detector": 150 * pixel * magnification}
    geometry = fan(
        tl.views(views), columns=96, pixel=pixel * magnification, detector=detector, **distances
    )
    p = tl.project(tl.phantoms.cylinder(2, 70 * pixel), geometry, aperture=2)
    np.testing.assert_allclose(tl.fbp(p, tl.Grid((7, 9), voxel * pixel)).data, BODY, rtol=0.01)


@pytest.mark.parametrize("scanner", SCANNERS)
@pytest.mark.parametrize("side", [0.25, 0.75])
@pytest.mark.parametrize("differential", [False, True])
def test_an_offset_detector_widens_the_field(scanner, side, differential):
    columns = round(scanner().columns * 0.68)
    geometry = scanner(tl.views(360), columns=columns, center=side * columns + 0.13)
    p, phantom = scan(geometry, differential=differential)
    assert flat_error(tl.fbp(p), phantom) < 0.01


@pytest.mark.parametrize("scanner", SCANNERS)
def test_differential_data(scanner):
    p, phantom = scan(scanner(), differential=True)
    unmarked = tl.Projections(p.data, p.geometry)
    assert flat_error(tl.fbp(p), phantom) < 0.01
    np.testing.assert_array_equal(tl.fbp(unmarked, differential=True).data, tl.fbp(p).data)


def test_the_closed_form_derivative_of_a_gaussian():
    geometry = parallel()
    t = np.radians(geometry.angles)[:, None]
    s = geometry.column_positions() - 20 * np.cos(t) + 12 * np.sin(t)
    slope = -s / 64 * np.sqrt(2 * np.pi) * 8 * np.exp(-(s**2) / 128)
    image = tl.fbp(tl.Projections(slope, geometry), differential=True)
    y, x = image.grid.mesh()
    np.testing.assert_allclose(
        image.data, np.exp(-((x - 20) ** 2 + (y + 12) ** 2) / 128), atol=0.005
    )


def test_an_object_wider_than_the_detector_is_padded_with_a_warning():
    p = tl.project(tl.phantoms.cylinder(2, 160), parallel(columns=110))
    with pytest.warns(tl.TomolabWarning, match="wider than the detector"):
        padded = tl.fbp(p).data[55, 2:-2]
    assert np.abs(padded / BODY - 1).max() < 0.3
    assert tl.fbp(p, padding="zeros").data[55, 2] > 2 * BODY


@pytest.mark.parametrize("scanner", [parallel, cone])
def test_broken_values_are_repaired_and_counted(scanner):
    p, phantom = scan(scanner())
    data = p.data.copy()
    data[3, ..., 60], data[9, ..., 70], data[20] = np.nan, np.inf, np.nan
    before, count = data.copy(), np.count_nonzero(~np.isfinite(data))
    with pytest.warns(tl.TomolabWarning, match=f"{count} NaN or infinite"):
        assert flat_error(tl.fbp(tl.Projections(data, p.geometry)), phantom) < 0.01
    np.testing.assert_array_equal(data, before)


def test_gaps_are_interpolated_or_zero():
    p, _ = scan(parallel())
    valid = np.arange(180) % 37 != 5
    marked = tl.Projections(np.where(valid, p.data, 99), p.geometry, valid)
    zeroed = tl.Projections(p.data * valid, p.geometry)
    assert flat_error(tl.fbp(marked), SLICE) < 0.015
    np.testing.assert_array_equal(tl.fbp(marked, gaps="zeros").data, tl.fbp(zeroed).data)


@pytest.mark.parametrize("scanner", [parallel, fan])
def test_a_stack_is_resampled_to_the_grid(scanner):
    p, _ = scan(scanner(rows=41, row_center=17.2, pixel=(2.0, scanner().pixel)))
    assert flat_error(tl.fbp(p), SOLID) < 0.01
    assert flat_error(tl.fbp(p, tl.Grid((20, 90, 70), (3.3, 1.7, 2), (4, 5, -9))), SOLID) < 0.01


@pytest.mark.parametrize(
    "geometry", [parallel(rows=40, pixel=(2, 1)), fan(rows=40), cone(z_start=6)]
)
def test_part_of_the_field_and_lazy_data_give_the_same_voxels(geometry):
    p, _ = scan(geometry)
    whole = tl.fbp(p)
    cut = np.s_[25:28, 31:90, 50:77]
    center = [whole.grid.coordinates(axis)[part].mean() for axis, part in enumerate(cut)]
    lazy = tl.Projections(da.from_array(p.data, chunks=(50, 8, -1)), geometry)
    part = tl.fbp(lazy, tl.Grid((3, 59, 27), whole.grid.spacing, center))
    np.testing.assert_allclose(part.data, whole.data[cut], atol=2e-4 * BODY)


def test_a_gamma_camera_gives_counts_a_voxel():
    camera = tl.GammaCamera(angles=tl.views(90), columns=64, rows=8, pixel=3, radius=150)
    # 5 counts a cubic mm, in a cylinder of radius 60 mm, through pixels of 9 square mm.
    chords = 2 * np.sqrt(np.maximum(60**2 - camera.column_positions() ** 2, 0))
    p = tl.Projections(np.broadcast_to(5 * 9 * chords, camera.shape), camera)
    image = tl.fbp(p, tl.Grid((3, 20, 20), (4, 2, 2)))
    assert image.unit == "counts"
    assert image.data.mean() == pytest.approx(5 * 16, rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"filter": "ramp"}, "ram-lak"),
        ({"interpolation": "spline"}, "cubic"),
        ({"cutoff": 2}, "Nyquist"),
        ({"grid": tl.Grid((10**6, 10**6), 1)}, "memory"),
        ({"grid": tl.Grid((4, 8, 8), 1)}, "single slice"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(tl.InputError, match=words):
        tl.fbp(scan(parallel())[0], **options)


@pytest.mark.parametrize("scanner", [parallel, cone])
def test_progress_rises_and_cancels(scanner):
    p, seen = scan(scanner())[0], []
    tl.fbp(p, progress=seen.append)
    assert np.all(np.diff(seen) > -1e-9)
    assert seen[-1] == pytest.approx(1)
    with pytest.raises(tl.Cancelled):
        tl.fbp(p, progress=lambda done: done < 0.3)


def test_helsinki_matches_its_organisers(measured):
    folder = measured / "helsinki"
    data = loadmat(folder / "htc2022_ta_full.mat", simplify_cells=True)["CtDataFull"]
    theirs = loadmat(folder / "htc2022_ta_full_recon_fbp.mat")["reconFullFbp"]
    sizes = {"columns": 560, "pixel": 0.2, "source_axis": 410.66, "source_detector": 553.74}
    p = tl.Projections(data["sinogram"], tl.FanBeam(angles=data["parameters"]["angles"], **sizes))
    image = tl.fbp(p, tl.Grid((512, 512), 0.148322)).data[::-1]
    field = image != 0  # their corners hold what the few views that reach there leave behind
    assert field.mean() > 0.87
    assert np.corrcoef(image[field], theirs[field])[0, 1] > 0.999


def on_every_kernel():
    few = tl.views(20)
    helix = cone(tl.views(60, 1080), rows=30, feed=20, z_start=-30)
    images = [tl.katsevich(scan(helix)[0])]
    for geometry in (parallel(few), arc_fan(few, rows=3), cone(few, rows=20), helix):
        p, grid = scan(geometry)[0], geometry.default_grid()
        images += [tl.fbp(p), tl.fbp(p, interpolation="cubic")]
        images.append(tl.fbp(p, tl.Grid((5, 37, 41)[-grid.ndim :], 5.3)))
    return [image.data for image in images]


@pytest.mark.parametrize("cpu", OTHER_CPUS)
def test_other_cpus_agree_and_stay_in_bounds(cpu, tmp_path):
    for theirs, ours in zip(run_as(cpu, on_every_kernel, tmp_path), on_every_kernel(), strict=True):
        np.testing.assert_allclose(theirs, ours, atol=2e-3 * BODY)
