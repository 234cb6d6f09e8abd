"""Iida's survey: undoing the spill between grey and white matter from an anatomical image."""

import math

from scipy import ndimage

import napari_tomolab as tl

from ._frame import Parameter, Report, study
from ._pinhole import PAPER
from ._spect_compensation import region_of

GREY = ("cortex", "caudate", "putamen", "thalamus")


@study(
    10,
    "Partial-volume correction",
    PAPER,
    volume=Parameter("Whole volume", "Instead of one slice.", True, quick=False),
    fwhm=Parameter("Resolution (FWHM)", "Of the image.", 8.0, unit="mm", low=2, high=20),
    assumed=Parameter(
        "Assumed resolution", "Given to the correction.", 8.0, unit="mm", low=2, high=20
    ),
)
def partial_volume(report: Report, volume: bool, fwhm: float, assumed: float) -> None:
    """A brain at 4 to 1 is blurred, and corrected from labels that are twice as fine as the image.

    The survey gives no figures. Both methods rest on the labels and on the resolution: change the
    assumed one to see how much.
    """
    brain = tl.phantoms.brain(3 if volume else 2)
    fine = brain.default_grid(192 if volume else 400)
    coarse = tl.Grid([n // 2 for n in fine.shape], 2 * fine.spacing[0], fine.center)
    truth = brain.rasterize(coarse, progress=report.progress)
    labels = brain.labels(fine, progress=report.progress)
    sigma = fwhm / math.sqrt(8 * math.log(2)) / coarse.spacing[0]
    blurred = tl.Volume(ndimage.gaussian_filter(truth.data, sigma), coarse, unit="counts")
    corrected = tl.correct_partial_volume(
        blurred, labels, assumed, grid=fine, progress=report.progress
    )
    for name, image in {"Phantom": truth, "Blurred": blurred, "Iterative Yang": corrected}.items():
        report.layer(name, image, (0, 4.5))
    values = tl.regional_values(blurred, labels, assumed, progress=report.progress)
    number = {name: label for label, name in brain.names.items()}
    for title, means in (("Blurred", values.observed), ("Transfer matrix", values.corrected)):
        for name in GREY:
            ratio = means[number[name]] / means[number["white matter"]]
            report.row(f"{title}: {name} to white", ratio, "too low" if title == "Blurred" else 4)
    grey, white = region_of(brain, fine, *GREY), region_of(brain, fine, "white matter")
    report.row(
        "Iterative Yang: grey to white",
        corrected.data[grey].mean() / corrected.data[white].mean(),
        4,
    )
