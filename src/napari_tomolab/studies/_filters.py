"""Yashiro's exercises: filters, convolution, incomplete data and differential phase."""

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, flat_error, study

BRAIN = 0.02  # 1/mm
FILTERS = ("ram-lak", "shepp-logan", "cosine", "hamming", "hann")


@study(
    1,
    "Filters and incomplete data",
    "Yashiro, a practical course on X-ray imaging at the beamline BL20B2",
    columns=Parameter(
        "Columns", "Detector pixels across 200 mm.", 512, quick=192, low=64, high=4096
    ),
    photons=Parameter("Photons", "In each pixel of the noisy scan.", 1e5, low=10, high=1e12),
    few=Parameter("Few views", "In the sparse scan.", 30, low=2, high=3600),
    arc=Parameter(
        "Limited angle", "The arc of the incomplete scan.", 120.0, unit="°", low=10, high=180
    ),
)
def filters(report: Report, columns: int, photons: float, few: int, arc: float) -> None:
    """A parallel beam scans a head, which is reconstructed with each filter and from less data.

    The course sets these as exercises and gives no figures, so the table has its statements.
    Errors are RMS over flat regions, as a share of the brain's value. Smoother filters trade
    resolution for noise, and leave the mean alone.
    """
    beam = tl.ParallelBeam(
        angles=tl.views(round(1.5 * columns), 180), columns=columns, pixel=200 / columns
    )
    head = tl.phantoms.shepp_logan(contrast="original", value=BRAIN)
    window = (0.9 * BRAIN, 1.1 * BRAIN)
    truth = report.layer("Phantom", head.rasterize(beam.default_grid()), window)
    p = report.layer("Sinogram", tl.project(head, beam, aperture=4))
    noisy = tl.project(head, beam, aperture=4, photons=photons)
    point = tl.project(
        tl.phantoms.pin(beam.pixel / 4), beam.replace(center=columns / 2 - 0.25), aperture=16
    )
    report.layer("No filter", tl.fbp(p, filter="none"))

    plot = report.plot("Resolution of each filter", "Frequency (1/mm)", "MTF")
    for name in report.each(FILTERS, 0, 0.6):
        image = tl.fbp(p, filter=name)
        grainy = report.layer(
            f"Noisy, {name}",
            tl.fbp(noisy, filter=name),
            window,
            pictured=name in ("ram-lak", "hann"),
        )
        spot = tl.fbp(point, tl.Grid((65, 65), beam.pixel / 4), name)
        report.row(f"{name}: error without noise", flat_error(image, truth, BRAIN), unit="%")
        report.row(f"{name}: error with noise", flat_error(grainy, truth, BRAIN), unit="%")
        report.row(f"{name}: FWHM", tl.measure.fwhm(spot, (0, 0))["fwhm"][0], unit="mm")
        theory = tl.measure.theoretical_mtf(beam.pixel, name, "linear")
        plot.add(name, theory["frequency"], theory["mtf"])

    by_fft = report.layer("FBP", tl.fbp(p), window)
    in_space = report.layer("CBP", tl.fbp(p, convolution=True), window)
    gap = 100 * np.abs(by_fft.data - in_space.data).max() / BRAIN
    report.row("FBP against CBP: largest difference", gap, "the same image", "%")

    scans = {
        "Few views": (
            tl.project(head, beam.replace(angles=tl.views(few, 180)), aperture=4),
            "artefacts",
        ),
        "Limited angle": (
            tl.project(head, beam.take_views(beam.angles < arc), aperture=4),
            "artefacts",
        ),
        "Differential phase": (
            tl.project(head, beam, aperture=4, differential=True),
            "the same image",
        ),
    }
    for name, (scan, finding) in report.each(scans.items(), 0.6, 1):
        image = report.layer(name, tl.fbp(scan), (0, 2 * BRAIN) if "angle" in name else window)
        report.row(f"{name}: error", flat_error(image, truth, BRAIN), finding, "%")
