"""Kudo and Rashed: exact reconstruction from only the rays through a region."""

from typing import Any

import numpy as np

import napari_tomolab as tl

from ._detector_gaps import BRAIN, CONTRAST, WINDOWS
from ._frame import Parameter, Report, flat_error, flat_regions, study

CENTER = (20.0, 0.0)


@study(
    6,
    "Interior CT",
    "Kudo and Rashed, on image reconstruction methods for interior CT",
    voxels=Parameter(
        "Voxels across", "Also the detector's columns.", 384, quick=160, low=96, high=1024
    ),
    radius=Parameter(
        "Region's radius", "Only rays that cross it are measured.", 42.0, unit="mm", low=25, high=60
    ),
    patch=Parameter("Patch's radius", "Its values are known.", 7.0, unit="mm", low=2, high=15),
    contrast=CONTRAST,
    photons=Parameter("Photons", "In each pixel of the noisy scans.", 2e5, low=100, high=1e12),
)
def interior(
    report: Report, voxels: int, radius: float, patch: float, contrast: str, photons: float
) -> None:
    """A head is scanned through a region only, with and without known values inside it.

    The paper shows pictures, so the table has its findings. Errors are RMS over the flat parts of
    the region, as a share of the brain's value. In result 2 the rays cross only a core, and a ring
    around it is known. With priors, OS-EM starts from DBP-POCS's solution, as it does by default;
    from a flat start a small patch would take thousands of updates to act.

    With nothing known, DBP-POCS still has a close support and each line's integral, which keep its
    offset small for a head this uniform. The high-contrast head is the harder case, since much of
    its attenuation lies in a skull that the scan never sees directly.
    """
    beam = tl.ParallelBeam(
        angles=tl.views(3 * voxels // 2, 180), columns=voxels, pixel=200 / voxels
    )
    head, grid = tl.phantoms.shepp_logan(contrast=contrast, value=BRAIN), beam.default_grid()
    window, (y, x) = WINDOWS[contrast], grid.mesh()
    truth = report.layer("Phantom", head.rasterize(grid), window)
    support = (y / 96) ** 2 + (x / 73) ** 2 < 1
    distance, full = np.hypot(y - CENTER[0], x - CENTER[1]), tl.project(head, beam, aperture=4)

    def knowing(where: np.ndarray) -> np.ndarray:
        return np.where(where, truth.data, np.nan)

    p, core = tl.truncate(full, radius, CENTER), tl.truncate(full, 0.6 * radius, CENTER)
    spot = knowing(np.hypot(y - CENTER[0] - radius / 2, x - CENTER[1]) < patch)
    strip = knowing((np.abs(x - CENTER[1]) < patch / 2) & (distance < radius))
    ring = knowing((distance > 0.4 * radius) & (distance < radius))
    airy, beside = tl.truncate(full, radius + 8, (62, 0)), np.hypot(y - 62, x) < radius + 4
    em: dict[str, Any] = {"subsets": 16, "iterations": 10, "progress": report.progress}
    inside = distance < radius - 2
    cases = {
        "FBP": (lambda: tl.fbp(tl.Projections(p.data, beam)), inside, "shading"),
        "DBP-POCS, nothing known": (
            lambda: tl.dbp_pocs(p, grid, support),
            inside,
            "offset and shading",
        ),
        "DBP-POCS, known strip": (lambda: tl.dbp_pocs(p, grid, support, strip), inside, "exact"),
        "DBP-POCS, known patch": (lambda: tl.dbp_pocs(p, grid, support, spot), inside, "exact"),
        "DBP-POCS, result 2": (
            lambda: tl.dbp_pocs(core, grid, support, ring),
            distance < 0.4 * radius,
            "exact",
        ),
        "OS-EM, nothing known": (lambda: tl.osem(p, grid, **em), inside, "offset and shading"),
        "OS-EM, known patch": (
            lambda: tl.osem(p, grid, support=support, known=spot, **em),
            inside,
            "exact",
        ),
        "OS-EM, region into air": (
            lambda: tl.osem(airy, grid, support=support, **em),
            beside,
            "exact",
        ),
        "OS-EM, support estimated": (
            lambda: tl.osem(airy, grid, support="auto", **em),
            beside,
            "exact",
        ),
    }
    plot = report.plot("Across the region", "x (mm)", "Attenuation (1/mm)")
    row = int(np.abs(y - 45).argmin())
    plot.add("Phantom", x[0, inside[row]], truth.data[row, inside[row]], "dashed")
    for name, (reconstruct, where, finding) in report.each(cases.items(), 0, 0.9):
        is_far_off = name in ("FBP", "OS-EM, nothing known")
        image = report.layer(name, reconstruct(), (0, 3 * BRAIN) if is_far_off else window)
        report.row(f"{name}: error", flat_error(image, truth, BRAIN, where), finding, "%")
        if name.startswith("DBP") and where is inside:
            plot.add(name, x[0, inside[row]], image.data[row, inside[row]])

    noisy = tl.project(head, beam, aperture=4, photons=photons)
    counted = flat_regions(truth, BRAIN) & inside & np.isnan(spot)

    def noise(cut: bool) -> float:
        scans = (tl.truncate(scan, radius, CENTER) if cut else scan for scan in (noisy, full))
        with_noise, without = (tl.dbp_pocs(scan, grid, support, spot).data for scan in scans)
        return float((with_noise - without)[counted].std())

    report.row(
        "Noise in the region, over a full scan's", noise(True) / noise(False), "about the same"
    )
