"""Differentiated back-projection: an image's Hilbert transform along the grid's lines."""

from dataclasses import dataclass

import numpy as np

from ..._model.flags import any_along
from ..._model.grid import Grid
from ..._operators.extents import span_of
from ..._operators.projector import Projector
from .lines import Lines, seen_throughout

#: Degrees without a view, beyond which the scan has a limited angle.
_WIDEST_STEP = 25


@dataclass(frozen=True)
class HilbertLines:
    """What the scan says about the lines along one axis of a 2D grid.

    Arrays are ``(line, position)``. The transform is sampled halfway between pixels, where its
    discrete form keeps lengths, so replacing its measured part is a projection.
    """

    #: The lines that hold measured samples.
    lines: slice
    stretch: slice
    #: ``image @ matrix`` is the transform over the stretch that holds measured samples.
    matrix: np.ndarray
    transform: np.ndarray
    measured: np.ndarray
    #: Each line's sum of pixel values, from the ray that runs along it; NaN without that ray.
    sums: np.ndarray


def hilbert_data(scan: Lines, grid: Grid) -> dict[int, HilbertLines]:
    """By axis; empty if no point of the grid was crossed in every direction."""
    if scan.widest_step() > _WIDEST_STEP:
        return {}
    return {axis: found for axis in (1, 0) if (found := _hilbert_lines(scan, grid, axis))}


def _hilbert_lines(scan: Lines, grid: Grid, axis: int) -> HilbertLines | None:
    """The Hilbert data along x (`axis` 1) or y (0); None if the grid has no measured point."""
    geometry = scan.geometry
    between = geometry.replace(columns=geometry.columns - 1, center=geometry.center - 0.5)
    has_slope = scan.measured[:, 1:] & scan.measured[:, :-1]
    shift = np.eye(2)[axis] * grid.spacing[axis] / 2
    halfway = grid.replace(center=np.add(grid.center, shift))
    measured = seen_throughout(has_slope, between, halfway)
    if not measured.any():
        return None

    # The adjoint weighs by pixel area over pitch, which supplies the slope's own 1 / pitch.
    weights = -_signed_steps(geometry.angles, 0 if axis else 90) / (2 * np.pi)
    slopes = np.diff(scan.values, axis=1) * has_slope * weights[:, None] / np.prod(grid.spacing)
    transform = Projector(between, halfway).adjoint(slopes)
    if axis == 0:
        transform, measured = transform.T, measured.T

    lines, stretch = (span_of(any_along(measured, across)) for across in (1, 0))
    positions = np.arange(grid.shape[axis])
    matrix = 1 / (np.pi * (positions[stretch] + 0.5 - positions[:, None]))
    return HilbertLines(
        lines,
        stretch,
        matrix.astype(np.float32),
        transform[lines, stretch].copy(),
        measured[lines, stretch].copy(),
        _integrals_along(scan, grid, axis)[lines] / grid.spacing[axis],
    )


def _signed_steps(angles: np.ndarray, direction: float) -> np.ndarray:
    """The integral of ``sign(cos(angle - direction))`` over each view's share of the half turn."""
    around = np.concatenate([angles[-1:] - 180, angles, angles[:1] + 180])
    borders = np.radians((around[1:] + around[:-1]) / 2 - direction)
    return np.diff(np.arcsin(np.sin(borders)))


def _integrals_along(scan: Lines, grid: Grid, axis: int) -> np.ndarray:
    """The line integral along each line of the grid, from the two nearest directions."""
    angles = scan.geometry.angles
    angles = np.concatenate([angles[-1:] - 180, angles, angles[:1] + 180])
    place = float(np.interp(90 if axis else 0, angles, np.arange(angles.size)))
    offsets, total = grid.coordinates(1 - axis), np.zeros(grid.shape[1 - axis])
    for index, weight in ((int(place), 1 - place % 1), (int(place) + 1, place % 1)):
        if weight > 1e-6:
            view = (index - 1) % (angles.size - 2)
            sign = 1 if view == index - 1 else -1
            values = np.where(scan.measured[view], scan.values[view], np.nan)
            total += weight * np.interp(sign * offsets, scan.geometry.column_positions(), values)
    return total.astype(np.float32)
