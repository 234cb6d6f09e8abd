"""Ready-made CT phantoms. In each, `value` is the body's attenuation in 1/mm; water's is 0.02."""

import math

from .._model import checks
from .._model.errors import InputError
from .._model.operation import operation
from ._phantom import Phantom
from ._shapes import Cylinder, Ellipse, Ellipsoid, Shape

# Half axes (z, y, x), centre (z, y, x), degrees, original value and high-contrast value. The y axis
# is flipped from Shepp and Logan's, so that the head stands upright where y grows downwards.
_HEAD = (
    ((0.81, 0.92, 0.69), (0, 0, 0), 0, 2.0, 1.0),
    ((0.78, 0.874, 0.6624), (0, 0.0184, 0), 0, -0.98, -0.8),
    ((0.22, 0.31, 0.11), (0, 0, 0.22), 18, -0.02, -0.2),
    ((0.28, 0.41, 0.16), (0, 0, -0.22), -18, -0.02, -0.2),
    ((0.41, 0.25, 0.21), (-0.15, -0.35, 0), 0, 0.01, 0.1),
    ((0.05, 0.046, 0.046), (0.25, -0.1, 0), 0, 0.01, 0.1),
    ((0.05, 0.046, 0.046), (0.25, 0.1, 0), 0, 0.01, 0.1),
    ((0.05, 0.023, 0.046), (0, 0.605, -0.08), 0, 0.01, 0.1),
    ((0.02, 0.023, 0.023), (0, 0.606, 0), 0, 0.01, 0.1),
    ((0.02, 0.046, 0.023), (0, 0.605, 0.06), 0, 0.01, 0.1),
)


@operation
def shepp_logan(
    ndim: int = 2, size: float = 200, contrast: str = "high", *, value: float = 0.02
) -> Phantom:
    """Shepp and Logan's head.

    Parameters
    ----------
    ndim : {2, 3}
    size : float
        The side in mm of the square in which it is defined; the head is 0.92 times as long.
    contrast : {"high", "original"}
        The original's features differ from the brain by 1 to 2 %.
    value : float
        The brain's attenuation in 1/mm.
    """
    ndim, half = _dimensions(ndim), checks.positive("size", size) / 2
    original = checks.one_of("contrast", contrast, ("high", "original")) == "original"
    scale = checks.finite("value", value) / (1.02 if original else 0.2)
    return Phantom(
        [
            (Ellipse if ndim == 2 else Ellipsoid)(
                size=[_tidy(2 * half * a) for a in axes[-ndim:]],
                center=[_tidy(half * c) for c in center[-ndim:]],
                value=_tidy(scale * (faint if original else strong)),
                rotation=angle,
            )
            for axes, center, angle, faint, strong in _HEAD
        ]
    )


@operation
def disc_stack(
    count: int = 7,
    diameter: float = 140,
    thickness: float = 12,
    gap: float = 12,
    *,
    value: float = 0.02,
) -> Phantom:
    """Discs stacked along z with air between them, which a circular cone scan blurs together."""
    count, thickness = (
        checks.whole("count", count, most=1000),
        checks.positive("thickness", thickness),
    )
    period = thickness + checks.non_negative("gap", gap)
    diameter = checks.positive("diameter", diameter)
    heights = [(index - (count - 1) / 2) * period for index in range(count)]
    size = (thickness, diameter, diameter)
    return Phantom([Cylinder(size=size, center=(z, 0, 0), value=value) for z in heights])


@operation
def cylinder(
    ndim: int = 3, diameter: float = 160, height: float = 150, *, value: float = 0.02
) -> Phantom:
    """A uniform cylinder on the axis; in 2D, a disc."""
    return Phantom([upright(_dimensions(ndim), diameter, height, 0, 0, value)])


@operation
def rods(
    ndim: int = 3,
    diameter: float = 160,
    height: float = 100,
    *,
    value: float = 0.02,
    rod_value: float = 0.04,
) -> Phantom:
    """A cylinder with six sectors of rods, 2 % to 10 % as wide as it and two widths apart."""
    ndim = _dimensions(ndim)
    shapes = [upright(ndim, diameter, height, 0, 0, value)]
    excess = checks.finite("rod_value", rod_value) - value
    for sector, share in enumerate((0.02, 0.03, 0.04, 0.055, 0.075, 0.1)):
        width = _tidy(share * diameter)
        for y, x in _sector_points(60 * sector, 2 * width, 0.46 * diameter - width / 2):
            shapes.append(upright(ndim, width, 0.8 * height, y, x, excess))
    return Phantom(shapes)


def upright(ndim: int, diameter: float, height: float, y: float, x: float, value: float) -> Shape:
    """A round cylinder along z, or its cross-section."""
    diameter = checks.positive("diameter", diameter)
    if ndim == 2:
        return Ellipse(size=diameter, center=(y, x), value=value)
    size = (checks.positive("height", height), diameter, diameter)
    return Cylinder(size=size, center=(0, y, x), value=value)


def _sector_points(degrees: float, pitch: float, reach: float) -> list[tuple[float, float]]:
    """Up to four rows of a triangular lattice, pointing at the axis from `degrees`."""
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    points = []
    for row in range(4):
        along = 0.1 * reach + pitch * (0.5 + row * math.sqrt(3) / 2)
        if math.hypot(along, row * pitch / 2) > reach:
            break
        for across in ((index - row / 2) * pitch for index in range(row + 1)):
            y, x = along * sine + across * cosine, along * cosine - across * sine
            points.append((round(y, 3), round(x, 3)))
    return points


def _dimensions(ndim: int) -> int:
    if ndim not in (2, 3):
        raise InputError(f"ndim must be 2 or 3, not {ndim!r}.")
    return int(ndim)


def _tidy(number: float) -> float:
    """Without the stray last digits that would clutter a table of shapes."""
    return float(f"{number:.12g}")
