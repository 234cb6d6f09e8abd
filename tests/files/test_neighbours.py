"""A scan's own flats, darks and angles beat a neighbour's, and unread files are accounted for."""

import numpy as np
import pytest

import napari_tomolab as tl
from tests.files.folders import levels, numbered, put, put_list, put_views, told


def warns(words):
    return pytest.warns(tl.TomolabWarning, match=words)


def test_its_own_flats_beat_a_neighbours(tmp_path):
    put_views(tmp_path / "sample_01")
    put(tmp_path / "sample_01", numbered("flat_{}.tif", 3), 5000)
    put_views(tmp_path / "ref_01", level=3000)
    put(tmp_path / "flats", numbered("f{}.tif", 3), 7000)
    assert levels(tl.read(tmp_path / "sample_01").flats) == [5000] * 3


@pytest.mark.parametrize("has_flats", [False, True])
@pytest.mark.parametrize("name", ["ref_01", "white", "gain_1"])
def test_a_neighbour_that_is_a_scan_gives_no_flats(name, has_flats, tmp_path):
    put_views(tmp_path / "sample_01")
    put_views(tmp_path / name, level=3000)
    put(tmp_path / name, numbered("flat_{}.tif", 3 * has_flats), 5000)
    assert tl.read(tmp_path / "sample_01").flats is None


@pytest.mark.parametrize(
    ("flats", "darks"),
    [
        ("flat_images", "Dark current"),
        ("Open beam", "dark-frames"),
        ("FlatFields", "darkfield"),
        ("oak_flats", "darks_oak"),
        ("refs", "DF"),
    ],
)
@pytest.mark.parametrize("home", [".", "oak"])
def test_flats_and_darks_inside_or_beside(flats, darks, home, tmp_path):
    put_views(tmp_path / "oak")
    put(tmp_path / home / flats, numbered("img{}.tif", 10), 5000)
    put(tmp_path / home / darks, numbered("img{}.tif", 2), 100)
    scan = tl.read(tmp_path / "oak")
    assert (levels(scan.flats), levels(scan.darks)) == ([5000] * 10, [100] * 2)


@pytest.mark.parametrize(
    ("scans", "flats"),
    [
        (["scan1"], ["flat1", "flat2"]),
        (["scan_02", "scan_01"], ["flat_2", "flat_1"]),
        (["oak", "pine"], ["oak_flat", "pine_flat"]),
        (["oak_wet", "oak"], ["oak_wet_flat", "oak_flat"]),
        (["oak", "oak_wet"], ["flat_oak", "flat_oak_wet"]),
        (["scan_a", "scan_b"], ["flat_a", "flat_b"]),
    ],
)
@pytest.mark.parametrize("joint", ["/", "_"])
def test_flats_are_matched_by_number_or_name(scans, flats, joint, tmp_path):
    for scan in scans:
        put_views(tmp_path, f"{scan}{joint}{{:03}}.tif", angles=None)
    for name, level in zip(flats, (5000, 8000), strict=True):
        put(tmp_path, numbered(f"{name}{joint}{{:03}}.tif", 3), level)
    if joint == "/":
        assert levels(tl.read(tmp_path / scans[0], tl.views(12)).flats) == [5000] * 3
    if len(scans) > 1:
        scan = tl.read(tmp_path, tl.views(12), dataset=f"{scans[0]}{joint}*.tif")
        assert levels(scan.flats) == [5000] * 3


def test_one_flat_for_each_numbered_scan(tmp_path):
    for number in (1, 2):
        put_views(tmp_path, f"scan{number}_{{}}.tif")
        put(tmp_path, f"flat{number}.tif", 4000 * number)
    assert levels(tl.read(tmp_path, dataset="scan2").flats) == [8000]


@pytest.mark.parametrize("home", [".", "scan"])
def test_sets_of_flats_that_nothing_matches_are_asked_about(home, tmp_path):
    put_views(tmp_path / "scan")
    put(tmp_path / home, numbered("flat1/{}.tif", 2), 5000)
    put(tmp_path / home, numbered("flat2/{}.tif", 2), 8000)
    second = "../flat2/*.tif" if home == "." else "flat2/*.tif"
    with warns(r"flats='.*flat1/\*.tif', or .*flat2"):
        assert levels(tl.read(tmp_path / "scan").flats) == [5000] * 2
    assert levels(tl.read(tmp_path / "scan", flats=second).flats) == [8000] * 2


