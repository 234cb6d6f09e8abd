"""Views, flats and darks that don't fit together are mended or named when they are read."""

import numpy as np
import pytest
import tifffile

import napari_tomolab as tl
from tests.files.folders import SHAPE, levels, numbered, put, put_list, put_views
from tests.files.test_hdf5_fields import ANGLES, COUNTS, KEYS, exchange, nxtomo, warns, write

WHITE, DARK = "exchange/data_white", "exchange/data_dark"


def frames(*values, dtype=np.uint16):
    return np.array(values, dtype)[:, None, None] * np.ones((5, 40), dtype)


def test_blank_flats_go_with_their_times_and_doses(tmp_path):
    stored = frames(100, 61000, 0, *[5000] * 8, 62000, *[5000] * 4, 63000)
    fields = {"instrument/detector/data": stored, "control/data": 100.0 + np.arange(len(KEYS))}
    with warns("1 of the 4 flats hold only zeros"):
        scan = tl.read(nxtomo(tmp_path, fields))
    assert levels(scan.flats) == [61000, 62000, 63000]
    assert scan.flats_at.tolist() == [-0.5, 7.5, 11.5]
    assert scan.flat_monitor.tolist() == [101, 111, 116]


def test_placeholders_are_no_flats(tmp_path):
    path = exchange(tmp_path, {WHITE: frames(0), DARK: frames(0)})
    with warns("flats hold only zeros"):
        assert tl.read(path).flats is None
    tl.read(path, flats=False)


def test_blank_darks_are_left_out(tmp_path):
    with warns("2 of the 3 darks hold only zeros"):
        assert levels(tl.read(exchange(tmp_path, {DARK: frames(900, 0, 0)})).darks) == [900]


def test_a_photon_counters_darks_are_kept(tmp_path):
    darks = frames(0, 0, 0)
    darks[1, 2, 7] = 1
    np.testing.assert_array_equal(tl.read(exchange(tmp_path, {DARK: darks})).darks, darks)


def test_the_zeros_after_a_stopped_scan_are_no_views(tmp_path):
    counts = COUNTS.copy()
    counts[9:] = 0
    with warns(r"3 of the 12 views \(9, 10, 11\)"):
        scan = tl.read(exchange(tmp_path, {"exchange/data": counts}))
    np.testing.assert_array_equal(scan.data, COUNTS[:9])
    np.testing.assert_array_equal(scan.geometry.angles, ANGLES[:9])


@pytest.mark.parametrize("logged", [False, True])
@pytest.mark.parametrize("kept", [[WHITE, DARK], [WHITE], [DARK]])
def test_corrected_views_are_not_corrected_again(kept, logged, tmp_path):
    integrals = np.broadcast_to(np.maximum(1.3 - np.linspace(-2, 2, 40) ** 2, 0), COUNTS.shape)
    stored = {WHITE: frames(5000), DARK: frames(100)}
    fields = {"exchange/data": integrals if logged else np.exp(-integrals)}
    fields |= {"exchange/theta": ANGLES} | {name: stored[name] for name in kept}
    path = write(tmp_path / "s.h5", fields)
    with warns("corrected already.*flats=False"):
        found = tl.read(path)
    np.testing.assert_allclose(tl.prepare(found, None, check=False).data, integrals, atol=1e-5)
    tl.read(path, flats=False, darks=False)


def test_faint_counts_keep_their_flats(tmp_path):
    fields = {"exchange/data": COUNTS / 65535, WHITE: frames(0.95, dtype=float)}
    assert tl.read(exchange(tmp_path, fields)).flats is not None


@pytest.mark.parametrize("has_flats", [False, True])
def test_unsigned_counts_stored_as_signed(has_flats, tmp_path):
    profile = 50000 * np.exp(-np.maximum(1.3 - np.linspace(-2, 2, 40) ** 2, 0))
    counts = np.broadcast_to(profile, COUNTS.shape).astype(np.uint16)
    fields = {"exchange/data": counts.view(np.int16), "exchange/theta": ANGLES}
    fields |= {WHITE: frames(50000).view(np.int16)} if has_flats else {}
    path = write(tmp_path / "s.h5", fields)
    with warns("read as unsigned.*values='counts'"):
        np.testing.assert_array_equal(tl.read(path).data, counts)
    scan = tl.read(path, values="counts")
    assert levels(scan.flats) == [50000] if has_flats else scan.flats is None


def test_a_signed_signal_stays_signed(tmp_path):
    signal = np.random.default_rng(0).normal(0, 9000, COUNTS.shape).clip(-32000, 32000)
    np.save(tmp_path / "s.npy", signal.astype(np.int16))
    assert tl.read(tmp_path / "s.npy", ANGLES, axes="view,row,column").data.min() < -20000


def test_swapped_flats_and_darks(tmp_path):
    with warns("darks .* are brighter than the flats"):
        tl.read(exchange(tmp_path, {WHITE: frames(100), DARK: frames(61000)}))


def test_flats_from_before_and_after_in_two_arrays(tmp_path):
    fields = {"exchange/data": COUNTS, "exchange/theta": ANGLES}
    split = {f"{WHITE}_pre": frames(61000, 61001), f"{WHITE}_post": frames(62000)}
    scan = tl.read(write(tmp_path / "s.h5", fields | split))
    assert levels(scan.flats) == [61000, 61001, 62000]
    assert scan.flats_at.tolist() == [-0.5, -0.5, 11.5]
    with warns("data_flat.*flats=False"):
        tl.read(write(tmp_path / "t.h5", fields | {"exchange/data_flat": frames(61000)}))


def test_darks_of_two_exposures_are_not_averaged(tmp_path):
    put_views(tmp_path, "proj_200ms_{:03}.tif")
    put(tmp_path, numbered("dark_50ms_{}.tif", 2), 100)
    put(tmp_path, numbered("dark_200ms_{}.tif", 2), 400)
    with warns("several exposures"):
        assert levels(tl.read(tmp_path).darks) == [400, 400]
    assert levels(tl.read(tmp_path, darks="dark_50ms_*.tif").darks) == [100, 100]


def test_dim_frames_of_an_unknown_name_are_offered_as_darks(tmp_path):
    put_views(tmp_path)
    put(tmp_path, numbered("Dunkelbild_{}.tif", 2), 100)
    with warns(r"darks='Dunkelbild_\*\.tif'"):
        assert tl.read(tmp_path).darks is None


def test_a_stack_opened_alone_names_what_lies_beside_it(tmp_path):
    stack = np.full((12, *SHAPE), 1000, np.uint16)
    tifffile.imwrite(path := tmp_path / "pine.tif", stack, photometric="minisblack")
    put(tmp_path, "oak_flat.tif", 7000)
    tl.read(path, ANGLES)
    put(tmp_path, "flat.tif", 5000)
    put_list(tmp_path / "angles.txt", ANGLES)
    with warns("^flat.tif beside"), warns("angles.txt beside"), warns("gives no angles"):
        tl.read(path)
    scan = tl.read(path, tmp_path / "angles.txt", flats=tmp_path / "flat.tif")
    assert levels(scan.flats) == [5000]
