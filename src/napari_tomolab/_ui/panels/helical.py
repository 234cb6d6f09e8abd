"""The analytic methods for helical scans."""

from typing import Any

from ..._model.grid import Grid
from ..._reconstruct.analytic import helix
from ..._reconstruct.analytic.fbp import fbp
from ..._reconstruct.analytic.katsevich import katsevich
from ..._reconstruct.analytic.spiral import spiral
from ..forms import Choice, options
from .analytic import FBP_FIELDS, FilteredPanel

_SHARED = (options.CUTOFF, options.INTERPOLATION, options.PADDING, options.GAPS)
_MANY_ROWS = options.PROJECTIONS.but(
    where=lambda p: p.geometry.is_helix and p.geometry.row_count > 1,
    missing="In Project, choose Helical cone beam. For a single row, use Spiral.",
)


class HelixPanel(FilteredPanel):
    def mode(self) -> str:
        """The method, as `helix.z_range` names it."""
        raise NotImplementedError

    def default_grid(self, p: Any) -> Grid:
        return helix.default_grid(p.geometry, self.mode())

    def hint(self) -> str:
        geometry = self.data.geometry
        covered = helix.describe_range(*helix.z_range(geometry, self.mode()))
        return f"The pitch is {helix.pitch(geometry):.3g} ({helix.regime(geometry)}). {covered}"


class HelicalFdkPanel(HelixPanel):
    title = "Helical FDK"
    about = "Feldkamp's method for a helical scan. It is approximate, the more so in a wide cone."
    function = fbp
    source = _MANY_ROWS
    fields = (
        Choice(
            "helical",
            "Views used",
            "All the views that see a voxel give less noise and error, at any pitch. One turn is "
            "the textbook method for a pitch of 1.",
            {"All, weighted": "all", "One turn": "one-turn"},
        ),
        *FBP_FIELDS,
    )

    def mode(self) -> str:
        return self.form["helical"].value


class KatsevichPanel(HelixPanel):
    title = "Katsevich"
    about = "The exact formula for a helical scan, at any cone angle."
    function = katsevich
    source = _MANY_ROWS
    fields = (
        options.FILTER.but(choices={k: v for k, v in options.FILTERS.items() if v != "none"}),
        *_SHARED,
    )

    def mode(self) -> str:
        return "katsevich"

    def hint(self) -> str:
        largest = helix.largest_exact_pitch(self.data.geometry)
        return f"{super().hint()} This detector allows a pitch of up to about {largest:.3g}."


class SpiralPanel(HelixPanel):
    title = "Spiral"
    about = "Single-row spiral CT: each slice is interpolated from the rays above and below it."
    function = spiral
    unnamed = (*HelixPanel.unnamed, "rule")
    source = options.PROJECTIONS.but(
        where=lambda p: p.geometry.is_helix and p.geometry.rows == 1,
        missing="In Project, choose Helical cone beam with 1 row.",
    )
    fields = (
        Choice(
            "rule",
            "Along z",
            "180LI also uses the opposite rays, which gives thinner slices and more noise.",
            ("180LI", "360LI"),
        ),
        options.FILTER,
        *_SHARED,
    )

    def mode(self) -> str:
        return self.form["rule"].value

    def method_name(self) -> str:
        return super().method_name().replace(self.title, f"{self.title} {self.mode()}")
