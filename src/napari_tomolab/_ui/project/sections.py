"""The Project panel's sections, in the order in which they show and act."""

from .emission import EMISSION
from .gaps import DETECTOR_GAPS
from .section import Section
from .xray import XRAY

SECTIONS: tuple[Section, ...] = (XRAY, EMISSION, DETECTOR_GAPS)
