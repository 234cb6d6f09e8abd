"""Sakimoto and others: noise against resolution, with and without collimator compensation."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, study
from ._spect_compensation import (
    PAPER,
    PHOTONS,
    RADIUS,
    ROWS_SPANNED,
    VOLUME,
    line_widths,
    paper_camera,
    region_of,
    uniform_head,
)

SUBSETS = 5
#: The paper's iterations without compensation.
PLAIN = 3


@study(
    8,
    "SPECT noise and resolution",
    PAPER,
    volume=VOLUME,
    frames=Parameter("Frames", "Repeated scans of the brain.", 12, quick=6, low=2, high=100),
    counts=Parameter("Counts, in millions", "In each frame.", 0.4, low=0.001),
    iterations=Parameter("Iterations", "With compensation for blur.", 20, quick=5, low=1, high=200),
    views=Parameter("Views", "Over a full turn.", 90, quick=45, low=5, high=720),
    radius=RADIUS,
    photons=replace(PHOTONS, quick=20_000),
)
def spect_noise(
    report: Report,
    volume: bool,
    frames: int,
    counts: float,
    iterations: int,
    views: int,
    radius: float,
    photons: int,
) -> None:
    """A brain is scanned 12 times, and each voxel's spread is set against the resolution.

    The resolution after each iteration is that of line sources without noise. Compensation for the
    collimator's blur (CDRC) reaches the uncompensated resolution in 2 iterations, as in the paper,
    with a fraction of the noise. After 20 the image is over twice as sharp, and about as noisy.

    The paper gives no counts, and the CoV falls with their square root; 0.4 million is about what
    its phantom would give one camera head in a frame. The ventricles hold no activity, so their CoV
    keeps growing as their mean falls towards 0.
    """
    camera, ndim = paper_camera(views, radius, volume), 3 if volume else 2
    grid, random = camera.default_grid(), np.random.default_rng(0)
    brain, lines = tl.phantoms.brain(ndim, white=0), tl.phantoms.line_sources(ndim)
    attenuation, line_scan = uniform_head(brain, grid), tl.project(lines, camera)
    expected = tl.project(brain, camera, scatter=True, photons=photons, seed=1).data
    expected = expected * (counts * 1e6 / (1 if volume else ROWS_SPANNED) / expected.sum())
    scans = [tl.Projections(random.poisson(expected), camera) for _ in range(frames)]
    regions = {name: region_of(brain, grid, name) for name in ("thalamus", "ventricles")}
    # Only the middle slice and the regions are kept of each iteration's image.
    shown = attenuation.data > 0
    if volume:
        shown[np.arange(len(shown)) != len(shown) // 2] = False
    kept = shown | regions["thalamus"] | regions["ventricles"]

    def by_iteration(
        p: tl.Projections, blur: bool, take: Callable[[tl.Volume], Any], **more: Any
    ) -> list[Any]:
        taken: list[Any] = []
        tl.spect_osem(
            p,
            collimator_blur=blur,
            iterations=iterations if blur else PLAIN,
            subsets=SUBSETS,
            callback=lambda _, image, __: taken.append(take(image)),
            progress=report.progress,
            **more,
        )
        return taken

    def picture(values: np.ndarray) -> tl.Volume:
        image = np.zeros(grid.shape)
        image[kept] = values
        plane = image[len(image) // 2] if volume else image
        return tl.Volume(plane, tl.Grid(plane.shape, grid.spacing[-1]))

    plot = report.plot("Noise against resolution", "FWHM (mm)", "CoV (%)")
    options = {"attenuation": attenuation, "scatter": "monte-carlo", "photons": photons}
    plain_width = 0.0
    for blur, share in ((False, (0.0, 0.25)), (True, (0.25, 1.0))):
        for _ in report.each([lines], share[0], share[0] + 0.05):
            widths = np.array(by_iteration(line_scan, blur, lambda v: line_widths(v, lines).mean()))
        values = np.array(
            [
                by_iteration(p, blur, lambda v: v.data[kept], **options)
                for p in report.each(scans, share[0] + 0.05, share[1])
            ]
        )
        cov = 100 * values.std(axis=0, ddof=1) / np.maximum(values.mean(axis=0), 1e-30)
        noise = {name: cov[:, region[kept]].mean(axis=1) for name, region in regions.items()}
        for name, curve in noise.items():
            plot.add(f"{name}, {'CDRC' if blur else 'no CDRC'}", widths, curve, "line+points")
        if blur:
            # The first iteration that is at least as sharp as the uncompensated image.
            matched = int(np.argmax(np.append(widths[:-1] <= plain_width, True)))
            report.row("CDRC, same resolution: iterations", matched + 1, 2)
            cases: list[tuple[str, int, float, float | str]] = [
                ("CDRC, same resolution", matched, 7.2, 21),
                ("CDRC, last iteration", -1, 3.5, "at most as without"),
            ]
        else:
            plain_width, cases = widths[-1], [("No CDRC", -1, 8.1, "far above 21")]
        for title, index, paper_width, paper_noise in cases:
            report.row(f"{title}: FWHM", widths[index], paper_width, "mm")
            for name, curve in noise.items():
                report.row(f"{title}: CoV in the {name}", curve[index], paper_noise, "%")
            report.layer(f"{title}: first frame", picture(values[0, index]))
            report.layer(f"{title}: CoV (%)", picture(cov[index]), (0, 150))
