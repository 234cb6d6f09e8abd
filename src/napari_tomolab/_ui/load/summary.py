"""What was found in a file, in a line, and what it needs next."""

from typing import Any

import numpy as np

from ..._files.base.options import Options
from ..._model.data import Projections, Volume
from ..._model.memory import format_bytes
from ..._model.scan import Scan
from ..._prepare.alignment.center import can_search


def needs_preparing(data: Any, options: Options) -> bool:
    """Counts do, and so do line integrals whose file is silent on the centre."""
    if not isinstance(data, Projections):
        return isinstance(data, Scan)
    center = options.settings.get("center")
    is_open = center is not None and center.value is None
    return is_open and can_search(data.geometry) and np.ptp(data.geometry.angles) > 170


def summary(data: object) -> str:
    if not isinstance(data, Volume | Projections | Scan):
        return ""
    shape = data.data.shape if isinstance(data, Volume) else data.data.shape[1:]
    sides = " \N{MULTIPLICATION SIGN} ".join(map(str, shape))
    size = format_bytes(data.data.nbytes)
    if isinstance(data, Volume):
        return f"A volume of {sides} voxels, {size}."
    angles = data.geometry.angles
    return (
        f"{len(angles)} views of {sides} pixels, from {angles[0]:.5g}° to "
        f"{angles[-1]:.5g}°; {size}."
    )
