"""From the user's options to a `Plan`: the checks, and the estimates that need the whole scan."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._model import checks
from .._model.beams import DivergentBeam
from .._model.data import Projections
from .._model.errors import InputError
from .._model.geometry import Geometry
from .._model.messages import note, warn
from .._model.progress import Progress, ProgressArg
from .._model.scan import Scan
from .alignment.center import LARGEST_TILT, can_search, locate_axis, measure_tilt
from .corrections.air import air_offsets
from .corrections.counts import Source
from .corrections.plan import Plan
from .corrections.steps import FrameStep, Hardening, Paganin

RING_WIDTH = 10


def require_source(scan: Any) -> Source:
    if not isinstance(scan, Scan | Projections):
        raise InputError(
            f"The input must be a Scan or Projections, not {type(scan).__name__}. Open a file with "
            "tl.read, or give an array its geometry with tl.Scan or tl.Projections."
        )
    return scan


def make_plan(
    scan: Source,
    center: Any = "auto",
    *,
    air: Any = None,
    drift: bool = False,
    dead_pixels: bool = False,
    spots: bool = False,
    rings: bool | int = False,
    delta_beta: float | None = None,
    energy: float | None = None,
    distance: float | None = None,
    hardening: Any = None,
    tilt: Any = 0.0,
    pad: int = 0,
    known: dict[Any, Any] | None = None,
    progress: ProgressArg = None,
) -> Plan:
    """Check `prepare`'s options and make its estimates, reading only a few bands of rows.

    `known` keeps the estimates from one call on this scan to the next.
    """
    geometry, report = require_source(scan).geometry, Progress(progress)
    center = None if center is None else _number_or_auto("center", center)
    tilt = _checked_tilt(tilt, geometry)
    air, drift = _checked_air(air, geometry), _switch("drift", drift)
    plan = Plan(
        geometry if center in (None, "auto") else _centered(geometry, center),
        dead_pixels=_switch("dead_pixels", dead_pixels),
        spots=_switch("spots", spots),
        rings=_ring_width(rings),
        filters=(*_paganin(delta_beta, energy, distance), *_hardening(hardening)),
        pad=checks.whole("pad", pad, least=0),
    )
    if getattr(scan, "differential", False):
        _check_differential(bool(plan.filters), drift and air is None)
    _check_padding(plan)

    known = {} if known is None else known

    def estimate(key: tuple[Any, ...], function: Callable[..., Any], *arguments: Any) -> Any:
        if key not in known:
            known[key] = function(scan, *arguments)
        return known[key]

    report(0.0)
    if air or drift or (isinstance(scan, Scan) and scan.flats is None):
        plan = replace(plan, offsets=estimate(("air", air, drift), air_offsets, air, drift))
    mended = (air, drift, plan.dead_pixels, plan.spots)
    if tilt == "auto":
        tilt = estimate(("tilt", *mended), measure_tilt, plan, report.part(0.1, 0.7))
    if center == "auto" and can_search(geometry):
        center = estimate(("center", tilt, *mended), locate_axis, plan, tilt, report.part(0.7, 1))
        plan = replace(plan, geometry=geometry.replace(center=center))
    elif center == "auto":
        note(f"The centre was left at column {geometry.center:g}: this scan has no opposite rays.")
    return replace(plan, tilt=tilt)


def report_repairs(tally: Counter[str], where: str = "") -> None:
    """Tell the user what `prepare_block` counted."""
    if count := tally["impossible"]:
        masked = (
            f", and {tally['masked']} of them marked as not measured" if tally["masked"] else ""
        )
        warn(
            f"{count} impossible pixels{where} (counts or flat not above the dark, NaN or "
            f"infinity) were filled in from their neighbours{masked}. If they are many, check the "
            "flats and darks."
        )
    if tally["dead"]:
        note(f"{tally['dead']} dead detector pixels{where} were filled in from their neighbours.")
    if tally["spots"]:
        note(f"{tally['spots']} pixels in bright spots{where} were replaced.")


def _number_or_auto(name: str, value: Any) -> Any:
    if not isinstance(value, str):
        return checks.finite(name, value)
    if value != "auto":
        raise InputError(f'{name} must be a number or "auto", not {value!r}.')
    return value


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {type(value).__name__}.")
    return bool(value)


def _centered(geometry: Geometry, center: float) -> Geometry:
    if not -0.5 <= center <= geometry.columns - 0.5:
        raise InputError(
            f"center ({center:g}) is off the detector. Give a column from 0 to "
            f"{geometry.columns - 1}, counted after any cropping and binning."
        )
    return geometry.replace(center=center)


def _checked_tilt(tilt: Any, geometry: Geometry) -> Any:
    tilt = _number_or_auto("tilt", tilt)
    if tilt and geometry.row_count < 2:
        raise InputError("A tilt can't be corrected in a single row. Load more rows, or give none.")
    if tilt != "auto" and abs(tilt) > LARGEST_TILT:
        raise InputError(
            f"tilt must be within {LARGEST_TILT:g} degrees of 0, not {tilt:g}. For a horizontal "
            "axis, change the axis order when loading."
        )
    return tilt


def _checked_air(air: Any, geometry: Geometry) -> tuple[int, int] | None:
    if air is None:
        return None
    if isinstance(air, slice | range):
        air = (air.start or 0, geometry.columns if air.stop is None else air.stop)
    if np.shape(air) != (2,):
        raise InputError("air must be a range of columns, (start, stop), such as (0, 30).")
    start, stop = (checks.whole("Each end of air", end, least=0) for end in air)
    if not start < stop <= geometry.columns:
        raise InputError(
            f"air ({start}, {stop}) must be a rising range within the {geometry.columns} columns."
        )
    return start, stop


def _ring_width(rings: Any) -> int:
    if isinstance(rings, bool | np.bool_):
        return RING_WIDTH if rings else 0
    return checks.whole("rings", rings, least=0)


def _paganin(delta_beta: Any, energy: Any, distance: Any) -> tuple[FrameStep, ...]:
    given = {"delta_beta": delta_beta, "energy": energy, "distance": distance}
    missing = [name for name, value in given.items() if value is None]
    if len(missing) == len(given):
        return ()
    if missing:
        raise InputError(
            "Phase retrieval needs delta_beta, energy (keV) and distance (mm, from the object to "
            f"the detector). Give {' and '.join(missing)} too."
        )
    return (Paganin(*(checks.positive(name, value) for name, value in given.items())),)


def _hardening(hardening: Any) -> tuple[FrameStep, ...]:
    if hardening is None:
        return ()
    if np.isscalar(hardening):
        raise InputError("hardening lists the factors of p, p**2 and so on, such as (1, 0.1).")
    coefficients = checks.number_list("hardening", hardening)
    if coefficients[0] <= 0:
        raise InputError(
            f"hardening starts with the factor of p, which must be above 0, not "
            f"{coefficients[0]:g}. There is no constant term: (1, 0.1) gives p + 0.1 p**2."
        )
    return (Hardening(tuple(coefficients.tolist())),)


def _check_differential(nonlinear: bool, needs_air: bool) -> None:
    if nonlinear:
        raise InputError(
            "Phase retrieval and beam hardening apply to attenuation, but these projections are "
            "differential. Leave both out."
        )
    if needs_air:
        raise InputError("Air can't be found in differential data. Give air=(start, stop).")


def _check_padding(plan: Plan) -> None:
    try:
        _ = plan.result_geometry
    except InputError:
        if not isinstance(plan.geometry, DivergentBeam):
            raise
        raise InputError(f"pad ({plan.pad}) widens the fan to 180 degrees. Use less.") from None
