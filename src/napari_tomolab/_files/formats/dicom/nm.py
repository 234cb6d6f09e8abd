"""The projections of a DICOM NM TOMO image (PS3.3 C.8.4).

Tomolab's x, y and z are DICOM's: the patient's left, back and head. DICOM's angle turns from the
back towards the left, so Tomolab's is its negative.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...._model.data import Projections
from ...._model.errors import InputError
from ...._model.messages import note, warn
from ...base.options import Options
from ...deciding.emission import EnergyWindow, projections_from

_VECTORS = ("EnergyWindowVector", "DetectorVector", "RotationVector", "AngularViewVector")


def as_list(value: Any) -> list[Any]:
    """An element's values, of which pydicom gives a single one bare."""
    if value is None or isinstance(value, str | int | float):
        return [] if value in (None, "") else [value]
    return list(value)


def projections(image: Any, frames: np.ndarray, options: Options) -> Projections:
    windows, heads, turns, views = _vectors(image, len(frames))
    detectors = as_list(image.get("DetectorInformationSequence"))
    rotations = as_list(image.get("RotationInformationSequence"))
    if turns.max() >= len(rotations):
        raise InputError("The file doesn't describe its rotations. Export the study again.")
    angles, radii = np.empty((2, len(frames)))
    for head, turn in set(zip(heads, turns, strict=True)):
        chosen = (heads == head) & (turns == turn)
        detector = detectors[head] if head < len(detectors) else {}
        start = _start(detector, rotations, turn, head, heads.max() + 1)
        angles[chosen] = -(start + _step(rotations[turn]) * views[chosen])
        radii[chosen] = _radii(detector, rotations[turn], views[chosen])
    frames = _upright(frames, detectors, [angles[heads == head][0] for head in np.unique(heads)])
    described = as_list(image.get("EnergyWindowInformationSequence"))
    found, order = [], np.lexsort((views, heads, turns))
    for window in np.unique(windows):
        chosen = order[windows[order] == window]
        limits = _limits(described[window]) if window < len(described) else None
        known = None if np.isnan(radii).any() else radii[chosen]
        found.append(EnergyWindow(frames[chosen], angles[chosen], known, limits))
    if any(
        detector.get("CollimatorType") not in (None, "", "PARA", "UNKN") for detector in detectors
    ):
        warn("The collimator doesn't have parallel holes. For a pinhole, give its focal_length.")
    drugs = as_list(image.get("RadiopharmaceuticalInformationSequence"))
    codes = [code for drug in drugs for code in as_list(drug.get("RadionuclideCodeSequence"))]
    isotope = " ".join(str(code.get("CodeMeaning", "")) for code in codes)
    pixel = tuple(map(float, as_list(image.get("PixelSpacing")))) or None
    note(f"DICOM NM: {heads.max() + 1} heads; x is the patient's left, y the back and z the head.")
    return projections_from(found, pixel, isotope, options)


def _vectors(image: Any, count: int) -> list[np.ndarray]:
    """Each frame's window, head, rotation and view, counted from 0."""
    if "AngularViewVector" not in image:
        raise InputError("The file has no Angular View Vector. Export the study again.")
    vectors = [np.array(as_list(image.get(name)) or [1] * count, int) - 1 for name in _VECTORS]
    for name, vector in zip(_VECTORS, vectors, strict=True):
        if len(vector) != count or vector.min() < 0:
            raise InputError(f"{name} doesn't fit the {count} frames. Export the study again.")
    return vectors


def _start(detector: Any, rotations: Sequence[Any], turn: int, head: int, heads: int) -> float:
    starts = [item.get("StartAngle") for item in (detector, rotations[0], rotations[turn])]
    own, first, present = (None if start in (None, "") else float(start) for start in starts)
    if own is not None:
        return own + (0 if first is None or present is None else present - first)
    if present is None:
        raise InputError("The file has no Start Angle. Export the study again.")
    if heads > 1:
        warn("The heads have no start angles of their own, and were taken as evenly spaced.")
    return present + head * 360 / heads


def _step(rotation: Any) -> float:
    direction = rotation.get("RotationDirection")
    if direction not in ("CW", "CC"):
        raise InputError(f"The Rotation Direction is {direction!r}, not CW or CC. Export it again.")
    step = rotation.get("AngularStep") or rotation.ScanArc / rotation.NumberOfFramesInRotation
    return abs(float(step)) * (1 if direction == "CC" else -1)


def _radii(detector: Any, rotation: Any, views: np.ndarray) -> np.ndarray | float:
    radii = as_list(detector.get("RadialPosition")) or as_list(rotation.get("RadialPosition"))
    if len(radii) < 2:
        return float(radii[0]) if radii else np.nan
    if len(radii) <= views.max():
        raise InputError(
            f"There are {len(radii)} radii for {views.max() + 1} views. Export it again."
        )
    return np.array(radii, float)[views]


def _upright(frames: np.ndarray, detectors: list[Any], starts: list[float]) -> np.ndarray:
    """Frames are as the camera sees the patient, head up, unless every head says otherwise."""
    senses = []
    for detector, start in zip(detectors, np.radians(starts), strict=False):
        cosines = np.array(as_list(detector.get("ImageOrientationPatient")) or [0] * 6, float)
        senses.append((cosines[5], cosines[0] * np.cos(start) + cosines[1] * np.sin(start)))
    rows, columns = (np.reshape(senses or [(0, 0)], (-1, 2)) > 0.9).all(axis=0)
    return frames[:, :: 1 if rows else -1, :: 1 if columns else -1]


def _limits(window: Any) -> tuple[float, float] | None:
    ranges = [
        (float(item.EnergyWindowLowerLimit), float(item.EnergyWindowUpperLimit))
        for item in as_list(window.get("EnergyWindowRangeSequence"))
        if item.get("EnergyWindowLowerLimit") is not None and item.get("EnergyWindowUpperLimit")
    ]
    if len(ranges) > 1:
        note(f"A window adds {len(ranges)} energy ranges; the first stands for them all.")
    return ranges[0] if ranges else None
