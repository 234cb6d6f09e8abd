"""NIfTI volumes. Tomolab's x, y and z are the patient's left, back and head, as in DICOM."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..._model import checks
from ..._model.data import Volume
from ..._model.errors import InputError
from ..._model.grid import as_3d
from ..._model.memory import require_memory
from ..._model.progress import Progress
from ..base.reports import Image
from ..base.sources import require_plausible, surplus_text
from ..base.units import millimetres, tidy

#: NIfTI's x and y point the other way.
_SIGNS = np.array([-1.0, -1.0, 1.0])
_UNIT_MARK = "tomolab unit="


def _nibabel() -> Any:
    return checks.import_extra("nibabel", "medical", "NIfTI")


def write(path: Path, volume: Volume, progress: Progress) -> None:
    grid, affine = as_3d(volume.grid), np.eye(4)
    require_memory(8 * grid.size, "A NIfTI file", "Save it as .tif, which is written piecewise.")
    affine[:3, :3], affine[:3, 3] = np.diag(_SIGNS * grid.spacing[::-1]), _SIGNS * grid.origin[::-1]
    image = _nibabel().Nifti1Image(np.asarray(volume.data).T, affine)
    image.set_qform(affine, "scanner")
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = (_UNIT_MARK + volume.unit).encode()[:79]
    progress(0.5)
    # nibabel tells compression by a suffix that the scratch file lacks.
    with _nibabel().openers.Opener(path, "wb") as file:
        image.to_stream(file)


def read(path: Path) -> Image:
    nibabel = _nibabel()
    image = nibabel.load(path)
    require_plausible(image.shape, image.get_data_dtype(), path.stat().st_size)
    if len(image.shape) < 2 or math.prod(image.shape[3:]) > 1:
        raise InputError(
            f"The image has the shape {image.shape}, as a time series or a field of vectors has. "
            "Export one 2D or 3D frame."
        )
    require_memory(12 * math.prod(image.shape), "This image", "Crop it first.")
    data, affine = np.asarray(image.dataobj, np.float32), image.affine
    data = data.reshape((*image.shape, 1)[:3])
    turn = nibabel.orientations.ornt_transform(
        nibabel.io_orientation(affine), nibabel.orientations.axcodes2ornt("LPS")
    )
    affine = affine @ nibabel.orientations.inv_ornt_aff(turn, data.shape)
    data = np.ascontiguousarray(nibabel.apply_orientation(data, turn).T)
    affine = affine[:3] * _SIGNS[:, None] * (millimetres(image.header.get_xyzt_units()[0]) or 1)
    spacing = np.linalg.norm(affine[:, :3], axis=0)
    description = image.header["descrip"].item().decode(errors="replace")
    is_ours = description.startswith(_UNIT_MARK)
    flat = len(image.shape) == 2 and len(data) == 1
    report = Image(
        data[0] if flat else data,
        tuple(map(tidy, spacing[::-1]))[flat:],
        tuple(map(tidy, affine[::-1, 3]))[flat:],
        is_placed=is_ours,
        unit=description.removeprefix(_UNIT_MARK) if is_ours else "",
    )
    if not np.allclose(affine.diagonal(), spacing, rtol=1e-4):
        report.doubt(
            "The image is oblique, and was laid along the nearest axes without resampling. "
            "Resample it to the scanner's axes first."
        )
    _remark_on_header(image, path, report)
    return report


def _remark_on_header(image: Any, path: Path, report: Image) -> None:
    header = image.header
    (sform, has_sform), (qform, has_qform) = header.get_sform(True), header.get_qform(True)
    if not has_sform and not has_qform:
        report.facts.append("The file gives no orientation, so x was taken to run to the left.")
    elif has_sform and has_qform and not np.allclose(sform[:3, :3], qform[:3, :3], 0.01, 0.01):
        report.doubt(
            "The file's sform and qform give different orientations or voxel sizes, and the sform "
            "was taken. Check left and right against a marker, or export it again."
        )
    if header.get_xyzt_units()[0] == "unknown":
        report.facts.append("The file gives no unit of length, so mm were assumed.")
    end = image.dataobj.offset + math.prod(image.shape) * image.get_data_dtype().itemsize
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":  # gzip ends with the unpacked size, modulo 4 GB
            file.seek(size - 4)
            size = int.from_bytes(file.read(), "little")
    if size >= end + max(16, math.prod(image.shape[:2])):
        report.doubt(surplus_text(path.name, image.shape, end, size))
