"""Whether a viewer holds work that no file does. Looking at it differently is no work."""

import json
import weakref
import zlib
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..._model.conversion import as_data
from ..._model.errors import InputError
from ..._model.messages import collecting
from ...phantoms import shepp_logan
from ...phantoms._kinds import phantom_of
from ..layers import stored_in
from . import looks
from .contents import own_layers

#: What stands for each layer's contents, by its id.
State: TypeAlias = dict[Any, tuple[Any, ...]]

_EXAMPLE_NAME = "Shepp-Logan"
_LARGEST_SUMMED = 2**25

_saved: dict[int, tuple[Path, State]] = {}


def state_of(viewer: Any) -> State:
    return {layer.unique_id: _mark(layer) for layer in own_layers(viewer) if not _is_blank(layer)}


def remember(viewer: Any, path: Path, state: State) -> None:
    """Note that the file at `path` holds the viewer as it was in `state`."""
    if id(viewer) not in _saved:
        weakref.finalize(viewer, _saved.pop, id(viewer), None)
    _saved[id(viewer)] = path, state


def file_of(viewer: Any) -> Path | None:
    """The file last saved or opened. Once all its layers are gone, the work is another's."""
    if id(viewer) not in _saved:
        return None
    path, state = _saved[id(viewer)]
    return path if any(layer.unique_id in state for layer in viewer.layers) else None


def has_unsaved_work(viewer: Any) -> bool:
    layers = [layer for layer in own_layers(viewer) if not _is_blank(layer)]
    if not layers or (len(layers) == 1 and _is_untouched_example(layers[0])):
        return False
    path = file_of(viewer)
    return path is None or not path.exists() or _saved[id(viewer)][1] != state_of(viewer)


def _is_blank(layer: Any) -> bool:
    return looks.type_of(layer) in looks.DRAWINGS and not len(layer.data)


def _is_untouched_example(layer: Any) -> bool:
    stored = stored_in(layer)
    if layer.name != _EXAMPLE_NAME or phantom_of(stored) != shepp_logan(3):
        return False
    try:
        with collecting():
            return as_data(layer) is stored
    except InputError:  # it was rotated
        return False


def _mark(layer: Any) -> tuple[Any, ...]:
    kind = looks.type_of(layer)
    placement = [layer.scale, layer.translate, layer.rotate, layer.shear, layer.units]
    described = [layer.name, *placement, layer.affine.affine_matrix]
    if kind in looks.DRAWINGS:
        described += [layer.data, layer.features.to_dict("list")]
        values = None
    else:
        array = layer.data[0] if getattr(layer, "multiscale", False) else layer.data
        values = _checksum(array, kind) if isinstance(array, np.ndarray) else id(array)
    return json.dumps(looks.plain(described)), values


def _checksum(array: np.ndarray, kind: str | None) -> tuple[Any, ...]:
    """Of some planes only for a large image, which no brush can touch."""
    step = 1 if kind == "labels" else 1 + array.nbytes // _LARGEST_SUMMED
    return array.shape, zlib.crc32(np.ascontiguousarray(array[::step]).data)
