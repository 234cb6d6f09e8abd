"""The fields of NXtomo, DataExchange and other containers that change geometry or values."""

from contextlib import nullcontext

import h5py
import numpy as np
import pytest
import scipy.io

import napari_tomolab as tl
from tests.files.folders import told
from tests.files.test_scans import ANGLES, DARKS, FLATS
from tests.truth import BODY, SLICE, flat_error, parallel

COUNTS = np.random.default_rng(0).integers(1000, 60000, (12, 5, 40)).astype(np.uint16)
KEYS = np.array([2, 1, 1, *[0] * 8, 1, *[0] * 4, 1])
DETECTOR = "instrument/detector/"


def warns(words):
    return pytest.warns(tl.TomolabWarning, match=words)


def write(path, fields, entry=""):
    """A field is its value, or (value, attributes), or (value, unit)."""
    with h5py.File(path, "a") as file:
        group = file.require_group(entry or "/")
        group.attrs["NX_class"] = "NXentry"
        for name, field in fields.items():
            group[name], more = field if isinstance(field, tuple) else (field, {})
            group[name].attrs.update({"units": more} if isinstance(more, str) else more)
    return path


def nxtomo(folder, fields=None, entry="entry", counts=COUNTS):
    frames, angles = np.full((len(KEYS), 5, 40), 61000, np.uint16), np.zeros(len(KEYS))
    frames[KEYS == 0], frames[0], angles[KEYS == 0] = counts, 100, ANGLES
    usual = {DETECTOR + "data": frames, DETECTOR + "image_key": KEYS}
    usual["sample/rotation_angle"] = (angles, "degree")
    return write(folder / "s.nxs", usual | (fields or {}), entry)


def exchange(folder, fields):
    usual = {"exchange/data": COUNTS, "exchange/theta": ANGLES}
    usual["exchange/data_white"] = np.full((4, 5, 40), 61000, np.uint16)
    return write(folder / "s.h5", usual | fields)


def test_the_pixel_at_the_sample_beats_the_detectors(tmp_path):
    fields = {DETECTOR + "x_pixel_size": (6.5, "um"), "sample/x_pixel_size": (0.65e-6, "m")}
    assert tl.read(nxtomo(tmp_path, fields)).geometry.pixel == 0.00065


@pytest.mark.parametrize(
    ("source", "kind", "pixel"), [(-0.1, tl.ConeBeam, 0.2), (-60, tl.ParallelBeam, 0.2 / 1.005)]
)
def test_distances_make_a_cone_or_scale_the_pixel(source, kind, pixel, tmp_path):
    fields = {DETECTOR + "x_pixel_size": (0.2, "mm"), DETECTOR + "distance": (30, "cm")}
    beam = tl.read(
        nxtomo(tmp_path, fields | {"instrument/source/distance": (source, "m")})
    ).geometry
    assert type(beam) is kind and beam.pixel == pytest.approx(pixel)
    assert beam.magnification == (4 if kind is tl.ConeBeam else 1)


@pytest.mark.parametrize(
    ("stored", "center"), [(17.25, 17.25), (30, 30), (-3.5, 16), (2.0, 21.5), (np.nan, 19.5)]
)
def test_the_axis_as_a_column_or_from_the_middle(stored, center, tmp_path):
    path = nxtomo(tmp_path, {DETECTOR + "x_rotation_axis_pixel_position": stored})
    assert tl.read(path).geometry.center == center


def test_an_axis_that_fits_both_ways_is_asked_about(tmp_path):
    path = nxtomo(tmp_path, {DETECTOR + "x_rotation_axis_pixel_position": 9.0})
    with warns(r"center=9\.0, or 28\.5"):
        tl.read(path)
    assert tl.read(path, center=28.5).geometry.center == 28.5


def turn(degrees, vector):
    return degrees, {"transformation_type": "rotation", "vector": vector, "units": "degree"}


@pytest.mark.parametrize(
    ("fields", "window"),
    [
        ({"x_flipped": True, "y_flipped": False}, np.s_[:, :, ::-1]),
        ({"y_flipped": True}, np.s_[:, ::-1]),
        (
            {"transformations/rz": turn(180, (0, 0, 1)), "transformations/ry": turn(0, (0, 1, 0))},
            np.s_[:, :, ::-1],
        ),
        (
            {"transformations/rx": turn(180, (1, 0, 0)), "transformations/ry": turn(0, (0, 1, 0))},
            np.s_[:, ::-1],
        ),
    ],
)
def test_flips_take_the_axis_and_the_mask_along(fields, window, tmp_path):
    mask = np.zeros((5, 40), np.int32)
    mask[1, 3], mask[2, 2] = 2, 1 << 31 - 1
    fields |= {"x_rotation_axis_pixel_position": 17.0, "pixel_mask": mask}
    path = nxtomo(tmp_path, {DETECTOR + name: value for name, value in fields.items()})
    with warns(r"center=22\.0, or 17\.0") if len(window) == 3 else nullcontext():
        scan = tl.read(path)
    np.testing.assert_array_equal(scan.data, COUNTS[window])
    assert scan.geometry.center == (22 if len(window) == 3 else 17)
    assert np.argwhere(~scan.valid[window][0]).tolist() == [[1, 3]]
    assert np.count_nonzero(~tl.read(path, center=17, bin=2, views=(0, 3)).valid) == 3


