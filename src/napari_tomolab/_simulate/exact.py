"""Line integrals of a phantom, from its shapes' exact chords."""

import itertools

import numpy as np

from .._kernels.pool import run_chunks
from .._kernels.shapes import add_line_integrals
from .._model.beams import ConeBeam, DivergentBeam
from .._model.errors import InputError
from .._model.geometry import Geometry
from .._model.progress import ProgressArg
from ..phantoms import Phantom

_CHORDS_A_CHUNK = 4_000_000


def exact_projections(
    phantom: Phantom, geometry: Geometry, aperture: int, progress: ProgressArg
) -> np.ndarray:
    """Each pixel's mean over `aperture` rays along each of its sides."""
    if isinstance(geometry, DivergentBeam) and phantom.radius >= geometry.source_axis:
        raise InputError(
            f"The phantom reaches {phantom.radius:.4g} mm from the axis, past the source at "
            f"{geometry.source_axis:g} mm. Raise source_axis, or use a smaller phantom."
        )
    across = (np.arange(aperture) + 0.5) / aperture - 0.5
    level = geometry.rows is None or (phantom.ndim == 2 and not isinstance(geometry, ConeBeam))
    shifts = list(itertools.product([0.0] if level else across, across))
    kinds, matrices, centers, values = phantom._table()
    table = kinds, matrices, centers, values / len(shifts)
    u, v = geometry.column_positions(), geometry.row_positions()
    heights = geometry.source_heights() if isinstance(geometry, ConeBeam) else None
    data = np.zeros((len(geometry.angles), len(v), len(u)), np.float32)

    def project(start: int, stop: int) -> None:
        for down, along in shifts:
            columns = _column_rays(geometry, u + along * geometry.column_pitch, start, stop)
            rise = v + down * geometry.row_pitch
            for view in range(start, stop):
                rows = (rise, 0 * v) if heights is None else (heights[view] + 0 * v, rise)
                add_line_integrals(data[view], columns[view - start], np.array(rows), *table)

    chords = data[0].size * len(kinds) * len(shifts)
    run_chunks(project, len(data), min(64, _CHORDS_A_CHUNK // chords + 1), progress)
    return data.reshape(geometry.shape)


def _column_rays(geometry: Geometry, u: np.ndarray, start: int, stop: int) -> np.ndarray:
    """By view and column: where each ray starts (y, x), and its step (y, x) to the detector."""
    angles = np.radians(geometry.angles[start:stop, np.newaxis])
    cosine, sine, one = np.cos(angles), np.sin(angles), np.ones_like(u)
    if not isinstance(geometry, DivergentBeam):
        rays = [(u, 0 * one), (0 * one, one)]
    else:
        distance = geometry.source_detector
        on_arc = distance * np.sin(u / distance), distance * np.cos(u / distance)
        step = on_arc if geometry.detector == "arc" else (u, distance * one)
        rays = [(0 * one, -geometry.source_axis * one), step]
    parts = [part for e, w in rays for part in (e * sine + w * cosine, e * cosine - w * sine)]
    return np.stack(parts, axis=1)
