"""What a gamma camera counts."""

import math
from typing import Any

import numpy as np

from .._kernels.pool import run_chunks
from .._model import checks
from .._model.data import Projections, Volume
from .._model.errors import InputError
from .._model.flags import any_along
from .._model.memory import require_memory
from .._model.messages import note, warn
from .._model.progress import Progress, ProgressArg
from .._model.scanners.cameras import Camera
from .._operators.cameras import photons as physics
from .._operators.emission import model_for
from .._operators.scatter import monte_carlo_scatter, require_scatter_model
from .emitters import emitter

_MOST_COUNTS = 1e15
_MOST_REFINEMENT = 4
_SHARE_BEHIND_FACE = 0.01


def acquire(
    source: Any,
    geometry: Camera,
    attenuation: Any,
    counts: float | None,
    scatter: bool,
    photons: float | None,
    seed: int,
    progress: ProgressArg,
) -> Projections:
    """The counts in the camera's window: blurred, attenuated, with scatter and with noise."""
    seed, report = checks.whole("seed", seed, least=0), Progress(progress)
    counts = None if counts is None else checks.positive("counts", counts)
    histories = 10**6 if photons is None else checks.whole("photons", photons)
    if photons is not None and not scatter:
        raise InputError("For a camera, photons sets the Monte Carlo. For noise, give counts.")
    if counts is not None and counts > _MOST_COUNTS:
        raise InputError(f"counts must be at most {_MOST_COUNTS:g}. For no noise, leave it out.")
    if scatter:
        require_scatter_model(geometry)
    size = 16 * math.prod(geometry.shape)
    require_memory(size, f"A scan of {geometry.shape}", "Use fewer views, rows or columns.")

    activity, matter = emitter(source, geometry, attenuation, scatter, report.part(0, 0.2))
    if scatter and matter is None:
        raise InputError("Scatter needs matter to scatter in. Give an attenuation map.")
    if (scatter or counts is not None) and (negative := np.count_nonzero(activity.data < 0)):
        note(f"{negative} voxels of negative activity were taken as 0.")
        activity = Volume(np.maximum(activity.data, 0), activity.grid)
    _check_clearance(activity, geometry)
    primary = _unscattered(activity, matter, geometry, report.part(0.2, 0.7 if scatter else 0.95))

    def expected(camera: Camera, progress: Progress) -> np.ndarray:
        total = primary * np.float32(physics.counted(camera, camera.energy))
        if scatter and matter is not None:
            total += monte_carlo_scatter(
                activity,
                matter,
                require_scatter_model(camera),
                photons=histories,
                seed=seed,
                progress=progress,
            )
        return total

    data = expected(geometry, report.part(0.7, 0.85))
    if counts is not None:
        peak = physics.photopeak_of(geometry)
        total = (data if peak is geometry else expected(peak, report.part(0.85, 0.95))).sum(
            dtype=float
        )
        if not total > 0:
            raise InputError("No photon reaches the camera. Check that the source has activity.")
        note(f"The activity was multiplied by {counts / total:.6g} to give {counts:g} counts.")
        _add_noise(data, counts / total, geometry, seed, report.part(0.95, 1))
    report(1.0)
    return Projections(data, geometry)


def _unscattered(
    activity: Volume, matter: Volume | None, camera: Camera, progress: Progress
) -> np.ndarray:
    """Projected onto pixels about as fine as the voxels, which are then added up."""
    grid, coarse = activity.grid, camera.default_grid()

    def refinement(axis: int) -> int:
        return min(max(round(coarse.spacing[axis] / grid.spacing[axis]), 1), _MOST_REFINEMENT)

    across, down = refinement(-1), refinement(0) if min(grid.ndim, coarse.ndim) == 3 else 1
    fine = camera.replace(
        columns=camera.columns * across,
        rows=camera.rows and camera.rows * down,
        pixel=(camera.row_pitch / down, camera.column_pitch / across),
        center=(camera.center + 0.5) * across - 0.5,
        row_center=(camera.row_center + 0.5) * down - 0.5,
    )
    active = any_along(activity.data.reshape(-1, *grid.shape[-2:]), 0)
    data = model_for(fine, grid, matter, active).forward(activity.data, progress)
    if across * down == 1:
        return data
    rows = data.reshape(-1, down, fine.columns).sum(axis=1)
    return np.sum([rows[:, part::across] for part in range(across)], axis=0).reshape(camera.shape)


def _check_clearance(activity: Volume, camera: Camera) -> None:
    if not camera.is_level:
        return
    grid = activity.grid
    totals = np.abs(activity.data).reshape(-1, *grid.shape[-2:]).sum(axis=0)
    y, x = np.meshgrid(grid.coordinates(-2), grid.coordinates(-1), indexing="ij")
    far = (np.hypot(x, y) > camera.radii().min()) & (totals > 0)
    y, x, at_risk = y[far], x[far], totals[far]
    for angle, radius in zip(camera.angles, camera.radii(), strict=True):
        behind = y * math.cos(math.radians(angle)) - x * math.sin(math.radians(angle)) > radius
        if at_risk[behind].sum() > _SHARE_BEHIND_FACE * totals.sum():
            warn(
                f"At {angle:g} degrees the camera, {radius:g} mm from the axis, runs into the "
                "source. What lies behind its face was counted as if on it. Raise the radius."
            )
            return


def _add_noise(
    data: np.ndarray, scale: float, camera: Camera, seed: int, progress: Progress
) -> None:
    window = [round(1000 * end) for end in camera.window]

    def draw(start: int, stop: int) -> None:
        for view in range(start, stop):
            # One stream for each view and window: independent, and alike on any number of threads.
            generator = np.random.default_rng([seed, view, *window])
            data[view] = generator.poisson(scale * np.maximum(data[view], 0, dtype=np.float64))

    run_chunks(draw, len(data), 2**18 // data[0].size + 1, progress)
