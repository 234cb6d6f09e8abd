"""Phantoms that show what a scan's sampling resolves, and where it streaks."""

from .._model import checks
from .._model.operation import operation
from ._phantom import Phantom
from ._shapes import Box, Ellipse

#: The points' distances in each row, in ray spacings.
_PITCHES = (5, 4, 3.33, 2.5, 2, 1.66, 1.43, 1.25)


@operation
def point_rows(spacing: float = 0.83, *, value: float = 0.2) -> Phantom:
    """Eight rows of five points in air, from 5 down to 1.25 times `spacing` apart.

    `spacing` is the distance in mm between the rays that they are to test. The points are 0.4 times
    as wide, and the rows span 43 times as much.
    """
    spacing = checks.positive("spacing", spacing)
    places = [
        (round((row / 7 - 0.5) * 43 * spacing, 6), round(point * pitch * spacing, 6))
        for row, pitch in enumerate(_PITCHES)
        for point in range(-2, 3)
    ]
    return Phantom([Ellipse(size=round(0.4 * spacing, 6), center=at, value=value) for at in places])


@operation
def artefact(diameter: float = 144, *, value: float = 0.02) -> Phantom:
    """A disc of water with bone and air near its rim. Streaks show in its empty middle third."""
    diameter, value = checks.positive("diameter", diameter), checks.finite("value", value)
    inserts = (
        (Box, (0.14, 0.06), (-0.3, 0.12), 25, 1.0),
        (Box, (0.05, 0.16), (0.1, -0.33), -50, 1.0),
        (Ellipse, (0.1, 0.1), (0.32, 0.1), 0, 1.0),
        (Ellipse, (0.04, 0.04), (-0.02, 0.38), 0, 2.0),
        (Ellipse, (0.09, 0.09), (-0.24, -0.26), 0, -1.0),
    )
    shapes = [
        kind(
            size=[round(diameter * s, 6) for s in size],
            center=[round(diameter * c, 6) for c in center],
            rotation=angle,
            value=excess * value,
        )
        for kind, size, center, angle, excess in inserts
    ]
    return Phantom([Ellipse(size=diameter, value=value), *shapes])


@operation
def pin(diameter: float = 1.0, *, value: float = 1.0) -> Phantom:
    """A thin, dense pin on the axis, whose streaks begin where the views are too far apart."""
    return Phantom([Ellipse(size=checks.positive("diameter", diameter), value=value)])
