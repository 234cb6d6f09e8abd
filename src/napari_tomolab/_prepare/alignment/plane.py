"""Sinograms of a plane across the axis, and how well they fit their geometry.

Two things hold for any object. A line measured from both sides reads the same. And if all of the
object is in view, the nth moment of a parallel view varies with the angle as harmonics up to n
only (Helgason and Ludwig): the total is constant, and the centre of mass follows a sinusoid. What
such a fit leaves over is the part of the data that no image would reproject to.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre

from ..._model.scanners.beams import FanBeam
from ..._model.scanners.geometry import Geometry
from ..corrections.steps import moved_back
from .flow import Flow, finest_blur, flow_between, slopes_of, soft_weights
from .mirror import Match, match_mirrored
from .opposite import Pairs, Turn, lean_of

_HIGHEST_MOMENT = 20
_FEWEST_VIEWS = 12


@dataclass(frozen=True, eq=False)
class Plane:
    """``(view, band, column)`` line integrals from a parallel or fan beam.

    Attributes
    ----------
    noise
        The standard deviation of one value.
    whole
        Whether the object is in view from side to side, and air reads 0.
    """

    lines: np.ndarray
    known: np.ndarray
    geometry: Geometry
    noise: float
    whole: bool
    differential: bool = False

    def but(self, **changes: Any) -> Self:
        """The same lines, with other arguments of the geometry."""
        return dataclasses.replace(self, geometry=self.geometry.replace(**changes))

    def moved_back(self, shifts: np.ndarray) -> Self:
        return dataclasses.replace(self, lines=moved_back(self.lines, shifts))

    def coarse(self, columns: int, views: int) -> Self:
        """With columns merged and views dropped, down to about these numbers."""
        factor = -(-self.geometry.columns // columns)
        order = np.argsort(self.geometry.angles, kind="stable")
        kept = order[np.unique(np.linspace(0, len(order) - 1, min(views, len(order))).astype(int))]
        if len(order) < 1.5 * views:
            kept = order
        return dataclasses.replace(
            self,
            lines=merged(self.lines[kept], factor),
            known=merged(self.known[kept], factor) == 1,
            geometry=self.geometry.take_views(kept).binned((1, factor)),
            noise=self.noise / np.sqrt(factor),
        )

    @property
    def stands_out(self) -> bool:
        """Whether the object's detail is far stronger than the noise."""
        detail = np.diff(merged(self.lines[:: 1 + len(self.lines) // 32], 4))
        return bool(detail.std() > 3 * self.noise)

    @cached_property
    def turn(self) -> Turn:
        return Turn(self.lines, self.known, self.geometry.angles)

    @cached_property
    def opposite(self) -> Pairs | None:
        return self.turn.opposite_views(self.geometry, self.geometry.center)

    def pairs(self, blur: float) -> Pairs | None:
        """Opposite rays; in a parallel half turn, those at its seam."""
        is_parallel = not lean_of(self.geometry, 0).any()
        return self.opposite or (self.turn.seam(blur) if is_parallel else None)

    def mirrored(self, blur: float) -> Match | None:
        """The best match of opposite rays, at any centre."""
        pairs, margin = self.pairs(blur), self.turn.margin
        return None if pairs is None else match_mirrored(pairs, blur, self.differential, margin)

    def facing(self, pairs: Pairs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``(direction, band, column)`` lines, those opposite turned over, and where both are."""
        shape = (2, -1, len(pairs.directions), self.geometry.columns)
        (one, other), known = (a.reshape(shape).swapaxes(1, 2) for a in (pairs.lines, pairs.known))
        offset = self.geometry.columns - 1 - 2 * self.geometry.center
        shifts, places = np.full(len(one), offset), np.arange(shape[-1]) + offset
        other, seen = (moved_back(a[..., ::-1], shifts) for a in (other, known[1] * np.float32(1)))
        both = known[0] & (seen > 0.99) & (places >= 0) & (places <= shape[-1] - 1)
        return one, -other if self.differential else other, both

    def opposite_flow(self) -> Flow | None:
        """How far each view lies from the one that faces it."""
        if self.opposite is None:
            return None
        one, other, both = self.facing(self.opposite)
        if (inside := np.flatnonzero(both.any(axis=(0, 1)))).size < 16:
            return None
        one, other, both = (a[..., inside[0] : inside[-1] + 1] for a in (one, other, both))
        if (blur := finest_blur(one, other, self.differential)) is None:
            return None
        one, other = (slopes_of(lines, blur, self.differential) for lines in (one, other))
        return flow_between(one, other, soft_weights(both, blur), blur)

    @cached_property
    def moments(self) -> "Moments | None":
        if not self.whole or self.differential:
            return None
        directions, lines = self.turn.parallel_views(lean_of(self.geometry, self.geometry.center))
        if len(directions) < _FEWEST_VIEWS or np.ptp(directions) < 60:
            return None
        moments = Moments(self, directions, lines)
        return moments if moments.has_mass else None


class Moments:
    """The fit of the moments of parallel views. The centre and beam hardening are left free."""

    def __init__(self, plane: Plane, directions: np.ndarray, lines: np.ndarray) -> None:
        geometry = plane.geometry
        self.directions, self._lines, self._noise = directions, lines.astype(float), plane.noise
        pitch = geometry.ray_spacing
        self._offsets = geometry.ray_offset(geometry.column_positions()) / pitch
        self._widths = np.gradient(self._offsets)
        self._totals = self._lines.sum(axis=0) @ self._widths
        self.has_mass = bool(self._totals.min() > 0.3 * self._totals.max() > 0)

    @cached_property
    def _level(self) -> float:
        return self._sinusoid(self._lines)[0]

    def wander(self) -> tuple[np.ndarray, np.ndarray]:
        """Each view's centre of mass less the best sinusoid, in columns.

        And how far it would move if the change in the view's total lay at the object's edge.
        """
        lines = self._lines + self._bend * self._squares
        totals = lines.sum(axis=0) @ self._widths
        is_shadow = np.abs(lines.sum(axis=0)).max(axis=0) > 0.2 * lines.sum(axis=0).max()
        radius = 0.7 * np.abs(self._offsets[is_shadow]).max()
        return self._sinusoid(lines)[1], radius * (totals / totals.mean() - 1)

    @property
    def wander_noise(self) -> float:
        lever = np.linalg.norm(self._offsets) * np.sqrt(len(self._lines))
        return float(self._noise * lever / self._totals.mean())

    def _sinusoid(self, lines: np.ndarray) -> tuple[float, np.ndarray]:
        middles = (
            lines.sum(axis=0) @ (self._widths * self._offsets) / (lines.sum(axis=0) @ self._widths)
        )
        model = np.column_stack([np.ones(len(middles)), self._harmonics([1])])
        fit = np.linalg.lstsq(model, middles)[0]
        return float(fit[0]), middles - model @ fit

    def misfit(self, orders: slice = slice(None)) -> tuple[float, float]:
        """What the fit leaves over and what noise would, as shares of the data's RMS."""
        moments, rest = (part[0] + self._bend * part[1] for part in self._fit)
        rest, size = rest[..., orders], np.linalg.norm(moments)
        noise = self._noise * (1 + self._bend) * np.sqrt(rest.size)
        return float(np.linalg.norm(rest) / size), float(noise / size)

    @cached_property
    def _squares(self) -> np.ndarray:
        return self._lines**2 / self._lines.max()

    @cached_property
    def _bend(self) -> float:
        """Hardening bends p into about p - c p**2, with one c for the whole scan."""
        plain, squared = self._fit[1]
        return float(
            np.clip(np.vdot(-plain, squared) / (np.vdot(squared, squared) + 1e-30), 0, 1.5)
        )

    @cached_property
    def _fit(self) -> tuple[np.ndarray, np.ndarray]:
        """The Legendre moments of p and of its square, and their parts that no object gives."""
        highest = min(_HIGHEST_MOMENT, len(self.directions) // 4, len(self._offsets) // 4)
        offsets = self._offsets - self._level
        reach, orders = np.abs(offsets).max(), np.arange(highest + 1)
        weights = legendre.legvander(offsets / reach, highest) * self._widths[:, None]
        weights *= np.sqrt((orders + 0.5) / reach)
        moments = np.stack([self._lines @ weights, self._squares @ weights])
        rest = np.empty_like(moments)
        for parity in (0, 1):
            basis = np.linalg.qr(self._harmonics(orders[parity::2]))[0]
            allowed = np.arange(basis.shape[1])[:, None] <= orders[parity::2]
            own = moments[..., parity::2]
            rest[..., parity::2] = own - basis @ (allowed * (basis.T @ own))
        return moments, rest

    def _harmonics(self, orders: Any) -> np.ndarray:
        turned = np.radians(self.directions)
        waves = [
            wave(n * turned) for n in orders for wave in ((np.cos, np.sin) if n else (np.cos,))
        ]
        return np.column_stack(waves)


def level_beam(geometry: Geometry) -> Geometry:
    """One level row of a scanner, as a scanner of its own."""
    if not geometry.is_cone:
        return geometry.replace(rows=None)
    kept = ("angles", "columns", "pixel", "center", "source_axis", "source_detector", "detector")
    return FanBeam(**{name: getattr(geometry, name) for name in kept})


def merged(lines: np.ndarray, factor: int) -> np.ndarray:
    """The means of `factor` columns at a time. Leftovers at the far end go."""
    count = lines.shape[-1] // factor
    total = lines[..., : count * factor : factor].astype(np.float32)
    for first in range(1, factor):
        total += lines[..., first : count * factor : factor]
    return total / np.float32(factor)
