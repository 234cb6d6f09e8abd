"""The projections of a DICOM NM TOMO image (PS3.3 C.8.4).

Tomolab's x, y and z are DICOM's: the patient's left, back and head. DICOM's angle turns from the
back towards the left, so Tomolab's is its negative.
"""

from collections.abc import Sequence

import numpy as np

from ...._model.errors import InputError
from ...._model.flags import all_along
from ...base.reports import Emission, EnergyWindow
from .elements import Dataset, as_list, values_of

_VECTORS = ("EnergyWindowVector", "DetectorVector", "RotationVector", "AngularViewVector")


def read_projections(image: Dataset) -> Emission:
    study = Emission(pixel=tuple(map(float, as_list(image.get("PixelSpacing")))) or None)
    frames = values_of(image, study)
    windows, heads, turns, views = _vectors(image, len(frames))
    detectors = as_list(image.get("DetectorInformationSequence"))
    rotations = as_list(image.get("RotationInformationSequence"))
    if turns.max() >= len(rotations):
        raise InputError("The file doesn't describe its rotations. Export the study again.")
    angles, radii = np.empty((2, len(frames)))
    for head, turn in set(zip(heads, turns, strict=True)):
        chosen = (heads == head) & (turns == turn)
        detector = detectors[head] if head < len(detectors) else {}
        start = _start(detector, rotations, turn, head, heads.max() + 1, study)
        angles[chosen] = -(start + _step(rotations[turn]) * views[chosen])
        radii[chosen] = _radii(detector, rotations[turn], views[chosen])
    down, across = _senses(detectors, [angles[heads == head][0] for head in np.unique(heads)])
    frames = frames[:, ::down, ::across]
    described = as_list(image.get("EnergyWindowInformationSequence"))
    order = np.lexsort((views, heads, turns))
    for window in np.unique(windows):
        chosen = order[windows[order] == window]
        limits = _limits(described[window], study) if window < len(described) else None
        known = None if not (radii > 0).all() else radii[chosen]
        study.windows.append(EnergyWindow(frames[chosen], angles[chosen], known, limits))
    drugs = as_list(image.get("RadiopharmaceuticalInformationSequence"))
    codes = [code for drug in drugs for code in as_list(drug.get("RadionuclideCodeSequence"))]
    study.isotope = " ".join(str(code.get("CodeMeaning", "")) for code in codes)
    study.facts.append(
        f"DICOM NM: {heads.max() + 1} heads; x is the patient's left, y the back and z the head."
    )
    if "COR" not in as_list(image.get("CorrectedImage")):
        _add_center(study, detectors, frames.shape[2], across)
    _doubt_setup(study, image, detectors, [rotations[turn] for turn in np.unique(turns)])
    return study


def _stated(items: Sequence[Dataset], name: str) -> np.ndarray:
    return np.array([float(value) for item in items for value in as_list(item.get(name))] or [0.0])


def _add_center(study: Emission, detectors: list[Dataset], columns: int, sense: int) -> None:
    """The offset is positive where the axis lies to the right in the stored frames."""
    offsets = _stated(detectors, "CenterOfRotationOffset")
    if offsets.any() and study.pixel:
        study.center = (columns - 1) / 2 + sense * offsets.mean() / study.pixel[1]
        study.facts.append(f"The axis is at column {study.center:.2f}, from the file's offset.")
        if np.ptp(offsets) > study.pixel[1] / 4:
            study.doubt(
                f"The heads' centres of rotation differ by {np.ptp(offsets):g} mm, and their mean "
                "was taken. Export the study corrected for the centre of rotation.",
                "center",
            )


