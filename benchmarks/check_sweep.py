"""tl.check's hits and false alarms, over seeded scans with one fault each, and with none.

A fault spoils the image if it changes the FBP by over 3 % of the body's value, as an RMS within the
object after a blur of one voxel, at the shift that fits best. A hit is a finding of the
fault's own kind. Give the number of scans of each fault, and the first seed.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from harness import verdict
from scipy import ndimage, optimize

import napari_tomolab as tl
from napari_tomolab._kernels.pool import thread_count

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.prepare import faults

SPOILING = 0.03


def image_of(scan, grid):
    p = tl.prepare(scan, None, check=False)
    return ndimage.gaussian_filter(tl.fbp(p, grid).data, (0,) * (grid.ndim - 2) + (1, 1))


def harm(kind, setup, scan):
    if kind in ("truncation", "starvation"):
        return wide_or_dense_harm(kind, setup, scan)
    grid = setup.geometry.default_grid()
    try:
        sound, bad = (image_of(each, grid) for each in (setup.measured(), scan))
    except tl.InputError:  # some wrong angles give no image at all
        return np.inf
    inside = sound > 0.3 * faults.BODY

    def error(shift):
        moved = ndimage.shift(bad, (*(0,) * (grid.ndim - 2), *shift), order=1)
        return np.sqrt(np.mean((moved - sound)[inside] ** 2)) / faults.BODY

    if kind not in ("motion", "centre"):
        return error((0, 0))
    return optimize.minimize(error, (0.3, 0.3), method="Powell", options={"xtol": 0.1}).fun


def wide_or_dense_harm(kind, setup, scan):
    """These change the object itself, so they are judged by how many rays they touch."""
    if kind == "starvation":
        counts = (
            scan.data if isinstance(scan, tl.Scan) else (setup.photons or 1e4) * np.exp(-scan.data)
        )
        return float(np.mean(counts < 2) > 0.005)
    edges = scan.data[..., [0, -1]]
    if abs(setup.geometry.center / setup.geometry.columns - 0.5) > 0.1:
        edges = edges[..., int(setup.geometry.center < setup.geometry.columns / 2)]
    return float(np.mean(edges > 0.15 * scan.data.max()) > 0.05)


def outcome(kind, seed):
    """Whether the fault was named, and whether anything was warned of; None if it is harmless."""
    warnings.simplefilter("ignore", tl.TomolabWarning)
    setup, scan = faults.spoilt(kind, seed)
    if harm(kind, setup, scan) <= SPOILING:
        return None
    found = tl.check(scan)
    return any(each.kind == kind for each in found), any(each.serious for each in found)


def on_a_sound_scan(seed):
    """Whether anything was warned of, and whether anything was listed."""
    found = tl.check(faults.Setup.random(seed).measured())
    return any(each.serious for each in found), bool(found)


def main(pool, count=54, first=3000):
    hits = total = 0
    print("fault        scans  spoiling  named  warned of")
    for kind in faults.FAULTS:
        rows = [
            row for row in pool.map(outcome, [kind] * count, range(first, first + count)) if row
        ]
        named, warned = np.sum(rows, axis=0) if rows else (0, 0)
        hits, total = hits + named, total + len(rows)
        print(f"{kind:12} {count:5} {len(rows):9} {named:6} {warned:10}", flush=True)
    met = verdict(hits >= 0.95 * total)
    print(f"named: {hits} of {total}, {hits / total:.1%} (target 95 %: {met})")
    seeds = range(first, first + 10 * count)
    alarms, listed = np.sum([*pool.map(on_a_sound_scan, seeds)], axis=0)
    print(
        f"sound scans: {alarms} of {len(seeds)} warned of, {alarms / len(seeds):.1%} "
        f"(target 2 %: {verdict(alarms <= 0.02 * len(seeds))}); {listed} with any finding"
    )


if __name__ == "__main__":
    cores = thread_count()
    os.environ |= {"TOMOLAB_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with ProcessPoolExecutor(cores, get_context("spawn")) as workers:
        main(workers, *map(int, sys.argv[1:]))
