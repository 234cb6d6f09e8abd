"""Reconstruction slab by slab, straight to the disk."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from .._files.base.failures import reading
from .._files.base.zarr_arrays import zarr_module
from .._files.read import as_path
from .._files.saving import saved_zarr
from .._model import checks
from .._model.data import Projections, Volume, require_projections
from .._model.grid import Grid
from .._model.history import call_node
from .._model.memory import available_memory
from .._model.messages import note, warn
from .._model.operation import operation
from .._model.progress import Progress, ProgressArg
from .._model.scan import Scan
from .._model.scanners.geometry import Geometry
from .._prepare.prepare import prepare
from .identity import Identity
from .methods import grid_of, method_named, slab_options
from .running import LOCAL_SLABS, Task, connected, run_locally, run_on_cluster
from .store import Marker, markers, record_in
from .target import Target

_LARGEST_SLAB_BYTES = 2**29


@operation
def reconstruct_to_disk(
    method: Any,
    p: Projections | Scan,
    path: str | os.PathLike[str],
    grid: Grid | None = None,
    client: Any = None,
    slab: int | None = None,
    *,
    overwrite: bool = False,
    progress: ProgressArg = None,
    **options: Any,
) -> Volume:
    """Reconstruct a scan of any size into a multiscale OME-Zarr.

    Each slab reads only the rows, or for a helix the views, that it needs. A run that was killed
    or cancelled goes on from its finished slabs when it is started again with the same settings.
    Repeating a finished run mends any missing chunks. If the scan has changed on the disk, it is
    recomputed, and the earlier result is kept beside it.

    Parameters
    ----------
    method : function or str
        Such as `tl.fbp`. The analytic methods serve every geometry, and the iterative ones serve
        parallel and fan scans.
    p : Projections or Scan
        A scan goes through `prepare` first; for other than its defaults, call that yourself. Lazy
        data are prepared slab by slab.
    path : path
        The folder to write, usually ending in ``.zarr``.
    grid : Grid, optional
    client : distributed.Client or str, optional
        A dask cluster, or its scheduler's address. Its workers need Tomolab, and must see the scan
        and `path` under the same names. By default the work runs on local threads.
    slab : int, optional
        Slices at a time. By default, as many as suit the free memory.
    overwrite : bool
        Replace an earlier reconstruction at `path`, instead of returning or refusing it. It stays
        whole until the new one is, and files that you put in its folder stay.
    progress : callable, optional
        Called with the share done; return False to cancel.
    **options
        Passed on to `method`.

    Returns
    -------
    Volume
        Its data stay on the disk, as a dask array.
    """
    function, path, report = method_named(method), as_path(path), Progress(progress)
    zarr_module()
    record = {"method": function.__name__, "p": p, "path": path, "grid": grid, **options}
    p = prepare(p, progress=report.part(0, 0)) if isinstance(p, Scan) else require_projections(p)
    grid = grid_of(function, p.geometry, grid, options)
    options = slab_options(function, p.geometry, grid, options)
    slab = _slices_a_slab(p.geometry, grid) if slab is None else checks.whole("slab", slab)
    identity = Identity(function.__name__, p, grid, options, report.part(0, 0))
    target = Target(path, grid, identity, overwrite)
    if target.is_done():
        note(f"{path.name} held this very reconstruction already.")
        for text in (result := _opened(path)).notes:
            note(text)
        return result
    with nullcontext() if client is None else connected(client) as cluster, target.claimed():
        slabs = list(_runs(target.lacking, slab))
        if done := grid.shape[0] - sum(map(len, slabs)):
            note(f"{done} of the {grid.shape[0]} slices were kept from an earlier run.")
        task = Task(function.__name__, p, options, target.store)
        rest = report.part(done / grid.shape[0], 1)
        if cluster is None:
            run_locally(task, slabs, rest)
        elif slabs:
            run_on_cluster(cluster, task, slabs, rest)
        finished = markers(target.store.path)
        unit = finished[0].unit if finished else ""
        target.publish(unit, call_node("reconstruct_to_disk", record), _pass_on(finished))
        return _opened(path)


def _opened(path: Path) -> Volume:
    with reading(path):
        return saved_zarr.restore(path, record_in(path))


def _slices_a_slab(geometry: Geometry, grid: Grid) -> int:
    """Preparing and filtering hold a few copies of a slice's share of the scan."""
    rays = np.prod(geometry.shape, dtype=float) / grid.shape[0]
    per_slice = 4 * (2 * grid.shape[1] * grid.shape[2] + 3 * max(rays, geometry.columns))
    budget = min(_LARGEST_SLAB_BYTES, available_memory() / (4 * LOCAL_SLABS))
    return max(1, min(int(budget / per_slice), -(-grid.shape[0] // 4)))


def _runs(lacking: np.ndarray, size: int) -> Iterator[range]:
    for start, stop in np.flatnonzero(np.diff(lacking, prepend=False, append=False)).reshape(-1, 2):
        yield from (range(at, min(at + size, stop)) for at in range(start, stop, size))


def _pass_on(finished: list[Marker]) -> list[str]:
    """Repeat what the slabs said. Of messages that differ only in numbers, the first serves."""
    kinds: dict[str, list[tuple[Marker, str]]] = {}
    for marker in finished:
        for text in marker.notes:
            kinds.setdefault("".join(c for c in text if not c.isdigit()), []).append((marker, text))
    said = []
    for (marker, text), *others in kinds.values():
        where = ""
        if len(others) + 1 < len(finished) or any(other != text for _, other in others):
            more = f", and likewise in {len(others)} more slabs" if others else ""
            where = f"In slices {marker.start} to {marker.stop - 1}{more}: "
        (warn if text in marker.warnings else note)(where + text)
        said.append(where + text)
    return said
