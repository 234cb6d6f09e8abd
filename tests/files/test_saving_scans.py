"""A saved scan comes back as it was, to the last bit."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tomolab as tl
from tests.truth import parallel

TYPES = st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
GEOMETRY = parallel([0, 50.5, 170], columns=5, rows=2)
COUNTS = np.arange(30, dtype=np.uint16).reshape(GEOMETRY.shape)


def extreme(dtype, shape, random):
    """Values that need every bit of their type."""
    if np.dtype(dtype).kind == "f":
        return (random.normal(size=shape) * 1000).astype(dtype)
    limits = np.iinfo(dtype)
    values = random.integers(limits.min, limits.max, shape, dtype, endpoint=True)
    values.flat[0] = limits.max
    return values


def version(path):
    with tifffile.TiffFile(path) as file:
        return json.loads(file.pages.first.tags[65420].value)["version"]


def assert_same(again, scan):
    assert again.geometry == scan.geometry
    for name in ("data", "flats", "darks", "valid", "flats_at", "monitor", "flat_monitor"):
        if getattr(scan, name) is None:
            assert getattr(again, name) is None
        else:
            ours, theirs = (np.asarray(getattr(each, name)) for each in (again, scan))
            np.testing.assert_array_equal(ours, theirs, strict=True)


@settings(max_examples=120)
@given(
    types=st.tuples(TYPES, TYPES, TYPES),
    views=st.integers(1, 4),
    rows=st.sampled_from([None, 1, 3]),
    columns=st.sampled_from([1, 3, 4, 5]),
    lazy=st.booleans(),
)
def test_any_types_and_shape(types, views, rows, columns, lazy, tmp_path_factory):
    geometry, random = (
        parallel(tl.views(views), columns=columns, rows=rows),
        np.random.default_rng(1),
    )
    data, flats, darks = (
        extreme(dtype, (count, *geometry.shape[1:]), random)
        for dtype, count in zip(types, (views, 2, 1), strict=True)
    )
    scan, path = tl.Scan(data, geometry, flats, darks), tmp_path_factory.mktemp("s") / "s.tif"
    tl.write(path, scan)
    assert_same(tl.read(path, lazy=lazy), scan)


@pytest.mark.parametrize("dtype", ["u4", "i4", "i2", "i8", "f8", "f2"])
def test_other_programs_read_the_counts_too(dtype, tmp_path):
    data = extreme(dtype, GEOMETRY.shape, np.random.default_rng(0))
    tl.write(tmp_path / "s.tif", tl.Scan(data, GEOMETRY))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "s.tif"), data)
    assert version(tmp_path / "s.tif") == 1


def test_whole_flats_of_a_wide_type_dont_widen_the_file(tmp_path):
    scan = tl.Scan(COUNTS, GEOMETRY, np.full((2, 5), 30100), np.full((2, 5), 100.0))
    tl.write(tmp_path / "s.tif", scan)
    assert tifffile.imread(tmp_path / "s.tif").dtype == np.uint16
    assert_same(tl.read(tmp_path / "s.tif"), scan)


@pytest.mark.parametrize(
    "extra",
    [
        {"flats_at": [-0.5, 2.5]},
        {"monitor": [1, 0.9, 1 / 3], "flat_monitor": [0.25, 0.3]},
        {"valid": COUNTS % 7 > 0},
        {"valid": [True, False, True, True, True]},
    ],
)
def test_times_doses_and_masks_come_back_and_need_version_2(extra, tmp_path):
    scan = tl.Scan(COUNTS, GEOMETRY, 100 + COUNTS[:2], **extra)
    tl.write(tmp_path / "s.tif", scan)
    assert_same(tl.read(tmp_path / "s.tif"), scan)
    assert version(tmp_path / "s.tif") == 2


def test_a_lazy_masked_scan_keeps_its_mask(tmp_path):
    counts = da.from_array(np.ma.masked_equal(COUNTS, 13), chunks=2)
    tl.write(tmp_path / "s.tif", tl.Scan(counts, GEOMETRY))
    np.testing.assert_array_equal(tl.read(tmp_path / "s.tif").valid, COUNTS != 13)


def test_a_lazy_scan_written_over_its_own_file_is_whole(tmp_path):
    scan = tl.Scan(COUNTS, GEOMETRY, 100 + COUNTS[:2])
    tl.write(tmp_path / "s.tif", scan)
    tl.write(tmp_path / "s.tif", tl.read(tmp_path / "s.tif", lazy=True))
    assert_same(tl.read(tmp_path / "s.tif"), scan)


def version_2_scans():
    flats = np.stack([np.full((2, 5), 100.25), np.full((2, 5), 1 / 3)])
    lists = {"flats_at": [-0.5, 2.5], "monitor": [1, 0.9, 0.8], "flat_monitor": [1, 0.75]}
    return {
        "scan": tl.Scan(COUNTS, GEOMETRY, 100 + COUNTS[:2], valid=COUNTS != 13, **lists),
        "bitwise": tl.Scan(2**62 + COUNTS.astype(np.int64), GEOMETRY, flats, COUNTS[0]),
    }


@pytest.mark.parametrize("name", ["scan", "bitwise"])
def test_files_of_format_version_2_still_open(name):
    """Never regenerate them."""
    path = Path(__file__).parent / "version_2" / f"{name}.tomo.tif"
    assert version(path) == 2
    assert_same(tl.read(path), version_2_scans()[name])
