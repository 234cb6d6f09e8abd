"""Extreme sizes give the right image or an InputError, and never end the interpreter."""

import subprocess
import sys

import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab.phantoms import Ellipsoid, Phantom

ANGLES = tl.views(40)


@pytest.mark.parametrize("unit", [1e-7, 1e4])
@pytest.mark.parametrize("method", [tl.fbp, tl.sart, tl.cgls, tl.osem, tl.tv_least_squares])
def test_only_proportions_count(method, unit):
    """Electron tomography has voxels and pixels of 1e-7 mm."""

    def image(mm):
        ball = Ellipsoid(size=np.array([8, 20, 14]) * mm, center=(0, mm, -2 * mm), value=0.02 / mm)
        distances = {"source_axis": 200 * mm, "source_detector": 300 * mm}
        cone = tl.ConeBeam(angles=ANGLES, rows=12, columns=28, pixel=1.5 * mm, **distances)
        return method(tl.project(Phantom([ball]), cone, aperture=2)).data * mm

    scaled = image(unit)
    assert scaled[5:7, 12:18, 10:14].mean() == pytest.approx(0.02, rel=0.02)
    np.testing.assert_allclose(scaled, image(1), atol=4e-4)


EXTREMES = """
import warnings, numpy as np, napari_tomolab as tl
warnings.simplefilter("ignore")
FAN = {"source_axis": 1e6, "source_detector": 1.5e6}
for kind, more in ((tl.ParallelBeam, {}), (tl.FanBeam, FAN), (tl.ConeBeam, FAN)):
    geometry = kind(angles=tl.views(12), rows=4, columns=16, pixel=1, **more)
    p = tl.Projections(np.ones(geometry.shape), geometry)
    for size in (1e-9, 2e-5, 3e4, 1e9):
        for spacing in (size, (size, 1, 1), (1, 1, size)):
            grid = tl.Grid((3, 5, 4), spacing)
            for call in (
                lambda: tl.Projector(geometry, grid).forward(np.ones(grid.shape)),
                lambda: tl.Projector(geometry, grid).adjoint(p.data),
                lambda: tl.sirt(p, grid, 1).data,
            ):
                try:
                    assert np.isfinite(call()).all() and 1e-9 < size < 1e9, (geometry, grid)
                except tl.InputError:
                    pass
"""


def test_extreme_voxels_dont_end_the_interpreter():
    subprocess.run([sys.executable, "-c", EXTREMES], check=True)


SLICE = tl.ParallelBeam(angles=ANGLES, columns=16, pixel=1)
GAMMA = tl.GammaCamera(
    angles=ANGLES, columns=16, pixel=1, radius=30, collimator=tl.Collimator.lehr()
)
GRID = tl.Grid((5, 4), 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tl.Projector(SLICE, tl.Grid((5, 4), 1e-9)), "differ too much"),
        (lambda: tl.Projector(SLICE, GRID.replace(center=1e9)), "too far"),
        (lambda: tl.Projector(SLICE.replace(center=1e9), GRID), "too far"),
        (lambda: tl.Projector(GAMMA.replace(radius=1e8), GRID), "blurs a point"),
        (lambda: tl.Projector(GAMMA, GRID.replace(spacing=1e4)), "the camera sees"),
        (lambda: tl.Grid((5, 4), 1e-30), "in mm"),
        (lambda: tl.Grid((5, 10**30), 1), "or less"),
        (lambda: tl.Grid((5, 4), 1, 10**400), "too large"),
        (lambda: SLICE.replace(pixel=1e30), "unit"),
        (lambda: SLICE.replace(angles=[0, 1e300]), "unit"),
        (lambda: Ellipsoid(size=1e-300), "too small"),
    ],
)
def test_what_no_scanner_has_is_refused(call, words):
    with pytest.raises(tl.InputError, match=words):
        call()
