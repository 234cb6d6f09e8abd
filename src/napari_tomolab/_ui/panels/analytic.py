"""Filtered back-projection of circular scans."""

from typing import Any, ClassVar

from ..._operators.table import route_of
from ..._reconstruct.analytic.fbp import fbp
from ..._reconstruct.analytic.fourier import fourier
from ..base import ReconstructionPanel
from ..forms import Flag, Values, options
from ..project.section import is_xray
from ..routes import is_free_slices

CONVOLUTION = Flag(
    "convolution",
    "Filter by convolution",
    "Apply the filter in space (convolution back-projection) instead of by Fourier transform. "
    "The image is the same.",
    fold=options.MORE,
)
FBP_FIELDS = (
    options.FILTER,
    options.CUTOFF,
    options.INTERPOLATION,
    options.PADDING,
    options.GAPS,
    CONVOLUTION,
)


def _is_feldkamp(p: Any) -> bool:
    """Whether `fbp` takes the scan view by view. It refuses an orbit that is no circle itself."""
    return route_of(p.geometry).analytic in ("cone", "free") and not p.geometry.is_helix


def _is_sliced(p: Any) -> bool:
    return route_of(p.geometry).analytic == "slices"


class FilteredPanel(ReconstructionPanel):
    """Names its results after the filter, unless that is the usual one."""

    unnamed: ClassVar[tuple[str, ...]] = ("filter", "convolution")

    def method_name(self) -> str:
        control = self.form["filter"]
        if control.value == "ram-lak":
            return self.title
        label = "unfiltered" if control.value == "none" else control.widget.current_choice
        return f"{self.title} {label}"


class FbpPanel(FilteredPanel):
    title = "FBP"
    about = "Filtered back-projection of a parallel-beam or fan-beam scan."
    function = fbp
    source = options.PROJECTIONS.but(
        where=lambda p: not p.differential and (_is_sliced(p) or is_free_slices(p.geometry)),
        missing="Make a parallel or fan scan with Project, or with Load scan and Prepare. "
        "For a cone beam, use FDK.",
    )
    fields = FBP_FIELDS

    def hint(self) -> str:
        geometry, grid = self.data.geometry, self.form["grid"].resolved()
        is_wide = min(grid.shape[-2:]) >= 1000 and len(geometry.angles) >= 1000
        if is_wide and geometry.is_level and not geometry.is_divergent:
            return (
                "At this size, the Fourier panel gives the same image two to three times as fast."
            )
        return ""


class FourierPanel(FilteredPanel):
    title = "Fourier"
    about = "FBP's image straight from the projection-slice theorem: quicker on a wide detector."
    function = fourier
    source = options.PROJECTIONS.but(
        where=lambda p: _is_sliced(p) and not p.geometry.is_divergent,
        missing="Make a parallel scan with Project, or open one with Load scan.",
    )
    fields = (
        options.FILTER,
        options.CUTOFF,
        options.INTERPOLATION.but(
            tip="Linear smooths as FBP does, and sinc not at all.",
            choices={"Linear": "linear", "Sinc": "sinc"},
        ),
        options.PADDING,
        options.GAPS,
    )


class FdkPanel(FilteredPanel):
    title = "FDK"
    about = (
        "Feldkamp's method for a circular cone-beam scan, upright or askew, and for laminography. "
        "It is exact in the source's plane."
    )
    function = fbp
    source = options.PROJECTIONS.but(
        where=lambda p: _is_feldkamp(p) and not p.differential,
        missing="Make a circular cone-beam scan with Project, or with Load scan and Prepare.",
    )
    fields = FBP_FIELDS


class DifferentialPanel(FilteredPanel):
    title = "Differential phase"
    about = (
        "Reconstruct from the derivative of the projections along the detector, as a grating "
        "interferometer measures it. The ramp filter becomes a Hilbert filter."
    )
    function = fbp
    source = options.PROJECTIONS.but(
        where=lambda p: is_xray(p.geometry),
        prefer=lambda p: p.differential,
        missing="In Project, tick Differential phase contrast under More options; or open a "
        "measured scan with Load scan.",
    )
    fields = FBP_FIELDS
    fixed: ClassVar[Values] = {"differential": True}

    def hint(self) -> str:
        if self.data.differential:
            return ""
        return "This layer isn't marked as differential. Its values will be taken as derivatives."
