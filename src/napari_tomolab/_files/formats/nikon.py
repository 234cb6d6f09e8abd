"""Nikon (X-Tek) .xtekct headers, and the frames that they describe."""

import math
from pathlib import Path, PureWindowsPath

import numpy as np

from ..._model import checks
from ..._model.beams import ConeBeam
from ..._model.errors import InputError
from ..._model.lazy import on_demand
from ..._model.messages import note, warn
from ..base.options import Options
from ..base.raw import AngleList, Raw
from ..base.text import read_text
from ..base.units import millimetres
from ..folders.folder import read_frames
from ..folders.series import images_in

_MOST_VIEWS = 10**6


class _Header:
    def __init__(self, path: Path) -> None:
        self._values: dict[str, str] = {}
        section = ""
        for line in read_text(path).split("\n"):
            key, equals, value = (part.strip() for part in line.partition("="))
            if key.startswith("["):
                section = key.lower().partition("]")[0]
            elif equals and section == "[xtekct":
                self._values[key.lower()] = value.strip("\"'")
        if not self._values:
            raise InputError("There is no [XTekCT] section. Choose the scanner's .xtekct file.")

    def text(self, key: str) -> str:
        return self._values.get(key.lower(), "")

    def number(self, key: str, default: float | None = None) -> float:
        text = self.text(key)
        if not text and default is not None:
            return default
        try:
            number = float(text.partition(";")[0].partition("#")[0].replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            found = f"is {text[:30]!r}, not a number" if text else "is missing"
            raise InputError(f"{key} {found}. Mend that line, or copy the file again.")
        return number


def read_geometry(path: Path) -> ConeBeam:
    return _geometry(_Header(path))


def read(path: Path, options: Options) -> Raw:
    header = _Header(path)
    geometry = _geometry(header)
    inner = path.parent / PureWindowsPath(header.text("InputFolderName")).name
    folder = inner if inner.is_dir() and images_in(inner) else path.parent
    if not images_in(folder):
        raise InputError(
            f"The {len(geometry.angles)} frames that it describes aren't beside it. Put them "
            "there, or open their folder and give this file as the geometry."
        )
    raw = read_frames(folder, options, header.text("Name") or path.stem)
    if raw.data.shape[1:] != geometry.shape[1:]:
        raise InputError(
            f"The header gives a detector of {geometry.shape[1:]} pixels, but the frames have "
            f"{raw.data.shape[1:]}. Use the header that was saved with these frames."
        )
    angles = geometry.angles
    if len(raw.data) == len(angles) + 1:
        raw.data = raw.data[:-1]
        note("The last frame, which the header doesn't count, was left out.")
    raw.axes, raw.values = "view,row,column", "counts"
    raw.angle_lists[path.name], raw.angles = AngleList(angles, radians=False), path.name
    raw.pixel, raw.center = geometry.pixel, geometry.center
    raw.source_axis, raw.source_detector = geometry.source_axis, geometry.source_detector
    white = header.number("WhiteLevel", 0)
    if raw.flats is None and white > 0 and "flats" not in options.given:
        raw.flats = on_demand(np.full((1, *geometry.shape[1:]), white, np.float32))
        note(f"The flat is the header's WhiteLevel, {white:g}.")
    for key in ("ObjectTilt", "ObjectRoll", "DetectorOffsetX", "DetectorOffsetY"):
        if value := header.number(key, 0):
            warn(f"{key} ({value:g}) was not applied. Find the centre and tilt when preparing.")
    return raw


def _geometry(header: _Header) -> ConeBeam:
    unit = millimetres(header.text("Units") or "mm")
    if unit is None:
        raise InputError(f"Units is {header.text('Units')!r}, which is unknown. Use mm.")
    count = checks.whole("Projections", header.number("Projections"))
    if count > _MOST_VIEWS:
        raise InputError(f"Projections is {count}, which no scanner takes. Mend that line.")
    columns, rows = (
        checks.whole(key, header.number(key)) for key in ("DetectorPixelsX", "DetectorPixelsY")
    )
    across, down, source_axis, source_detector = (
        unit * checks.positive(key, header.number(key))
        for key in ("DetectorPixelSizeX", "DetectorPixelSizeY", "SrcToObject", "SrcToDetector")
    )
    # Newer headers give the axis's offset where it stands, older ones on the detector.
    offset = header.number("ObjectOffsetX", 0) * source_detector / source_axis or (
        (header.number("CentreOfRotationTop", 0) + header.number("CentreOfRotationBottom", 0)) / 2
    )
    return ConeBeam(
        angles=0
        - header.number("InitialAngle", 0)
        - header.number("AngularStep") * np.arange(count),
        columns=columns,
        rows=rows,
        pixel=(down, across),
        center=(columns - 1) / 2 + unit * offset / across,
        source_axis=source_axis,
        source_detector=source_detector,
    )
