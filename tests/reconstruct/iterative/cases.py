"""Scans that the tests of the iterative methods share."""

import functools

import numpy as np
from scipy.ndimage import gaussian_filter

import napari_tomolab as tl
from napari_tomolab.phantoms import Ellipse, Ellipsoid, Phantom

METHODS = ("art", "sart", "sirt", "cgls", "mlem", "osem", "map_tv", "tv_least_squares")
#: Enough iterations for the small scans here.
ENOUGH = {"art": 3, "sart": 4, "sirt": 40, "cgls": 8, "mlem": 25, "osem": 4, "map_tv": 25}
ENOUGH["tv_least_squares"] = 25

FLAT = Phantom(
    [
        Ellipse(size=(26, 34), center=(1, -2), value=0.02, rotation=15),
        Ellipse(size=(9, 9), center=(5, 5), value=0.02),
    ]
)
SOLID = Phantom(
    [
        Ellipsoid(size=(18, 26, 34), center=(0, 1, -2), value=0.02, rotation=15),
        Ellipsoid(size=(8, 9, 9), center=(2, 5, 5), value=0.02),
    ]
)
PLANE = tl.Grid((25, 30), 1.5, (1, -1))
BLOCK = tl.Grid((11, 19, 22), 2, (0, 1, -1))

_FAN = {"source_axis": 90, "source_detector": 150}
_CONE = {"columns": 27, "pixel": 3.2, **_FAN}
GEOMETRIES = {
    "parallel": tl.ParallelBeam(angles=tl.views(36, 180), columns=40, pixel=1.2, center=20.3),
    "fan": tl.FanBeam(angles=tl.views(40, -360), columns=41, pixel=2, **_FAN),
    "arc": tl.FanBeam(angles=tl.views(40), columns=40, pixel=2, detector="arc", **_FAN),
    "stack": tl.ParallelBeam(angles=tl.views(24, 180), columns=26, pixel=2, rows=11),
    "cone": tl.ConeBeam(angles=tl.views(30), rows=13, **_CONE),
    "helix": tl.ConeBeam(angles=tl.views(60, 720), rows=8, feed=-13, z_start=13, **_CONE),
}


@functools.cache
def scan(name):
    """Exact projections, and the truth on a grid whose sides all differ."""
    geometry = GEOMETRIES[name]
    phantom, grid = (FLAT, PLANE) if geometry.rows is None else (SOLID, BLOCK)
    return tl.project(phantom, geometry, aperture=3), phantom.rasterize(grid)


def solve(method, p, grid, **options):
    return getattr(tl, method)(p, grid, **{"iterations": ENOUGH[method]} | options)


def is_close(image, truth):
    """Edges aside, which each method blurs or sharpens in its own way on voxels this coarse."""
    return distance(gaussian_filter(image.data, 1), gaussian_filter(truth.data, 1)) < 0.04


def distance(image, truth):
    image, truth = np.asarray(image, float), np.asarray(truth, float)
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)
