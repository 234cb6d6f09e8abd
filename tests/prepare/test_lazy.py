import pickle

import dask.array as da
import numpy as np
import pytest

import napari_tomolab as tl

from .scans import counted, lopsided, parallel

pytestmark = pytest.mark.filterwarnings("ignore:.*impossible pixels")


class Disk:
    """An array that remembers which of its values were read."""

    def __init__(self, data):
        self.data, self.read = data, np.zeros(data.shape, bool)
        self.shape, self.dtype, self.ndim = data.shape, data.dtype, data.ndim

    def __getitem__(self, key):
        self.read[key] = True
        return self.data[key]


def on_disk(scan):
    disk = Disk(scan.data)
    data = da.from_array(disk, (16, 4, -1), name=False)
    return tl.Scan(data, scan.geometry, da.from_array(scan.flats), scan.darks), disk


@pytest.fixture(scope="module")
def scan():
    scan = counted(tl.project(lopsided(ndim=3), parallel(48, 360, 64, rows=40), photons=1e5))
    scan.data[:, 15], scan.data[:, 30:37], scan.data[7], scan.data[:, 5, 20] = 0, 0, 0, 900
    return scan


@pytest.mark.parametrize(
    "options",
    [
        {"drift": True},
        {"rings": True, "spots": True, "pad": 4},
        {"tilt": 2.0, "hardening": (1, 0.1), "delta_beta": 1e6, "energy": 1, "distance": 30},
    ],
)
def test_any_piece_equals_that_of_the_whole(scan, options):
    whole, lazy = tl.prepare(scan, **options), tl.prepare(on_disk(scan)[0], **options)
    assert lazy.geometry == whole.geometry
    data = pickle.loads(pickle.dumps(lazy.data))
    for piece in np.s_[:, 14:17], np.s_[7], np.s_[9], np.s_[40:3:-5, 28:33, ::2], np.s_[...]:
        np.testing.assert_allclose(np.asarray(data[piece]), whole.data[piece], atol=2e-5)


def test_only_what_is_needed_is_read():
    lazy, disk = on_disk(counted(tl.project(lopsided(), parallel(32, 360, 64, rows=400))))
    p = tl.prepare(lazy)
    assert disk.read.mean() < 0.2
    disk.read[...] = False
    np.asarray(p.data[:, 200])
    assert disk.read.mean() < 0.06


def test_a_lazy_sinogram_keeps_its_mask():
    p = tl.project(lopsided(), parallel())
    lazy = tl.prepare(tl.Projections(da.from_array(p.data), p.geometry, np.arange(96) != 9), None)
    assert np.array_equal(np.asarray(lazy.valid[3]), np.arange(96) != 9)
    np.testing.assert_array_equal(np.asarray(lazy.data[:, 10:]), p.data[:, 10:])
