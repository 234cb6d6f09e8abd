"""DICOM: a nuclear-medicine file, or a series of CT slices."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ...._model import checks
from ...._model.data import Volume
from ...._model.errors import InputError
from ...._model.grid import Grid, grid_from_origin
from ...._model.memory import require_memory
from ...._model.messages import note, warn
from ...base.failures import reading
from ...base.options import Options
from ...base.sources import require_plausible
from ...recognise import dicom_files
from . import nm


def read(path: Path, options: Options) -> Any:
    pydicom = checks.import_extra("pydicom", "medical", "DICOM")

    def header_of(file: Path) -> Any:
        with reading(file):
            return pydicom.dcmread(file, defer_size=2**16, force=not path.is_dir())

    chosen = None if path.is_dir() else header_of(path)
    if chosen is not None and "Rows" not in chosen:
        raise InputError("This is not a DICOM image. Choose a SPECT study or a CT slice.")
    if chosen is not None and chosen.get("Modality") == "NM":
        return _nuclear(chosen, options)
    headers = [
        h
        for h in map(header_of, dicom_files(path if chosen is None else path.parent))
        if "Rows" in h
    ]
    headers = headers or ([] if chosen is None else [chosen])
    if not headers:
        raise InputError("No DICOM file in the folder holds an image. Choose the series' folder.")
    series = Counter(header.get("SeriesInstanceUID") for header in headers)
    wanted = series.most_common(1)[0][0] if chosen is None else chosen.get("SeriesInstanceUID")
    if len(series) > 1 and chosen is None:
        note(f"Of {len(series)} series, the largest was read. For another, open one of its files.")
    slices = [header for header in headers if header.get("SeriesInstanceUID") == wanted]
    if slices[0].get("Modality") == "NM":
        return _nuclear(slices[0], options)
    return _series(slices, options)


def _values(image: Any) -> np.ndarray:
    """``(frame, row, column)``, rescaled."""
    shape = int(image.get("NumberOfFrames") or 1), int(image.Rows), int(image.Columns)
    path = Path(image.filename)
    with reading(path):
        require_plausible(shape, np.uint16, path.stat().st_size)
        require_memory(8 * math.prod(shape), "This image", "Export fewer frames.")
        pixels = image.pixel_array.reshape(shape).astype(np.float32)
    slope, intercept = image.get("RescaleSlope") or 1, image.get("RescaleIntercept") or 0
    return pixels * np.float32(slope) + np.float32(intercept)


def _nuclear(image: Any, options: Options) -> Any:
    kinds = nm.as_list(image.get("ImageType"))
    if "TOMO" in kinds:
        return nm.projections(image, _values(image), options)
    if "RECON TOMO" not in kinds:
        raise InputError(
            f"The image type is {' '.join(kinds[2:3]) or 'missing'}, and only TOMO (projections) "
            "and RECON TOMO (slices) can be read. Export one of those."
        )
    data, step = _values(image), float(image.get("SpacingBetweenSlices") or image.SliceThickness)
    grid = Grid(data.shape, (abs(step), *map(float, image.PixelSpacing)))
    return Volume(data[::-1] if step < 0 else data, grid, unit="counts")


def _series(slices: list[Any], options: Options) -> Volume:
    first = slices[0]
    axes = np.reshape(first.get("ImageOrientationPatient") or (1, 0, 0, 0, 1, 0), (2, 3)).astype(
        float
    )
    if min(abs(axes[0, 0]), abs(axes[1, 1])) < 0.999:
        raise InputError("The slices aren't axial. Export axial slices without gantry tilt.")
    if any("ImagePositionPatient" not in image for image in slices):
        raise InputError("The slices don't say where they lie. Export the CT series again.")
    slices = sorted(slices, key=lambda image: float(image.ImagePositionPatient[2]))
    heights = np.array([float(image.ImagePositionPatient[2]) for image in slices])
    steps = np.diff(heights) if len(slices) > 1 else np.array([first.get("SliceThickness") or 1.0])
    step = float(np.median(steps))
    if (uneven := np.flatnonzero(np.abs(steps - step) >= 0.1 * step)).size:
        raise InputError(
            f"The slice after {Path(slices[uneven[0]].filename).name} is {steps[uneven[0]]:g} mm "
            f"away, and the others {step:g} mm. Restore the missing slices, or remove doubles."
        )
    require_memory(10 * len(slices) * first.Rows * first.Columns, "The series", "Use fewer slices.")
    data = np.concatenate([_values(image) for image in slices])
    spacing = np.array([step, *map(float, first.PixelSpacing)])
    origin = np.array(slices[0].ImagePositionPatient, float)[::-1]
    for axis, sense in ((2, axes[0, 0]), (1, axes[1, 1])):
        if sense < 0:
            data = np.flip(data, axis)
            origin[axis] -= (data.shape[axis] - 1) * spacing[axis]
    grid = grid_from_origin(data.shape, spacing, origin)
    if options.settle("centered", True, assumed=True):
        note("The volume's middle was put on the axis. To keep its place, set centered=False.")
        grid = grid.replace(center=0)
    if first.get("Modality") != "CT":
        warn(f"The series is {first.get('Modality')}, not CT, so its values have no known unit.")
    return Volume(
        np.ascontiguousarray(data), grid, unit="HU" if first.get("Modality") == "CT" else ""
    )
