import errno
import json
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import napari_tomolab as tl
from tests.truth import SOLID, cone, fan, parallel

GRID = tl.Grid((5, 7, 6), (2.5, 0.5, 0.25), (3, -1, 2))
VOLUME = tl.Volume(np.arange(GRID.size).reshape(GRID.shape), GRID, unit="1/mm")
FEW = {"angles": [0, 50.5, 170], "columns": 4, "rows": 3}
GEOMETRIES = [
    parallel(FEW["angles"], columns=3, center=0.7),
    fan(FEW["angles"], columns=5, rows=1, detector="arc"),
    cone(**FEW, feed=-12, z_start=4),
    tl.GammaCamera(
        **FEW, pixel=2, radius=[90, 100, 95], collimator=tl.Collimator.lehr(), energy=159
    ),
    tl.PinholeCamera(**FEW, pixel=1, radius=30, focal_length=40, diameter=1).with_orbit(tilt=20),
]


@given(shape=st.lists(st.integers(1, 5), min_size=2, max_size=3))
def test_a_volume_of_any_shape_comes_back(shape, tmp_path_factory):
    grid = tl.Grid(shape, np.array([0.3, 1e-3, 7])[-len(shape) :], 1.25)
    volume, path = SOLID.rasterize(grid), tmp_path_factory.mktemp("v") / "v.tif"
    tl.write(path, volume)
    again = tl.read(path)
    assert (again.grid, again.unit, again.phantom) == (grid, "1/mm", SOLID)
    assert tl.as_python(again) == tl.as_python(volume)
    np.testing.assert_array_equal(again.data, volume.data)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_projections_keep_geometry_and_mask(geometry, tmp_path):
    data = np.random.default_rng(0).random(geometry.shape, np.float32)
    tl.write(tmp_path / "p.tif", tl.Projections(data, geometry, data > 0.3, differential=True))
    again = tl.read(tmp_path / "p.tif")
    assert again.geometry == geometry and again.differential
    np.testing.assert_array_equal(again.data, data)
    np.testing.assert_array_equal(again.valid, data > 0.3)


@pytest.mark.parametrize("value", [*GEOMETRIES, GRID, SOLID, tl.phantoms.hot_discs()])
def test_descriptions_are_text(value, tmp_path):
    tl.write(tmp_path / "d.json", value)
    assert json.loads((tmp_path / "d.json").read_text())["version"] == 1
    assert tl.read(tmp_path / "d.json") == value


def test_imagej_sees_the_scale(tmp_path):
    tl.write(tmp_path / "v.tif", VOLUME)
    with tifffile.TiffFile(tmp_path / "v.tif") as file:
        assert file.pages.first.resolution == (4, 2)
        assert {"unit": "mm", "spacing": 2.5, "slices": 5}.items() <= file.imagej_metadata.items()


@pytest.mark.parametrize("name", ["v.nii", "v.nii.gz"])
def test_nifti_puts_each_voxel_at_its_place(name, tmp_path):
    tl.write(tmp_path / name, VOLUME)
    image = nibabel.load(tmp_path / name)
    z, y, x = (GRID.coordinates(axis)[index] for axis, index in enumerate((4, 2, 1)))
    np.testing.assert_allclose(image.affine @ (1, 2, 4, 1), (-x, -y, z, 1))
    assert image.get_fdata()[1, 2, 4] == VOLUME.data[4, 2, 1]
    nibabel.save(nibabel.as_closest_canonical(image), tmp_path / "turned.nii")
    for again in (tl.read(tmp_path / name), tl.read(tmp_path / "turned.nii")):
        assert (again.grid, again.unit) == (GRID, "1/mm")
        np.testing.assert_array_equal(again.data, VOLUME.data)


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    tl.write(tmp_path / "v.tif", VOLUME)

    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tifffile.TiffWriter, "write", fail)
    with pytest.raises(tl.InputError, match="No space left"):
        tl.write(tmp_path / "v.tif", SOLID.rasterize(GRID))
    assert [path.name for path in tmp_path.iterdir()] == ["v.tif"]
    np.testing.assert_array_equal(tl.read(tmp_path / "v.tif").data, VOLUME.data)


def test_a_kill_leaves_the_old_file(tmp_path):
    tl.write(tmp_path / "v.tif", VOLUME)
    script = (
        "import os, sys, numpy, napari_tomolab as tl\n"
        "volume = tl.Volume(numpy.ones((70, 512, 512), 'f4'), tl.Grid((70, 512, 512), 1))\n"
        "tl.write(sys.argv[1], volume, progress=lambda done: done > 0.3 and os._exit(9) or None)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "v.tif"]).returncode == 9
    np.testing.assert_array_equal(tl.read(tmp_path / "v.tif").data, VOLUME.data)


def test_a_newer_format_asks_for_an_update(tmp_path):
    (tmp_path / "d.json").write_text('{"format": "tomolab", "version": 99, "value": {}}')
    with pytest.raises(tl.InputError, match="Update Tomolab"):
        tl.read(tmp_path / "d.json")


def test_files_of_format_version_1_still_open():
    """These were written by the first release. Never regenerate them."""
    folder = Path(__file__).parent / "version_1"
    volume, p, scan = (
        tl.read(folder / f"{name}.tomo.tif") for name in ("volume", "projections", "scan")
    )
    assert (volume.grid, volume.unit, volume.phantom) == (
        GRID,
        "1/mm",
        tl.read(folder / "phantom.json"),
    )
    np.testing.assert_allclose(volume.data, 0.02)
    assert ".rasterize(" in tl.as_python(volume)
    assert p.geometry == GEOMETRIES[2] and p.valid[0, 0].tolist() == [True, False, True, True]
    assert (scan.data.dtype, scan.flats.shape, scan.darks.max()) == (np.uint16, (2, 3, 4), 100)
    assert tl.read(folder / "cameras.json") == GEOMETRIES[4]
    stored = tl.read(folder / "volume.zarr")
    assert stored.grid.shape == (1, 4, 4) and stored.history["call"] == "reconstruct_to_disk"
    np.testing.assert_allclose(np.asarray(stored.data), 0.02, rtol=0.01)


def test_labels_keep_their_names(tmp_path):
    brain = tl.phantoms.brain(2)
    labels = brain.labels(brain.default_grid(40))
    tl.write(tmp_path / "labels.tif", labels)
    again = tl.read(tmp_path / "labels.tif")
    assert (again.unit, again.names) == ("label", brain.names)
    np.testing.assert_array_equal(again.data, labels.data)