def _doubt_setup(
    study: Emission, image: Dataset, detectors: list[Dataset], rotations: list[Dataset]
) -> None:
    if any(item.get("CollimatorType") not in (None, "", "PARA", "UNKN") for item in detectors):
        study.doubt(
            "The collimator doesn't have parallel holes. For a pinhole, give its focal_length.",
            "focal_length",
        )
    if (tilt := np.abs(_stated(detectors, "GantryDetectorTilt")).max()) > 0.5:
        study.doubt(
            f"A head is tilted by {tilt:g}°, which was not applied and blurs the image away from "
            "the axis. Use a study with level heads."
        )
    if _stated(detectors, "ZoomCenter").any() and study.center is None:
        study.doubt(
            "The frames are zoomed off their middle (Zoom Center), so the axis may not be in the "
            "middle column. Check it with tl.find_center, and give center.",
            "center",
        )
    for name in ("TableTraverse", "TableHeight"):
        if (travel := np.ptp(_stated(rotations, name))) > 1:
            study.doubt(
                f"The bed moves by {travel:g} mm between the rotations ({name}), but they were "
                "taken as one scan. Choose one rotation with views.",
                "views",
            )
    times = _stated(rotations, "ActualFrameDuration")
    if np.ptp(times) > 0.02 * times.max():
        study.doubt(
            f"The rotations' frames last from {times.min():g} to {times.max():g} ms, and their "
            "counts were not scaled. Choose one rotation with views.",
            "views",
        )
    if "TRANSMISSION" in as_list(image.get("ImageType")):
        study.doubt(
            "This is a transmission scan, but was read as emission. Open the emission study."
        )


def _vectors(image: Dataset, count: int) -> list[np.ndarray]:
    """Each frame's window, head, rotation and view, counted from 0."""
    if "AngularViewVector" not in image:
        raise InputError("The file has no Angular View Vector. Export the study again.")
    vectors = [np.array(as_list(image.get(name)) or [1] * count, int) - 1 for name in _VECTORS]
    for name, vector in zip(_VECTORS, vectors, strict=True):
        if len(vector) != count or vector.min() < 0:
            raise InputError(f"{name} doesn't fit the {count} frames. Export the study again.")
    return vectors


def _start(
    detector: Dataset,
    rotations: Sequence[Dataset],
    turn: int,
    head: int,
    heads: int,
    study: Emission,
) -> float:
    starts = [item.get("StartAngle") for item in (detector, rotations[0], rotations[turn])]
    own, first, present = (None if start in (None, "") else float(start) for start in starts)
    if own is not None:
        return own + (0 if first is None or present is None else present - first)
    if present is None:
        raise InputError("The file has no Start Angle. Export the study again.")
    if heads > 1:
        study.doubt(
            "The heads have no start angles of their own, and were taken as evenly spaced. If "
            "they weren't, give angles.",
            "angles",
        )
    return present + head * 360 / heads


def _step(rotation: Dataset) -> float:
    direction = rotation.get("RotationDirection")
    if direction not in ("CW", "CC"):
        raise InputError(f"The Rotation Direction is {direction!r}, not CW or CC. Export it again.")
    step = rotation.get("AngularStep") or rotation.ScanArc / rotation.NumberOfFramesInRotation
    return abs(float(step)) * (1 if direction == "CC" else -1)


def _radii(detector: Dataset, rotation: Dataset, views: np.ndarray) -> np.ndarray | float:
    radii = as_list(detector.get("RadialPosition")) or as_list(rotation.get("RadialPosition"))
    if len(radii) < 2:
        return float(radii[0]) if radii else np.nan
    if len(radii) <= views.max():
        raise InputError(
            f"There are {len(radii)} radii for {views.max() + 1} views. Export it again."
        )
    return np.array(radii, float)[views]


def _senses(detectors: list[Dataset], starts: list[float]) -> tuple[int, int]:
    """Frames are as the camera sees the patient, head up, unless every head says otherwise."""
    senses = []
    for detector, start in zip(detectors, np.radians(starts), strict=False):
        cosines = np.array(as_list(detector.get("ImageOrientationPatient")) or [0] * 6, float)
        senses.append((cosines[5], cosines[0] * np.cos(start) + cosines[1] * np.sin(start)))
    rows, columns = all_along(np.reshape(senses or [(0, 0)], (-1, 2)) > 0.9, 0)
    return 1 if rows else -1, 1 if columns else -1


def _limits(window: Dataset, study: Emission) -> tuple[float, float] | None:
    ranges = [
        (float(item.EnergyWindowLowerLimit), float(item.EnergyWindowUpperLimit))
        for item in as_list(window.get("EnergyWindowRangeSequence"))
        if item.get("EnergyWindowLowerLimit") is not None and item.get("EnergyWindowUpperLimit")
    ]
    if len(ranges) > 1:
        study.facts.append(
            f"A window adds {len(ranges)} energy ranges; the first stands for them all."
        )
    return ranges[0] if ranges else None
