"""Interior CT by differentiated back-projection."""

from ..._model.grid import Grid
from ..._reconstruct.interior.pocs import dbp_pocs
from ..base import ReconstructionPanel
from ..forms import Values, masks, options
from ..project.section import is_xray
from .iterative import NONNEGATIVE


class DbpPocsPanel(ReconstructionPanel):
    title = "DBP-POCS"
    about = (
        "Exact values inside a region from only the rays that cross it. Draw the object's support, "
        "and a patch whose values you know unless the region reaches into the air."
    )
    function = dbp_pocs
    source = options.PROJECTIONS.but(
        where=lambda p: p.geometry.is_level and is_xray(p.geometry) and not p.differential,
        prefer=lambda p: p.valid is not None,
        missing="Make a parallel or fan scan with Project, narrowed under Interior region.",
    )
    fields = (masks.SUPPORT, *masks.KNOWN, options.ITERATIONS.but(fold=options.MORE), NONNEGATIVE)

    def arguments(self) -> Values:
        return masks.with_priors(super().arguments(), self.form["grid"].resolved())

    def preview_arguments(self, grid: Grid) -> Values:
        return masks.with_priors(super().arguments(), grid) | {"grid": grid}
