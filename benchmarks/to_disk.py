"""Reconstruction to disk: memory against the scan's size, and two workers against one.

It writes about 12 GB to the temporary folder. Each run is a process of its own, whose peak resident
size includes Python and the libraries.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from harness import verdict

import napari_tomolab as tl

CAP = 700e6
BEAM = tl.ParallelBeam(angles=tl.views(900, 180), columns=1024, pixel=0.2, center=515.2)


def write_scan(path, rows):
    counts = (20000 * np.exp(-tl.project(tl.phantoms.shepp_logan(), BEAM).data)).astype(np.uint16)
    with h5py.File(path, "w") as file:
        data = file.create_dataset("exchange/data", (900, rows, 1024), np.uint16)
        for view, line in enumerate(counts):
            data[view] = np.tile(line, (rows, 1))
        file["exchange/data_white"] = np.full((1, rows, 1024), 20000, np.uint16)
        file["exchange/theta"] = BEAM.angles
    return path


def reconstruct(scan, slab=8, client=None):
    start, target = time.perf_counter(), Path(scan).with_suffix(".zarr")
    tl.reconstruct_to_disk(
        tl.fbp, tl.read(scan, lazy=True), target, None, client, slab, overwrite=True
    )
    return time.perf_counter() - start


def in_a_process(scan):
    """The seconds and the peak bytes."""
    output = subprocess.run(
        [sys.executable, __file__, scan], capture_output=True, check=True
    ).stdout
    return tuple(map(float, output.split()))


def on_workers(scan, count):
    from distributed import Client, LocalCluster

    os.environ["TOMOLAB_THREADS"] = "1"
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=count, **settings) as cluster, Client(cluster) as client:
        return min(reconstruct(scan, client=client) for _ in range(2))


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_scan(Path(folder, f"{rows}.h5"), rows) for rows in (160, 1600))
        in_a_process(small)
        short, least = in_a_process(small)
        long, peak = in_a_process(large)
        size = large.stat().st_size
        met = verdict(peak < CAP <= size / 4)
        print(
            f"A scan of {size / 1e9:.2f} GB: {long:.0f} s, peak "
            f"{peak / 1e6:.0f} MB (cap {CAP / 1e6:.0f} MB: {met})"
        )
        print(
            f"Ten times the rows: {long / short:.1f} times the time, "
            f"{peak / least:.2f} times the memory"
        )
        print(
            "Two one-core workers: "
            f"{on_workers(small, 1) / on_workers(small, 2):.2f} times as fast as one"
        )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        seconds, unit = reconstruct(sys.argv[1]), 1 if sys.platform == "darwin" else 1024
        print(seconds, unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    else:
        main()
