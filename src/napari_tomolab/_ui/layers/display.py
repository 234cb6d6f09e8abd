"""Adding results to a viewer."""

import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

import napari_tomolab

from ..._model.conversion import as_data
from ..._model.data import LABELS, Projections, Pyramid, Volume, is_lazy
from ..._model.errors import InputError
from ..._model.grid import Grid
from ..._model.history import made_by
from ..._model.scan import Scan
from ...phantoms import EmissionPhantom, Phantom
from ...phantoms._kinds import has_phantom
from ..conversion.images import layer_grid, layer_metadata
from . import contrast
from .kinds import ancestors, is_simulated, layer_kind, unwrapped
from .placement import projections_placement, volume_placement
from .readout import AngleReadout

LayerTuple = tuple[Any, dict[str, Any], str]

_readouts: dict[int, AngleReadout] = {}


def show(data: Any, viewer: Any = None, *, name: str | None = None) -> Any:
    """Add a layer that shows `data`, and return it.

    Parameters
    ----------
    data : Volume, Projections, Scan or Phantom
        A volume lies at its place in mm, and projections beside it. A phantom is rasterised.
    viewer : napari.Viewer, optional
        By default the current viewer, or a new one.
    name : str, optional
        The layer's name; by default, the step that made the data.
    """
    import napari

    data = _displayable(data)
    if viewer is None:
        viewer = napari.current_viewer() or napari.Viewer()
    return add_result(unwrapped(viewer), data, name)


def add_result(viewer: Any, data: Any, name: str | None = None, **style: Any) -> Any:
    """Add a layer and bring it into view. `style` overrides the layer's arguments."""
    data = _displayable(data)
    equip(viewer)
    family = ancestors(data, viewer.layers)
    array, arguments, kind = _layer_tuple(data, name, family)
    scans = [layer for layer in viewer.layers if layer_kind(layer) in ("projections", "scan")]
    was_flat = viewer.dims.ndim == 2
    layer = getattr(viewer, f"add_{kind}")(array, **(arguments | style))
    if kind == "image":
        _widen_contrast_range(layer, data)
    if not isinstance(data, Volume):
        for older in scans:  # they share one place, and would show around the edges
            older.visible = False
    if layer.ndim == 3:
        low, high = layer.extent.world[:, 0]
        if was_flat or not family or not low <= viewer.dims.point[-3] <= high:
            middle = layer.data_to_world(((layer.data.shape[0]) // 2, 0, 0))[0]
            viewer.dims.set_point(viewer.dims.ndim - 3, middle)
    if not (isinstance(data, Volume) and any(layer_kind(old) == "volume" for old in family)):
        bring_into_view(viewer, [*(old for old in family if old.visible), layer])
    return layer


def bring_into_view(viewer: Any, layers: Sequence[Any]) -> None:
    """Pan and zoom to `layers`. napari's own way fails if they have fewer axes than the viewer."""
    dims = viewer.dims
    if max(layer.ndim for layer in layers) == dims.ndim:
        viewer.fit_to_view(layers=layers)
    elif tuple(dims.displayed) == (dims.ndim - 2, dims.ndim - 1):
        corners = np.concatenate([layer.extent.world[:, -2:] for layer in layers])
        low, high = corners.min(axis=0), corners.max(axis=0)
        viewer.scene.camera.center = tuple((low + high) / 2)
        viewer.scene.camera.zoom = 0.95 * min(viewer.canvas.size / np.maximum(high - low, 1e-9))


def update_layer(viewer: Any, layer: Any, volume: Volume) -> None:
    """Put a later state of the same volume in its layer. A window that the user chose stays."""
    array, arguments, _ = _layer_tuple(volume, layer.name, ancestors(volume, viewer.layers))
    untouched = np.allclose(layer.contrast_limits, layer.metadata.get("tomolab_limits", np.nan))
    layer.metadata.update(arguments["metadata"])
    layer.data = array
    if untouched:
        layer.contrast_limits = arguments["contrast_limits"]
    _widen_contrast_range(layer, volume)


def layer_tuples(
    data: Any, name: str | None = None, beside: Grid | None = None
) -> list[LayerTuple]:
    """What a napari reader or sample returns. Projections keep clear of the grid `beside`."""
    import napari

    if (viewer := napari.current_viewer()) is not None:
        equip(viewer)
    return [_layer_tuple(_displayable(data), name, [], beside)]


def equip(viewer: Any) -> None:
    """Give a viewer the angle read-out, a scale bar and ``tl`` in its console, once."""
    if id(viewer) in _readouts:
        return
    _readouts[id(viewer)] = AngleReadout(viewer)
    weakref.finalize(viewer, _readouts.pop, id(viewer), None)
    viewer.canvas.overlays.scale_bar.visible = True
    if hasattr(viewer, "update_console"):
        viewer.update_console({"tl": napari_tomolab})


def _displayable(data: Any) -> Volume | Projections | Scan:
    data = as_data(data)
    if isinstance(data, Phantom | EmissionPhantom):
        return data.rasterize(data.default_grid(256 if data.ndim == 2 else 128))
    if not isinstance(data, Volume | Projections | Scan):
        raise InputError(
            f"Only a Volume, Projections, a Scan or a phantom can be shown, not "
            f"{type(data).__name__}. Wrap an array with tl.Volume(data, grid)."
        )
    return data


def _layer_tuple(
    data: Any, name: str | None, family: Sequence[Any], beside: Grid | None = None
) -> LayerTuple:
    if isinstance(data, Volume):
        arguments = volume_placement(data.grid)
    else:
        arguments = projections_placement(data.geometry, beside or _scanned_grid(data, family))
    arguments["name"] = name or _default_name(data)
    if isinstance(data, Volume) and data.unit == LABELS:
        labels = data.data if is_lazy(data.data) else np.nan_to_num(data.data)
        labels = labels.round().astype(np.int32)
        return labels, arguments | {"metadata": layer_metadata(data, labels)}, "labels"
    limits = contrast.limits_for(data, contrast.sample(data.data), family)
    # A volume on disk may come with coarser copies of itself.
    levels = [data.data, *(data.coarser if isinstance(data, Pyramid) else ())]
    arguments |= {
        "metadata": layer_metadata(data, data.data) | {"tomolab_limits": limits},
        "contrast_limits": limits,
        "rgb": False,
        "multiscale": len(levels) > 1,
    }
    return levels if len(levels) > 1 else data.data, arguments, "image"


def _scanned_grid(data: Any, family: Sequence[Any]) -> Grid | None:
    """The grid of the layer that `data` is a simulated scan of."""
    if is_simulated(data):
        for layer in family:
            if layer_kind(layer) == "volume":
                with suppress(InputError):
                    return layer_grid(layer)[0]
    return None


def _widen_contrast_range(layer: Any, data: Any) -> None:
    """napari ends the slider at the limits given, which would keep the rest out of reach."""
    values, (low, high) = contrast.sample(data.data), layer.contrast_limits
    layer.contrast_limits_range = min(low, float(values.min())), max(high, float(values.max()))


def _default_name(data: Any) -> str:
    if has_phantom(data):
        return "Phantom"
    call = made_by(data)
    if isinstance(data, Volume) and isinstance(call, str) and call != "read":
        return call
    return "Volume" if isinstance(data, Volume) else type(data).__name__
