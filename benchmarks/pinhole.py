"""Pinhole OS-EM on the GATE simulation from STIR's tests: python benchmarks/pinhole.py FOLDER"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
from harness import extra_memory
from scipy import ndimage

import napari_tomolab as tl

warnings.filterwarnings("ignore", ".*1/cm")
folder, images = Path(sys.argv[1]), []
p = tl.read(folder / "input.hs", radius=28.05, focal_length=28.25, diameter=1, resolution=0.85)
mu = tl.read(folder / "attmap.hv")
tl.spect_osem(p, tl.Grid((8, 8, 8), 6), mu, iterations=1)
held, start = psutil.Process().memory_info().rss, time.perf_counter()
peak = held + extra_memory(
    lambda: images.append(tl.spect_osem(p, mu.grid, mu, iterations=5, subsets=7))
)
print(
    f"{mu.grid.shape}, 91 views, 5 iterations: "
    f"{time.perf_counter() - start:.3g} s, {peak / 1e6:.0f} MB"
)
plane = images[0].data[40:80].mean(axis=0)
lines, count = ndimage.label(plane > 0.3 * plane.max())
places = 0.5 * np.array(ndimage.center_of_mass(plane, lines, range(1, count + 1)))
print(
    "The lines are",
    np.sort(np.linalg.norm(places - np.roll(places, 1, 0), axis=1)).round(2),
    "mm apart",
)
