"""Single-row spiral CT: interpolate a level scan at each slice, then reconstruct that."""

import numpy as np

from ..._model import checks
from ..._model.data import Projections, Volume, require_projections
from ..._model.errors import InputError
from ..._model.grid import Grid, as_3d, slab_of
from ..._model.operation import operation
from ..._model.progress import Progress, ProgressArg
from ..._model.scanners.beams import ConeBeam, ParallelBeam
from ..._model.scanners.geometry import grid_for
from . import cones, helix, layout
from .planar import reconstruct_slices
from .rays import Rays
from .rebinning import Rebinning

_SLICES_AT_ONCE = 16


@operation
def spiral(
    p: Projections,
    grid: Grid | None = None,
    filter: str = "ram-lak",
    interpolation: str = "linear",
    *,
    rule: str = "180LI",
    cutoff: float = 1.0,
    padding: str = "auto",
    gaps: str = "linear",
    progress: ProgressArg = None,
) -> Volume:
    """Reconstruct a helical scan that has one detector row.

    Parameters
    ----------
    p : Projections
        From a `ConeBeam` with one row and a feed.
    grid : Grid, optional
        By default, the slices that the scan covers in full, one row's height apart.
    rule : {"180LI", "360LI"}
        Each ray of a slice is interpolated linearly between the nearest rays above and below that
        run along the same line. 360LI takes them a whole turn apart. 180LI also takes those that
        run the opposite way, which gives slices about half as thick and more noise.

    See `fbp` for the rest.
    """
    scanner = helix.require_helix(require_projections(p).geometry, "Spiral interpolation")
    checks.one_of("rule", rule, ("180LI", "360LI"))
    if scanner.rows != 1 or scanner.row_center != 0:
        raise InputError(
            "Spiral interpolation is for one row, level with the source. For this detector of "
            f"{scanner.rows} rows, use tl.fbp or tl.katsevich."
        )
    order = layout.interpolation_order(interpolation)
    rays = Rays(p, filter, cutoff, False, padding, gaps)
    if rays.is_offset and rule == "180LI":
        raise InputError("An offset detector lacks the opposite rays that 180LI needs. Use 360LI.")
    geometry = helix.require_helix(rays.geometry, "Spiral interpolation")
    grid = helix.default_grid(scanner, rule) if grid is None else grid_for(scanner, grid)
    volume = layout.empty_volume(grid, 8 * p.data.size)
    slices = helix.whole_slices(geometry, grid, rule, geometry.field_radius)
    level = _LevelScans(rays, geometry, rule == "180LI")
    padding = rays.padding(rays.is_offset)
    for slab, report in cones.passes(slices, _SLICES_AT_ONCE, Progress(progress)):
        part = slab_of(as_3d(grid), slab.start, slab.stop)
        stack = Rays(
            level.through(part), filter, cutoff, padding="zeros" if padding == "zeros" else "edge"
        )
        volume[slab] = reconstruct_slices(stack, part, order, False, report)
    rays.report()
    return layout.as_volume(volume, grid, geometry, rays.window)


class _LevelScans:
    """The helix rebinned to parallel rays, each of which has its own height."""

    def __init__(self, rays: Rays, geometry: ConeBeam, opposite: bool) -> None:
        self._geometry, self._opposite = geometry, opposite
        self._rebinning = Rebinning(geometry, symmetric=opposite)
        angles, views = helix.rising_views(geometry)
        self._even, half_turn = self._rebinning.even_angles(angles)
        self._period = half_turn * (1 if opposite else 2)
        self._data = self._rebinning(rays.read_views(views), angles, self._even)[:, 0]

    def through(self, grid: Grid) -> Projections:
        """A stack of parallel scans, one at each slice of `grid`."""
        detector, zs = self._rebinning.detector, grid.coordinates(0)
        turn = 180 if self._opposite else 360
        beam = ParallelBeam(
            angles=self._even[0] + np.arange(self._period) * turn / self._period,
            columns=detector.columns,
            center=detector.center,
            rows=len(zs),
            row_center=-zs[0] / grid.spacing[0],
            pixel=(grid.spacing[0], detector.column_pitch),
        )
        return Projections(np.stack([self._at(z, beam.angles, turn) for z in zs], axis=1), beam)

    def _at(self, z: float, angles: np.ndarray, turn: float) -> np.ndarray:
        geometry, fan = self._geometry, self._rebinning.fan
        level = geometry.angles[0] + (z - geometry.z_start) * 360 / geometry.feed
        ahead, columns = level - angles[:, None], np.arange(len(fan))

        def is_reversed(visit: np.ndarray) -> np.ndarray:
            return self._opposite & (visit % 2 == 1)

        def passed_at(visit: np.ndarray) -> np.ndarray:
            """The source's angle, beyond the view's own, at its `visit`-th pass along a line."""
            return visit * turn + np.where(is_reversed(visit), -fan, fan)

        def value(visit: np.ndarray) -> np.ndarray:
            views = np.arange(self._period)[:, None] + visit * self._period
            mirrored = np.where(is_reversed(visit), columns[::-1], columns)
            return self._data[np.clip(views, 0, len(self._data) - 1), mirrored]

        visit = np.rint(ahead / turn).astype(int)
        visit = visit - (passed_at(visit) > ahead)
        share = (ahead - passed_at(visit)) / (passed_at(visit + 1) - passed_at(visit))
        return (value(visit) * (1 - share) + value(visit + 1) * share).astype(np.float32)
