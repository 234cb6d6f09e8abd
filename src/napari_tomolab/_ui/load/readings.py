"""A small picture of each way to read a file, from which a person can tell the right one."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._files.base.options import Options
from ..._files.deciding.cutting import cut
from ..._files.read import open_lazily
from ..._model.data import Projections, Volume, in_memory
from ..._model.errors import InputError
from ..._model.progress import ProgressArg
from ..._model.scan import Scan
from ..._prepare.alignment.plane import level_beam
from ..._prepare.prepare import prepare
from ..._reconstruct.analytic.fbp import fbp

_MOST_VIEWS, _MOST_COLUMNS = 240, 200


def picture_of(
    path: Path, given: dict[str, Any], option: str, progress: ProgressArg
) -> dict[str, np.ndarray]:
    """One array by its caption, for the reading that has `given` as its options."""
    found = open_lazily(path, Options(**given))
    if isinstance(found, Volume):
        data = found.data
        return {"Middle slice": in_memory(data if data.ndim == 2 else data[len(data) // 2])}
    if option in ("flats", "darks") and isinstance(found, Scan):
        return _corrected(found)
    if option != "dataset" and found.geometry.is_upright and not found.geometry.is_emission:
        with suppress(InputError):  # a wrong reading may make no slice at all
            return {"Slice": _slice(found, option in ("center", "header"), progress)}
    if found.data.ndim == 2:
        return {"Sinogram": in_memory(found.data[:: 1 + len(found.data) // _MOST_VIEWS])}
    return {"First view": in_memory(found.data[0])}


def _corrected(scan: Scan) -> dict[str, np.ndarray]:
    """The right flat leaves no pattern in the view, and lets the air read 1."""
    view = in_memory(scan.data[0] if scan.data.ndim == 3 else scan.data).astype(np.float32)
    dark = 0 if scan.darks is None else in_memory(scan.darks[0]).astype(np.float32)
    if scan.flats is None:
        return {"First view": view - dark}
    view = (view - dark) / np.maximum(in_memory(scan.flats[0]) - dark, 1e-6)
    return {f"Air reads {np.nanquantile(view, 0.95):.2f}": view}


def _slice(found: Scan | Projections, keeps_center: bool, progress: ProgressArg) -> np.ndarray:
    geometry = found.geometry
    row = int(np.clip(geometry.row_center, 0, geometry.row_count - 1))
    views = (0, len(geometry.angles), 1 + len(geometry.angles) // _MOST_VIEWS)
    small = cut(
        found, Options(rows=row, views=views, bin=(1, 1 + geometry.columns // _MOST_COLUMNS))
    )
    p = prepare(small, None if keeps_center else "auto", check=False, progress=progress)
    beam = level_beam(p.geometry)
    line = Projections(in_memory(p.data).reshape(beam.shape), beam, differential=p.differential)
    return fbp(line, filter="hann", padding="edge", progress=progress).data
