"""The voxels of a region, however it is given."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from skimage.measure import points_in_poly

from .._kernels.shapes import BALL, CUBE
from .._model.conversion import as_data
from .._model.data import LABELS, Volume
from .._model.drawn import Shapes
from .._model.errors import InputError
from .._model.grid import Grid, as_3d, slab_of
from .._model.masked import filled
from .._model.resample import resample
from ..phantoms import Shape
from ._places import coordinates, named_areas

_VOXELS_AT_ONCE = 2**22

#: Gives a region's flags in some slices of a grid, as (z, y, x) even in 2D.
Mask = Callable[[slice], np.ndarray]


def slabs(grid: Grid, least: int = 1) -> Iterator[slice]:
    """Runs of slices small enough to hold in float64 several times over."""
    depth, rows, columns = as_3d(grid).shape
    step = max(least, _VOXELS_AT_ONCE // (rows * columns))
    return (slice(start, min(start + step, depth)) for start in range(0, depth, step))


def slab_grid(grid: Grid, slab: slice) -> Grid:
    return grid if grid.ndim == 2 else slab_of(grid, slab.start, slab.stop)


def read_slab(data: Any, slab: slice) -> np.ndarray:
    return np.asarray(data[np.newaxis] if data.ndim == 2 else data[slab])


def labels_on(grid: Grid, labels: Any) -> Mask:
    """The label at each voxel, from an array on the grid or a Volume on any."""
    if isinstance(labels, Volume):
        nearest = Volume(labels.data, labels.grid, unit=LABELS)
        return lambda slab: np.nan_to_num(
            read_slab(resample(nearest, slab_grid(grid, slab)).data, slice(None))
        )
    if getattr(labels, "shape", None) != grid.shape:
        given = f"shape {labels.shape}" if hasattr(labels, "shape") else type(labels).__name__
        raise InputError(
            f"Regions must be an array of the image's shape {grid.shape}, or a Volume or Labels "
            f"layer on any grid, not {given}."
        )
    labels = filled(labels, 0)
    return lambda slab: np.nan_to_num(read_slab(labels, slab))


def mask_on(grid: Grid, region: Any) -> Mask:
    """A voxel belongs to a shape or polygon if its centre does. None is everything."""
    region, solid = as_data(region), as_3d(grid)
    if region is None:
        return lambda slab: np.ones((slab.stop - slab.start, *solid.shape[1:]), bool)
    if isinstance(region, Shapes):
        region = named_areas(region)
    if isinstance(region, dict):
        if not region:
            raise InputError("The region is empty. Draw a rectangle, an ellipse or a polygon.")
        parts = [mask_on(grid, part) for part in region.values()]
        return lambda slab: np.logical_or.reduce([part(slab) for part in parts])
    if isinstance(region, Shape):
        return lambda slab: _inside_shape(slab_of(solid, slab.start, slab.stop), region)
    if isinstance(region, list | tuple):
        face, plane = _inside_polygon(grid, coordinates("A polygon", region, least=3))
        return lambda slab: face[slab] & plane[slab]
    labels = labels_on(grid, region)
    return lambda slab: labels(slab) != 0


def _inside_shape(grid: Grid, shape: Shape) -> np.ndarray:
    offsets = [axis - centre for axis, centre in zip(grid.mesh(), shape._center_3d(), strict=True)]
    z, y, x = (np.square(sum(map(np.multiply, row, offsets))) for row in shape._to_unit())
    if shape._solid == BALL:
        return z + y + x <= 1
    return (z <= 1) & ((np.maximum(y, x) if shape._solid == CUBE else y + x) <= 1)


def _inside_polygon(grid: Grid, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The prism over a polygon, and its plane of voxels, which is every slice if it has no z."""
    solid, normal, in_plane = as_3d(grid), 0, np.ones(as_3d(grid).shape[0], bool)
    if grid.ndim == 2 or corners.shape[1] == 2:
        corners = corners[:, -2:]
    else:
        spread = np.ptp(corners, axis=0) / solid.spacing
        if spread[normal := int(spread.argmin())] > 0.5:
            raise InputError("A polygon must lie in one axial, coronal or sagittal plane.")
        index = (corners[:, normal].mean() - solid.origin[normal]) / solid.spacing[normal]
        in_plane = np.arange(solid.shape[normal]) == np.rint(index)
        corners = np.delete(corners, normal, axis=1)
    axes = [solid.coordinates(axis) for axis in range(3) if axis != normal]
    near = [
        np.flatnonzero((a >= c.min()) & (a <= c.max()))
        for a, c in zip(axes, corners.T, strict=True)
    ]
    centres = np.stack(np.meshgrid(axes[0][near[0]], axes[1][near[1]], indexing="ij"), axis=-1)
    face = np.zeros([len(axis) for axis in axes], bool)
    face[np.ix_(*near)] = points_in_poly(centres.reshape(-1, 2), corners).reshape(centres.shape[:2])
    across = [axis for axis in range(3) if axis != normal]
    prism, plane = np.expand_dims(face, normal), np.expand_dims(in_plane, across)
    return np.broadcast_to(prism, solid.shape), np.broadcast_to(plane, solid.shape)
