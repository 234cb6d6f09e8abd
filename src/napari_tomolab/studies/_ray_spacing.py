"""Iwata and others, second half: what the spacing of the rays does to resolution and artefacts."""

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, study
from ._view_step import PAPER, SPACING, WATER, artefact_level, scan_and_reconstruct

FACTORS = {1: "L", 2: "2L", 4: "4L"}


@study(
    3,
    "Ray spacing",
    PAPER,
    spacing=SPACING,
    step=Parameter("View step (B)", "Between two views.", 0.5, unit="°", low=0.05, high=10),
    aperture=Parameter("Rays a pixel", "Averaged over the aperture.", 16, quick=6, low=1, high=64),
)
def ray_spacing(report: Report, spacing: float, step: float, aperture: int) -> None:
    """Rows of points and a phantom with bone are scanned with rays L, 2L and 4L apart.

    Against each scan's own Nyquist frequency the modulation curves coincide, and fall as the
    theoretical point response does. That response is cut off at the Nyquist frequency, so it rings:
    at half that frequency its valleys dip below 0, which lifts its modulation past 1. Sampled data
    carry aliases beyond the cut, which fill those valleys and leave a little modulation past it.

    The aliased share of the phantom's power is proportional to the spacing, as in the paper. So,
    roughly, is the artefacts' variance. Their standard deviation, which the paper found
    proportional too, grows here as its square root, as an amplitude does with its power.
    """
    plot = report.plot("Point modulation", "Frequency / own Nyquist", "Modulation")
    body, curves, levels, powers = tl.phantoms.artefact(174 * spacing, value=WATER), [], [], []
    for factor, name in report.each(FACTORS.items()):
        coarse, grid = factor * spacing, tl.Grid((256, 256), 0.217 * factor * spacing)
        points = tl.phantoms.point_rows(coarse)
        rows = report.layer(
            f"Points, {name}", scan_and_reconstruct(points, coarse, step, aperture, grid)
        )
        table = tl.measure.modulation(rows, points)
        curves.append(table["modulation"])
        plot.add(name, 2 * coarse * table["frequency"], curves[-1], "points")
        image = scan_and_reconstruct(body, coarse, step, aperture, tl.Grid((192, 192), spacing))
        report.layer(f"Artefacts, {name}", image, (0.97 * WATER, 1.03 * WATER))
        levels.append(artefact_level(image, body))
        powers.append(100 * tl.measure.aliased_power(body, coarse))

    response = tl.measure.point_response(coarse, "shepp-logan", "cubic")
    y, x = grid.mesh()
    distances = (np.hypot(y - shape.center[0], x - shape.center[1]) for shape in points.shapes)
    ideal = sum(np.interp(r, response["distance"], response["value"], right=0) for r in distances)
    theory = tl.measure.modulation(tl.Volume(np.asarray(ideal), grid), points)["modulation"]
    plot.add("theory", 2 * coarse * table["frequency"], theory, "dashed")
    report.row(
        "Modulation: largest spread between L, 2L and 4L",
        np.ptp(curves, axis=0).max(),
        "they coincide",
    )
    report.row(
        "Modulation: RMS distance from theory",
        np.sqrt(np.mean((curves[0] - theory) ** 2)),
        "agrees",
    )
    report.row(
        "Halving L: gain at the Nyquist frequency",
        20 * np.log10(curves[0][1] / curves[0][4]),
        15,
        "dB",
    )

    growth = report.plot("Artefacts and aliased power", "Ray spacing / L", "Relative to L")
    for title, values, unit in (("SD in water", levels, "HU"), ("aliased power", powers, "%")):
        growth.add(title, list(FACTORS), np.divide(values, values[0]), "line+points")
        for name, value in zip(FACTORS.values(), values, strict=True):
            report.row(f"{name}: {title}", value, "proportional to the spacing", unit)
