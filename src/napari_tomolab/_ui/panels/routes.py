"""Which panels suit a scan, for the buttons that lead on from one step to the next."""

from typing import Any

from ..._model.beams import ConeBeam
from ..._model.cameras import Camera


def _is_interior(p: Any) -> bool:
    return (p.history or {}).get("call") == "truncate"


def methods_for(p: Any) -> tuple[str, ...]:
    """The titles of the first methods to try on the projections `p`."""
    geometry = p.geometry
    if isinstance(geometry, Camera):
        return ("SPECT OS-EM",)
    if p.differential:
        return ("Differential phase",)
    if _is_interior(p):
        return ("OS-EM",) if isinstance(geometry, ConeBeam) else ("DBP-POCS", "OS-EM")
    if not isinstance(geometry, ConeBeam):
        return ("FBP", "SIRT")
    if not geometry.feed:
        return ("FDK", "SIRT")
    return ("Spiral",) if geometry.rows == 1 else ("Helical FDK", "Katsevich")
