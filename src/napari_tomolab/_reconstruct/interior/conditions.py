"""When truncated data determine the image, after Kudo and others."""

import numpy as np
from scipy import ndimage

from ..._model.data import Volume
from ..._model.errors import InputError
from ..._model.grid import Grid
from ..._model.messages import warn
from ..._operators.extents import occupied_box, voxel_edges
from ..._operators.projector import Projector
from ..framing.priors import Support
from .lines import Lines

#: Rays at the rim of the data that hold more than this share of the largest aren't in air.
_AIR = 0.1


def is_cut(values: np.ndarray, measured: np.ndarray) -> bool:
    """Whether a sinogram's measured rays end inside the object, in a fair share of the views."""
    seen = measured.any(axis=1)
    if not seen.any():
        return False
    views, last = np.flatnonzero(seen), measured.shape[1] - 1
    ends = measured[seen].argmax(axis=1), last - measured[seen, ::-1].argmax(axis=1)
    rim = np.maximum(*(values[views, end] for end in ends))
    noise = (
        np.median(np.abs(np.diff(values[seen], 2, axis=1))[measured[seen, 1:-1]])
        if measured[:, 1:-1].any()
        else 0
    )
    return bool(np.mean(rim > max(_AIR * np.percentile(values[measured], 99), 3 * noise)) > 0.1)


def require_grid_holds(grid: Grid, mask: np.ndarray, given: Support) -> None:
    """Refuse a support that the grid cuts off. `mask` is ``(y, x)``."""
    rims = mask[0], mask[-1], mask[:, 0], mask[:, -1]
    # A round support may touch the rim; one that was cut off lies along it.
    is_cut_off = any(rim.sum() > 3 * np.sqrt(len(rim)) for rim in rims)
    box = (
        occupied_box(Volume(np.abs(given.data), given.grid)) if isinstance(given, Volume) else None
    )
    for axis in (-2, -1) if box else ():
        low, high = voxel_edges(grid, axis)[[0, -1]] + np.array([-1, 1]) * grid.spacing[axis]
        is_cut_off |= bool(box and (box[0][axis] < low or box[1][axis] > high))
    if is_cut_off:
        raise InputError(
            "The support runs off the grid. Every ray measures all that it crosses, so it must "
            "outline the whole object. Give it as a Volume on a larger grid, or enlarge the grid."
        )


def air_beside(lines: Lines, grid: Grid) -> np.ndarray:
    """The pixels that some measured ray crosses without meeting the object."""
    empty = lines.measured & (lines.values < _AIR / 2 * lines.values.max())
    return Projector(lines.geometry, grid).adjoint(ndimage.binary_erosion(empty, [[1, 1, 1]])) > 0


def anchors(region: np.ndarray, support: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The pixels of the region whose values are given: known ones, and air outside the support."""
    return region & (~support | ~np.isnan(known))


def warn_unless_unique(region: np.ndarray, support: np.ndarray | None, known: np.ndarray) -> bool:
    """Say which condition fails, if one does. Returns whether they all hold."""
    failure = ""
    if not region.any():
        failure = "no part of the grid is crossed by rays of every direction. Scan a wider arc"
    elif anchors(region, np.ones_like(region) if support is None else support, known).any():
        if support is None:
            failure = (
                "no support is given. Draw one around the whole object, on a grid that holds it"
            )
    elif not np.isnan(known).all():
        failure = "the known area doesn't overlap the scanned region. Move or widen it"
    else:
        failure = (
            "nothing is known inside the scanned region. Give the support, and a known patch or a "
            "region that reaches into the air"
        )
    if failure:
        warn(
            "The scan is truncated and has no unique solution, since "
            f"{failure}. Expect an offset and shading."
        )
    return not failure
