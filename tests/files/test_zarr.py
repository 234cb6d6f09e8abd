"""Zarr arrays and OME-Zarr images that other programs wrote."""

import numpy as np
import pytest
import zarr

import napari_tomolab as tl

DATA = 1 + np.arange(4 * 5 * 6, dtype=np.float32).reshape(4, 5, 6)
LAYOUTS = {
    "c/1/0/1": {},
    "1.0.1": {"zarr_format": 2},
    "1/0/1": {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/"}},
    "c/0/0/1": {"shards": (4, 5, 3)},
}


def read(path, **options):
    return tl.read(path, values="volume", **options)


@pytest.mark.parametrize("chunk", LAYOUTS)
def test_a_chunk_that_is_damaged_or_gone_is_named(chunk, tmp_path):
    zarr.create_array(path := tmp_path / "a.zarr", data=DATA, chunks=(2, 5, 3), **LAYOUTS[chunk])
    opened = read(path, lazy=True)
    np.testing.assert_array_equal(opened.data, DATA)
    (path / chunk).write_bytes((path / chunk).read_bytes()[:-9])
    with pytest.raises(tl.InputError, match=f"{chunk} is cut short"):
        read(path)
    (path / chunk).unlink()
    with pytest.raises(tl.InputError, match=f"{chunk} is missing"):
        np.asarray(opened.data)
    with pytest.warns(tl.TomolabWarning, match=f"{chunk}, are missing and read as 0"):
        np.testing.assert_array_equal(read(path).data[..., :3], DATA[..., :3])


def test_an_array_changed_in_place_has_another_name_in_dasks_caches(tmp_path):
    array = zarr.create_array(tmp_path / "a.zarr", data=DATA)
    before = read(tmp_path / "a.zarr", lazy=True).data.name
    array[0] = 7
    assert read(tmp_path / "a.zarr", lazy=True).data.name != before


def image(path, data, names, steps, outer=(), unit="micrometer"):
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    axes = [{"name": n} | kinds.get(n, {"type": "space", "unit": unit}) for n in names]

    def listed(pairs):
        return [{"type": kind, kind: values} for kind, values in pairs]

    level = {"path": "s0", "coordinateTransformations": listed(steps)}
    scales = {"axes": axes, "datasets": [level], "coordinateTransformations": listed(outer)}
    group = zarr.create_group(path, attributes={"ome": {"version": "0.5", "multiscales": [scales]}})
    group.create_array("s0", data=data)
    return path


def test_the_levels_and_the_images_transformations_place_each_voxel(tmp_path):
    steps = [("scale", [1, 1, 2, 3, 4]), ("translation", [0, 0, 10, 20, -30])]
    outer = [("scale", [1, 1, 5, 1, 2]), ("translation", [0, 0, 1, 2, 3])]
    volume = read(image(tmp_path / "i.zarr", DATA[None, None], "tczyx", steps, outer))
    assert volume.grid.spacing == pytest.approx((0.010, 0.003, 0.008))
    assert volume.grid.origin == pytest.approx((0.051, 0.022, -0.057))
    np.testing.assert_array_equal(volume.data, DATA)


def test_axes_are_taken_by_name_and_sign(tmp_path):
    steps = [("scale", [-4, 3, 2]), ("translation", [30, 0, 0])]
    volume = read(image(tmp_path / "i.zarr", DATA.T[::-1], "xyz", steps, unit="angstrom"))
    assert volume.grid.spacing == pytest.approx((2e-7, 3e-7, 4e-7))
    assert volume.grid.origin[2] == pytest.approx(10e-7)
    np.testing.assert_array_equal(volume.data, DATA)


@pytest.mark.parametrize(
    ("names", "step", "unit", "words"),
    [
        ("zyx", ("scale", [2, 2, 2]), "parsec", "unknown unit"),
        ("zyx", ("scale", [2, 2, 2]), None, "no unit"),
        ("zyx", ("rotation", np.eye(3).tolist()), "millimeter", "not applied"),
        ("cyx", ("scale", [1, 2, 2]), "millimeter", "4 channels"),
    ],
)
def test_what_is_not_applied_is_named(names, step, unit, words, tmp_path):
    with pytest.warns(tl.TomolabWarning, match=words):
        read(image(tmp_path / "i.zarr", DATA, names, [step], unit=unit))
