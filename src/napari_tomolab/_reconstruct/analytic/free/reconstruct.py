"""Resampling, filtering and back-projecting a free beam's views."""

import math
from functools import partial

import numpy as np

from ...._kernels.backproject import mapped
from ...._kernels.pool import run_chunks
from ...._kernels.turn import resample_frame
from ...._model.data import Projections
from ...._model.errors import InputError
from ...._model.grid import Grid, as_3d
from ...._model.messages import note, warn
from ...._model.progress import Progress
from ...._model.scanners.frames import Frames, lengths, unit
from .. import cones, layout
from ..angles import Coverage, coverage
from ..rays import Rays
from ..weights import line_weights
from .ideal import Ideal, between, ideal_detector, landing
from .orbit import Orbit, fitted_orbit, refuse_orbit

#: Fewer slices than this don't fill a vector along z.
_SHORTEST_PILLAR = 3


def columns_across(p: Projections, differential: bool) -> Projections:
    """`p`, with rows and columns swapped if its detector lies on its side."""
    frames, tangents = p.geometry.frames(), fitted_orbit(p.geometry).tangents
    down, across = (
        np.abs(np.vecdot(unit(steps), tangents))
        for steps in (frames.row_steps, frames.column_steps)
    )
    if np.mean(down > across) < 0.9:
        return p
    if differential:
        raise InputError(
            "These derivatives run along the axis of rotation, not across it, so they can't be "
            "filtered. Check the detector's column_steps."
        )
    swapped = p.geometry.replace(
        rows=frames.columns,
        columns=frames.rows,
        row_steps=frames.column_steps,
        column_steps=frames.row_steps,
    )
    valid = None if p.valid is None else p.valid.swapaxes(1, 2)
    return Projections(p.data.swapaxes(1, 2), swapped, valid)


