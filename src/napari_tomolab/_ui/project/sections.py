"""The Project panel's sections, in the order in which they show and act."""

from .section import Section
from .xray import XRAY

SECTIONS: tuple[Section, ...] = (XRAY,)