def test_a_lone_scans_sets_of_like_flats_are_all_its_own(tmp_path):
    put_views(tmp_path, "radios/{}.tif")
    put(tmp_path, ["flats/0.tif", "flats/1.tif", "flats2/0.tif", "flats2/1.tif"], [5000, 5010] * 2)
    assert len(tl.read(tmp_path).flats) == 4


@pytest.mark.parametrize("flats", ["flat2", "oak_flats"])
def test_another_scans_flats_are_offered_but_not_taken(flats, tmp_path):
    for name in ("scan1", "scan2", "oak"):
        put_views(tmp_path / name)
    put(tmp_path / flats, numbered("{}.tif", 2), 5000)
    with warns(f"no flats of its own.*flats='../{flats}"):
        assert tl.read(tmp_path / "scan1").flats is None
    assert tl.read(tmp_path / "scan1", flats=False).flats is None


def test_a_scan_named_like_flats_or_darks_is_a_scan(tmp_path):
    put_views(tmp_path, "pine_{}.tif")
    put_views(tmp_path, "white_oak_{}.tif", level=2000)
    put_views(tmp_path, "dark_chocolate_{}.tif", level=3000)
    scan = tl.read(tmp_path, dataset="pine")
    assert scan.flats is None and scan.darks is None


@pytest.mark.parametrize("form", ["{}_angles.txt", "theta_{}.csv", "{}.tlt"])
@pytest.mark.parametrize("with_oak", [False, True])
def test_each_series_takes_the_list_of_its_name(form, with_oak, tmp_path):
    put_views(tmp_path, "pine_{}.tif", angles=form.format("pine"))
    put(tmp_path, numbered("oak_{}.tif", 12 * with_oak), 2000)
    put_list(tmp_path / form.format("oak"), tl.views(12, 360))
    assert tl.read(tmp_path, dataset="pine").geometry.angles[1] == 15


def test_lists_that_differ_are_asked_about(tmp_path):
    put_views(tmp_path)
    put_list(tmp_path / "theta.txt", np.radians(tl.views(12, 180)))
    put_list(tmp_path / "flat_angles.txt", [0, 0])
    assert tl.read(tmp_path).geometry.angles[1] == 15
    put_list(tmp_path / "angles_new.txt", tl.views(12, 360))
    with warns("2 lists of angles.*angles='angles.txt', or 'angles_new.txt'"):
        tl.read(tmp_path)
    assert tl.read(tmp_path, "angles_new.txt").geometry.angles[1] == 30


def test_a_list_named_after_another_sample_is_doubted(tmp_path):
    put_views(tmp_path, "pine_{}.tif", angles="oak_angles.txt")
    with warns("oak_angles.txt, which isn't named after pine"):
        tl.read(tmp_path)


def test_words_are_matched_whole(tmp_path):
    put_views(tmp_path, "inflated_darkroom_{}.tif")
    put(tmp_path, "flatten.tif", 900)
    for name in ("triangle_notes.txt", "rectangle.csv", "angle_notes.txt"):
        (tmp_path / name).write_text("cut on Monday")
    scan = tl.read(tmp_path)
    assert scan.flats is None and scan.darks is None
    assert "triangle_notes.txt" in told(scan) and "flatten.tif" in told(scan)


@pytest.mark.parametrize("name", ["output/img", "recon/slice", "Results/a", "scan_rec"])
def test_frames_beside_a_larger_result(name, tmp_path):
    put_views(tmp_path, "img_{}.tif")
    put(tmp_path, numbered(name + "_{}.tif", 30), 7)
    scan = tl.read(tmp_path)
    assert levels(scan.data)[0] == 1000 and f"Ignored: {name}_*.tif" in told(scan)


def test_two_series_that_could_be_the_views_are_asked_about(tmp_path):
    put_views(tmp_path, "img_{}.tif")
    put(tmp_path, numbered("monday/img_{}.tif", 30), 7)
    with warns(r"dataset='img_\*.tif', or 'monday/img_\*.tif'"):
        assert len(tl.read(tmp_path).data) == 12


