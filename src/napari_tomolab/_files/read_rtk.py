"""`read_rtk`, for a geometry file that leaves the detector's pixels to the projections."""

import os

from .._model.scanners.beams import ParallelBeam
from .._model.scanners.free.beam import FreeBeam
from .base.failures import reading
from .formats.rtk import read_geometry
from .read import as_path


def read_rtk(
    path: str | os.PathLike[str],
    *,
    columns: int,
    rows: int,
    pixel: float | tuple[float, float],
    center: float | None = None,
    row_center: float | None = None,
) -> FreeBeam:
    """Open RTK's geometry XML. To open a scan with it, use ``tl.read(scan, geometry=path)``.

    RTK turns about its y axis, which becomes z: a volume `v` from RTK is
    ``v.transpose(1, 0, 2)[:, ::-1]`` here. Projections are the same in both.

    Parameters
    ----------
    path : path
    columns, rows : int
    pixel : float or (float, float)
        The pitch in mm: one number, or (between rows, between columns).
    center, row_center : float, optional
        The column and row at RTK's origin of a projection: minus the image's origin over its
        spacing. By default, the middle.
    """
    detector = ParallelBeam(
        angles=[0], columns=columns, rows=rows, pixel=pixel, center=center, row_center=row_center
    )
    with reading(path := as_path(path)):
        return read_geometry(path, detector)
