"""The geometry that takes each view's source and detector as they come."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...errors import InputError
from ..field import upright_terms
from ..frames import Frames, Z, lengths
from ..geometry import Geometry, Selection
from . import exchange, rigs, vectors

_VECTORS = ("middles", "column_steps", "row_steps", "sources", "directions")


def _nearest_upright(index: int) -> Any:
    """An attribute that is worked out on first use, since most subsets of views never need it."""
    return property(lambda beam: beam._as_upright[index])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FreeBeam(Geometry):
    """X-rays onto a flat detector, with source and detector anywhere at each view.

    Vectors are ``(views, 3)`` arrays of ``(z, y, x)`` in mm, in the object's own frame; a single
    vector serves every view. `from_geometry`, `laminography`, `saddle` and `tomosynthesis` make the
    usual rigs. `angles`, `pixel`, `center` and `row_center` are worked out from the vectors, as
    those of the nearest upright scanner.

    Parameters
    ----------
    columns : int
    rows : int, optional
        None for a single slice, whose vectors lie in the plane z = 0 and which needs no
        `row_steps`.
    middles : array
        The detector's middle.
    column_steps, row_steps : array
        From one pixel to the next.
    sources : array, optional
    directions : array, optional
        The way that the rays travel, for parallel rays. Give this or `sources`.
    stacked : bool
        A stack of fans: each row has its own source, a row's step from the last.

    Examples
    --------
    >>> cone = tl.ConeBeam(
    ...     angles=tl.views(90), columns=64, rows=48, pixel=8, source_axis=600, source_detector=1200
    ... )
    >>> beam = tl.FreeBeam.from_geometry(cone, roll=3)
    >>> tl.fbp(tl.project(tl.phantoms.shepp_logan(3), beam)).grid.shape
    (48, 64, 64)
    """

    angles: Any = field(init=False, compare=False, default=_nearest_upright(0))
    row_center: Any = field(init=False, compare=False, default=_nearest_upright(1))
    center: Any = field(init=False, compare=False, default=_nearest_upright(2))
    pixel: Any = field(init=False, compare=False)
    # Typed for callers; __post_init__ leaves arrays, and None for one of the last two.
    middles: Any
    column_steps: Any
    row_steps: Any = None
    sources: Any = None
    directions: Any = None
    stacked: bool = False

    def __post_init__(self) -> None:
        if (self.sources is None) == (self.directions is None):
            raise InputError("Give sources for a cone or directions for parallel rays, not both.")
        if self.row_steps is None and self.rows is not None:
            raise InputError("A detector with rows needs row_steps: the step from row to row.")
        self._check_sides()
        arrays = vectors.by_view(self._vectors())
        if self.rows is None:
            vectors.require_in_plane(arrays)
            if self.row_steps is None:
                heights = lengths(arrays["column_steps"])[:, None] * Z
                arrays |= vectors.by_view({"row_steps": heights})
        stacked = checks.flag("stacked", self.stacked) or self.rows is None
        self._set(**arrays, stacked=stacked and self.sources is not None)
        vectors.require_sound(self.frames())
        down, across = (
            float(f"{np.median(lengths(steps)):.12g}")
            for steps in (self.row_steps, self.column_steps)
        )
        self._set(pixel=across if down == across else (down, across))

    def _vectors(self) -> dict[str, Any]:
        return {name: given for name in _VECTORS if (given := vars(self)[name]) is not None}

    def frames(self) -> Frames:
        return Frames(
            rows=self.row_count, columns=self.columns, stacked=self.stacked, **self._vectors()
        )

    @property
    def shape(self) -> tuple[int, ...]:
        rows = () if self.rows is None else (self.rows,)
        return (len(self.middles), *rows, self.columns)

    @cached_property
    def _as_upright(self) -> tuple[np.ndarray, float, float]:
        return upright_terms(self.frames(), self._field)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed. `center` and `row_center` slide the detector."""
        for name in changes.keys() & {"angles", "pixel"}:
            raise InputError(
                f"A FreeBeam's {name} can't be set, since its vectors decide. Correct the geometry "
                "that it was made from, and convert that again."
            )
        slid = {name: changes.pop(name, None) for name in ("row_center", "center")}
        beam = dataclasses.replace(self, **changes)
        grown = beam.row_count - self.row_count, beam.columns - self.columns
        moves = [
            0.0 if given is None else getattr(self, name) + more / 2 - checks.position(name, given)
            for (name, given), more in zip(slid.items(), grown, strict=True)
        ]
        return beam._slid(*moves) if any(moves) else beam

    def _slid(self, rows: float, columns: float, /, **changes: Any) -> Self:
        """The detector's middle moved by so many of its present pixels."""
        up = rows * self.row_steps * (self.rows is not None)
        moved = {"middles": self.middles + up + columns * self.column_steps}
        moved |= {"sources": self.sources + up} if self.stacked else {}
        return dataclasses.replace(self, **moved, **changes)

    def take_views(self, selection: Selection) -> Self:
        kept = {name: array[selection] for name, array in self._vectors().items()}
        return dataclasses.replace(self, **kept)

    def _resampled(
        self, counts: tuple[int, int], firsts: tuple[float, float], steps: tuple[int, int]
    ) -> Self:
        up, along = firsts + (np.array(counts) - 1) / 2 * steps - self.frames().middle
        return self._slid(
            up,
            along,
            rows=self.rows and counts[0],
            columns=counts[1],
            row_steps=self.row_steps * (steps[0] if self.rows else 1),
            column_steps=self.column_steps * steps[1],
        )

    @classmethod
    def _made(cls, frames: Frames, has_rows: bool, maker: str = "", **arguments: Any) -> Self:
        """With a `maker`, scripts repeat that call in place of the vectors."""
        beam = cls(
            columns=frames.columns,
            rows=frames.rows if has_rows else None,
            stacked=frames.stacked,
            **{name: vars(frames)[name] for name in _VECTORS},
        )
        if maker:
            beam._set(_call=(f"FreeBeam.{maker}", arguments))
        return beam

    @classmethod
    def _of(cls, geometry: Geometry) -> "FreeBeam":
        """`geometry` itself if it is a free beam, and else converted."""
        return geometry if isinstance(geometry, FreeBeam) else cls.from_geometry(geometry)

    @classmethod
    def from_geometry(
        cls,
        geometry: Geometry,
        *,
        roll: float = 0.0,
        tilt: float = 0.0,
        slant: float = 0.0,
        offset: tuple[float, float] = (0.0, 0.0),
        lean: float | tuple[float, float] = 0.0,
        shifts: ArrayLike | None = None,
    ) -> Self:
        """Any X-ray scanner with a flat detector, as it is or set askew.

        The detector turns about its pixel at `row_center` and `center`, by `slant`, then `tilt`,
        then `roll`.

        Parameters
        ----------
        geometry : Geometry
        roll : float
            Degrees in the detector's own plane, positive if the axis's column grows with the row.
        tilt, slant : float
            Degrees by which the last row, and the last column, swing away from the source.
        offset : (float, float)
            The mm by which the detector is moved towards its last row and its last column.
        lean : float or (float, float)
            Degrees by which the top of the axis leans towards the source, and towards the last
            column. The object still turns about z.
        shifts : array, optional
            For each view, the columns by which its image lies to the right of its place; or
            ``(views, 2)``, for rows and columns.
        """
        given: dict[str, Any] = {"roll": roll, "tilt": tilt, "slant": slant}
        given |= {"offset": offset, "lean": lean}
        askew = rigs.askew(geometry, **given, shifts=shifts)
        given = {name: value for name, value in given.items() if np.any(value)}
        given |= {} if shifts is None else {"shifts": np.array(shifts, float)}
        return cls._made(
            askew, geometry.rows is not None, "from_geometry", geometry=geometry, **given
        )

    @classmethod
    def laminography(cls, geometry: Geometry, lean: float = 30.0) -> Self:
        """A scan of a board that lies in the plane z = 0, with the rays `lean` degrees to it.

        Parameters
        ----------
        geometry : ParallelBeam or ConeBeam
            The scanner before its axis is leant. Its views should cover a full turn.
        lean : float
            0 is ordinary CT. Elsewhere the angle between rays and axis may be quoted: 90 less this.
        """
        askew = rigs.askew(geometry, lean=checks.finite("lean", lean))
        return cls._made(askew, True, "laminography", geometry=geometry, lean=lean)

    @classmethod
    def saddle(cls, geometry: Geometry, height: float) -> Self:
        """A cone whose source rises by ``height * cos(2 * angle)`` mm, and aims at the middle.

        Unlike a circle, a saddle measures every plane through an object that is less than `height`
        from its middle, which cures the cone artefact.
        """
        frames = rigs.saddle(geometry, checks.position("height", height))
        return cls._made(frames, True, "saddle", geometry=geometry, height=height)

    @classmethod
    def tomosynthesis(cls, geometry: Geometry, path: str = "arc") -> Self:
        """A source that sweeps along x above the object, and a detector that lies still below.

        The detector's columns run along x and its rows along y, so the slices are the planes that
        come into focus.

        Parameters
        ----------
        geometry : ConeBeam or ParallelBeam
            Its angles are those of the rays to the vertical, such as ``tl.views(15, 30, -14)``.
            The source is `source_axis` above the origin at 0 degrees, and `source_detector` above
            the detector.
        path : {"arc", "line"}
            The source swings about the origin, or slides at one height.
        """
        frames = rigs.tomosynthesis(geometry, checks.one_of("path", path, ("arc", "line")))
        given = {} if path == "arc" else {"path": path}
        return cls._made(frames, True, "tomosynthesis", geometry=geometry, **given)

    @classmethod
    def from_astra(cls, geometry: dict[str, Any]) -> Self:
        """From one of ASTRA's vector geometries, as ``astra.geom_2vec`` gives them, in mm."""
        return cls._made(*exchange.from_astra(geometry))

    def to_astra(self) -> dict[str, Any]:
        """ASTRA's vector geometry. Its projections are ``data.transpose(1, 0, 2)``.

        Volumes are the same in both. A single slice's image has y flipped in ASTRA.
        """
        return exchange.to_astra(self.frames(), self.rows is not None)

    @classmethod
    def from_matrices(
        cls, matrices: ArrayLike, *, columns: int, rows: int, pixel: float | None = None
    ) -> Self:
        """From 3 x 4 projection matrices, which take ``(x, y, z, 1)`` to ``(column, row, 1) * w``.

        Parameters
        ----------
        matrices : array
            ``(views, 3, 4)``, each at any scale, with lengths in mm and pixels counted from 0.
        columns, rows : int
        pixel : float, optional
            The pitch between columns in mm, which places the detector along the rays. Without it
            the detector is put at the object, which changes no ray.
        """
        sides = checks.whole("rows", rows), checks.whole("columns", columns)
        pitch = None if pixel is None else checks.length("pixel", pixel)
        return cls._made(exchange.from_matrices(matrices, *sides, pitch), True)

    def to_matrices(self) -> np.ndarray:
        """The ``(views, 3, 4)`` projection matrices that `from_matrices` takes."""
        return exchange.to_matrices(self.frames())
