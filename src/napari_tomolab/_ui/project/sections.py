"""The Project panel's sections, in the order in which they show and act."""

from .gaps import DETECTOR_GAPS
from .section import Section
from .xray import XRAY

SECTIONS: tuple[Section, ...] = (XRAY, DETECTOR_GAPS)
