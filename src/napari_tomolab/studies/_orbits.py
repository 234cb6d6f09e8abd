"""A circle, a saddle and laminography: which planes through the object each orbit meets."""

import math

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, study

BODY = 0.02  # 1/mm
SIDE, DISTANCE = 128.0, 200.0  # mm
#: The discs' heights, and the beads that lie in the middle one's place.
HEIGHTS = (-48, -32, -16, 16, 32, 48)
BEADS = ((0, 0, -24), (0, 0, 0), (0, 0, 24))


@study(
    4.5,
    "Orbits",
    "Tuy's condition for cone-beam data, SIAM J. Appl. Math. 43 (1983)",
    voxels=Parameter("Voxels across", "Also the views.", 128, quick=64, low=48, high=256),
    saddle=Parameter("Saddle's height", "How far its source rises.", 70.0, unit="mm", high=120),
    lean=Parameter("Laminography's lean", "From the discs' plane.", 30.0, unit="°", low=6, high=70),
    iterations=Parameter("Iterations", "Of SART.", 8, quick=5, low=1, high=100),
)
def orbits(report: Report, voxels: int, saddle: float, lean: float, iterations: int) -> None:
    """One detector scans a stack of discs and a row of beads on three orbits, and SART solves each.

    An edge can be recovered only if the plane that touches it meets the source's path. A circle
    meets every plane through its own middle, but misses the level planes above and below, so the
    outer discs smear. A saddle meets them all, up to its height. Laminography misses a cone of
    planes everywhere: no disc is told from the next, yet beads side by side stay apart, which is
    what a flat board needs. The share of planes is counted from each orbit's sources, and the
    closed form stands beside it. The contrast is a disc's middle less the gap beneath it, as a
    share of the truth's.
    """
    grid = tl.Grid((voxels,) * 3, SIDE / voxels)
    circle = tl.ConeBeam(
        angles=tl.views(voxels),
        columns=voxels,
        rows=round(1.5 * voxels),
        pixel=2 * SIDE / voxels,
        source_axis=DISTANCE,
        source_detector=2 * DISTANCE,
    )
    top = HEIGHTS[-1]
    raised = math.atan(math.tan(math.radians(lean)) - top / DISTANCE / math.cos(math.radians(lean)))
    scanners = {
        "Circle": (circle, 100, 100 * math.cos(math.atan(top / DISTANCE))),
        "Saddle": (tl.FreeBeam.saddle(circle, saddle), 100, 100 if saddle > top else ""),
        "Laminography": (
            tl.FreeBeam.laminography(circle, lean),
            100 * math.cos(math.radians(lean)),
            100 * math.cos(raised),
        ),
    }
    body, window = discs_and_beads(), (0, 1.2 * BODY)
    truth = report.layer("Phantom", body.rasterize(grid), window, cut=("y", 0))
    plot = report.plot("Along the axis", "z (mm)", "Attenuation (1/mm)")
    plot.add("Phantom", grid.coordinates(0), along_axis(truth), "dashed")
    for name, (scanner, *closed_forms) in report.each(scanners.items()):
        p = tl.project(body, scanner, aperture=2, progress=report.progress.part(0, 0.2))
        image = tl.sart(p, grid, iterations, progress=report.progress.part(0.2, 1))
        report.layer(name, image, window, cut=("y", 0))
        plot.add(name, grid.coordinates(0), along_axis(image))
        for where, z, exact in zip(("middle", "top disc"), (0, top), closed_forms, strict=True):
            report.row(f"{name}: planes met at the {where}", planes_met(scanner, z), exact, "%")
        for what, high, low in (
            ("inner disc", (16, 0, 12), (24, 0, 12)),
            ("top disc", (top, 0, 0), (top - 8, 0, 0)),
            ("beads", BEADS[2], (0, 0, 12)),
        ):
            found, true = (value(each, high) - value(each, low) for each in (image, truth))
            report.row(f"{name}: contrast of the {what}", 100 * found / true, unit="%")


def discs_and_beads() -> tl.phantoms.Phantom:
    discs = [tl.phantoms.Cylinder(size=(8, 90, 90), center=(z, 0, 0), value=BODY) for z in HEIGHTS]
    beads = [tl.phantoms.Ellipsoid(size=10, center=place, value=BODY) for place in BEADS]
    return tl.phantoms.Phantom([*discs, *beads])


def planes_met(scanner: tl.Geometry, z: float) -> float:
    """The per cent of the planes through a point of the axis that have sources on both sides."""
    normals = np.random.default_rng(0).standard_normal((20_000, 3))
    sides = normals @ (np.asarray(scanner.frames().sources) - (z, 0, 0)).T
    return 100 * float(np.mean((sides.min(axis=1) < 0) & (sides.max(axis=1) > 0)))


def value(image: tl.Volume, place: tuple[float, float, float]) -> float:
    """The mean within 2.5 mm of a place."""
    squares = sum((axis - at) ** 2 for axis, at in zip(image.grid.mesh(), place, strict=True))
    return float(image.data[np.less(squares, 2.5**2)].mean())


def along_axis(image: tl.Volume) -> np.ndarray:
    _, y, x = image.grid.mesh()
    return image.data[:, np.hypot(y, x)[0] < 2.5].mean(axis=1)
