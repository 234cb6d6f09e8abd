"""What the check adds to preparing a scan of 1 GB, in memory and on disk."""

import tempfile
import warnings
from pathlib import Path

import h5py
import numpy as np
import tifffile
from harness import best_time, verdict

import napari_tomolab as tl
from napari_tomolab._kernels.pool import thread_count
from napari_tomolab._prepare.planning import Planner

SCANNERS = {
    "parallel": tl.ParallelBeam(angles=tl.views(1800, 180), rows=136, columns=2048, pixel=0.11),
    "cone": tl.ConeBeam(
        angles=tl.views(1000),
        rows=490,
        columns=1024,
        pixel=0.5,
        source_axis=600,
        source_detector=1200,
    ),
}


def counts_of(geometry):
    """Rows repeat in eights, which spares the simulation and costs the check the same."""
    lines = tl.project(tl.phantoms.shepp_logan(3), geometry.binned((8, 1)), progress=False).data
    random = np.random.default_rng(0)
    counts = np.empty(geometry.shape, np.uint16)
    for view, frame in zip(counts, lines, strict=True):
        rows = np.minimum(np.arange(geometry.rows) // 8, len(frame) - 1)
        mean = 20000 * np.exp(-frame[rows])
        view[:] = mean + np.sqrt(mean) * random.standard_normal(mean.shape, np.float32)
    return counts


def stored(counts, geometry, folder):
    flat = np.full(geometry.shape[1:], 20000, np.uint16)
    yield "in memory", tl.Scan(counts, geometry, flat)
    with h5py.File(folder / "scan.h5", "w") as file:
        file["exchange/data"], file["exchange/data_white"] = counts, flat[None]
    yield "HDF5", tl.read(folder / "scan.h5", geometry=geometry)
    (frames := folder / "frames").mkdir()
    for view, frame in enumerate(counts):
        tifffile.imwrite(frames / f"view_{view:04d}.tif", frame)
    yield "TIFF frames", tl.read(frames, geometry=geometry, flats=20000)


def main():
    warnings.simplefilter("ignore", tl.TomolabWarning)
    print(f"{thread_count()} threads")
    for name, geometry in SCANNERS.items():
        with tempfile.TemporaryDirectory() as folder:
            for place, scan in stored(counts_of(geometry), geometry, Path(folder)):
                plain = best_time(lambda s=scan: Planner(s).plan(), 3)
                added = best_time(lambda s=scan: Planner(s).plan().findings(), 3) - plain
                alone = best_time(lambda s=scan: tl.check(s, progress=False), 3)
                print(
                    f"{name}, {place}: adds {added:.2f} s (target 1: {verdict(added <= 1)}), "
                    f"{added / plain:.2g} times the search for the centre; {alone:.2f} s alone"
                )


if __name__ == "__main__":
    main()
