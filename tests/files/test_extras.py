import subprocess
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest
import tifffile

import napari_tomolab as tl

FRAMES = np.arange(6 * 8 * 10, dtype=np.uint16).reshape(6, 8, 10)
ANGLES = tl.views(6, 180)


def test_an_lzw_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "s.tif", FRAMES, compression="lzw")
    scan = tl.read(tmp_path / "s.tif", ANGLES, values="counts")
    np.testing.assert_array_equal(scan.data, FRAMES)


def test_hdf5_filters_load_in_a_process_that_never_imported_them(tmp_path):
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file.create_dataset("exchange/data", data=FRAMES, **hdf5plugin.Bitshuffle())
        file["exchange/theta"] = ANGLES
    script = "import sys, napari_tomolab as tl; print(tl.read(sys.argv[1]).data.sum())"
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "s.h5"])
    assert int(output) == FRAMES.sum()


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.nii", "nibabel", "medical"), ("a.dcm", "pydicom", "medical"), ("a.zarr", "zarr", "large")],
)
def test_a_missing_extra_names_its_command(name, module, extra, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"1")
    with pytest.raises(tl.InputError, match=rf'pip install "napari-tomolab\[{extra}\]"'):
        tl.read(tmp_path / name)
