"""The kinds of scanner that the geometry form offers, in its order."""

from .gamma import Gamma
from .helix import Helix
from .pinhole import Pinhole
from .scanner import Scanner
from .xray import Cone, Fan, Parallel

SCANNERS: tuple[Scanner, ...] = (Parallel(), Fan(), Cone(), Helix(), Gamma(), Pinhole())
