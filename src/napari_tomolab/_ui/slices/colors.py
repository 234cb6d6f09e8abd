"""Colouring and blending a cut as napari's canvas would."""

from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtGui import QImage, QPainter

from .reader import Cut

_STEPS = 1024
_Mode = QPainter.CompositionMode
_MODES = {
    "additive": _Mode.CompositionMode_Plus,
    "minimum": _Mode.CompositionMode_Darken,
    "multiplicative": _Mode.CompositionMode_Multiply,
}


def composition(layer: Any, is_bottom: bool) -> Any:
    over = _Mode.CompositionMode_SourceOver
    return over if is_bottom else _MODES.get(layer.blending, over)


def picture(cut: Cut, layer: Any, is_bottom: bool) -> QImage:
    """The cut in the layer's colours, worked out again only when they change."""
    assert cut.values is not None
    look = (layer.opacity, layer.blending, is_bottom, id(layer.colormap), *_settings(layer))
    if look != cut.look:
        pixels = np.ascontiguousarray(_pixels(cut.values, layer, is_bottom))
        if cut.request.inside is not None:
            pixels[~cut.request.inside] = 0
        rows, columns = pixels.shape
        layout = QImage.Format.Format_ARGB32_Premultiplied
        image = QImage(pixels.tobytes(), columns, rows, 4 * columns, layout).copy()
        # The colormap is kept so that no other can take its id.
        cut.look, cut.picture = look, (image, layer.colormap)
    return cut.picture[0]


def _settings(layer: Any) -> tuple[Any, ...]:
    if isinstance(layer, Labels):
        return layer.contour, layer.show_selected_label, layer.selected_label
    return *layer.contrast_limits, layer.gamma


def _pixels(values: np.ndarray, layer: Any, is_bottom: bool) -> np.ndarray:
    if isinstance(layer, Labels):
        labels = _outlines(values, layer.contour) if layer.contour else values
        present, index = np.unique(
            labels.view(np.uint8) if labels.dtype == bool else labels, return_inverse=True
        )
        return _pack(layer.colormap.map(present), layer, is_bottom)[index.reshape(values.shape)]
    low, high = layer.contrast_limits
    with np.errstate(all="ignore"):
        share = (values - np.float64(low)).astype(np.float32) / np.float32(high - low)
    np.clip(share, 0, 1, out=share)
    if layer.rgb:
        rgba = np.ones((*values.shape[:2], 4), np.float32)
        rgba[..., : values.shape[2]] = np.nan_to_num(share)
        rgba[..., :3] **= layer.gamma
        return _pack(rgba, layer, is_bottom)
    if layer.gamma != 1:
        share **= layer.gamma
    table = layer.colormap.map(np.append(np.linspace(0, 1, _STEPS), np.nan))
    share *= _STEPS - 1
    share += 0.5
    return _pack(table, layer, is_bottom).take(np.fmin(share, _STEPS).astype(np.intp))


def _pack(rgba: np.ndarray, layer: Any, is_bottom: bool) -> np.ndarray:
    """Colours from 0 to 1 as premultiplied ARGB words."""
    alpha = rgba[..., 3:] * layer.opacity
    ignoring_alpha = ("minimum",) if is_bottom else ("minimum", "multiplicative", "opaque")
    if layer.blending in ignoring_alpha:
        alpha = np.ones_like(alpha)
    on_black = is_bottom and layer.blending == "additive"
    channels = np.concatenate([np.maximum(alpha, on_black), rgba[..., :3] * alpha], axis=-1)
    return np.rint(255 * channels).astype(np.uint32) @ np.array([2**24, 2**16, 2**8, 1], np.uint32)


def _outlines(labels: np.ndarray, width: int) -> np.ndarray:
    from scipy import ndimage

    size = 2 * width + 1
    edge = ndimage.minimum_filter(labels, size) != ndimage.maximum_filter(labels, size)
    return labels * edge