def test_a_roll_or_a_moving_sample_is_named(tmp_path):
    away = 5.0 * (KEYS == 1)  # the sample leaves the beam for the flats
    fields = {"sample/x_pixel_size": (10, "um"), "sample/x_translation": (away, "mm")}
    tl.read(nxtomo(tmp_path, fields))
    with warns(r"moves by 0\.12 mm.*y_translation"):
        tl.read(
            write(
                tmp_path / "s.nxs", {"sample/y_translation": (np.arange(17) / 100, "mm")}, "entry"
            )
        )
    with warns("turned by 1.5°"), warns("moves"):
        tl.read(
            write(
                tmp_path / "s.nxs",
                {DETECTOR + "transformations/roll": turn(1.5, (0, 0, 1))},
                "entry",
            )
        )


def test_flats_times_and_doses_follow_every_cut(tmp_path):
    monitor = np.where(KEYS == 2, 0, 100.0 + np.arange(17))
    path = nxtomo(tmp_path, {"control/data": monitor})
    scan = tl.read(path)
    assert scan.flats_at.tolist() == [-0.5, -0.5, 7.5, 11.5]
    assert (scan.monitor.tolist(), scan.flat_monitor.tolist()) == (
        monitor[KEYS == 0].tolist(),
        [101, 102, 111, 116],
    )
    part = tl.read(path, views=(4, 12, 2), rows=(1, 5), bin=2)
    assert part.flats_at.tolist() == [-2.25, -2.25, 1.75, 3.75]
    assert part.monitor.tolist() == [107, 109, 112, 114]
    other = tl.read(path, flats=50000)
    assert other.flats_at is None and other.flat_monitor is None and len(other.monitor) == 12
    assert tl.read(path, monitor=False).monitor is None


@pytest.mark.parametrize("monitor", [None, "integral", "current", "unmarked current"])
def test_the_exposure_counts_once(monitor, tmp_path):
    times, current = np.where(KEYS == 1, 0.25, 1), 200.0 - np.arange(17)
    stored = {"integral": times * current, "current": (current, "mA"), "unmarked current": current}
    fields = {DETECTOR + "count_time": times} | (
        {"control/data": stored[monitor]} if monitor else {}
    )
    scan = tl.read(nxtomo(tmp_path, fields))
    assert scan.monitor[0] / scan.flat_monitor[0] == pytest.approx(
        4 * (197 / 199 if monitor else 1)
    )


@pytest.mark.parametrize(
    "monitor", [np.zeros(17), np.ones(9), np.where(np.arange(17) == 5, np.nan, 1)]
)
def test_a_junk_monitor_is_left_out_aloud(monitor, tmp_path):
    path = nxtomo(tmp_path, {"control/data": monitor})
    with warns("control/data.*left out.*monitor=False"):
        assert tl.read(path).monitor is None
    tl.read(path, monitor=False)


def test_a_monitor_and_short_flats_give_the_true_values(tmp_path):
    p = tl.project(SLICE, parallel(rows=1))
    beam = np.r_[0.25, 1 - 0.3 * np.sin(np.arange(240) / 40)]
    frames = 40000 * beam[:, None, None] * np.exp(-np.concatenate([0 * p.data[:1], p.data]))
    fields = {DETECTOR + "data": frames, DETECTOR + "image_key": [1] + [0] * 240}
    fields |= {"sample/rotation_angle": np.r_[0, p.geometry.angles], "control/data": beam}
    prepared = tl.prepare(tl.read(write(tmp_path / "s.nxs", fields, "entry"), pixel=1), None)
    assert flat_error(tl.fbp(prepared), SLICE, body=BODY) < 0.01


