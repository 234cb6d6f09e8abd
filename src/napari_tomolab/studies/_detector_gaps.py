"""Kaibuki and others: reconstruction from a detector with gaps between its modules."""

from functools import partial

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, flat_error, study

BRAIN = 0.02  # 1/mm


@study(
    5,
    "Detector gaps",
    "Kaibuki and others, Reconstruction of CT images with projection data including missing parts",
    iterations=Parameter("Iterations", "Of each EM method.", 150, low=1),
    beta=Parameter("Smoothing (beta)", "MAP-TV's weight, for 360 views of 236 pixels.", 0.5),
    modules=Parameter("Modules", "Each has 40 pixels of 0.2 mm.", 5, low=1, high=20),
    gap=Parameter("Gap", "Pixels between two modules.", 9, high=100),
    views=Parameter("Views", "Over a full turn.", 360, quick=120, low=8, high=3600),
    exact=Parameter("Exact projections", "Scan the ellipses, instead of their voxels.", False),
)
def detector_gaps(
    report: Report, iterations: int, beta: float, modules: int, gap: int, views: int, exact: bool
) -> None:
    """A fan beam scans a head phantom with five detector modules and four gaps."""
    columns = 40 * modules + gap * (modules - 1)
    scanner = tl.FanBeam(
        angles=tl.views(views), columns=columns, pixel=0.2, source_axis=200, source_detector=320
    )
    grid = tl.Grid((128, 128), 0.2)
    phantom = tl.phantoms.shepp_logan(size=24.8, value=BRAIN)
    truth = report.layer("Phantom", phantom.rasterize(grid), (0, 2 * BRAIN))
    whole = tl.project(phantom if exact else tl.Volume(truth.data, grid), scanner, aperture=4)
    gapped = report.layer("Sinogram", tl.add_gaps(whole, modules, gap))
    images = {
        "FBP, zeros": tl.fbp(gapped, grid, gaps="zeros"),
        "FBP, interpolated": tl.fbp(gapped, grid, gaps="linear"),
    }

    def mse(image: tl.Volume) -> float:
        return float(np.mean((image.data - truth.data) ** 2))

    plot = report.plot("MSE by iteration", "Iteration", "MSE (1/mm²)", log_y=True)
    methods = {
        "ML-EM, no gaps": partial(tl.mlem, whole),
        "ML-EM, gaps": partial(tl.mlem, gapped),
        # The data's weight grows with the views, so the prior's must too.
        "MAP-TV, gaps": partial(tl.map_tv, gapped, beta=beta * views / 360),
    }
    errors: list[float] = []
    for name, method in report.each(methods.items()):
        errors.clear()
        images[name] = method(
            grid,
            iterations,
            callback=lambda _, image, __: errors.append(mse(image)),
            progress=report.progress,
        )
        plot.add(name, range(1, iterations + 1), errors)

    for name, image in images.items():
        report.layer(name, image, (0, 2 * BRAIN))
        report.row(
            f"{name}: error in flat regions", flat_error(image, truth, BRAIN), FINDINGS[name], "%"
        )
    for name, image in images.items():
        difference = tl.Volume(image.data - truth.data, grid, unit=image.unit)
        report.layer(f"{name}: difference", difference, (-0.1 * BRAIN, 0.1 * BRAIN))
        report.row(f"{name}: MSE", mse(image), unit="1/mm²")


FINDINGS = {
    "FBP, zeros": "unusable",
    "FBP, interpolated": "unusable",
    "ML-EM, no gaps": "the reference",
    "ML-EM, gaps": "converges as without gaps",
    "MAP-TV, gaps": "good, with slight artefacts",
}
