"""Settling a scan's angles: the caller's, the file's, or a guess."""

import os
from pathlib import Path

import numpy as np

from ..._model import checks
from ..._model.errors import InputError
from ..._model.lazy import OnDemand
from ..._model.messages import note, warn
from ..base.options import Options
from ..base.raw import AngleList, Raw
from ..tables.angle_lists import read_angle_list
from .guess import guess_arc

_CURE = "Give angles: a list such as tl.views({}, 180), or a text file."


def stated_angles(raw: Raw, options: Options) -> tuple[AngleList | None, str]:
    """The caller's or the file's angles, if there are any, and what to call them."""
    given = options.given.get("angles", raw.angles)
    if given is None:
        return None, ""
    if isinstance(given, str) and given in raw.angle_lists:
        return raw.angle_lists[given], given
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        return read_angle_list(path), path.name
    return AngleList(checks.number_list("angles", given), radians=False), ""


def in_degrees(angles: AngleList, name: str, options: Options) -> np.ndarray:
    values = checks.number_list("angles", angles.values)
    for doubt in angles.doubts:
        warn(doubt)
    span = float(np.ptp(values))
    # Half a turn to a full one in radians, less the last step.
    suspect = len(values) > 3 and 0.74 * np.pi < span < 2.05 * np.pi
    radians = options.settle(
        "radians",
        suspect if angles.radians is None else angles.radians,
        assumed=angles.radians is None,
    )
    if suspect and "radians" not in options.given and not angles.radians:
        taken, other = ("radians", False) if radians else ("degrees", True)
        warn(
            f"The angles span only {span:.3g}, as radians would, and were taken as {taken}. "
            f"If that is wrong, set radians={other}."
        )
    degrees = np.degrees(values) if radians else values
    if name:
        converted = ", converted from radians" if radians else ""
        note(f"Angles from {name}: {degrees[0]:.6g}° to {degrees[-1]:.6g}°{converted}.")
    return degrees


def settle_angles(
    raw: Raw, stated: tuple[AngleList | None, str], data: OnDemand, signed: bool, options: Options
) -> np.ndarray:
    """The angle of each view of `data`, in degrees."""
    (listed, name), count = stated, len(data)
    choices = {name: name for name in raw.angle_lists}
    options.record("angles", name or None, choices=choices, assumed=listed is None)
    if listed is not None:
        angles = in_degrees(listed, name, options)
    elif raw.angles_lost:
        raise InputError(f"{raw.angles_lost} {_CURE.format(count)}")
    else:
        angles = _guessed(raw, data, signed, options)
    if len(angles) != count:
        cure = "Check the list and the axis order."
        if raw.missing:
            cure = f"{raw.missing} Restore the series, or leave the gap out of the angles too."
        where = f" in {name}" if name else ""
        raise InputError(f"There are {count} views but {len(angles)} angles{where}. {cure}")
    if raw.missing:
        warn(raw.missing)
    options.angles = angles
    return -angles if options.settle("reverse", False) else angles


def _guessed(raw: Raw, data: OnDemand, signed: bool, options: Options) -> np.ndarray:
    arc, with_end = guess_arc(data, signed)
    if options.settings["beam"].value != "parallel" and arc != 360:
        arc, with_end = 360.0, False
    places = np.arange(len(data)) if raw.places is None else raw.places
    if len(places) != len(data):
        places = np.arange(len(data))
    warn(
        f"The file gives no angles, so they were assumed: evenly from 0° to {arc:g}°, "
        f"{'with both ends' if with_end else 'the end left out'}. If that is wrong, give angles."
    )
    return places * (arc / (places[-1] + (not with_end)))
