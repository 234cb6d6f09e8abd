"""Other programs' CT files, as people really have them."""

import h5py
import imageio.v3 as iio
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr

import napari_tomolab as tl
from napari_tomolab._files.tables.angle_lists import read_angle_list

ANGLES = tl.views(12, 180)
COUNTS = np.random.default_rng(0).integers(1000, 60000, (12, 5, 7)).astype(np.uint16)
FLATS, DARKS = np.full((3, 5, 7), 61000, np.uint16), np.full((2, 5, 7), 100, np.uint16)


def assert_whole(scan):
    for found, stored in ((scan.data, COUNTS), (scan.flats, FLATS), (scan.darks, DARKS)):
        np.testing.assert_array_equal(np.asarray(found), stored)
    np.testing.assert_allclose(scan.geometry.angles, ANGLES, atol=1e-9)


def write_frames(folder, prefix, frames, suffix=".tif"):
    folder.mkdir(exist_ok=True)
    for number, frame in enumerate(frames):
        iio.imwrite(folder / f"{prefix}{number}{suffix}", frame, extension=suffix.lower())


def exchange(path, order=(0, 1, 2)):
    with h5py.File(path, "w") as file:
        for name, array in (("data", COUNTS), ("data_white", FLATS), ("data_dark", DARKS)):
            file[f"exchange/{name}"] = array.transpose(order)
            file[f"exchange/{name}"].attrs["axes"] = ":".join(("theta", "y", "x")[a] for a in order)
        file["exchange/theta"] = ANGLES
    return path


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
@pytest.mark.parametrize("lazy", [False, True])
def test_data_exchange(order, lazy, tmp_path):
    scan = tl.read(exchange(tmp_path / "s.h5", order), lazy=lazy)
    assert_whole(scan)
    assert hasattr(scan.data, "dask") == lazy


def test_nxtomo_with_radians_microns_and_an_invalid_frame(tmp_path):
    with h5py.File(tmp_path / "s.nxs", "w") as file:
        entry = file.create_group("any name")
        entry.attrs["NX_class"] = "NXentry"
        entry["instrument/detector/data"] = np.concatenate(
            [DARKS, FLATS[:2], COUNTS, DARKS[:1], FLATS[2:]]
        )
        entry["instrument/detector/image_key"] = [2, 2, 1, 1, *[0] * 12, 3, 1]
        entry["instrument/detector/x_pixel_size"] = 6.5
        entry["instrument/detector/x_pixel_size"].attrs["units"] = "um"
        entry["sample/rotation_angle"] = np.radians([0] * 4 + [*ANGLES, 180, 180])
        entry["sample/rotation_angle"].attrs["units"] = "rad"
    scan = tl.read(tmp_path / "s.nxs")
    assert_whole(scan)
    assert scan.geometry.pixel == 0.0065


@pytest.mark.parametrize("suffix", [".TIF", ".png"])
def test_a_folder_with_strays_and_one_prefix_inside_another(suffix, tmp_path):
    write_frames(tmp_path, "img", COUNTS, suffix)
    write_frames(tmp_path, "img_flat", FLATS, suffix)
    write_frames(tmp_path / "darks", "d", DARKS, suffix)
    write_frames(tmp_path, "preview_", COUNTS[:2, :2], suffix)
    (tmp_path / "Thumbs.db").write_bytes(b"\1")
    (tmp_path / "angles.txt").write_text("\n".join(map(str, ANGLES)))
    scan = tl.read(tmp_path)
    assert_whole(scan)
    assert f"Flats: img_flat*{suffix}" in " ".join(scan.notes)


def test_a_missing_or_odd_frame_is_named(tmp_path):
    write_frames(tmp_path, "img", COUNTS)
    (tmp_path / "img7.tif").unlink()
    with pytest.raises(tl.InputError, match=r"img7\.tif"):
        tl.read(tmp_path, ANGLES)
    tifffile.imwrite(tmp_path / "img7.tif", COUNTS[0, :4])
    with pytest.raises(tl.InputError, match=r"img7\.tif has \(4, 7\)"):
        tl.read(tmp_path, ANGLES)


SAVERS = {
    "s.tif": lambda path, array: tifffile.imwrite(path, array, photometric="minisblack"),
    "z.tif": lambda path, array: tifffile.imwrite(
        path, array, photometric="minisblack", compression="zlib"
    ),
    "s.npy": np.save,
    "s.mat": lambda path, array: scipy.io.savemat(path, {"other": np.ones((2, 2)), "mine": array}),
    "s.zarr": lambda path, array: zarr.create_array(str(path), data=np.ascontiguousarray(array)),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    ("axes", "stored"),
    [(None, COUNTS), ("view,column,row", COUNTS.swapaxes(1, 2)), ("column,view", COUNTS[:, 0].T)],
)
def test_plain_arrays_in_any_order(name, axes, stored, tmp_path):
    SAVERS[name](tmp_path / name, stored)
    scan = tl.read(tmp_path / name, ANGLES, axes=axes, values="counts", lazy=True)
    np.testing.assert_array_equal(
        np.asarray(scan.data), COUNTS if stored.ndim == 3 else COUNTS[:, 0]
    )


def test_a_matlab_variable_can_be_chosen(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"a": COUNTS, "b": COUNTS[:, 2], "theta": ANGLES})
    assert tl.read(tmp_path / "s.mat", dataset="b").data.shape == (12, 7)


