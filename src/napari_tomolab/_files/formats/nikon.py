"""Nikon (X-Tek) .xtekct headers, and the frames that they describe."""

import math
import re
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from ..._model import checks
from ..._model.errors import InputError
from ..._model.scanners.beams import ConeBeam
from ..base.failures import reading
from ..base.raw import AngleList
from ..base.text import read_text
from ..base.units import millimetres
from ..folders.listing import files_in, images_in
from ..folders.survey import Folder, Header, Scanner, survey
from ..tables.angle_lists import read_angle_list
from ..tables.headings import plain_text
from ..tables.numbers import decimal_marks, header_number

_MOST_VIEWS = 10**6


class _Keys:
    def __init__(self, path: Path) -> None:
        self._values: dict[str, list[str]] = {}
        self.others: dict[str, str] = {}
        section = ""
        for line in read_text(path).split("\n"):
            key, equals, value = (part.strip() for part in line.partition("="))
            if key.startswith("["):
                section = key.lower().partition("]")[0].strip("[ ")
            elif equals and section == "xtekct":
                self._values.setdefault(key.lower(), []).append(value.strip("\"'"))
            elif equals:
                self.others[key.lower()] = value.lower()
        if not self._values:
            raise InputError("There is no [XTekCT] section. Choose the scanner's .xtekct file.")
        self._marks = decimal_marks(values[0] for values in self._values.values())

    def text(self, key: str) -> str:
        first, *others = dict.fromkeys(self._values.get(key.lower(), [""]))
        if others:
            raise InputError(f"{key} is given as both {first} and {others[0]}. Remove one line.")
        return first

    def number(self, key: str, default: float | None = None) -> float:
        text = self.text(key)
        if not text and default is not None:
            return default
        number = header_number(plain_text(re.split("[;#]", text)[0]).strip(" \t\"'"), self._marks)
        if number is None or not math.isfinite(number):
            found = f"is {text[:30]!r}, not a number" if text else "is missing"
            raise InputError(f"{key} {found}. Mend that line, or copy the file again.")
        return number


def read_geometry(path: Path) -> ConeBeam:
    return _geometry(_Keys(path))


def read(path: Path) -> Folder:
    """The frames beside one header, or a folder with all its headers."""
    home = path if path.is_dir() else path.parent
    paths = (
        [p for p in files_in(home) if p.suffix.lower() == ".xtekct"] if path.is_dir() else [path]
    )
    folder, failures = survey(home), []
    for file in paths:
        try:
            with reading(file):
                folder.headers.append(_header(file))
        except InputError as error:
            failures.append(error)
            folder.doubt(f"A header was left out. {error}", "header")
    if not folder.headers:
        raise failures[0]
    return folder


def _header(path: Path) -> Header:
    keys = _Keys(path)
    geometry = _geometry(keys)
    inner = path.parent / PureWindowsPath(keys.text("InputFolderName")).name
    home = inner if inner.is_dir() and images_in(inner) else path.parent
    if not images_in(home):
        raise InputError(
            f"The {len(geometry.angles)} frames that it describes aren't beside it. Put them "
            "there, or open their folder and give this file as the geometry."
        )
    return Header(
        path, home, keys.text("Name") or path.stem, partial(_scanner, path, keys, geometry)
    )


def _scanner(path: Path, keys: _Keys, geometry: ConeBeam) -> Scanner:
    scanner = Scanner(geometry, keys.number("WhiteLevel", 0))
    _doubt_axis(keys, scanner)
    _doubt_corrections(keys, scanner)
    _add_measured_angles(path, keys, scanner)
    return scanner


def _doubt_axis(keys: _Keys, scanner: Scanner) -> None:
    beam = scanner.geometry
    height = beam.row_count * beam.row_pitch
    lean = keys.number("CentreOfRotationBottom", 0) - keys.number("CentreOfRotationTop", 0)
    roll = keys.number("ObjectRoll", 0)
    # The first row is the top one, and a positive tilt has the axis's column grow with the row.
    tilt = roll or math.degrees(math.atan(_unit(keys) * lean / height))
    if abs(math.tan(math.radians(tilt))) * height / 2 > beam.column_pitch / 10:
        cause = "ObjectRoll says" if roll else "CentreOfRotationTop and CentreOfRotationBottom say"
        scanner.doubt(
            f"{cause} that the axis leans by {abs(tilt):.3g}°, which blurs the image away from "
            f"its middle slice. Set it upright with tl.prepare(scan, tilt={tilt:.4g})."
        )
    if value := keys.number("ObjectTilt", 0):
        scanner.doubt(
            f"ObjectTilt ({value:g}°) leans the axis towards the source, which was not applied. "
            "It blurs the image away from the axis: scan again with the axis upright."
        )
    for key in ("DetectorOffsetX", "DetectorOffsetY"):
        if value := keys.number(key, 0):
            cure = (
                "Let tl.prepare find the centre."
                if "X" in key
                else "Give a geometry with its row_center."
            )
            scanner.doubt(f"{key} ({value:g}) was not applied. {cure}", "geometry")
    moves = [
        key
        for key, value in keys.others.items()
        if re.search("shuttling|helical", key) and value == "true"
    ]
    if moves:
        scanner.doubt(
            f"The sample or detector moved between the views ({moves[0]}). If the scanner hasn't "
            "shifted the frames back, the image will be blurred: check it with tl.check."
        )


