"""What every scanner shares: view angles and a detector."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from . import checks
from .errors import InputError
from .grid import Grid, require_grid
from .memory import require_memory
from .messages import warn
from .value import Value


def views(count: int, arc: float = 360, start: float = 0) -> np.ndarray:
    """`count` evenly spaced angles in degrees, from `start` over `arc`, the end point left out."""
    count = checks.whole("The number of views", count)
    require_memory(16 * count, f"A list of {count} angles", "Ask for fewer views.")
    return checks.finite("start", start) + np.arange(count) * (checks.finite("arc", arc) / count)


def looks_like_radians(angles: np.ndarray) -> bool:
    """Whether many views span about half a turn to a turn only if their unit is the radian."""
    return len(angles) >= 8 and 2.5 < np.ptp(angles) < 6.6


def doubt_radians(angles: np.ndarray) -> None:
    if looks_like_radians(angles):
        warn(
            f"The angles span only {np.ptp(angles):.3g} degrees, so they are probably in radians. "
            "Convert them to degrees, for example with numpy.degrees."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Geometry(Value):
    """A scanner. At view angle t, columns grow along ``(cos t, sin t)`` and rows along z.

    Parameters
    ----------
    angles : array
        View angles in degrees.
    columns : int
    pixel : float or (float, float)
        Pitch on the real detector in mm: one number, or (between rows, between columns).
    rows : int, optional
        None for a single slice at z = 0, whose projections are ``(view, column)``.
    center : float, optional
        The column, counted from 0, onto which the axis projects; by default the middle.
    row_center : float, optional
        The row that lies at z = 0, or level with a cone's source; by default the middle.
    """

    # Typed for callers; __post_init__ leaves an array, a number or pair, and two floats.
    angles: Any
    columns: int
    pixel: Any
    rows: int | None = None
    center: Any = None
    row_center: Any = None

    def __post_init__(self) -> None:
        pitches = tuple(checks.length("pixel", p) for p in checks.per_axis("pixel", self.pixel, 2))
        most = checks.MOST_A_SIDE
        self._set(
            angles=checks.number_list("angles", self.angles),
            columns=checks.whole("columns", self.columns, most=most),
            rows=None if self.rows is None else checks.whole("rows", self.rows, most=most),
            pixel=pitches[0] if pitches[0] == pitches[1] else pitches,
        )
        checks.position("The largest angle", np.abs(self.angles).max())
        for name, count in (("center", self.columns), ("row_center", self.row_count)):
            given = getattr(self, name)
            self._set(**{name: (count - 1) / 2 if given is None else checks.position(name, given)})
        if self.rows is None:
            self._set(row_center=0.0)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed. A centre in the middle stays in the middle."""
        if "columns" in changes and self.center == (self.columns - 1) / 2:
            changes.setdefault("center", None)
        if "rows" in changes and self.row_center == (self.row_count - 1) / 2:
            changes.setdefault("row_center", None)
        return super().replace(**changes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of this scanner's projections."""
        rows = () if self.rows is None else (self.rows,)
        return (len(self.angles), *rows, self.columns)

    @property
    def row_count(self) -> int:
        """`rows`, or 1 for a single slice."""
        return self.rows or 1

    @property
    def row_pitch(self) -> float:
        return self.pixel[0] if isinstance(self.pixel, tuple) else self.pixel

    @property
    def column_pitch(self) -> float:
        return self.pixel[1] if isinstance(self.pixel, tuple) else self.pixel

    @property
    def magnification(self) -> float:
        """How much larger a thing on the axis appears on the detector."""
        return 1.0

    @property
    def field_radius(self) -> float:
        """The distance from the axis to the detector's farther edge ray, in mm."""
        reach = max(self.center + 0.5, self.columns - 0.5 - self.center)
        return float(self.ray_offset(reach * self.column_pitch))

    def column_positions(self) -> np.ndarray:
        """Each column's position on the detector in mm, from where the axis projects."""
        return (np.arange(self.columns) - self.center) * self.column_pitch

    def row_positions(self) -> np.ndarray:
        """Each row's height on the detector in mm, from `row_center`."""
        return (np.arange(self.row_count) - self.row_center) * self.row_pitch

    def ray_offset(self, position: Any) -> Any:
        """The signed distance from the axis to the ray that meets the detector at `position`."""
        return position

    def default_grid(self) -> Grid:
        """The field of view, at the detector's pitch at the axis."""
        pitch = self.column_pitch / self.magnification
        # An axis a little off the middle shouldn't change the image's size; an offset detector,
        # which widens the field, should.
        offset = is_far_off_center(self)
        side = math.ceil(2 * self.field_radius / pitch - 1e-6) if offset else self.columns
        if self.rows is None:
            return Grid((side, side), pitch)
        slices, spacing, middle = self._default_slices()
        return Grid((slices, side, side), (spacing, pitch, pitch), (middle, 0, 0))

    def _default_slices(self) -> tuple[int, float, float]:
        """The count, spacing and middle of the default grid's slices."""
        middle = ((self.row_count - 1) / 2 - self.row_center) * self.row_pitch
        return self.row_count, self.row_pitch, middle

    def take_views(self, selection: Any) -> Self:
        """The same scanner with only some views, chosen by a slice, indices or a mask."""
        return self.replace(angles=self.angles[selection])

    def cropped(self, rows: slice = slice(None), columns: slice = slice(None)) -> Self:
        """Part of the detector, left where it is."""
        for name, part in (("rows", rows), ("columns", columns)):
            checks.instance(name, part, slice, "Write it like slice(10, 50).")
        row_range, column_range = range(self.row_count)[rows], range(self.columns)[columns]
        if not row_range or not column_range or min(row_range.step, column_range.step) < 0:
            raise InputError(
                f"The crop leaves nothing of a detector of {self.row_count} rows and "
                f"{self.columns} columns. Give rising ranges inside it."
            )
        return self.replace(
            rows=self.rows and len(row_range),
            columns=len(column_range),
            pixel=(self.row_pitch * row_range.step, self.column_pitch * column_range.step),
            center=(self.center - column_range.start) / column_range.step,
            row_center=(self.row_center - row_range.start) / row_range.step,
        )

    def binned(self, factor: int | tuple[int, int]) -> Self:
        """Pixels merged by one factor, or by (rows, columns). Leftovers at the far end go."""
        down, across = (checks.whole("bin", f) for f in checks.per_axis("bin", factor, 2))
        if across > self.columns or (self.rows is not None and down > self.rows):
            raise InputError(f"Binning by {factor} leaves no pixel. Use a smaller factor.")
        return self.replace(
            rows=self.rows and self.rows // down,
            columns=self.columns // across,
            pixel=(self.row_pitch * down, self.column_pitch * across),
            center=(self.center + 0.5) / across - 0.5,
            row_center=(self.row_center + 0.5) / down - 0.5,
        )


def require_geometry(geometry: Any) -> Geometry:
    return checks.instance("geometry", geometry, Geometry, "Use tl.ParallelBeam or the like.")


def grid_for(geometry: Geometry, grid: Grid | None) -> Grid:
    """The grid that a method should use: the caller's, checked, or the field of view."""
    if grid is None:
        return geometry.default_grid()
    require_grid(grid)
    if geometry.rows is None and grid.ndim == 3 and grid.shape[0] > 1:
        raise InputError(
            f"The scan is a single slice, but the grid has {grid.shape[0]} slices. "
            "Use a (y, x) grid, or a scan with rows."
        )
    return grid


def is_far_off_center(geometry: Geometry) -> bool:
    """Whether the axis is so far from the detector's middle that the offset must be meant."""
    return abs(geometry.center - (geometry.columns - 1) / 2) > 0.1 * geometry.columns
