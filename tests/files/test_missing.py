"""What a file lacks, or holds beyond its header's count, is never passed over in silence."""

import h5py
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile

import napari_tomolab as tl
from tests.files import nuclear
from tests.files.test_scans import ANGLES, COUNTS, FLATS


def warns(words):
    return pytest.warns(tl.TomolabWarning, match=words)


def plain(path, frames, name="frames"):
    with h5py.File(path, "w") as file:
        file[name] = frames


def virtual(path, parts, name="exchange/data"):
    """`parts` maps (file, dataset) to the index that it fills."""
    layout = h5py.VirtualLayout(COUNTS.shape, COUNTS.dtype)
    for (source, inner), index in parts.items():
        layout[index] = h5py.VirtualSource(source, inner, COUNTS[index].shape)
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset(name, layout)
        file["exchange/theta"] = ANGLES
    return path


@pytest.fixture
def halves(tmp_path):
    plain(tmp_path / "a.h5", COUNTS[:7])
    plain(tmp_path / "b.h5", COUNTS[7:])
    parts = {("a.h5", "frames"): np.s_[:7], ("b.h5", "frames"): np.s_[7:]}
    return virtual(tmp_path / "scan.h5", parts)


def test_a_whole_virtual_dataset_is_quiet(halves):
    np.testing.assert_array_equal(tl.read(halves).data, COUNTS)


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("fault", ["gone", "renamed inside", "shorter"])
def test_a_lost_source_is_named(fault, nested, halves, tmp_path):
    if nested:
        halves = virtual(tmp_path / "top.h5", {("scan.h5", "exchange/data"): np.s_[:]})
    (tmp_path / "b.h5").unlink()
    if fault != "gone":
        plain(tmp_path / "b.h5", COUNTS[9:], "frames" if fault == "shorter" else "other")
    with pytest.raises(tl.InputError, match=r"b\.h5"):
        tl.read(halves)


def test_a_source_that_left_its_subfolder_is_missing(tmp_path):
    plain(tmp_path / "a.h5", COUNTS)
    with pytest.raises(tl.InputError, match=r"raw/a\.h5, which is missing"):
        tl.read(virtual(tmp_path / "s.h5", {("raw/a.h5", "frames"): np.s_[:]}))
    moved = virtual(tmp_path / "s.h5", {(str(tmp_path / "old" / "a.h5"), "frames"): np.s_[:]})
    np.testing.assert_array_equal(tl.read(moved).data, COUNTS)


