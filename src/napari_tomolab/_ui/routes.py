"""Which panels suit a scan, for the buttons that lead on from one step to the next."""

from typing import Any

from .._model.beams import ConeBeam
from .._model.cameras import Camera
from .._model.history import made_by


def methods_for(p: Any) -> tuple[str, ...]:
    """The titles of the first methods to try on the projections `p`."""
    geometry = p.geometry
    if isinstance(geometry, Camera):
        return ("SPECT OS-EM",)
    if p.differential:
        return ("Differential phase",)
    last_step = made_by(p)
    if last_step == "truncate":
        return ("OS-EM",) if isinstance(geometry, ConeBeam) else ("DBP-POCS", "OS-EM")
    iterative = "MAP-TV" if last_step == "add_gaps" else "SIRT"
    if not isinstance(geometry, ConeBeam):
        return ("FBP", iterative)
    if not geometry.feed:
        return ("FDK", iterative)
    return ("Spiral",) if geometry.rows == 1 else ("Helical FDK", "Katsevich")
