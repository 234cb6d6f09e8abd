"""The elements and pixels of one DICOM file."""

import math
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...._model import checks
from ...._model.errors import InputError
from ...._model.memory import require_memory
from ...base.failures import reading
from ...base.remarks import Remarks
from ...base.sources import require_plausible

#: pydicom's, which is an optional package.
Dataset: TypeAlias = Any


def header_of(path: Path, force: bool = False) -> Dataset:
    pydicom = checks.import_extra("pydicom", "medical", "DICOM")
    with reading(path):
        return pydicom.dcmread(path, defer_size=2**16, force=force)


def as_list(value: Any) -> list[Any]:
    """An element's values, of which pydicom gives a single one bare."""
    if value is None or isinstance(value, str | int | float):
        return [] if value in (None, "") else [value]
    return list(value)


def values_of(image: Dataset, remarks: Remarks) -> np.ndarray:
    """``(frame, row, column)``, rescaled."""
    shape = int(image.get("NumberOfFrames") or 1), int(image.Rows), int(image.Columns)
    path = Path(image.filename)
    with reading(path):
        if int(image.get("SamplesPerPixel") or 1) > 1:
            raise InputError("The image is in colour, as a screenshot is. Open the study itself.")
        require_plausible(shape, np.uint16, path.stat().st_size)
        require_memory(8 * math.prod(shape), "This image", "Export fewer frames.")
        _require_whole(image, shape)
        pixels = image.pixel_array.reshape(shape)
        if "ModalityLUTSequence" in image:
            tools = checks.import_extra("pydicom.pixels", "medical", "DICOM")
            return tools.apply_modality_lut(pixels, image).astype(np.float32)
    slope, intercept = image.get("RescaleSlope") or 1, image.get("RescaleIntercept") or 0
    # A real-world map starts from the stored values, so it replaces the rescaling.
    if (maps := as_list(image.get("RealWorldValueMappingSequence"))) and (slope, intercept) == (
        1,
        0,
    ):
        if len(maps) == 1 and "RealWorldValueSlope" in maps[0]:
            slope, intercept = (
                maps[0].RealWorldValueSlope,
                maps[0].get("RealWorldValueIntercept", 0),
            )
            remarks.facts.append(f"The values were scaled by the file's real-world map: {slope:g}.")
        else:
            remarks.doubt(
                "The file maps its values to real-world ones by a table or in several ways, which "
                "was not applied. Scale the result yourself."
            )
    return pixels.astype(np.float32) * np.float32(slope) + np.float32(intercept)


def _require_whole(image: Dataset, shape: tuple[int, int, int]) -> None:
    syntax = image.file_meta.get("TransferSyntaxUID")
    if "PixelData" not in image or not syntax or syntax.is_compressed:
        return
    frame = math.prod(shape[1:]) * int(image.BitsAllocated) / 8
    if not 0 <= len(image.PixelData) - shape[0] * frame < frame:
        raise InputError(
            f"The header counts {shape[0]} frames, but the pixels fill "
            f"{len(image.PixelData) / frame:.4g}. The file is cut short or was edited: export it "
            "again."
        )
