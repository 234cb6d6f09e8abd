"""Filtered back-projection of circular scans."""

from typing import Any, ClassVar

from ..._model.beams import ConeBeam, DivergentBeam, ParallelBeam, is_helix
from ..._model.cameras import GammaCamera
from ..._model.pinhole import PinholeCamera
from ..._reconstruct.analytic.fbp import fbp
from ..._reconstruct.analytic.fourier import fourier
from ..base import ReconstructionPanel
from ..forms import Flag, Values, options
from ..project.section import is_xray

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


def is_cone(p: Any) -> bool:
    return isinstance(p.geometry, ConeBeam)


class FilteredPanel(ReconstructionPanel):
    """Names its results after the filter, unless that is the usual one."""

    def result_name(self) -> str:
        control = self.form["filter"]
        if control.value == "ram-lak":
            return super().result_name()
        label = "unfiltered" if control.value == "none" else control.widget.current_choice
        return f"{self.title} {label}: {self.inputs.subject}"


class FbpPanel(FilteredPanel):
    title = "FBP"
    about = "Filtered back-projection of a parallel-beam or fan-beam scan."
    function = fbp
    source = options.PROJECTIONS.but(
        where=lambda p: not (is_cone(p) or p.differential or isinstance(p.geometry, PinholeCamera)),
        missing="Make a parallel or fan scan with Project, or with Load scan and Prepare. "
        "For a cone beam, use FDK.",
    )
    fields = FBP_FIELDS

    def hint(self) -> str:
        geometry, grid = self.data.geometry, self.form["grid"].resolved()
        is_wide = min(grid.shape[-2:]) >= 1000 and len(geometry.angles) >= 1000
        if is_wide and not isinstance(geometry, DivergentBeam):
            return (
                "At this size, the Fourier panel gives the same image two to three times as fast."
            )
        return ""


class FourierPanel(FilteredPanel):
    title = "Fourier"
    about = "FBP's image straight from the projection-slice theorem: quicker on a wide detector."
    function = fourier
    source = options.PROJECTIONS.but(
        where=lambda p: isinstance(p.geometry, ParallelBeam | GammaCamera),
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
    about = "Feldkamp's method for a circular cone-beam scan. It is exact in the source's plane."
    function = fbp
    source = options.PROJECTIONS.but(
        where=lambda p: is_cone(p) and not (is_helix(p.geometry) or p.differential),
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