def test_the_centre_follows_cropping_and_binning(tmp_path):
    scan = tl.read(
        exchange(tmp_path / "s.h5"), center=3.2, pixel=0.1, rows=(1, 5), columns=(1, 7), bin=2
    )
    assert (scan.geometry.center, scan.geometry.pixel) == pytest.approx(
        ((2.2 + 0.5) / 2 - 0.5, 0.2)
    )
    np.testing.assert_allclose(scan.data[:, 1, 2], COUNTS[:, 3:5, 5:7].mean(axis=(1, 2)))


def test_a_nikon_header(tmp_path):
    write_frames(tmp_path, "bolt_", COUNTS)
    lines = (
        "Name=bolt Projections=12 AngularStep=30 DetectorPixelsX=7 "
        "DetectorPixelsY=5 SrcToObject=80 "
    )
    lines += "SrcToDetector=900 DetectorPixelSizeX=0.2 DetectorPixelSizeY=0.2 WhiteLevel=60000"
    (tmp_path / "bolt.xtekct").write_text("\r\n".join(["[XTekCT]", *lines.split()]))
    scan = tl.read(tmp_path / "bolt.xtekct")
    sizes = {"columns": 7, "rows": 5, "pixel": 0.2, "source_axis": 80, "source_detector": 900}
    assert scan.geometry == tl.ConeBeam(angles=tl.views(12, -360), **sizes)
    assert scan.flats.max() == 60000


@pytest.mark.parametrize(
    "content",
    [
        "0\n22.5\n45\n67.5\n".encode("utf-8-sig"),
        "Angle (deg)\r\n0\r\n22.5\r\n\r\n45\r\n67.5\r\n".encode("utf-16"),
        b"Nr;Winkel\n1;0\n2;22,5\n3;45\n4;67,5\n",
        b"0\n22,5\n45\n67,5",
        b"0, 22.5, 45, 67.5",
    ],
)
def test_angle_lists(content, tmp_path):
    np.save(tmp_path / "s.npy", COUNTS[:4])
    (tmp_path / "a.csv").write_bytes(content)
    scan = tl.read(tmp_path / "s.npy", tmp_path / "a.csv")
    assert scan.geometry.angles.tolist() == [0, 22.5, 45, 67.5]


def test_a_table_of_angles_may_have_units_and_remarks(tmp_path):
    rows = "0,\N{FULLWIDTH DIGIT ZERO},300.5,checked\n1,22.5,301,checked\n2,45,299,\n"
    (tmp_path / "a.csv").write_text(f"view,angle,current,remark\n-,-,-,-\n{rows}", "utf-8")
    assert read_angle_list(tmp_path / "a.csv").values.tolist() == [0, 22.5, 45]


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!"])
def test_a_broken_first_angle_is_named_and_no_other_column_stands_in(cell, tmp_path):
    (tmp_path / "a.csv").write_text(f"view,angle,current\n0,{cell},300.5\n1,22.5,301\n2,45,299\n")
    with pytest.raises(tl.InputError, match="Line 2 has"):
        read_angle_list(tmp_path / "a.csv")


def test_radians_and_a_wrong_count_of_angles(tmp_path):
    np.save(tmp_path / "s.npy", COUNTS)
    with pytest.warns(tl.TomolabWarning, match="radians"):
        tl.read(tmp_path / "s.npy", np.radians(ANGLES))
    with pytest.raises(tl.InputError, match=r"s\.npy.*12 views but 11 angles"):
        tl.read(tmp_path / "s.npy", ANGLES[:11])


@pytest.mark.parametrize("name", ["s.tif", "z.tif", "s.npy", "s.mat", "s.h5"])
@pytest.mark.parametrize("damage", ["cut", "empty", "foreign"])
def test_a_damaged_file_is_named(name, damage, tmp_path):
    path = tmp_path / name
    exchange(path) if name == "s.h5" else SAVERS[name](path, COUNTS)
    content = path.read_bytes()
    path.write_bytes(
        {"cut": content[: len(content) // 3], "empty": b"", "foreign": b"%PDF" * 99}[damage]
    )
    with pytest.raises(tl.InputError, match=name):
        tl.read(path, ANGLES)


def test_absurd_headers_and_pickles_are_refused(tmp_path):
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (10**5,) * 3}
        )
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("exchange/data", (10**5,) * 3, "u2", chunks=(1, 8, 8))
    np.save(tmp_path / "objects.npy", np.array([{}, []], object))
    for name, words in (("huge.npy", "claims"), ("huge.h5", "claims"), ("objects.npy", "pickled")):
        with pytest.raises(tl.InputError, match=f"{name}.*{words}"):
            tl.read(tmp_path / name)


def test_diad_says_that_it_needs_angles(measured):
    path = measured / "nexus-diad" / "k11-18014.nxs"
    with pytest.raises(tl.InputError, match=r"missing.*Give angles"):
        tl.read(path)
    scan = tl.read(path, np.linspace(0, 180, 3001))
    assert (scan.data.shape, len(scan.flats), len(scan.darks)) == ((3001, 22, 26), 100, 100)


def test_a_real_nikon_header(measured, tmp_path):
    from napari_tomolab._files.formats.nikon import read_geometry

    geometry = read_geometry(measured / "headers" / "radiogram.xtekct")
    assert geometry.magnification > 1 and abs(np.ptp(geometry.angles) - 360) < 1
