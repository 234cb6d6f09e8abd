"""Sakimoto and others: what compensating for attenuation, scatter and blur does for brain SPECT."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

import napari_tomolab as tl

from ._frame import Parameter, Report, study

PAPER = (
    "Sakimoto and others, Evaluation of the quantitative accuracy of a novel image reconstruction "
    "method with Monte Carlo-based scatter compensation and collimator blurring compensation for "
    "brain SPECT"
)
PIXEL = 2.15  # mm
HEAD = 0.0167  # 1/mm, for soft tissue and skull alike
#: A phantom spans about this many rows, of which a scan of one slice has one.
ROWS_SPANNED = 70
#: Each method's CoV in the pool and grey-to-white ratio, as the paper measured them.
METHODS = {
    "None": (13.3, 2.6),
    "AC": (10.5, None),
    "AC+SC": (9.9, 2.7),
    "AC+CDRC": (10.2, 3.1),
    "AC+SC+CDRC": (9.7, 3.5),
}
VOLUME = Parameter(
    "Whole volume", "128 rows, instead of one slice of a long object.", True, quick=False
)
PHOTONS = Parameter(
    "Photons", "Of each Monte Carlo estimate.", 10**6, quick=10**5, low=1000, high=10**8
)
RADIUS = Parameter(
    "Orbit radius", "From the axis to the collimator.", 130.0, unit="mm", low=100, high=400
)


@study(
    7,
    "SPECT compensation",
    PAPER,
    volume=VOLUME,
    views=Parameter("Views", "Over a full turn.", 120, quick=64, low=8, high=720),
    radius=RADIUS,
    counts=Parameter("Counts, in millions", "In the scan of each phantom.", 60.0, low=0.01),
    photons=PHOTONS,
)
def spect_compensation(
    report: Report, volume: bool, views: int, radius: float, counts: float, photons: int
) -> None:
    """Line sources, a pool and a brain are reconstructed with and without each compensation.

    AC is compensation for attenuation, SC for scatter and CDRC for the collimator's blur. The paper
    measured a real camera, whose blur is only roughly Gaussian and whose detector isn't uniform.
    Here the blur is exactly the model's, so the lines come out narrower.

    The paper gives no counts. 60 million is about what its pool would give one camera head. At that
    level the CoV is mostly noise, which CDRC lowers and SC raises a little. The rows without noise
    show what is left: AC removes the cupping, SC the dome that AC leaves, and CDRC adds a ripple.

    The brain's ratios rise in the paper's order but are lower, because this cortex is 5 mm thick
    and its white matter runs in thin blades. Even a perfect image at the paper's 3.5 mm stays far
    below 4, as the last row shows. The paper's own thin regions gave 1.4 to 1.9 without
    compensation, and 1.9 to 2.1 with all three.
    """
    camera = paper_camera(views, radius, volume)

    def scan(phantom: Any, camera: tl.GammaCamera) -> tl.Projections:
        total = counts * 1e6 / (1 if camera.rows else ROWS_SPANNED)
        return tl.project(
            phantom,
            camera,
            counts=total,
            scatter=True,
            photons=photons,
            seed=1,
            progress=report.progress,
        )

    def reconstruct(p: tl.Projections, method: str, attenuation: tl.Volume | None) -> tl.Volume:
        return tl.spect_osem(
            p,
            attenuation=attenuation if "AC" in method else None,
            collimator_blur="CDRC" in method,
            scatter="monte-carlo" if "SC" in method else None,
            photons=photons,
            progress=report.progress,
        )

    lines = tl.phantoms.line_sources(3 if volume else 2)
    for method, paper in report.each({"None": 8.8, "CDRC": 3.5}.items(), 0, 0.2):
        image = report.layer(f"Lines: {method}", reconstruct(scan(lines, camera), method, None))
        widths = line_widths(image, lines)
        report.row(f"Lines, {method}: mean FWHM", widths.mean(), paper, "mm")
        report.row(f"Lines, {method}: SD of FWHM", widths.std(ddof=1), 0.2, "mm")

    pool, grid = tl.phantoms.pool(3 if volume else 2), camera.default_grid()
    region = tl.phantoms.pool(grid.ndim, 120, 112.5).rasterize(grid).data > 0.5
    plot = report.plot("Across the pool", "x (mm)", "Share of the region's mean")
    p = scan(pool, camera)
    for method, (paper, _) in report.each(METHODS.items(), 0.2, 0.7):
        image = reconstruct(p, method, pool.attenuation_map(grid))
        report.layer(f"Pool: {method}", image, pictured=method in ("None", "AC", "AC+SC+CDRC"))
        inside = image.data[region]
        report.row(f"Pool, {method}: CoV", 100 * inside.std() / inside.mean(), paper, "%")
        band = region.any(axis=-1) & (np.abs(grid.coordinates(-2)) < 10)
        plot.add(method, grid.coordinates(-1), image.data[band].mean(axis=0) / inside.mean())

    camera = camera.replace(rows=None)
    pool, grid = tl.phantoms.pool(2), camera.default_grid()
    region = tl.phantoms.pool(2, 120).rasterize(grid).data > 0.5
    p = tl.project(pool, camera, scatter=True, photons=photons, seed=1, progress=report.progress)
    for method in report.each(METHODS, 0.7, 0.85):
        inside = reconstruct(p, method, pool.attenuation_map(grid)).data[region]
        report.row(
            f"Pool slice without noise, {method}: CoV", 100 * inside.std() / inside.mean(), unit="%"
        )

    brain = tl.phantoms.brain(2)
    truth = report.layer("Brain: phantom", brain.rasterize(grid))
    grey = region_of(brain, grid, "cortex", "caudate", "putamen", "thalamus")
    white, p = region_of(brain, grid, "white matter"), scan(brain, camera)
    for method, (_, ratio) in report.each(METHODS.items(), 0.85, 1):
        image = report.layer(f"Brain: {method}", reconstruct(p, method, uniform_head(brain, grid)))
        found = image.data[grey].mean() / image.data[white].mean()
        report.row(f"Brain, {method}: grey to white", found, ratio or "")
    best = ndimage.gaussian_filter(truth.data, 3.5 / PIXEL / math.sqrt(8 * math.log(2)))
    report.row("Brain, blurred by 3.5 mm: grey to white", best[grey].mean() / best[white].mean())


def paper_camera(views: int, radius: float, volume: bool) -> tl.GammaCamera:
    return tl.GammaCamera(
        angles=tl.views(views),
        columns=128,
        rows=128 if volume else None,
        pixel=PIXEL,
        radius=radius,
        collimator=tl.Collimator.lehr(),
    )


def line_widths(image: tl.Volume, lines: Any) -> np.ndarray:
    """The mean of each line's radial and tangential FWHM, in the mean of the middle slices."""
    if image.grid.ndim == 3:
        middle = image.data[np.abs(image.grid.coordinates(0)) < 40].mean(axis=0)
        image = tl.Volume(middle, tl.Grid(middle.shape, PIXEL))
    places = [region.shapes[0].center[-2:] for region in lines.regions]
    widths = tl.measure.fwhm(image, places)
    return (widths["radial"] + widths["tangential"]) / 2


def region_of(phantom: Any, grid: tl.Grid, *names: str) -> np.ndarray:
    numbers = [number for number, name in phantom.names.items() if name in names]
    return np.isin(phantom.labels(grid).data, numbers)


def uniform_head(phantom: Any, grid: tl.Grid) -> tl.Volume:
    """The head's outline filled with one coefficient, which is the map that the paper used."""
    regions = [region.replace(attenuation=HEAD) for region in phantom.regions[:1]]
    return phantom.replace(regions=regions).attenuation_map(grid)
