"""What the chosen scan's sampling allows, and whether it covers the object."""

from typing import Any

import numpy as np

from ..._model.beams import is_helix
from ..._model.geometry import Geometry
from ..._reconstruct.analytic import helix
from ...measure import sampling
from ...phantoms._kinds import AnyPhantom
from ..forms import Values
from .section import Section, is_xray

CIRCLE = "Artefact-free radius"


def _hint(geometry: Geometry, source: object, _values: Values) -> str:
    phantom = source if isinstance(source, AnyPhantom) else None
    advice = sampling(geometry, None if phantom is None else phantom.radius)
    text = (
        f"Expect a resolution of {advice['resolution']:.3g} mm, and faint streaks within "
        f"{advice['artefact_free_radius']:.3g} mm of a dense detail; {advice['views_needed']} "
        "views would stretch that across the object."
    )
    if is_helix(geometry) and phantom is not None and phantom.ndim == 3:
        low, high = helix.z_range(geometry, helix.usual_method(geometry))
        if low > phantom.z_range[0] or high < phantom.z_range[1]:
            text += " Part of the object isn't covered: press Propose a scan."
    return text


ADVICE = Section(applies=is_xray, hint=_hint)


def draw_radius(viewer: Any, geometry: Geometry) -> None:
    """A circle around the axis, which the user can drag onto a dense detail."""
    radius = sampling(geometry)["artefact_free_radius"]
    if CIRCLE in viewer.layers:
        viewer.layers.remove(CIRCLE)
    layer = viewer.add_shapes(
        [radius * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])],
        shape_type="ellipse",
        name=CIRCLE,
        units=("mm", "mm"),
        axis_labels=("y", "x"),
        face_color="transparent",
        edge_color="yellow",
        edge_width=geometry.field_radius / 150,
    )
    layer.mode = "select"
