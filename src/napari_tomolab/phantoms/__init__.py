"""Objects whose truth is known: shapes, and a catalogue built from them."""

from ._brain import brain
from ._catalogue import cylinder, disc_stack, rods, shepp_logan
from ._emission import EmissionPhantom, Region
from ._phantom import Phantom
from ._shapes import Box, Cylinder, Ellipse, Ellipsoid, Shape
from ._tanks import hot_cold_rods, line_sources, pool

__all__ = [
    "Box",
    "Cylinder",
    "Ellipse",
    "Ellipsoid",
    "EmissionPhantom",
    "Phantom",
    "Region",
    "Shape",
    "brain",
    "cylinder",
    "disc_stack",
    "hot_cold_rods",
    "line_sources",
    "pool",
    "rods",
    "shepp_logan",
]