def reconstruct_free(
    rays: Rays, grid: Grid, order: int, convolution: bool, progress: Progress
) -> np.ndarray:
    beam, solid = rays.geometry, as_3d(grid)
    orbit, real = fitted_orbit(beam), beam.frames()
    measured = rays.measured_views()
    turn = coverage(orbit.angles[measured], 360)
    # Raised above their plane, opposite views share no ray, and can't stand in for one another.
    has_opposites = not (orbit.is_raised and (beam._field.is_steep or not len(turn.wedges)))
    joined = rays.is_offset and has_opposites and not len(turn.wedges)
    ideal = ideal_detector(beam, orbit, joined)
    if has_opposites:
        weights = line_weights(ideal.nominal, measured, joined)[0]
    else:
        weights = _halves(turn, measured)
    _require_steady(rays, orbit)
    padding = rays.padding(joined, all_round=orbit.is_raised)
    row_filter = layout.row_filter(ideal.nominal, rays.window, padding, convolution)
    slices = _slices_seen(rays, orbit, ideal, solid)
    rows = _rows_for(ideal.frames, orbit, beam.field_radius, solid, slices)
    size = cones.views_a_pass(len(real), len(rows) * row_filter.width)
    volume = layout.empty_volume(grid, 12 * size * len(rows) * row_filter.width)

    to_real = between(ideal.frames, real)
    to_real[..., 2] += rows.start * to_real[..., 0]
    corners = landing(to_real, [0, len(rows) - 1], [0, ideal.frames.columns - 1])[0]
    real_rows = _covering(corners, real.rows)
    to_real[:, 0] -= real_rows.start * to_real[:, 1]
    maps = _kernel_maps(ideal, orbit, rows)
    weights = weights * layout.filter_scale(ideal.nominal, rays.window) * orbit.radii[:, None]
    squares = _squared_lengths(ideal, rows)

    def add_pass(views: slice, report: Progress) -> None:
        data = rays.read(views, slice(real_rows.start, real_rows.stop))

        def filtered(start: int, stop: int) -> np.ndarray:
            part = slice(views.start + start, views.start + stop)
            turned = np.empty((stop - start, len(rows), ideal.frames.columns), np.float32)
            for frame, matrix, out in zip(data[start:stop], to_real[part], turned, strict=True):
                resample_frame(
                    np.require(frame, requirements=["C", "W"]), matrix, out, not orbit.is_raised
                )
            turned *= weights[part, None].astype(np.float32)
            if squares is not None:
                turned /= np.sqrt(squares[0][part, :, None] + squares[1])
            return row_filter(turned)

        flat = cones.filtered_views(filtered, (len(data), len(rows), row_filter.width), report)
        detector = row_filter.width, len(rows)
        for slab, (z, spacing, ys, xs), part in cones.slabs(grid, slices, report):
            axes = z - orbit.middle[0], spacing, ys - orbit.middle[1], xs - orbit.middle[2]
            given = volume[slab], flat, maps[views], axes
            if ideal.stands and len(volume[slab]) >= _SHORTEST_PILLAR:
                add = partial(mapped.add_tiles, *given, beam.field_radius, detector, order)
                cones.over_tiles(add, volume[slab], len(data), part)
            else:
                count = math.prod(
                    -(-n // b) for n, b in zip(given[0].shape, mapped.BLOCK, strict=True)
                )
                chunk = layout.tiles_a_task(count, 4 * math.prod(mapped.BLOCK) * len(data))
                run_chunks(partial(mapped.add_blocks, *given, detector, order), count, chunk, part)

    for views, report in cones.passes(range(len(real) if slices else 0), size, progress):
        add_pass(views, report)
    if not ideal.stands or len(slices) % cones.SLAB < _SHORTEST_PILLAR:
        _clear_outside(volume, solid, orbit, beam.field_radius, beam._field.height / 2)
    return volume


def _require_steady(rays: Rays, orbit: Orbit) -> None:
    """Views that each see another part of the object would need weights of their own."""
    sway = np.ptp(rays.geometry.frames().locate(orbit.middle)[1])
    if rays.is_cut and sway > 0.25 * rays.geometry.columns:
        refuse_orbit(f"moves its detector by {sway:.0f} columns, over an object that is wider")


def _halves(turn: Coverage, measured: np.ndarray) -> np.ndarray:
    """In a full turn of laminography, two views measure each spatial frequency."""
    if len(turn.wedges):
        warn(
            f"The views cover {turn.covered:.4g} degrees, and laminography needs 360. Expect "
            "streaks and shading; tl.tv_least_squares copes better."
        )
    weights = np.zeros((len(measured), 1))
    weights[measured, 0] = np.radians(turn.shares) / 2
    return weights


def _slices_seen(rays: Rays, orbit: Orbit, ideal: Ideal, solid: Grid) -> range:
    """The slices in which the axis is on the detector."""
    if not orbit.is_about_z or rays.geometry.rows is None:
        return range(solid.shape[0])
    half = rays.geometry._field.height / 2
    slices = cones.slices_between(solid, orbit.middle[0] - half, orbit.middle[0] + half)
    if unseen := solid.shape[0] - len(slices):
        note(f"{unseen} slices lie beyond the cone, and are 0.")
    if orbit.is_raised:
        note(
            "Laminography doesn't measure slow changes along its axis, so values come out low and "
            "details are drawn out along z."
        )
        return slices
    low, high = ideal.whole_rows
    lost = min(1 - (high - low + 1) * ideal.nominal.row_pitch / (2 * half), 1)
    on_axis = orbit.middle + (solid.coordinates(0)[slices, None] - orbit.middle[0]) * orbit.axis
    rows = ideal.frames[:1].locate(on_axis)[0]
    if lost > 0.05 and rays.runs_off_rows and ((rows < low - 0.5) | (rows > high + 0.5)).any():
        (warn if lost > 0.5 else note)(
            f"The detector is askew and the object runs off it along z, so {lost:.0%} of the "
            "field's slices, from its ends, lack rays. The object was taken to go on as it ends."
        )
    return slices


def _rows_for(ideal: Frames, orbit: Orbit, radius: float, solid: Grid, slices: range) -> range:
    """The ideal detector's rows onto which some slices fall."""
    if not slices:
        return range(1)
    ends = [solid.coordinates(axis)[[0, -1]] for axis in range(3)]
    ends[0] = solid.coordinates(0)[[slices[0], slices[-1]]]
    for axis in (1, 2) if orbit.is_about_z else ():
        ends[axis] = ends[axis].clip(orbit.middle[axis] - radius, orbit.middle[axis] + radius)
    return _covering(ideal.locate(np.stack(np.meshgrid(*ends), axis=-1))[0], ideal.rows)


def _covering(rows: np.ndarray, count: int) -> range:
    """The rows, of `count`, that cubic interpolation at these places reads."""
    if not np.isfinite(rows).all():
        return range(count)
    first, last = np.clip([np.floor(rows.min()) - 2, np.ceil(rows.max()) + 2], 0, count - 1)
    return range(int(first), int(last) + 1)


def _kernel_maps(ideal: Ideal, orbit: Orbit, rows: range) -> np.ndarray:
    """From places counted from the orbit's middle, to the filtered views' own rows and columns."""
    maps = ideal.frames.maps()
    maps[..., 3] += maps[..., :3] @ orbit.middle
    maps[:, 0] -= rows.start * maps[:, 1]
    maps[:, 2] += layout.margins(ideal.nominal)[0] * maps[:, 3]
    return maps.astype(np.float32)


def _squared_lengths(ideal: Ideal, rows: range) -> tuple[np.ndarray, np.ndarray] | None:
    """From a source to a pixel: one part by view and row, and one by column."""
    if ideal.frames.sources is None:
        return None
    ahead = lengths(ideal.frames.rays(np.array(rows), ideal.nominal.center)[1])
    aside = ideal.nominal.column_positions()
    return (ahead**2).astype(np.float32), (aside**2).astype(np.float32)


def _clear_outside(
    volume: np.ndarray, solid: Grid, orbit: Orbit, radius: float, half: float
) -> None:
    z, y, x = (places - at for places, at in zip(solid.mesh(), orbit.middle, strict=True))
    for image, height in zip(volume, z.ravel(), strict=True):
        along = height * orbit.axis[0] + y[0] * orbit.axis[1] + x[0] * orbit.axis[2]
        outside = height**2 + y[0] ** 2 + x[0] ** 2 - along**2 > radius**2
        image[outside if orbit.is_about_z else outside | (np.abs(along) > half)] = 0
