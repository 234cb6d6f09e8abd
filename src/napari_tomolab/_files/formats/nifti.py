"""NIfTI volumes. Tomolab's x, y and z are the patient's left, back and head, as in DICOM."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..._model import checks
from ..._model.data import Volume
from ..._model.errors import InputError
from ..._model.grid import as_3d, grid_from_origin, plane_of
from ..._model.memory import require_memory
from ..._model.messages import note, warn
from ..._model.progress import Progress
from ..base.options import Options
from ..base.sources import require_plausible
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


def read(path: Path, options: Options) -> Volume:
    nibabel = _nibabel()
    image = nibabel.load(path)
    require_plausible(image.shape, image.get_data_dtype(), path.stat().st_size)
    if len(image.shape) < 2 or math.prod(image.shape[3:]) > 1:
        raise InputError(f"The image has the shape {image.shape}. Export one 2D or 3D frame.")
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
    if not np.allclose(affine.diagonal(), spacing, rtol=1e-4):
        warn("The image is oblique, and was laid along the nearest axes without resampling.")
    grid = grid_from_origin(data.shape, [*map(tidy, spacing[::-1])], [*map(tidy, affine[::-1, 3])])
    description = image.header["descrip"].item().decode(errors="replace")
    is_ours = description.startswith(_UNIT_MARK)
    if options.settle("centered", not is_ours, assumed=not is_ours) and any(grid.center):
        note("The volume's middle was put on the axis. To keep its place, set centered=False.")
        grid = grid.replace(center=0)
    if len(image.shape) == 2 and len(data) == 1:
        grid, data = plane_of(grid), data[0]
    return Volume(data, grid, unit=description.removeprefix(_UNIT_MARK) if is_ours else "")
