"""Which rays and voxels it takes to get a grid right."""

import numpy as np

from ..._model.beams import ConeBeam
from ..._model.cameras import Camera, GammaCamera
from ..._model.data import Projections, in_memory
from ..._model.errors import InputError
from ..._model.grid import Grid
from ..._model.memory import require_memory
from ..._model.messages import warn
from . import reach
from .camera import wide_frame
from .cone_ends import with_rows_beyond
from .priors import Support
from .room import Room
from .widening import thick_enough, wide_enough


def framed(p: Projections, asked: Grid, support: Support, images: int) -> tuple[Projections, Room]:
    """The part of the scan that matters, in memory, and the grid to solve on."""
    geometry = p.geometry
    room = Room(asked, asked, isinstance(geometry, Camera))
    if geometry.rows is not None and not isinstance(geometry, Camera):
        return _with_rows(p, asked, support, images)
    require_room(p, room, images)
    p = readable(p)
    if isinstance(geometry, GammaCamera) and geometry.rows is not None:
        frame = wide_frame(p, geometry, asked, support, all_rows=False)
        p, grid = readable(frame.crop(p)), frame.grid
    else:
        grid = wide_enough(p, asked, support)
    room = Room(asked, grid, room.counts)
    require_room(p, room, images)
    return p, room


def _with_rows(
    whole: Projections, asked: Grid, support: Support, images: int
) -> tuple[Projections, Room]:
    def read(scan: Projections, grid: Grid) -> tuple[Projections, np.ndarray]:
        part, crossing = reach.rays_through(scan, grid)
        require_room(part, Room(asked, grid), images)
        return readable(part, crossing), crossing

    geometry, slab = whole.geometry, reach.as_slab(whole.geometry, asked)
    p, crossing = read(whole, slab)
    grid = thick_enough(geometry, wide_enough(p, slab, support))
    if grid is not slab and (isinstance(geometry, ConeBeam) or grid.extent[0] > slab.extent[0]):
        # More rays cross the wider grid, and they may see a wider part of the object.
        p, crossing = read(whole, grid)
        if (wider := thick_enough(geometry, wide_enough(p, slab, support))) != grid:
            grid = wider
            p, crossing = read(whole, grid)
    if isinstance(geometry, ConeBeam) and not geometry.feed:
        taller = with_rows_beyond(p, geometry, grid)
        p, crossing = (p, crossing) if taller is p else read(taller, grid)
    room = Room(asked, reach.tall_enough(p, crossing, grid))
    require_room(p, room, images)
    return p, room


def require_room(p: Projections, room: Room, images: int) -> None:
    work, cure = "This reconstruction", "Use a smaller grid"
    if room.is_wider:
        work = f"The object goes on beside the grid, and solving for all {room.grid.shape} voxels"
        cure = "Use tl.fbp, larger voxels or fewer slices"
    require_memory(
        4.0 * (images + 2) * room.grid.size
        + 8.0 * room.is_coarser * room.asked.size
        + 24 * p.data.size,
        work,
        f"{cure}, bin the scan, or go slab by slab with tl.reconstruct_to_disk.",
    )


def readable(p: Projections, crossing: np.ndarray | None = None) -> Projections:
    """The scan in memory, with every ray that can't be used 0 and not valid."""
    data = in_memory(p.data)
    valid = np.ones(data.shape, bool) if p.valid is None else in_memory(p.valid).copy()
    if broken := np.count_nonzero(valid & ~np.isfinite(data)):
        warn(f"{broken} of the scan's values are NaN or infinite, and were left out.")
        valid &= np.isfinite(data)
    if crossing is not None:
        valid &= crossing[..., None]
    if not valid.any():
        raise InputError("Every ray is marked as not measured. Check the gaps and the region.")
    if valid.all():
        return Projections(np.require(data, requirements=["C", "W"]), p.geometry)
    return Projections(np.ascontiguousarray(np.where(valid, data, 0)), p.geometry, valid)
