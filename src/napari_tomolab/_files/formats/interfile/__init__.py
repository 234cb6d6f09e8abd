"""Interfile 3.3 projections and images, with STIR's and SIMIND's habits."""

import math
import re
from pathlib import Path, PureWindowsPath

import numpy as np

from ...._model.data import Projections, Volume
from ...._model.errors import InputError
from ...._model.grid import Grid
from ...._model.messages import note, warn
from ...base.failures import reading
from ...base.options import Options
from ...base.sources import Uncompressed
from ...deciding.emission import EnergyWindow, projections_from
from .header import Header

_KINDS = {"unsignedinteger": "u", "signedinteger": "i", "float": "f"}
_FLOAT_BYTES = {"shortfloat": 4, "longfloat": 8}


def read(path: Path, options: Options) -> Projections | Volume:
    header = Header(path)
    frame = header.count("matrix size [2]"), header.count("matrix size [1]")
    across = header.number("scaling factor (mm/pixel) [1]", default=0)
    pixel = (header.number("scaling factor (mm/pixel) [2]", default=across), across)
    is_image = header.text("process status").lower().startswith("recon")
    if is_image or not header.text("number of projections"):
        return _volume(header, path, frame, pixel if across else None, options)
    heads = header.count("number of detector heads", 1)
    views = header.count("number of projections")
    windows = header.count("number of energy windows", 1)
    # The standard counts the views of one head, but some programs count those of all.
    if heads > 1 and header.count("total number of images", 1) == windows * views > 1:
        heads = 1 if len(header.texts("start angle")) < heads or views % heads else heads
        views //= heads
    counts = _pixels(header, path, (windows * heads * views, *frame))
    # Frames are as the camera sees the patient, so their columns run against Tomolab's.
    counts = counts.reshape(windows, heads * views, *frame)[..., ::-1]
    found = []
    for window in range(windows):
        orbits = [_orbit(header, window * heads + head, heads, views) for head in range(heads)]
        angles, radii = zip(*orbits, strict=True)
        known = None if any(part is None for part in radii) else np.concatenate(radii)
        found.append(
            EnergyWindow(counts[window], np.concatenate(angles), known, _limits(header, window))
        )
    note(
        "Programs disagree on Interfile's angles. Its 0 was taken to be above the patient (180° "
        "here) and CW as seen from the feet. Check left and right against a marker, and if need "
        "be set start_angle, reverse or mirror."
    )
    isotope = header.text("isotope name") or header.text(";radionuclide")
    return projections_from(found, pixel if across else None, isotope, options)


def _orbit(
    header: Header, block: int, heads: int, views: int
) -> tuple[np.ndarray, np.ndarray | None]:
    if not header.text("extent of rotation"):
        warn("The header gives no extent of rotation, so the heads were taken to cover 360°.")
    extent = header.number("extent of rotation", block, 360 / heads)
    step = extent / views
    if views > 2 and not _is_round(step) and _is_round(extent / (views - 1)):
        step = extent / (views - 1)
        note(f"The views were taken as {step:g}° apart, so the last lies at the extent's end.")
    start = header.number("start angle", block, 0)
    if len(header.texts("start angle")) < heads:
        note("The header gives one start angle, so the heads were taken as evenly spaced.")
        start += block % heads * 360 / heads
    direction = header.text("direction of rotation", block).upper() or "CW"
    if direction not in ("CW", "CCW", "CC"):
        raise InputError(f"The direction of rotation is {direction!r}. Write CW or CCW.")
    angles = 180 + (start + step * np.arange(views)) * (1 if direction == "CW" else -1)
    return angles, _radii(header, block, views)


def _is_round(step: float) -> bool:
    return math.isclose(4 * step, round(4 * step), abs_tol=1e-9)


def _radii(header: Header, block: int, views: int) -> np.ndarray | None:
    key = next((key for key in ("radii", "radius", ";radius") if header.text(key)), None)
    if key is None:
        return None
    radii = header.numbers(key, block)
    if len(radii) not in (1, views):
        raise InputError(f"There are {len(radii)} radii for {views} views. Give one, or one each.")
    if "simind" in header.text("originating system").lower() and radii.max() < 70:
        note("SIMIND's radii were converted from cm.")
        radii = 10 * radii
    return np.broadcast_to(radii, views)


def _limits(header: Header, window: int) -> tuple[float, float] | None:
    for key in (
        f"energy window {{}} level [{window + 1}]",
        "energy window {} level",
        ";energy window {} level",
    ):
        low, high = (header.number(key.format(end), window, -1) for end in ("lower", "upper"))
        if 0 <= low < high:
            return low, high
    return None


def _volume(
    header: Header,
    path: Path,
    frame: tuple[int, int],
    pixel: tuple[float, float] | None,
    options: Options,
) -> Volume:
    keys = ("matrix size [3]", "number of slices", "total number of images")
    slices = header.count(next(filter(header.text, keys), keys[0]), 1)
    if pixel is None and "pixel" not in options.given:
        warn("The file gives no voxel size, so 1 mm was assumed. Give pixel.")
    down, across = pixel or (1.0, 1.0)
    pixels = header.number("slice thickness (pixels)", default=1)
    pixels = header.number("centre-centre slice separation (pixels)", default=pixels)
    depth = header.number("scaling factor (mm/pixel) [3]", default=pixels * across)
    data = _pixels(header, path, (slices, *frame))
    spacing = options.settle("pixel", (depth, down, across), assumed=pixel is None)
    return Volume(data, Grid(data.shape, spacing))


def _pixels(header: Header, path: Path, shape: tuple[int, ...]) -> np.ndarray:
    name = re.sub(r"\s", "", header.text("number format").lower()) or "unsignedinteger"
    size = header.count("number of bytes per pixel", _FLOAT_BYTES.get(name))
    kind = "f" if name in _FLOAT_BYTES else _KINDS.get(name)
    if kind is None or size not in ((4, 8) if kind == "f" else (1, 2, 4, 8)):
        raise InputError(f"Pixels of {size} bytes in {name!r} can't be read. Export them as float.")
    order = "<" if "little" in header.text("imagedata byte order").lower() else ">"
    offset = 2048 * header.number("data starting block", default=0)
    offset = header.number("data offset in bytes", default=offset)
    offset = header.number("data offset in bytes [1]", default=offset)
    file = _data_file(header, path)
    with reading(file):
        pixels = Uncompressed(file, shape, f"{order}{kind}{size}", int(offset)).lazy().load()
    scale = header.number("image scaling factor [1]", default=1)
    scale = header.number("NUD/rescale slope", default=scale)
    return pixels * np.float32(scale) + np.float32(
        header.number("NUD/rescale intercept", default=0)
    )


def _data_file(header: Header, path: Path) -> Path:
    """Beside the header, whichever folder it was in when the header was written."""
    name = PureWindowsPath(header.text("name of data file")).name
    if not name:
        raise InputError("The header lacks 'name of data file'. Add that line.")
    alike = sorted(file for file in path.parent.iterdir() if file.name.lower() == name.lower())
    if not alike:
        raise InputError(f"Its data file, {name}, isn't beside it. Copy that file too.")
    return path.with_name(name) if path.with_name(name) in alike else alike[0]