@pytest.mark.parametrize("fault", ["removed", "changed"])
def test_a_source_that_changes_after_opening(fault, halves, tmp_path):
    scan = tl.read(halves, lazy=True)
    (tmp_path / "b.h5").unlink()
    if fault == "changed":
        plain(tmp_path / "b.h5", COUNTS[7:] // 2)
        assert tl.read(halves, lazy=True).data.name != scan.data.name
    with pytest.raises(tl.InputError, match=r"b\.h5.*changed or gone"):
        np.asarray(scan.data)


def test_views_that_no_source_covers_are_left_out_with_their_angles(tmp_path):
    plain(tmp_path / "even.h5", COUNTS[::2])
    with warns(r"6 of the 12 views \(1, 3, 5"):
        scan = tl.read(virtual(tmp_path / "s.h5", {("even.h5", "frames"): np.s_[::2]}))
    np.testing.assert_array_equal(scan.data, COUNTS[::2])
    np.testing.assert_array_equal(scan.geometry.angles, ANGLES[::2])
    plain(tmp_path / "top.h5", COUNTS[:, :3])
    with warns("Parts of /exchange/data were never written"):
        tl.read(virtual(tmp_path / "s.h5", {("top.h5", "frames"): np.s_[:, :3]}))


@pytest.mark.parametrize("through_virtual", [False, True])
def test_unwritten_chunks(through_virtual, tmp_path):
    path, kept = tmp_path / "s.h5", [0, 1, 2, 3, 6, 7]
    with h5py.File(path, "w") as file:
        frames = file.create_dataset("exchange/data", COUNTS.shape, "u2", chunks=(2, 5, 4))
        frames[kept] = COUNTS[kept]
        file["exchange/theta"] = ANGLES
    if through_virtual:
        path = virtual(tmp_path / "top.h5", {("s.h5", "exchange/data"): np.s_[:]})
    with warns("6 of the 12 views"):
        scan = tl.read(path)
    np.testing.assert_array_equal(scan.data, COUNTS[kept])
    np.testing.assert_array_equal(scan.geometry.angles, ANGLES[kept])


def test_unwritten_or_lost_flats_and_angles(tmp_path):
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = COUNTS, ANGLES
        file.create_dataset("exchange/data_white", FLATS.shape, "u2", chunks=(1, 5, 7))[:2] = 61000
    with warns("1 of the flats were never written"):
        assert tl.read(tmp_path / "s.h5").flats.min() == 61000
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file["exchange/data"] = COUNTS
        file["exchange/data_white"] = h5py.ExternalLink("white.h5", "frames")
        file["exchange/theta"] = h5py.ExternalLink("motor.h5", "theta")
    with pytest.raises(tl.InputError, match=r"motor\.h5, which is missing"):
        tl.read(tmp_path / "s.h5")
    with warns(r"white\.h5, which is missing"):
        tl.read(tmp_path / "s.h5", ANGLES)


def test_external_raw_storage(tmp_path):
    raw = tmp_path / "frames.raw"
    raw.write_bytes(COUNTS.tobytes())
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file.create_dataset(
            "exchange/data", COUNTS.shape, "u2", external=[(raw.name, 0, COUNTS.nbytes)]
        )
    np.testing.assert_array_equal(tl.read(tmp_path / "s.h5", ANGLES).data, COUNTS)
    raw.write_bytes(COUNTS[:8].tobytes())
    with pytest.raises(tl.InputError, match=r"frames\.raw, which is cut short"):
        tl.read(tmp_path / "s.h5", ANGLES)
    raw.unlink()
    with pytest.raises(tl.InputError, match=r"frames\.raw, which is missing"):
        tl.read(tmp_path / "s.h5", ANGLES)


def test_an_interfile_data_file_longer_than_its_header_says(tmp_path):
    header = nuclear.interfile_study(tmp_path / "s.hs")
    content = header.with_suffix(".s").read_bytes()
    header.with_suffix(".s").write_bytes(content + bytes(512))
    tl.read(header)
    header.with_suffix(".s").write_bytes(2 * content)
    with warns(r"s\.s is longer than its header says"):
        tl.read(header)
    second = header.read_text().replace(
        "starting block := 1", f"offset in bytes := {len(content) + 2048}"
    )
    (tmp_path / "second.hs").write_text(second)
    np.testing.assert_array_equal(tl.read(header).data, tl.read(tmp_path / "second.hs").data)


def test_arrays_saved_one_after_another(tmp_path):
    with (tmp_path / "s.npy").open("wb") as file:
        np.save(file, COUNTS)
        np.save(file, COUNTS)
    with warns(r"s\.npy is longer"):
        tl.read(tmp_path / "s.npy", ANGLES)


@pytest.mark.parametrize("name", ["v.nii", "v.nii.gz"])
def test_a_nifti_payload_of_another_length(name, tmp_path):
    content = nibabel.Nifti1Image(COUNTS, np.eye(4)).to_bytes()
    with nibabel.openers.Opener(tmp_path / name, "wb") as file:
        file.write(content + COUNTS.tobytes())
    with warns("longer than its header says"):
        tl.read(tmp_path / name)
    with nibabel.openers.Opener(tmp_path / name, "wb") as file:
        file.write(content[:-100])
    with pytest.raises(tl.InputError, match="cut short"):
        tl.read(tmp_path / name)


@pytest.mark.parametrize("frames", [16, 40])
def test_dicom_frames_that_the_header_miscounts(frames, tmp_path):
    image = pydicom.dcmread(nuclear.dicom_study(tmp_path / "s.dcm"))
    image.NumberOfFrames = frames
    image.save_as(tmp_path / "s.dcm")
    with pytest.raises(tl.InputError, match=f"counts {frames} frames, but the pixels fill 32"):
        tl.read(tmp_path / "s.dcm")


@pytest.mark.parametrize("claimed", [b"10", b"14"])
def test_an_imagej_header_that_miscounts_its_pages(claimed, tmp_path):
    tifffile.imwrite(tmp_path / "s.tif", COUNTS, imagej=True, metadata={"axes": "ZYX"})
    content = (tmp_path / "s.tif").read_bytes()
    (tmp_path / "s.tif").write_bytes(content.replace(b"s=12", b"s=" + claimed))
    with pytest.raises(tl.InputError, match=r"s\.tif.*12 pages"):
        tl.read(tmp_path / "s.tif", tl.views(int(claimed)))


@pytest.mark.parametrize("other", [COUNTS[:, :3], COUNTS[..., :4], COUNTS[:9], None])
def test_a_source_of_another_shape_is_named(other, tmp_path):
    layout = h5py.VirtualLayout(COUNTS.shape, COUNTS.dtype)
    source = h5py.VirtualSource("a.h5", "frames", COUNTS.shape)
    layout[:6], layout[6:] = source[:6], source[6:]
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file.create_virtual_dataset("exchange/data", layout)
    (tmp_path / "a.h5").write_text("not HDF5") if other is None else plain(tmp_path / "a.h5", other)
    with pytest.raises(tl.InputError, match=r"a\.h5"):
        tl.read(tmp_path / "s.h5", ANGLES)