def test_several_entries_are_asked_about_but_links_are_not(tmp_path):
    path = nxtomo(tmp_path, entry="first")
    with h5py.File(path, "a") as file:
        for name in ("data", "image_key"):
            file[f"first/plot/{name}"] = h5py.SoftLink(f"/first/{DETECTOR}{name}")
    tl.read(path)
    nxtomo(tmp_path, entry="second", counts=COUNTS // 2)
    with warns("2 scans.*dataset='/first/.*, or '/second/instrument/detector/data'"):
        tl.read(path)
    np.testing.assert_array_equal(
        tl.read(path, dataset=f"/second/{DETECTOR}data").data, COUNTS // 2
    )


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"scale_factor": 0.5, "add_offset": 10}, COUNTS / 2 + 10),
        ({"scaling_factor": 2, "offset": -7}, 2 * (COUNTS - 7.0)),
    ],
)
def test_scales_and_offsets(attributes, expected, tmp_path):
    path = write(
        tmp_path / "s.h5",
        {"frames": (COUNTS, attributes), "theta": (ANGLES * 100, {"scale_factor": 0.01})},
    )
    scan = tl.read(path, values="counts")
    np.testing.assert_allclose(scan.data, expected)
    np.testing.assert_allclose(scan.geometry.angles, ANGLES)


def test_dataexchange_flats_by_their_angles_and_exposures(tmp_path):
    fields = {
        "exchange/theta_white": [0, 0, 90, 165],
        "measurement/instrument/detector/exposure_time": (0.2, "s"),
    }
    fields["process/acquisition/flat_fields/flat_exposure_time"] = (50, "ms")
    scan = tl.read(exchange(tmp_path, fields))
    assert scan.flats_at.tolist() == [-0.5, -0.5, 5.5, 11.5]
    np.testing.assert_allclose(scan.monitor[0] / scan.flat_monitor, [4] * 4)
    write(tmp_path / "s.h5", {"process/acquisition/flat_fields/different_flat_exposure": "Same"})
    assert tl.read(tmp_path / "s.h5").monitor is None


def test_dataexchange_frame_locations_and_a_dropped_frame(tmp_path):
    routes = [b"/exchange/data_white"] * 3 + [b"/exchange/data"] * 12 + [b"/exchange/data_white"]
    fields = {
        "defaults/HDF5FrameLocation": np.array(routes),
        "exchange/theta": 10.0 * np.arange(13),
    }
    scan = tl.read(
        exchange(tmp_path, fields | {"defaults/NDArrayUniqueId": np.delete(np.arange(17), 8)})
    )
    assert scan.flats_at.tolist() == [-0.5, -0.5, -0.5, 11.5]
    assert scan.geometry.angles.tolist() == [0, 10, 20, 30, 40, *range(60, 130, 10)]


def test_dataexchange_shifts_are_named(tmp_path):
    with warns("data_shift_x moves the views by up to 11"):
        tl.read(exchange(tmp_path, {"exchange/data_shift_x": np.arange(12)}))


def test_each_array_takes_its_own_flats_and_angles(tmp_path):
    variables = {
        "oak": COUNTS,
        "oak_flat": COUNTS[:2],
        "oak_theta": ANGLES,
        "triangles": np.arange(12),
    }
    variables |= {"pine": COUNTS // 2, "pine_flat": COUNTS[:3], "pine_theta": 2 * ANGLES}
    scipy.io.savemat(tmp_path / "s.mat", variables)
    with warns("2 arrays could be the views.*dataset='oak', or 'pine'"):
        tl.read(tmp_path / "s.mat")
    scan = tl.read(tmp_path / "s.mat", dataset="pine")
    assert (len(scan.flats), scan.geometry.angles[1]) == (3, 30) and "not oak" in told(scan)


def test_arrays_of_flats_before_and_after(tmp_path):
    fields = {
        "frames": COUNTS[..., :7],
        "flat_after": FLATS[:1] - 1,
        "flat_before": FLATS,
        "darks": DARKS,
    }
    scan = tl.read(write(tmp_path / "s.h5", fields), ANGLES)
    assert scan.flats_at.tolist() == [-0.5] * 3 + [11.5] and scan.flats[-1].max() == 60999


def test_each_struct_has_its_own_lengths(tmp_path):
    def struct(pixel):
        return {
            "sinogram": COUNTS[:, 0],
            "parameters": {"pixelSize": pixel, "angles": ANGLES * pixel},
        }

    scipy.io.savemat(tmp_path / "s.mat", {"scan": struct(1), "scan2": struct(2)})
    for name, pixel in (("scan", 1), ("scan2", 2)):
        beam = tl.read(tmp_path / "s.mat", dataset=f"{name}.sinogram").geometry
        assert (beam.pixel, beam.angles[1]) == (pixel, 15 * pixel)


def test_an_array_that_may_be_the_flats_is_named(tmp_path):
    with warns("/ref may be the flats"):
        tl.read(write(tmp_path / "s.h5", {"frames": COUNTS, "ref": COUNTS[0]}), ANGLES)
