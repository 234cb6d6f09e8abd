"""The projections of an Interfile SPECT study."""

import math

import numpy as np

from ...._model.errors import InputError
from ...base.reports import Emission, EnergyWindow
from .header import Header
from .pixels import pixel_size, read_pixels


def read_projections(header: Header) -> Emission:
    frame = header.count("matrix size [2]"), header.count("matrix size [1]")
    heads = header.count("number of detector heads", 1)
    views = header.count("number of projections")
    windows = header.count("number of energy windows", 1)
    # The standard counts the views of one head, but some programs count those of all.
    if heads > 1 and header.count("total number of images", 1) == windows * views > 1:
        heads = 1 if len(header.texts("start angle")) < heads or views % heads else heads
        views //= heads
    counts, remarks = read_pixels(header, (windows * heads * views, *frame))
    isotope = header.text("isotope name") or header.text(";radionuclide")
    study = Emission(pixel=pixel_size(header), isotope=isotope)
    study.adopt(remarks)
    counts = counts.reshape(windows, heads * views, *frame)
    if header.word("matrix axis label [1]").startswith("axial"):
        counts, study.pixel = counts.swapaxes(2, 3), study.pixel and study.pixel[::-1]
    # Frames are as the camera sees the patient, so their columns run against Tomolab's.
    counts = counts[..., ::-1]
    for window in range(windows):
        blocks = range(window * heads, (window + 1) * heads)
        angles, radii = zip(*(_orbit(header, b, heads, views, study) for b in blocks), strict=True)
        known = None if any(part is None for part in radii) else np.concatenate(radii)
        study.windows.append(
            EnergyWindow(counts[window], np.concatenate(angles), known, _limits(header, window))
        )
    _add_center(header, counts.shape[-1], study)
    study.facts.append(
        "Programs disagree on Interfile's angles. Its 0 was taken to be above the patient (180° "
        "here) and CW as seen from the feet. Check left and right against a marker, and if need "
        "be change the first angle, the sense or the mirroring (start_angle, reverse, mirror)."
    )
    return study


def _add_center(header: Header, columns: int, study: Emission) -> None:
    if header.word("centre of rotation") == "corrected":
        return
    across, down = (
        np.concatenate([[], *(header.numbers(key, b) for b in range(len(header.texts(key))))])
        for key in ("X_offset", "Y_offset")
    )
    if across.any() and study.pixel:
        study.center = (columns - 1) / 2 - across.mean() / study.pixel[1]
        study.facts.append(f"The axis is at column {study.center:.2f}, from X_offset.")
        if abs(across.mean()) > study.pixel[1] / 8:
            study.doubt(
                f"X_offset ({across.mean():g} mm) was taken as positive to the right in the stored "
                f"frames, which is unconfirmed. Set center={study.center:.2f}, or "
                f"{columns - 1 - study.center:.2f} for the other sign; tl.find_center tells which.",
                "center",
            )
    if across.any() and (not study.pixel or np.ptp(across) > study.pixel[1] / 4):
        study.doubt(
            f"X_offset runs from {across.min():g} to {across.max():g} mm, and no one centre fits "
            "all views. Export the study corrected for the centre of rotation.",
            "center",
        )
    if down.size and np.abs(down).max() > (study.pixel or (0,))[0] / 4:
        study.doubt(
            f"Y_offset ({np.abs(down).max():g} mm) was not applied. Export the study corrected "
            "for the centre of rotation."
        )


def _orbit(
    header: Header, block: int, heads: int, views: int, study: Emission
) -> tuple[np.ndarray, np.ndarray | None]:
    if not header.text("extent of rotation"):
        study.doubt(
            "The header gives no extent of rotation, so the heads were taken to cover 360°. If "
            "they didn't, add that line.",
            "angles",
        )
    extent = header.number("extent of rotation", block, 360 / heads)
    step = extent / views
    if views > 2 and not _is_round(step) and _is_round(extent / (views - 1)):
        step = extent / (views - 1)
        study.facts.append(
            f"The views were taken as {step:g}° apart, so the last lies at the extent's end."
        )
    start = header.number("start angle", block, 0)
    if len(header.texts("start angle")) < heads:
        study.facts.append(
            "The header gives one start angle, so the heads were taken as evenly spaced."
        )
        start += block % heads * 360 / heads
    first = header.number("first projection angle in data set", block, start)
    if heads == 1 and abs((first - start + 180) % 360 - 180) > 0.01:
        study.doubt(
            f"The start angle is {start:g}°, but the first projection angle {first:g}°. The start "
            "angle was taken. If the image is turned, give the first angle (start_angle).",
            "start_angle",
            "angles",
        )
    if not header.text("direction of rotation"):
        study.doubt(
            "The header gives no direction of rotation, so CW was taken. If the image is mirrored, "
            "say that it turned the other way (reverse).",
            "reverse",
            "angles",
        )
    direction = header.text("direction of rotation", block).upper() or "CW"
    if direction not in ("CW", "CCW", "CC"):
        raise InputError(f"The direction of rotation is {direction!r}. Write CW or CCW.")
    angles = 180 + (start + step * np.arange(views)) * (1 if direction == "CW" else -1)
    return angles, _radii(header, block, views, study)


def _is_round(step: float) -> bool:
    return math.isclose(4 * step, round(4 * step), abs_tol=1e-9)


def _radii(header: Header, block: int, views: int, study: Emission) -> np.ndarray | None:
    key = next((key for key in ("radii", "radius", ";radius") if header.text(key)), None)
    if key is None:
        return None
    radii = header.numbers(key, block)
    if len(radii) not in (1, views):
        raise InputError(f"There are {len(radii)} radii for {views} views. Give one, or one each.")
    if "simind" in header.text("originating system").lower() and radii.max() < 70:
        study.facts.append("SIMIND's radii were converted from cm.")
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
