"""The Show geometry panel."""

from typing import Any

import numpy as np

from ..base import Panel
from ..forms import Numbers, Whole, options
from ..plot import LinePlot
from .display import Rig, usual_point


class RigPanel(Panel):
    title = "Show geometry"
    about = "Draw a scan's source path, detector and field of view in 3D, and follow one point."
    source = options.PROJECTIONS.but(kinds=("projections", "scan"))
    fields = (
        Whole("view", "View", "The view, counted from 1, at which the detector is drawn."),
        Numbers("point", "Point (z, y, x), mm", "The point whose trace is drawn.", count=3),
    )
    action = "Show geometry"

    def setup(self) -> None:
        self.rig, self.plot = Rig(self.viewer), LinePlot("Angle (°)", "Detector pixel")
        self.inputs.listen(self.rig.point_moved, self._on_point_moved)
        self.add_button("Pick a point", self._pick, "Then click in a slice of the volume.")
        self.add_button("Hide geometry", self.rig.hide, "Remove the layers and go back to slices.")
        self.plot.setMinimumHeight(260)
        self.add_widget(self.plot)

    def source_changed(self, data: Any) -> None:
        self.form["view"].native.setMaximum(len(data.geometry.angles))
        self.form.set(point=usual_point(data.geometry))

    def edited(self, name: str) -> None:
        if name == "point" and self.rig.points is not None:
            with self.rig.point_moved.blocked():
                self.rig.points.data = [self.form["point"].value]

    def hint(self) -> str:
        geometry = self.data.geometry
        self.rig.update(geometry, self.form["view"].value - 1)
        frames, point = geometry.frames(), self.form["point"].value
        point = (point[0] if geometry.rows else 0, *point[1:])
        (row, column), seen = frames.locate(point), frames.sees(point)
        self.plot.clear()
        for name, pixels in {"Column": column, "Row": row}.items():
            if name == "Column" or geometry.rows:
                self.plot.set_series(name, geometry.angles, np.where(seen, pixels, np.nan))
        return f"The point is on the detector in {seen.sum()} of {seen.size} views."

    def run(self) -> None:
        self.say("")
        self.guarded(self._show)

    def _show(self) -> None:
        values = self.form.arguments()
        self.rig.show(values["p"].geometry, values["view"] - 1, values["point"])

    def _pick(self) -> None:
        if self.rig.points is None:
            self._show()
        self.viewer.dims.ndisplay = 2
        self.viewer.layers.selection.active = self.rig.points
        self.rig.points.mode = "add"
        self.say("Click in the slice.")

    def _on_point_moved(self) -> None:
        points = self.rig.points
        if len(points.data):
            self.form["point"].value = tuple(float(f"{c:.4g}") for c in points.data[-1])
        if points.mode == "add":
            points.mode = "pan_zoom"
            self.rig.face()
            self.say("")
