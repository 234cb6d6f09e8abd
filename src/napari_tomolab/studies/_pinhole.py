"""Iida's survey: a pinhole on one orbit and on two, and a truncated field."""

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, study

PAPER = "Iida, a survey of quantitative SPECT"


@study(
    9,
    "Pinhole SPECT",
    PAPER,
    pixels=Parameter("Pixels across", "Of a detector 96 mm wide.", 96, quick=56, low=32, high=256),
    views=Parameter("Views", "On each orbit.", 60, quick=24, low=8, high=360),
    tilt=Parameter("Second orbit's tilt", "The incline of its plane.", 45.0, unit="°", high=80),
    iterations=Parameter("Iterations", "Of 8 subsets.", 10, quick=6, low=1, high=200),
)
def pinhole(report: Report, pixels: int, views: int, tilt: float, iterations: int) -> None:
    """Stacked discs are scanned on one orbit and on two, and rods with too small a detector.

    The survey gives no figures. Contrast is (disc - gap) / (disc + gap) along the axis. One circle
    measures no plane that misses it, so the outer discs merge; a tilted orbit supplies those
    planes. Counts from outside a small grid pile up in it, and a grid that holds the object cures
    that.
    """
    camera = tl.PinholeCamera(
        angles=tl.views(views),
        columns=pixels,
        rows=pixels,
        pixel=96 / pixels,
        radius=28,
        focal_length=56,
        diameter=0.6,
    )
    discs = tl.phantoms.hot_discs()
    grid = tl.Grid((2 * pixels // 3, pixels // 2, pixels // 2), 48 / pixels)
    truth = report.layer("Discs", discs.rasterize(grid), (0, 1.2), cut=("y", 0))
    mu = discs.attenuation_map(grid)
    z, near_axis = grid.coordinates(0), np.hypot(*grid.mesh()[1:])[0] < 5
    plot = report.plot("Along the axis", "z (mm)", "Activity")
    plot.add("Phantom", z, truth.data[:, near_axis].mean(axis=1), "dashed")
    orbits = {
        "One orbit": (camera, "blurred"),
        "Two orbits": (camera.with_orbit(tilt=tilt), "resolved"),
    }
    for name, (scanner, finding) in report.each(orbits.items(), 0, 0.7):
        p = tl.project(discs, scanner, progress=report.progress.part(0, 0.3))
        image = tl.spect_osem(
            p, grid, mu, iterations=iterations, progress=report.progress.part(0.3, 1)
        )
        profile = report.layer(name, image, (0, 1.2), cut=("y", 0)).data[:, near_axis].mean(axis=1)
        plot.add(name, z, profile)
        for part, height, paper in (("middle", 0, "resolved"), ("outer", 12, finding)):
            disc, gap = np.interp([height, height - 2], z, profile)
            report.row(f"{name}: contrast of the {part} disc", (disc - gap) / (disc + gap), paper)

    rods, narrow = tl.phantoms.hot_cold_rods(3, 22, 14), camera.replace(columns=pixels // 3)
    p, mu = tl.project(rods, narrow, progress=report.progress), rods.attenuation_map(grid)
    side = int(2 * narrow.field_radius / grid.spacing[2]) // 2 * 2
    # A support inside the grid keeps Tomolab from widening it.
    small = grid.replace(shape=(grid.shape[0], side + 2, side + 2))
    within = np.pad(rods.attenuation_map(small).data[:, 1:-1, 1:-1] > 0, ((0, 0), (1, 1), (1, 1)))
    report.layer("Rods", rods.rasterize(grid), (0, 3))
    cases = {
        "Small grid": (small, within, "too high"),
        "Grid that holds the object": (grid, mu, "right"),
    }
    for name, (voxels, support, finding) in report.each(cases.items(), 0.7, 1):
        image = tl.spect_osem(
            p, voxels, mu, iterations=iterations, support=support, progress=report.progress
        )
        report.layer(f"Truncated: {name.lower()}", image, (0, 3))
        zs, ys, xs = voxels.mesh()
        region = (np.hypot(ys, xs) < 0.8 * narrow.field_radius) & (np.abs(zs) < 3)
        bias = image.data[region].mean() / rods.rasterize(voxels).data[region].mean() - 1
        report.row(f"{name}: bias in the region", 100 * bias, finding, "%")
