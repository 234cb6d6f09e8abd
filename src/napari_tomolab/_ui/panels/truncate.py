"""Cutting a full scan down to an interior one."""

from typing import Any

from ..._simulate.truncate import truncate
from ..base import MethodPanel
from ..forms import Number, Numbers, Values, masks, options
from ..project.section import is_xray


def _is_circle(values: Values) -> bool:
    return values["region"] is None


class TruncatePanel(MethodPanel):
    title = "Truncate"
    about = "Keep only the rays that cross a region, to try interior CT on a full scan."
    function = truncate
    source = options.PROJECTIONS.but(where=lambda p: is_xray(p.geometry))
    fields = (
        masks.drawn("region", "Region", "Draw it over a reconstruction, or use the circle below."),
        Number("radius", "Or a circle's radius", "It extends along z.", unit="mm", when=_is_circle),
        Numbers("center", "Its centre (y, x), mm", "From the axis of rotation.", when=_is_circle),
    )
    action = "Truncate"
    next_panels = ("DBP-POCS", "OS-EM")

    def source_changed(self, data: Any) -> None:
        self.form.set(radius=float(f"{data.geometry.field_radius / 3:.3g}"))

    def arguments(self) -> Values:
        arguments = super().arguments()
        if arguments["region"] is not None:
            grid = arguments["p"].geometry.default_grid()
            arguments["region"] = masks.volume_of(arguments["region"], grid)
        return arguments

    def result_name(self) -> str:
        return f"Truncated: {self.inputs.subject}"