def test_unread_files_that_could_be_flats_or_angles_are_warned_of(tmp_path):
    put_views(tmp_path, angles="positions.txt")
    with pytest.warns(tl.TomolabWarning) as caught:
        tl.read(tmp_path)
    assert any("set angles='positions.txt'" in str(each.message) for each in caught)
    put(tmp_path, numbered("nosample_{}.tif", 2), 5000)
    with warns(r"set flats='nosample_\*.tif'"):
        tl.read(tmp_path, tl.views(12))
    np.save(tmp_path / "dark.npy", np.zeros((3, 7)))
    with warns("dark.npy may be the darks"):
        tl.read(tmp_path, tl.views(12), flats="nosample")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("flat_before/", "flat_after/"),
        ("preflat_", "postflat_"),
        ("flats/start/", "flats/end/"),
        ("flat_", "flat_end_"),
    ],
)
def test_flats_before_and_after(before, after, tmp_path):
    put_views(tmp_path)
    put(tmp_path, numbered(before + "{}.tif", 2), 5000)
    put(tmp_path, numbered(after + "{}.tif", 3), 4000)
    scan = tl.read(tmp_path)
    assert [*zip(levels(scan.flats), scan.flats_at, strict=True)] == [(5000, -0.5)] * 2 + [
        (4000, 11.5)
    ] * 3
    assert tl.read(tmp_path, flats=4500).flats_at is None
    assert tl.read(tmp_path, views=(2, 12, 2), bin=2).flats_at[[0, -1]].tolist() == [-1.25, 4.75]


def test_flats_numbered_by_their_view_and_exposures_in_names(tmp_path):
    put_views(tmp_path, "proj_200ms_{}.tif")
    put(tmp_path, [f"flat_50ms_{n}.tif" for n in (0, 6, 12)], 1250)
    scan = tl.read(tmp_path)
    assert scan.flats_at.tolist() == [-0.5, 5.5, 11.5]
    np.testing.assert_allclose(scan.monitor[0] / scan.flat_monitor, [4] * 3)


def test_a_folder_given_as_flats_gives_its_flats_only(tmp_path):
    put_views(tmp_path / "oak")
    put_views(tmp_path / "pine")
    put(tmp_path / "pine", numbered("flat{}.tif", 2), 5000)
    assert levels(tl.read(tmp_path / "oak", flats=tmp_path / "pine").flats) == [5000] * 2


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.log", "[Acquisition]\nObject to Source (mm)=78.4\n", r"SkyScan.*78\.4"),
        ("s.pca", "[Geometry]\nFDD=800\nFOD=40\n", "GE phoenix.*FOD=40"),
    ],
)
def test_a_scanners_log_means_that_the_beam_is_no_parallel_one(name, text, words, tmp_path):
    put_views(tmp_path)
    (tmp_path / name).write_text(text)
    with warns(f"{words}.*source_axis"):
        tl.read(tmp_path)
    assert tl.read(tmp_path, source_axis=40, source_detector=800).geometry.magnification == 20
    with pytest.raises(tl.InputError, match=words):
        tl.read(tmp_path / name)


def test_a_long_neighbour_that_cannot_be_darks_is_not_taken(tmp_path):
    put_views(tmp_path / "sample_01")
    put_views(tmp_path / "dark_01", level=3000, angles=None)
    with warns("no darks of its own"):
        assert tl.read(tmp_path / "sample_01").darks is None


def test_a_numbered_scan_is_not_given_the_mean_of_like_flats(tmp_path):
    put_views(tmp_path / "scan1")
    put(
        tmp_path,
        ["flat1/0.tif", "flat1/1.tif", "flat2/0.tif", "flat2/1.tif"],
        [5000, 5000, 5200, 5200],
    )
    with warns("2 sets of flats"):
        assert levels(tl.read(tmp_path).flats) == [5000] * 2


def test_a_nikon_header_above_or_below_the_opened_folder(tmp_path):
    put_views(tmp_path / "bolt" / "frames")
    (tmp_path / "bolt" / "bolt.xtekct").write_text("[XTekCT]")
    put_views(tmp_path / "bolt")
    for path in (tmp_path / "bolt" / "frames", tmp_path):
        with warns("bolt.xtekct.*cone beam"):
            tl.read(path)
