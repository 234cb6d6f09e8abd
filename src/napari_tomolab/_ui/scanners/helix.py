"""The helical cone beam in the geometry form."""

import math
from typing import Any

from ..._model.errors import InputError
from ..._model.scanners.beams import ConeBeam
from ..._model.scanners.geometry import Geometry, views
from ..._reconstruct.analytic import helix
from ..forms import Number, Values
from .scanner import Scanner, ZRange
from .xray import DIVERGENT_FIELDS, Z_START, divergent_arguments

_MOST_VIEWS_A_TURN = 240
_REGIMES = {
    "gaps": "The turns leave gaps on the axis.",
    "exact fit": "The turns are an exact fit on the axis.",
    "overlap": "The turns overlap.",
}


class Helix(Scanner):
    label = "Helical cone beam"
    kind = ConeBeam
    fields = (
        *DIVERGENT_FIELDS,
        Number("pitch", "Pitch", "The feed over the detector's height at the axis.", low=0.001),
        Number("feed", "Feed", "The rise in one turn. Negative goes down.", unit="mm", low=-1e9),
        Z_START,
    )
    needs_rows = True

    def matches(self, geometry: Geometry) -> bool:
        return geometry.is_helix

    def arguments(self, values: Values) -> Values:
        if not values["feed"]:
            raise InputError("A helix needs a feed. For a circle, choose Cone beam.")
        return {field.name: values[field.name] for field in self.fields if field.name != "pitch"}

    def values(self, geometry: Any) -> Values:
        own = {f.name: getattr(geometry, f.name) for f in self.fields if f.name != "pitch"}
        return own | {"pitch": helix.pitch(geometry)}

    def linked(self, name: str, values: Values) -> Values:
        """The pitch stays as the detector changes."""
        height = (values["rows"] or 1) * (values["row_pixel"] or values["pixel"])
        height *= values["source_axis"] / values["source_detector"]
        if name == "feed":
            return {"pitch": abs(values["feed"]) / height}
        if name in ("pitch", "rows", "pixel", "row_pixel", "source_axis", "source_detector"):
            return {"feed": math.copysign(round(values["pitch"] * height, 9), values["feed"])}
        return {}

    def hint(self, geometry: Any) -> str:
        covered = helix.describe_range(*helix.z_range(geometry, helix.usual_method(geometry)))
        return f"{_REGIMES[helix.regime(geometry)]} {covered}"

    def propose(self, radius: float, z_range: ZRange, spacing: float) -> Geometry:
        arguments = divergent_arguments(radius, spacing)
        rows = max(4, arguments["columns"] // 3)
        arguments["angles"] = views(min(len(arguments["angles"]), _MOST_VIEWS_A_TURN))
        geometry = ConeBeam(**arguments, rows=rows, feed=round(rows * spacing, 9))
        return self.adapted(geometry, radius, z_range, spacing)

    def adapted(self, geometry: Any, radius: float, z_range: ZRange, spacing: float) -> Geometry:
        """The same detector, pitch and view step, for as many turns as the object takes."""
        if geometry.field_radius < 0.9 * radius:
            return self.propose(radius, z_range, spacing)
        start, turns = helix.covering(geometry, *(z_range or (-radius / 4, radius / 4)))
        count = len(geometry.angles)
        step = abs(geometry.angles[-1] - geometry.angles[0]) / max(count - 1, 1) or 360
        angles = views(math.ceil(round(360 * turns / step, 6)), 360 * turns, geometry.angles[0])
        return geometry.replace(angles=angles, z_start=round(start, 6))
