"""Setting any X-ray scanner askew in the geometry form."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..._files.tables.shifts import read_shifts
from ..._model.errors import InputError
from ..._model.scanners.free.beam import FreeBeam
from ..._model.scanners.geometry import Geometry
from ..forms import Choice, Field, File, Number, Numbers, Values
from .free import call_of

FOLD = "Misalignment"
#: The form's names for the arguments of `FreeBeam.from_geometry`.
_ARGUMENTS = {
    "roll": "roll",
    "detector_tilt": "tilt",
    "slant": "slant",
    "offset": "offset",
    "lean": "lean",
}
UPRIGHT = {"roll": 0, "detector_tilt": 0, "slant": 0, "offset": (0, 0), "lean": (0, 0)}
_SHIFTS = {"None": "", "Random jitter": "jitter", "From a file": "file"}


def fields(applies: Callable[[Values], bool], has_cone: Callable[[Values], bool]) -> list[Field]:
    """`has_cone` says whether rays may leave their slice: not in a fan, or a single row."""

    def angle(
        name: str, label: str, tip: str, most: float, when: Callable[[Values], bool]
    ) -> Field:
        return Number(name, label, tip, unit="°", low=-most, high=most, default=0, when=when)

    def shifts_are(kind: str) -> Callable[[Values], bool]:
        return lambda values: applies(values) and values["shifts"] == kind

    listed = [
        angle(
            "roll",
            "Detector's roll",
            "In its own plane. Positive if the axis's column grows with the row.",
            180,
            has_cone,
        ),
        angle(
            "detector_tilt", "Its tilt", "The last row swings away from the source.", 89, has_cone
        ),
        angle("slant", "Its slant", "The last column swings away from the source.", 89, applies),
        Numbers(
            "offset",
            "Its offset (rows, columns), mm",
            "How far it is moved towards its last row and its last column.",
            default=(0, 0),
            when=applies,
        ),
        Numbers(
            "lean",
            "Axis's lean (front, side), °",
            "How far the top of the axis leans towards the source, and towards the last column.",
            low=-89,
            high=89,
            default=(0, 0),
            when=has_cone,
        ),
        Choice("shifts", "Views' shifts", "As from a stage that wobbles.", _SHIFTS, when=applies),
        Number(
            "jitter",
            "Jitter",
            "The RMS shift along each side of the detector. It is the same every time.",
            unit="pixels",
            default=1,
            when=shifts_are("jitter"),
        ),
        File(
            "shifts_file",
            "Shifts file",
            'A line a view: the pixels by which it lies to the right. Or two numbers, headed "row, '
            "column\". Left empty, the scan's own shifts are kept.",
            filter="Text (*.txt *.csv *.tsv);;All files (*)",
            when=shifts_are("file"),
        ),
    ]
    return [field.but(fold=FOLD) for field in listed]


def applied(geometry: Geometry, values: Values, kept_shifts: np.ndarray | None) -> Geometry:
    """`values` are the options on offer. With nothing askew, `geometry` stays as it is."""
    arguments = {ours: values[name] for name, ours in _ARGUMENTS.items() if name in values}
    if values.get("shifts") == "jitter":
        shifts = values["jitter"] * np.random.default_rng(0).standard_normal((geometry.shape[0], 2))
        arguments["shifts"] = shifts if "roll" in values else shifts[:, 1]
    elif values.get("shifts") == "file":
        file = values["shifts_file"]
        if file is None and kept_shifts is None:
            raise InputError("Choose the file of shifts, under Misalignment.")
        arguments["shifts"] = kept_shifts if file is None else read_shifts(Path(file).expanduser())
    if not any(np.any(value) for value in arguments.values()):
        return geometry
    return FreeBeam.from_geometry(geometry, **arguments)


def split(geometry: Geometry) -> tuple[Geometry, Values, np.ndarray | None]:
    """The inverse of `applied`: the scanner, the form's values and the shifts."""
    call = call_of(geometry, "from_geometry") or {"geometry": geometry}
    values = {name: call.get(ours, UPRIGHT[name]) for name, ours in _ARGUMENTS.items()}
    values["lean"] = values["lean"] if np.ndim(values["lean"]) else (values["lean"], 0)
    values |= {"shifts": "file" if "shifts" in call else "", "shifts_file": None}
    return call["geometry"], values, call.get("shifts")
