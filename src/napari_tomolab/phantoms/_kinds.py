"""Telling phantoms, and volumes that keep theirs, from other data."""

from .._model.rasterized import Rasterized
from ._emission import EmissionPhantom
from ._phantom import Phantom

AnyPhantom = Phantom | EmissionPhantom


def phantom_of(data: object) -> AnyPhantom | None:
    """The phantom whose voxels `data` holds, if it does."""
    return data.phantom if isinstance(data, Rasterized) else None


def has_phantom(data: object) -> bool:
    return isinstance(data, Rasterized)
