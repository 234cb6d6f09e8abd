"""How layers and the viewer look, as plain values and back."""

from enum import Enum
from typing import Any

import numpy as np

from ..._files.saving.archive import is_plain

_EVERY_LAYER = (
    *("name", "visible", "opacity", "blending", "projection_mode", "axis_labels"),
    *("scale", "translate", "rotate", "shear"),
)
#: What each type's constructor takes under the name of the attribute.
_ARGUMENTS = {
    "image": (
        *("rgb", "multiscale", "contrast_limits", "gamma", "rendering", "depiction"),
        *("interpolation2d", "interpolation3d", "iso_threshold", "attenuation"),
    ),
    "labels": ("multiscale", "rendering", "depiction", "iso_gradient_mode"),
    "points": ("ndim", "border_width_is_relative", "shading"),
    "shapes": ("ndim",),
}
#: With one value a point or shape.
_EACH = {
    "points": ("symbol", "size", "shown", "face_color", "border_color", "border_width"),
    "shapes": ("shape_type", "z_index", "face_color", "edge_color", "edge_width"),
}
#: What can be set only once the layer is made.
_SETTINGS = {"image": ("contrast_limits_range",), "labels": ("contour", "selected_label")}
_CAMERA = ("orientation", "angles", "perspective", "center", "zoom")

TYPES = tuple(_ARGUMENTS)
DRAWINGS = tuple(_EACH)


def type_of(layer: Any) -> str | None:
    """One of `TYPES`, or None for a layer that can't be saved."""
    from napari import layers

    return next((kind for kind in TYPES if isinstance(layer, getattr(layers, kind.title()))), None)


def plain(value: Any) -> Any:
    """napari's enums, arrays and models' dumps as lists, numbers and text."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if is_plain(value) else str(value)


def look_of(layer: Any, kind: str) -> dict[str, Any]:
    """All of a layer but its data and metadata."""
    names = [*_EVERY_LAYER, *_ARGUMENTS[kind]]
    names += _EACH[kind] if kind in DRAWINGS and len(layer.data) else ()
    look = {name: getattr(layer, name) for name in (*names, *_SETTINGS.get(kind, ()), "units")}
    look["affine"] = layer.affine.affine_matrix
    if kind != "image":
        look["features"] = {name: column.tolist() for name, column in layer.features.items()}
    if kind in DRAWINGS:
        look["text"] = layer.text.model_dump()
    else:
        look["plane"] = layer.plane.model_dump()
        look["experimental_clipping_planes"] = [
            plane.model_dump() for plane in layer.experimental_clipping_planes
        ]
        look["colormap"] = _colors_of(layer.colormap)
    return plain(look)


def _colors_of(colormap: Any) -> dict[str, Any]:
    if hasattr(colormap, "color_dict"):
        return {"by_label": list(colormap.color_dict.items())}
    return colormap.model_dump(exclude={"use_selection", "selection"})


def make_layer(kind: str, data: Any, look: dict[str, Any], metadata: dict[str, Any]) -> Any:
    """A layer that belongs to no viewer yet."""
    from napari import layers
    from napari.utils import colormaps

    settings = _SETTINGS.get(kind, ())
    arguments = {name: value for name, value in look.items() if name not in settings}
    if kind == "image":
        colormap = colormaps.Colormap(**look["colormap"])
        known = colormaps.AVAILABLE_COLORMAPS.get(colormap.name)
        arguments["colormap"] = colormap.name if known == colormap else colormap
    elif kind == "labels" and "by_label" in look["colormap"]:
        colors = {label: np.array(color) for label, color in look["colormap"]["by_label"]}
        arguments["colormap"] = colormaps.DirectLabelColormap(color_dict=colors)
    elif kind == "labels":
        arguments["colormap"] = colormaps.CyclicLabelColormap(**look["colormap"])
    elif not len(data):
        data = None
    else:
        data = [np.array(corners) for corners in data] if kind == "shapes" else np.array(data)
        colors = {name: np.array(look[name]) for name in _EACH[kind] if name.endswith("color")}
        arguments |= colors
    if kind != "image" and not look["features"]:
        del arguments["features"]
    layer = getattr(layers, kind.title())(data, metadata=metadata, **arguments)
    for name in settings:
        setattr(layer, name, look[name])
    return layer


def view_of(viewer: Any) -> dict[str, Any]:
    dims, camera = viewer.dims, viewer.scene.camera
    return plain(
        {
            "dims": {name: getattr(dims, name) for name in ("ndim", "ndisplay", "order", "point")},
            "camera": {name: getattr(camera, name) for name in _CAMERA},
        }
    )


def checked_view(view: dict[str, Any]) -> dict[str, Any]:
    """`view` in napari's own types, so that setting it can't fail."""
    from napari.components import Camera, Dims

    dims, camera = Dims(**view["dims"]), Camera(**view["camera"])
    return {
        "ndisplay": dims.ndisplay,
        "order": dims.order,
        "point": [float(place) for place in view["dims"]["point"]],
        "camera": {name: getattr(camera, name) for name in _CAMERA},
    }


def set_view(viewer: Any, view: dict[str, Any]) -> None:
    dims = viewer.dims
    # A layer that was left out may have had more axes than the rest.
    if len(view["order"]) == dims.ndim:
        dims.order = view["order"]
    dims.ndisplay = view["ndisplay"]
    for axis, place in zip(reversed(range(dims.ndim)), reversed(view["point"]), strict=False):
        dims.set_point(axis, place)
    for name, value in view["camera"].items():
        setattr(viewer.scene.camera, name, value)
