"""Folders as particular beamlines, cameras and hospitals lay them out."""

import numpy as np
import pytest
import tifffile

import napari_tomolab as tl
from tests.files import nuclear
from tests.files.folders import SHAPE, levels, numbered, put, put_list, put_views
from tests.files.test_neighbours import warns

VIEWS = list(range(1000, 1012))


def test_flats_filed_by_kind_and_then_by_sample(tmp_path):
    put_views(tmp_path / "ct_scans" / "iron")
    for folder, level in (("ob/iron", 5000), ("ob/lead", 7000), ("df/iron", 100)):
        put(tmp_path / folder, numbered("img_{}.tif", 2), level)
    scan = tl.read(tmp_path / "ct_scans" / "iron")
    assert (levels(scan.flats), levels(scan.darks)) == ([5000] * 2, [100] * 2)


def test_a_scan_with_dark_in_its_name_keeps_its_darks(tmp_path):
    put_views(tmp_path / "run_a")
    put_views(tmp_path / "run_dark")
    put(tmp_path / "run_dark", numbered("dark_{}.tif", 2), 100)
    assert tl.read(tmp_path / "run_a").darks is None


def test_flats_of_another_energy_are_not_taken(tmp_path):
    put_views(tmp_path / "oak_20keV")
    put(tmp_path / "flat_30keV", numbered("f{}.tif", 2), 5000)
    with warns("may be another's"):
        assert tl.read(tmp_path / "oak_20keV").flats is None


@pytest.mark.parametrize("size", [0, 60, 200])
def test_a_last_slice_that_was_not_copied_whole(size, tmp_path):
    nuclear.ct_series(tmp_path, np.zeros((4, 8, 9)), [0, 2, 4, 6], "I{}")
    (tmp_path / "LOCK").touch()
    assert len(tl.read(tmp_path).data) == 4
    (tmp_path / "I3").write_bytes((tmp_path / "I3").read_bytes()[:size])
    for path in (tmp_path, tmp_path / "I0"):
        with warns("^I3 is named like the slices"):
            assert len(tl.read(path).data) == 3


def test_views_two_folders_below_their_flats(tmp_path):
    put_views(tmp_path / "scan" / "tiffs")
    put(tmp_path / "flats", numbered("f{}.tif", 3), 5000)
    scan = tl.read(tmp_path)
    assert (levels(scan.data), levels(scan.flats)) == (VIEWS, [5000] * 3)


def test_short_words_for_darks_and_sinograms(tmp_path):
    put_views(tmp_path, "s_{:03}.img.tif")
    put(tmp_path, numbered("s_{:03}.dar.tif", 2), 100)
    put(tmp_path / "sin", numbered("s_{:03}.tif", 30), 900)
    scan = tl.read(tmp_path)
    assert (levels(scan.data), levels(scan.darks)) == (VIEWS, [100] * 2)


def test_golden_angles_after_a_counter(tmp_path):
    angles = np.round(np.arange(60) * 111.246 % 180, 2)
    put(tmp_path, [f"p_{n:04}_{angle:06.2f}.tif" for n, angle in enumerate(angles)], 1000)
    with warns("taken as degrees"):
        np.testing.assert_allclose(tl.read(tmp_path).geometry.angles, angles)


def test_a_stack_that_the_camera_split(tmp_path):
    stack = (np.array(VIEWS)[:, None, None] + np.zeros(SHAPE)).astype(np.uint16)
    for name, part in (("scan.tif", stack[:7]), ("scan@0001.tif", stack[7:])):
        tifffile.imwrite(tmp_path / name, part, photometric="minisblack")
    assert levels(tl.read(tmp_path, tl.views(12, 180)).data) == VIEWS


def test_the_list_with_the_closest_name_leads(tmp_path):
    put_views(tmp_path, "pine_{:03}.tif", angles="pine_angles.txt")
    put_list(tmp_path / "pine2_angles.txt", 30 * np.arange(12))
    with warns("angles='pine_angles.txt', or 'pine2_angles.txt'"):
        assert tl.read(tmp_path).geometry.angles[1] == 15


def test_a_frame_of_another_type_is_named(tmp_path):
    put_views(tmp_path)
    tifffile.imwrite(tmp_path / "proj_005.tif", np.full(SHAPE, 4, np.uint8))
    with warns("uint16, but not proj_005.tif"):
        tl.read(tmp_path)


def test_a_list_that_is_too_long_names_a_stopped_scan(tmp_path):
    put_views(tmp_path, angles=None)
    put_list(tmp_path / "angles.txt", 9 * np.arange(20))
    with pytest.raises(tl.InputError, match="stopped early, give the angles"):
        tl.read(tmp_path)
