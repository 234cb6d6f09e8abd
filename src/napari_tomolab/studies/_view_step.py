"""Iwata and others, first half: what the step between views does to resolution and artefacts."""

import math

import numpy as np

import napari_tomolab as tl

from ._frame import Parameter, Report, study

PAPER = "Iwata and others, Effects of data sampling rate on image quality in fan-beam-CT system"
SPACING = Parameter("Ray spacing (L)", "At the axis.", 0.83, unit="mm", low=0.2, high=3)
WATER = 0.02  # 1/mm
STEPS = (0.25, 0.5, 1, 2, 4)


@study(
    2,
    "View step",
    PAPER,
    spacing=SPACING,
    aperture=Parameter("Rays a pixel", "Averaged over the aperture.", 16, quick=6, low=1, high=64),
)
def view_step(report: Report, spacing: float, aperture: int) -> None:
    """Rows of points, a phantom with bone, and a pin are scanned at view steps B of 0.25° to 4°.

    Resolution doesn't depend on B, while artefacts stay level up to 0.5° and then climb. A pin's
    streaks are faint within 1.5 L / B. The paper could not read the modulation at 4°, where the
    rows streak into each other; here it can be read, but departs from the rest.
    """
    points, body = tl.phantoms.point_rows(spacing), tl.phantoms.artefact(174 * spacing, value=WATER)
    plot = report.plot("Point modulation", "Frequency / Nyquist", "Modulation")
    curves, levels = {}, {}
    for step in report.each(STEPS, 0, 0.8):
        rows = scan_and_reconstruct(
            points, spacing, step, aperture, tl.Grid((256, 256), 0.217 * spacing)
        )
        report.layer(f"Points, {step}°", rows, pictured=step in (0.5, 2, 4))
        table = tl.measure.modulation(rows, points)
        curves[step] = table["modulation"]
        plot.add(f"{step}°", 2 * spacing * table["frequency"], curves[step], "line+points")
        image = scan_and_reconstruct(body, spacing, step, aperture, tl.Grid((192, 192), spacing))
        report.layer(
            f"Artefacts, {step}°", image, (0.9 * WATER, 1.1 * WATER), pictured=step in (0.5, 1, 2)
        )
        levels[step] = artefact_level(image, body)
    for step in STEPS[1:]:
        change = np.abs(curves[step] - curves[STEPS[0]]).max()
        report.row(
            f"{step}°: modulation's change from 0.25°", change, "none" if step < 4 else "unreadable"
        )
    report.row("2°: modulation of points 1.66 L apart", curves[2][5], "just resolved")
    for step, level in levels.items():
        report.row(f"{step}°: SD in water", level, "low" if step <= 0.5 else "climbs steeply", "HU")
    report.plot("Artefacts", "View step (°)", "SD in water (HU)").add(
        "", STEPS, list(levels.values()), "line+points"
    )

    for views, paper in report.each({120: 24, 240: 48}.items(), 0.8, 1):
        radius = tl.measure.sampling(paper_scanner(spacing, 360 / views))["artefact_free_radius"]
        grid = tl.Grid((256, 256), spacing)
        image = scan_and_reconstruct(tl.phantoms.pin(spacing), spacing, 360 / views, aperture, grid)
        report.layer(f"Pin, {views} views", image, (-0.005, 0.005))
        distance = np.hypot(*grid.mesh()) / radius
        inside, outside = (image.data[np.abs(distance - at) < 0.2].std() for at in (0.7, 2))
        report.row(f"{views} views: artefact-free radius", radius, paper, "mm")
        report.row(
            f"{views} views: streaks at twice it, over those inside", outside / inside, "many times"
        )


def paper_scanner(spacing: float, step: float) -> tl.FanBeam:
    """An arc detector that covers 450 mm, with the source 600 mm from the axis."""
    return tl.FanBeam(
        angles=tl.views(round(360 / step)),
        columns=2 * math.ceil(600 * math.asin(450 / 1200) / spacing),
        pixel=2 * spacing,
        source_axis=600,
        source_detector=1200,
        detector="arc",
    )


def scan_and_reconstruct(
    phantom: tl.phantoms.Phantom, spacing: float, step: float, aperture: int, grid: tl.Grid
) -> tl.Volume:
    p = tl.project(phantom, paper_scanner(spacing, step), aperture=aperture, progress=False)
    return tl.fbp(p, grid, "shepp-logan", "cubic", progress=False)


def artefact_level(image: tl.Volume, body: tl.phantoms.Phantom) -> float:
    """The standard deviation in the phantom's empty middle, in HU."""
    return float(1000 * image.data[np.hypot(*image.grid.mesh()) < body.radius / 3].std() / WATER)