def _doubt_corrections(keys: _Keys, scanner: Scanner) -> None:
    """What the maker's own reconstruction would do to the values."""
    scale = keys.number("Scale", 1)
    terms = [scale * keys.number(f"CoefX{power}", float(power == 1)) for power in range(5)]
    if any(terms[2:]) or terms[1] != 1:
        listed = ", ".join(f"{term:.6g}" for term in np.trim_zeros(terms[1:], "b") or [0])
        scanner.doubt(
            "The header's beam-hardening curve (CoefX1 to CoefX4, times Scale) was not applied. "
            f"To apply it, use tl.prepare(scan, hardening=[{listed}])."
        )
    for key in ("CoefX0", "Scattering"):
        if value := keys.number(key, 0):
            scanner.doubt(
                f"{key} ({value:g}) was not applied, so the values will differ from the maker's. "
                "Subtract scatter as a level, with darks.",
                "darks",
            )
    sides = dict(zip("YX", scanner.geometry.shape[1:], strict=True))
    for axis, side in sides.items():
        start, count = (int(keys.number(f"Region{key}{axis}", 0)) for key in ("Start", "Pixels"))
        if 0 < count < side:
            option = "columns" if axis == "X" else "rows"
            scanner.facts.append(
                f"The header's region is {option}=({start}, {start + count}); all were read."
            )


def _add_measured_angles(path: Path, keys: _Keys, scanner: Scanner) -> None:
    """The stage's own log, if it departs from the header's even steps."""
    name, even = (keys.text("Name") or path.stem).lower(), scanner.geometry.angles
    own = (f"{name}.ang", f"{name}_ctdata.txt", "_ctdata.txt")
    for file in (file for file in files_in(path.parent) if file.name.lower() in own):
        scanner.files.append(file)
        try:
            values = np.unwrap(read_angle_list(file).values, period=360)
        except InputError as error:
            scanner.doubt(
                f"The header's angles were not checked against the log. {error}", "angles"
            )
            continue
        if len(values) - len(even) not in (0, 1) or len(even) < 2:
            scanner.doubt(
                f"{file.name} has {len(values)} angles, and the header {len(even)}. The header's "
                "were taken. If they are wrong, give angles.",
                "angles",
            )
            continue
        # The two kinds of log count in opposite senses, and from zeros of their own.
        turned = values[: len(even)] - values[0]
        measured = even[0] + turned * np.sign(turned[-1]) * np.sign(even[-1] - even[0])
        if np.abs(measured - even).max() > max(0.01, abs(even[1] - even[0]) / 4):
            scanner.measured[file.name] = AngleList(measured, radians=False)
        else:
            scanner.facts.append(f"{file.name} agrees with the header's angles.")


def _unit(keys: _Keys) -> float:
    unit = millimetres(keys.text("Units") or "mm")
    if unit is None:
        raise InputError(f"Units is {keys.text('Units')!r}, which is unknown. Use mm.")
    return unit


def _geometry(keys: _Keys) -> ConeBeam:
    unit, count = _unit(keys), checks.whole("Projections", keys.number("Projections"))
    if count > _MOST_VIEWS:
        raise InputError(f"Projections is {count}, which no scanner takes. Mend that line.")
    columns, rows = (
        checks.whole(key, keys.number(key)) for key in ("DetectorPixelsX", "DetectorPixelsY")
    )
    across, down, source_axis, source_detector = (
        unit * checks.positive(key, keys.number(key))
        for key in ("DetectorPixelSizeX", "DetectorPixelSizeY", "SrcToObject", "SrcToDetector")
    )
    # Newer headers give the axis's offset where it stands, older ones on the detector.
    offset = keys.number("ObjectOffsetX", 0) * source_detector / source_axis or (
        (keys.number("CentreOfRotationTop", 0) + keys.number("CentreOfRotationBottom", 0)) / 2
    )
    return ConeBeam(
        angles=0 - keys.number("InitialAngle", 0) - keys.number("AngularStep") * np.arange(count),
        columns=columns,
        rows=rows,
        pixel=(down, across),
        center=(columns - 1) / 2 + unit * offset / across,
        source_axis=source_axis,
        source_detector=source_detector,
    )
