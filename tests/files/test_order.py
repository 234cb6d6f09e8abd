"""Frames come in the order of their taking, and each keeps its angle."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import napari_tomolab as tl
from napari_tomolab._files.folders.series import series_of
from tests.files.folders import levels, numbered, put, put_list, put_views, told
from tests.truth import SOLID, parallel

SIGNED = range(-60, 60, 5)
QUARTERS = np.arange(0, 180, 0.25)


def stamps(form, count=200, step=1.7):
    start = datetime(2023, 12, 31, 23, 58, 3)
    return [f"{start + timedelta(seconds=step * n):{form}}" for n in range(count)]


def sorted_out(stems):
    paths = sorted(Path(f"{stem}.tif") for stem in stems)
    return {series: [path.stem for path in series.paths] for series in series_of(paths)}


@pytest.mark.parametrize(
    "stems",
    [
        numbered("scan1.{}", 24),
        numbered("scan1.{:03}", 150),
        numbered("v2.5_{}", 30),
        numbered("img-{}", 120, 1),
        numbered("img_{:03}", 30, 985),
        numbered("{}", 15),
        numbered("img_{:06}", 300),
        numbered("img_{:04}", 20, 9980) + numbered("img_{:04}", 25),
        numbered("img_{:03}", 200, 800) + numbered("img_{:03}", 520, 1),
        stamps("img_%Y%m%d_%H%M%S"),
        stamps("%Y-%m-%dT%H-%M-%S.%f", step=0.3),
        stamps("img_%d.%m.%Y_%H.%M.%S"),
        stamps("img_%Hh%Mm%Ss"),
        stamps("img_%H%M%S"),
        [f"{stamp}_{n}" for n, stamp in enumerate(stamps("%Y%m%d_%H%M%S", step=0.2))],
        [f"{stamp}_{n}" for n, stamp in enumerate(stamps("%Y%m%d"))],
        [f"p_{(n * 137.5) % 180:05.1f}_{n}" for n in range(40)],
    ],
    ids=lambda stems: stems[0],
)
def test_one_series_in_its_order(stems):
    ((series, found),) = sorted_out(stems).items()
    assert found == stems
    places = series.places()
    assert places is None or places.tolist() == list(range(len(stems)))


@pytest.mark.parametrize(
    ("angles", "form"),
    [
        (SIGNED, "p_{:+04}".format),
        (SIGNED, "p{:+04}".format),
        (SIGNED, "p{}".format),
        (SIGNED, "p-{}".format),
        (SIGNED, "p {:+}deg".format),
        (SIGNED, "{}".format),
        (SIGNED, lambda a: f"tilt_{'m' if a < 0 else 'p'}{abs(a)}"),
        (SIGNED, lambda a: f"s_{'neg' * (a < 0)}{abs(a)}"),
        (np.arange(-30, 30, 0.5), "t_{:+.1f}deg".format),
        (np.arange(-90, 90, 0.5), lambda a: f"p_{a:+06.1f}".replace(".", "_")),
        (QUARTERS, lambda a: f"p_{a:06.2f}".replace(".", "_")),
        (QUARTERS, lambda a: f"p_{a}".replace(".", "_")),
        (QUARTERS, lambda a: f"p_{a:.2f}".replace(".", "p")),
        (QUARTERS, lambda a: f"p_{a:.2f}".replace(".", ",")),
        (QUARTERS, "p_{:g}".format),
        (np.arange(1800) / 10, "p_{:.1f}".format),
        (np.arange(540) / 3, lambda a: f"p_{a:06.2f}".replace(".", "_")),
        (np.arange(0, 180, 7.5), lambda a: f"p_{a:06.2f}".replace(".", "_")),
        (range(0, 360, 3), lambda a: f"p_{a // 3:03}_{a:03}"),
    ],
)
def test_names_that_are_angles(angles, form):
    stems = [form(angle) for angle in angles]
    ((series, found),) = sorted_out(stems).items()
    assert found == stems and series.surely_angles
    np.testing.assert_allclose(series.angles, angles, atol=0.006)
    assert series.places().tolist() == list(range(len(stems)))


@pytest.mark.parametrize(
    "forms",
    [
        ("scan1.{}", "scan2.{}"),
        ("s_1_{:02}", "s_2_{:02}", "s_3_{:02}"),
        ("a_20240101_120000_{}", "a_20240101_130000_{}"),
        ("img_{:04}", "img_{}"),
        ("img_{:04}", "img-{:04}"),
    ],
)
def test_scans_that_share_their_letters_stay_apart(forms):
    scans = [numbered(form, 100) for form in forms]
    found = sorted_out([stem for scan in scans for stem in scan])
    assert sorted(found.values()) == sorted(scans)
    assert len({series.name for series in found}) == len(forms)


@given(
    st.sampled_from(["img_", "a7-", "x.", "2b ", "Scan3.", ""]),
    st.integers(0, 6),
    st.integers(0, 10**4),
    st.integers(2, 130),
    st.sampled_from(["", "_v2", ".0", "-raw"]),
)
def test_any_counter_keeps_its_order(before, width, start, count, after):
    stems = [f"{before}{number:0{width}}{after}" for number in range(start, start + count)]
    assert list(sorted_out(stems).values()) == [stems]


def test_signed_names_give_the_angles(tmp_path):
    put(tmp_path, [f"p_{angle:+04}.tif" for angle in SIGNED], 1000 + np.array(SIGNED))
    scan = tl.read(tmp_path)
    assert scan.geometry.angles.tolist() == list(SIGNED)
    put_list(tmp_path / "angles.txt", SIGNED[::-1])  # in the order of taking
    scan = tl.read(tmp_path)
    assert levels(scan.data) == (1000 + scan.geometry.angles).tolist()


def test_a_missing_frame_takes_its_angle_with_it(tmp_path):
    put_views(tmp_path)
    (tmp_path / "proj_004.tif").unlink()
    with pytest.warns(tl.TomolabWarning, match=r"lacks proj_004\.tif"):
        scan = tl.read(tmp_path)
    assert [15 * (level - 1000) for level in levels(scan.data)] == scan.geometry.angles.tolist()


def test_several_frames_at_each_angle(tmp_path):
    names = [f"p_{view:02}_{repeat}.tif" for view in range(12) for repeat in range(3)]
    put(tmp_path, names, np.repeat(1000 + 10 * np.arange(12), 3))
    put_list(tmp_path / "angles.txt", range(0, 180, 15))
    assert tl.read(tmp_path).geometry.angles.tolist() == np.repeat(range(0, 180, 15), 3).tolist()
    put(tmp_path, names[2::3], 3000)
    with pytest.warns(tl.TomolabWarning, match=r"separate scans.*dataset=.*p_\*_2\.tif"):
        tl.read(tmp_path)
    assert levels(tl.read(tmp_path, dataset="p_*_2.tif").data) == [3000] * 12


def test_repeats_under_one_counter_are_told_by_their_likeness(tmp_path):
    put(tmp_path, numbered("p{}.tif", 24), np.repeat(1000 + 10 * np.arange(12), 2))
    with pytest.warns(tl.TomolabWarning, match="each 2 frames"):
        assert tl.read(tmp_path, tl.views(12)).geometry.angles[:4].tolist() == [0, 0, 30, 30]
    put(tmp_path, numbered("p{}.tif", 24), 1000 + 10 * np.arange(24))
    with pytest.raises(tl.InputError, match="24 views but 12 angles"):
        tl.read(tmp_path, tl.views(12))


@pytest.mark.parametrize(
    "line",
    ["proj_{0:03}.tif {1}", "{1},C:\\my scans\\PROJ_{0:03}.TIF", "proj_{0:03};{1}", "{0}\t{1}"],
)
def test_a_list_that_names_its_frames(line, tmp_path):
    put_views(tmp_path, angles=None)
    shuffled = np.random.default_rng(0).permutation(12)
    heading = ["frame\tangle"] * ("\t" in line)
    put_list(tmp_path / "angles.txt", heading + [line.format(n, 15.5 * n) for n in shuffled])
    assert tl.read(tmp_path).geometry.angles.tolist() == [15.5 * n for n in range(12)]


VIEWS = list(range(-90, 90, 15))


@pytest.mark.parametrize(
    "listed",
    [
        [-90] * 5 + VIEWS + [75] * 3,
        [0] * 4 + VIEWS + [0] * 2,
        VIEWS[:6] + [-15] * 3 + VIEWS[6:],
        [-90] * 2 + VIEWS[:9] + [-90] * 2 + VIEWS[9:] + [-90] * 2,
        [-90, *VIEWS, 0],
    ],
)
def test_a_list_that_also_counts_flats_and_darks(listed, tmp_path):
    put_views(tmp_path, angles=None)
    put_list(tmp_path / "angles.txt", listed)
    assert tl.read(tmp_path).geometry.angles.tolist() == VIEWS


def test_a_longer_list_of_another_scan_is_refused(tmp_path):
    put_views(tmp_path, angles=None)
    put_list(tmp_path / "angles.txt", range(0, 180, 10))
    with pytest.raises(tl.InputError, match="12 views but 18 angles"):
        tl.read(tmp_path)


def test_one_counter_through_views_flats_and_darks(tmp_path):
    put(tmp_path, numbered("dark_{:03}.tif", 2), 100)
    put(tmp_path, [f"flat_{n:03}.tif" for n in (2, 3, 10, 17)], 5000)
    put(tmp_path, [f"img_{n:03}.tif" for n in (*range(4, 10), *range(11, 17))], 1000)
    put_list(tmp_path / "angles.txt", [7, 8, 9, 1, *VIEWS[:6], 3, *VIEWS[6:], 4])
    scan = tl.read(tmp_path)
    assert scan.geometry.angles.tolist() == VIEWS
    assert scan.flats_at.tolist() == [-0.5, -0.5, 5.5, 11.5]


def test_angles_that_are_all_zero_are_named(tmp_path):
    p = tl.project(SOLID, parallel(tl.views(40, 180), rows=2))
    tifffile.imwrite(tmp_path / "s.tif", p.data, photometric="minisblack")
    put_list(tmp_path / "zeros.txt", [0] * 40)
    with pytest.warns(tl.TomolabWarning, match="zeros.txt are all 0.*give angles"):
        assert tl.read(tmp_path / "s.tif", tmp_path / "zeros.txt").geometry == p.geometry


@pytest.mark.parametrize(
    ("angles", "words"),
    [
        (np.zeros(12), "all 0"),
        (np.arange(12) * 15000, "millidegrees"),
        (np.minimum(np.arange(12), 5) * 15, "stand still at 75"),
    ],
)
def test_impossible_angles_are_named(angles, words, tmp_path):
    put_views(tmp_path, angles=None)
    with pytest.warns(tl.TomolabWarning, match=words):
        tl.read(tmp_path, angles)


@pytest.mark.parametrize(("unit", "scale"), [("rad", 1), ("deg", np.pi / 180)])
def test_a_unit_that_the_numbers_belie(unit, scale, tmp_path):
    np.save(tmp_path / "s.npy", np.full((180, 7), 1000, np.uint16))
    put_list(tmp_path / "a.txt", [f"angle ({unit})", *(scale * np.arange(180))])
    with pytest.warns(tl.TomolabWarning, match=f"radians={unit == 'deg'}, or"):
        scan = tl.read(tmp_path / "s.npy", tmp_path / "a.txt")
    np.testing.assert_allclose(scan.geometry.angles, np.arange(180))
    assert "Settle" not in told(
        tl.read(tmp_path / "s.npy", tmp_path / "a.txt", radians=True * (unit == "deg"))
    )


@pytest.mark.parametrize("angles", [tl.views(500, 3600), 111.246 * np.arange(500)])
def test_many_turns_in_radians_stay_quiet(angles, tmp_path):
    np.save(tmp_path / "s.npy", np.full((500, 7), 1000, np.uint16))
    put_list(tmp_path / "a.txt", ["theta_rad", *np.radians(angles)])
    np.testing.assert_allclose(
        tl.read(tmp_path / "s.npy", tmp_path / "a.txt").geometry.angles, angles
    )


@pytest.mark.parametrize("inner", ["", "tiffs"])
def test_diamonds_frames(inner, measured):
    scan = tl.read(measured / "diamond-frames" / inner)
    listed = np.loadtxt(measured / "diamond-frames" / "angles.txt")
    assert scan.geometry.angles.tolist() == listed[10:101].tolist()
    assert (len(scan.flats), len(scan.darks)) == (1, 1) and "Entries 11 to 101" in told(scan)


def test_more_scans_than_views_are_not_repeats(tmp_path):
    for scan in range(10):
        put_views(tmp_path, f"s_{scan:02}_{{}}.tif", count=8, level=1000 + scan)
    assert levels(tl.read(tmp_path, dataset="s_03").data) == list(range(1003, 1011))
