"""Kaibuki and others: reconstruction from a detector with gaps between its modules."""

from functools import partial

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, flat_error, study

BRAIN = 0.02  # 1/mm
CONTRAST = Parameter(
    "Head's contrast",
    "High has a skull five times as dense as the brain.",
    "original",
    choices=("original", "high"),
)
WINDOWS = {"original": (0.94 * BRAIN, 1.06 * BRAIN), "high": (0, 2 * BRAIN)}


@study(
    5,
    "Detector gaps",
    "Kaibuki and others, Reconstruction of CT images with projection data including missing parts",
    iterations=Parameter("Iterations", "Of each EM method.", 150, low=1),
    beta=Parameter("Smoothing (beta)", "MAP-TV's weight, for 360 views of 236 pixels.", 0.5),
    modules=Parameter("Modules", "Each has 40 pixels of 0.2 mm.", 5, low=1, high=20),
    gap=Parameter("Gap", "Pixels between two modules.", 9, high=100),
    views=Parameter("Views", "Over a full turn.", 360, quick=120, low=8, high=3600),
    contrast=CONTRAST,
    exact=Parameter("Exact projections", "Scan the ellipses, instead of their voxels.", False),
)
def detector_gaps(
    report: Report,
    iterations: int,
    beta: float,
    modules: int,
    gap: int,
    views: int,
    contrast: str,
    exact: bool,
) -> None:
    """A fan beam scans a head phantom with five detector modules and four gaps.

    MAP-TV errs less than ML-EM, as the paper found, but after 150 iterations neither is clean. The
    gaps are symmetric, so no ray touches the circles of 2.5 to 3.6 mm and 8.6 to 9.8 mm radius, and
    edges that run along them are never measured. The sides of the skull do, and EM fills such edges
    in very slowly. MAP-TV gets there with 20 subsets, which stand for 20 times the iterations.

    The paper gives its detector both as 47 mm, which is 236 pixels, and as 200 pixels with the
    gaps. The rows for the narrower one have gaps that miss the sides of the skull, and there the
    paper's 150 iterations are enough.
    """
    columns = 40 * modules + gap * (modules - 1)
    scanner = tl.FanBeam(
        angles=tl.views(views), columns=columns, pixel=0.2, source_axis=200, source_detector=320
    )
    grid = tl.Grid((128, 128), 0.2)
    phantom = tl.phantoms.shepp_logan(size=24.8, contrast=contrast, value=BRAIN)
    truth = report.layer("Phantom", phantom.rasterize(grid), WINDOWS[contrast])
    source = phantom if exact else tl.Volume(truth.data, grid)
    whole = tl.project(source, scanner, aperture=4)
    gapped = report.layer("Sinogram", tl.add_gaps(whole, modules, gap))
    images = {
        "FBP, zeros": tl.fbp(gapped, grid, gaps="zeros"),
        "FBP, interpolated": tl.fbp(gapped, grid, gaps="linear"),
    }

    def mse(image: tl.Volume) -> float:
        return float(np.mean((image.data - truth.data) ** 2))

    plot = report.plot("MSE by iteration", "Iteration", "MSE (1/mm²)", log_y=True)
    weight = beta * views / 360  # the data's weight grows with the views, so the prior's must too
    methods = {
        "ML-EM, no gaps": partial(tl.mlem, whole),
        "ML-EM, gaps": partial(tl.mlem, gapped),
        "MAP-TV, gaps": partial(tl.map_tv, gapped, beta=weight),
        "MAP-TV, 20 subsets": partial(tl.map_tv, gapped, beta=weight, subsets=20),
    }
    errors: list[float] = []
    for name, method in report.each(methods.items(), 0, 0.7):
        errors.clear()
        images[name] = method(
            grid,
            iterations,
            callback=lambda _, image, __: errors.append(mse(image)),
            progress=report.progress,
        )
        plot.add(name, range(1, iterations + 1), errors)

    for name, image in images.items():
        report.layer(name, image, WINDOWS[contrast])
        report.row(
            f"{name}: error in flat regions", flat_error(image, truth, BRAIN), FINDINGS[name], "%"
        )
    for name, image in images.items():
        difference = tl.Volume(image.data - truth.data, grid, unit=image.unit)
        window = -0.1 * BRAIN, 0.1 * BRAIN
        report.layer(
            f"{name}: difference", difference, window, pictured="EM" in name or "TV" in name
        )
        report.row(f"{name}: MSE", mse(image), unit="1/mm²")

    if 39 * modules > gap * (modules - 1):
        narrow = tl.project(source, scanner.replace(columns=40 * modules), aperture=4)
        narrow = tl.add_gaps(narrow, modules, gap)
        for name, prior in report.each({"ML-EM": 0, "MAP-TV": weight}.items(), 0.7, 1):
            image = tl.map_tv(narrow, grid, iterations, beta=prior, progress=report.progress)
            title = f"Narrower detector, {name}"
            report.layer(title, image, WINDOWS[contrast], pictured=False)
            report.row(f"{title}: error in flat regions", flat_error(image, truth, BRAIN), unit="%")


FINDINGS = {
    "FBP, zeros": "unusable",
    "FBP, interpolated": "unusable",
    "ML-EM, no gaps": "the reference",
    "ML-EM, gaps": "converges as without gaps",
    "MAP-TV, gaps": "good, with slight artefacts",
    "MAP-TV, 20 subsets": "",
}
