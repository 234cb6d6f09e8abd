"""Lines that picture a scanner, as points (z, y, x) in mm."""

from typing import Any, TypeGuard

import numpy as np

from ..._model.beams import ConeBeam, DivergentBeam
from ..._model.cameras import Camera
from ..._model.geometry import Geometry
from ..._model.grid import as_3d
from ..._model.pinhole import PinholeCamera, camera_frames

Z = np.array([1.0, 0.0, 0.0])
#: Parallel rays have no source. It and the detector are drawn this many field radii from the axis.
_PARALLEL_REACH = 1.8


def _directions(degrees: Any) -> tuple[np.ndarray, np.ndarray]:
    """Along the columns, and along the rays."""
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    return np.stack([0 * sine, sine, cosine], -1), np.stack([0 * sine, cosine, -sine], -1)


def _is_pinhole(geometry: Geometry) -> TypeGuard[PinholeCamera]:
    return isinstance(geometry, PinholeCamera)


def _heights(geometry: Geometry) -> np.ndarray:
    return geometry.source_heights() if isinstance(geometry, ConeBeam) else 0 * geometry.angles


def _orbit(geometry: Geometry) -> np.ndarray:
    """How far along the rays the source, pinhole or camera face lies at each view."""
    if isinstance(geometry, Camera):
        return geometry.radii()
    is_divergent = isinstance(geometry, DivergentBeam)
    distance = geometry.source_axis if is_divergent else _PARALLEL_REACH * geometry.field_radius  # type: ignore[attr-defined]
    return np.full(geometry.angles.shape, -distance)


def orbit_points(geometry: Geometry) -> np.ndarray:
    """The source, the pinhole or the middle of the camera's face, at each view."""
    if _is_pinhole(geometry):
        return camera_frames(geometry)[:, 0]
    _, along = _directions(geometry.angles)
    return _orbit(geometry)[:, None] * along + _heights(geometry)[:, None] * Z


def trace(geometry: Any, point: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where `point` meets the detector at each view: mm along the columns, and along the rows.

    Both are NaN in a view that has the point behind its source or pinhole.
    """
    across, along = _directions(geometry.angles)
    side, height = across @ point, point[0] - _heights(geometry)
    depth = along @ point - _orbit(geometry)
    if _is_pinhole(geometry):
        frames = camera_frames(geometry)
        height, side, depth = np.einsum("vak,vk->av", frames[:, 1:], point - frames[:, 0])
        scale = geometry.focal_length / np.where(depth < 0, depth, np.nan)
        return side * scale, height * scale
    if not isinstance(geometry, DivergentBeam):
        return side, height
    depth = np.where(depth > 0, depth, np.nan)
    is_arc, reach = geometry.detector == "arc", geometry.source_detector
    column = reach * (np.arctan2(side, depth) if is_arc else side / depth)
    if isinstance(geometry, ConeBeam):
        height = reach * height / (np.hypot(side, depth) if is_arc else depth)
    return column, height


def on_detector(geometry: Any, view: int, column: Any, row: Any) -> np.ndarray:
    """The points of one view's detector at these positions in mm."""
    across, along = _directions(geometry.angles[view])
    column, row = (np.asarray(position, float)[..., None] for position in (column, row))
    start = orbit_points(geometry)[view] + row * Z
    if _is_pinhole(geometry):
        middle, rising, across, outward = camera_frames(geometry)[view]
        return middle + row * rising + column * across + geometry.focal_length * outward
    if isinstance(geometry, Camera):
        return start + column * across
    if not isinstance(geometry, DivergentBeam):
        return start + column * across - 2 * _orbit(geometry)[view] * along
    reach = geometry.source_detector
    if geometry.detector == "arc":
        return start + reach * (np.sin(column / reach) * across + np.cos(column / reach) * along)
    return start + column * across + reach * along


def _edges(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """The detector's ends in mm, along the columns and along the rows."""
    columns = (np.array([-0.5, geometry.columns - 0.5]) - geometry.center) * geometry.column_pitch
    rows = (np.array([-0.5, geometry.row_count - 0.5]) - geometry.row_center) * geometry.row_pitch
    return columns, rows


def detector_frame(geometry: Geometry, view: int) -> list[np.ndarray]:
    columns, rows = _edges(geometry)
    sweep = np.linspace(*columns, 17)
    around = np.r_[sweep, sweep[::-1], sweep[0]], np.repeat([*rows, rows[0]], [17, 17, 1])
    return [on_detector(geometry, view, *around)]


def ray(geometry: Geometry, view: int, column: float, row: float) -> np.ndarray:
    """The two ends of the ray that meets the detector at this position."""
    end, start = on_detector(geometry, view, column, row), orbit_points(geometry)[view]
    if _is_pinhole(geometry):  # on through the pinhole, to the far side of the field
        beyond = (_orbit(geometry)[view] + geometry.field_radius) / geometry.focal_length
        start = start + (start - end) * beyond
    elif not isinstance(geometry, DivergentBeam):
        start = end - 2 * abs(_orbit(geometry)[view]) * _directions(geometry.angles[view])[1]
    elif not isinstance(geometry, ConeBeam):
        start = start + row * Z
    return np.array([start, end])


def corner_rays(geometry: Geometry, view: int) -> list[np.ndarray]:
    columns, rows = _edges(geometry)
    return [ray(geometry, view, column, row) for column in columns for row in rows]


def field_of_view(geometry: Geometry) -> list[np.ndarray]:
    """The cylinder that is reconstructed when no grid is given."""
    grid = as_3d(geometry.default_grid())
    ring = geometry.field_radius * _directions(np.linspace(0, 360, 73))[0]
    low, high = (ring + (grid.center[0] + end * grid.extent[0] / 2) * Z for end in (-1, 1))
    return [low, high, *np.stack([low[:-1:9], high[:-1:9]], axis=1)]


def segments(lines: list[np.ndarray]) -> np.ndarray:
    """Lines as napari's vectors: each piece's start and its step."""
    pieces = np.concatenate([np.stack([line[:-1], np.diff(line, axis=0)], 1) for line in lines])
    return pieces[np.isfinite(pieces).all(axis=(1, 2)) & pieces[:, 1].any(axis=1)]
