"""Shinohara and others: Feldkamp's method on a circle and on a helix, and the exact formula."""

import math
from typing import Any

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, flat_error, flat_regions, study

BODY = 0.02  # 1/mm
SIDE = 204.8  # mm


@study(
    4,
    "Cone and helix",
    "Shinohara and others, Basics of tomography 35: helical cone-beam reconstruction",
    voxels=Parameter(
        "Voxels across",
        "Also the detector's side, and the views a turn.",
        128,
        quick=80,
        low=48,
        high=512,
    ),
    cone=Parameter("Half cone angle", "To the detector's top.", 13.0, unit="°", low=1, high=25),
    phantom=Parameter(
        "Phantom", "Discs are the hardest case.", "ellipsoids", choices=("ellipsoids", "discs")
    ),
)
def cone_and_helix(report: Report, voxels: int, cone: float, phantom: str) -> None:
    """One circle, and two turns of a helix at a pitch of 1, scan the same object.

    The paper compares pictures, so the table has its findings. Circular FDK is exact in the
    source's plane and darkens away from it. Its helical form, which takes the turn centred on each
    slice, errs alike at every height. Weighting all the views that see a voxel does better, and
    Katsevich's formula leaves only the error of sampling. The paper doesn't give its cone angle.
    """
    distance, grid = SIDE / 2 / math.tan(math.radians(cone)), tl.Grid((voxels,) * 3, SIDE / voxels)
    sizes: dict[str, Any] = {"columns": voxels, "rows": voxels, "pixel": 2 * SIDE / voxels}
    circle = tl.ConeBeam(
        angles=tl.views(voxels), source_axis=distance, source_detector=2 * distance, **sizes
    )
    helix = circle.replace(
        angles=tl.views(2 * voxels, 720), feed=SIDE, z_start=-SIDE * (1 - 0.5 / voxels)
    )
    body = ellipsoids() if phantom == "ellipsoids" else tl.phantoms.disc_stack(value=BODY)
    truth = body.rasterize(grid)
    around, along = (
        tl.project(body, scan, aperture=2, progress=report.progress) for scan in (circle, helix)
    )
    methods = {
        "Circular FDK": (lambda: tl.fbp(around, grid), "grows away from the middle"),
        "Helical FDK, one turn": (
            lambda: tl.fbp(along, grid, helical="one-turn"),
            "alike at every z",
        ),
        "Helical FDK, all views": (lambda: tl.fbp(along, grid), ""),
        "Katsevich": (lambda: tl.katsevich(along, grid), "exact"),
    }
    plot = report.plot("Error against z", "z (mm)", "RMS error (%)")
    window = (0.8 * BODY, 1.3 * BODY)
    flat, (z, _, _) = flat_regions(truth, BODY), grid.mesh()
    report.layer("Phantom", truth, window, cut=("y", 0))
    images = {}
    for name, (reconstruct, finding) in report.each(methods.items()):
        image = images[name] = report.layer(name, reconstruct(), window, cut=("y", 0))
        errors = tl.measure.error_by_slice(image, truth, flat)
        plot.add(name, errors["z"], 100 * errors["rmse"] / BODY)
        for part, where in (("middle", np.abs(z) < 15), ("ends", np.abs(z) > 55)):
            report.row(
                f"{name}: error at the {part}", flat_error(image, truth, BODY, where), finding, "%"
            )
    # The paper's slices, counted in its 128.
    for name, image in images.items():
        for number in (80, 100, 110, 120):
            index = number * voxels // 128
            plane = tl.Volume(
                image.data[index], tl.Grid((voxels, voxels), SIDE / voxels), unit="1/mm"
            )
            report.layer(f"{name}: slice {number}", plane, window, pictured=number == 110)


def ellipsoids() -> tl.phantoms.Phantom:
    """A tall body with flat inserts at the heights of the paper's slices."""
    shapes = [tl.phantoms.Ellipsoid(size=(194, 150, 170), value=BODY)]
    for z, y, x in ((26, 0, 0), (58, 10, -12), (74, -6, 8), (-30, 0, 30), (-62, 0, -10)):
        size = (10, 0.8 * (97 - abs(z)), 97 - abs(z))
        shapes.append(tl.phantoms.Ellipsoid(size=size, center=(z, y, x), value=0.25 * BODY))
    return tl.phantoms.Phantom(shapes)
