"""The true angle of the projection on show, written on the canvas."""

import weakref
from typing import Any

import numpy as np

from .kinds import layer_kind, stored_in


class AngleReadout:
    """Follows one viewer's slider, cursor and layers."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self._written = ""
        events = viewer.layers.events
        for layer in viewer.layers:
            self._watch(layer)
        events.inserted.connect(self._on_inserted)
        events.removed.connect(self.refresh)
        events.reordered.connect(self.refresh)
        viewer.dims.events.point.connect(self.refresh)
        viewer.cursor.events.position.connect(self.refresh)

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value)
        self.refresh()

    def _watch(self, layer: Any) -> None:
        # On the layer itself, since the list doesn't always pass this event on.
        layer.events.visible.connect(self.refresh, position="first")

    def refresh(self, _event: Any = None) -> None:
        if (viewer := self._viewer()) is None:
            return
        overlay, text = viewer.canvas.overlays.text, angle_text(viewer)
        is_ours = overlay.text in ("", self._written)
        if is_ours and text != overlay.text:
            overlay.update({"text": text, "visible": bool(text), "position": "top_right"})
            self._written = text


def angle_text(viewer: Any) -> str:
    """The view at the slider, or under the cursor in a sinogram, of the top projections layer."""
    for layer in reversed(viewer.layers):
        if layer.visible and layer_kind(layer) in ("projections", "scan"):
            angles = stored_in(layer).geometry.angles
            on_slider = layer.ndim == 3 and viewer.dims.ndim - 3 in viewer.dims.not_displayed
            point = viewer.dims.point if on_slider else viewer.cursor.position
            if len(point) >= layer.ndim:
                index = np.round(layer.world_to_data(point)).astype(int)
                over = on_slider or 0 <= index[-1] < layer.data.shape[-1]
                if over and 0 <= index[0] < len(angles):
                    return f"View {index[0] + 1} of {len(angles)}: {angles[index[0]]:.5g}°"
            return f"{len(angles)} views, {angles[0]:.5g}° to {angles[-1]:.5g}°"
    return ""
