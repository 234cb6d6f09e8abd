"""Iida's survey: blood flow at rest and under acetazolamide, from two injections in one sitting."""

from typing import Any

from scipy import ndimage

import napari_tomolab as tl

from ._frame import Parameter, Report, study
from ._pinhole import PAPER


@study(
    11,
    "Split-dose blood flow",
    PAPER,
    flow=Parameter(
        "Flow at rest", "In grey matter, in mL a minute per 100 mL.", 50.0, low=10, high=100
    ),
    reserve=Parameter(
        "Reserve", "The healthy tissue's rise under stress.", 40.0, unit="%", high=100
    ),
    assumed=Parameter(
        "Assumed distribution volume", "The phantom's is 35.", 35.0, low=10, high=100
    ),
)
def split_dose(report: Report, flow: float, reserve: float, assumed: float) -> None:
    """Two scans of a brain with a territory at risk become maps of flow and of its reserve.

    The survey gives no figures, so the last column has the phantom's own. The second scan is about
    twice as bright as the first everywhere, mostly from what the first dose left, and only the
    model shows that the territory has no reserve. The scans are free of noise and blur.
    """
    case = tl.phantoms.split_dose(2, flow=flow, reserve=reserve)
    grid = case.rest.default_grid(256)
    scans = case.rest.rasterize(grid), case.stress.rasterize(grid)
    for name, scan in zip(("First scan", "Second scan"), scans, strict=True):
        report.layer(name, scan, (0, float(scans[1].data.max())))
    times: dict[str, Any] = {"rest_time": case.rest_time, "stress_time": case.stress_time}
    maps = tl.blood_flow(
        *scans, case.input_curve, **times, distribution_volume=assumed, progress=report.progress
    )
    report.layer("Flow at rest", maps.rest, (0, 2 * flow))
    report.layer("Flow under stress", maps.stress, (0, 2 * flow))
    report.layer("Reserve", maps.reserve, (-10, 1.5 * reserve + 10))
    report.plot("Arterial input", "Time (min)", "Concentration").add("", *case.input_curve.T)
    labels = case.rest.labels(grid).data
    for number, name in case.rest.names.items():
        if name in ("thalamus", "white matter", "territory at risk"):
            inside = ndimage.binary_erosion(labels == number)
            for state, found, true in (
                ("rest", maps.rest, case.rest_flow),
                ("stress", maps.stress, case.stress_flow),
            ):
                wanted = next(region.activity for region in true.regions if region.name == name)
                report.row(
                    f"{name}: flow, {state}",
                    found.data[inside].mean(),
                    round(wanted, 6),
                    found.unit,
                )
