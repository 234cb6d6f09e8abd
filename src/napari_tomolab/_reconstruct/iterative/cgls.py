"""Conjugate gradients on the normal equations."""

import functools
from collections.abc import Iterator

import numpy as np

from ..._model.data import Projections, Volume
from ..._model.grid import Grid
from ..._model.progress import Progress, ProgressArg
from ..._operators.model import Linear
from ..framing.priors import Support, Values
from .loop import Callback, iterate, iterative_operation
from .problem import Problem, pose
from .sums import dot, squared


@iterative_operation
def cgls(
    p: Projections,
    grid: Grid | None = None,
    iterations: int = 15,
    support: Support = None,
    known: Values = None,
    *,
    model: Linear | None = None,
    initial: Values = None,
    callback: Callback = None,
    progress: ProgressArg = None,
) -> Volume:
    """Conjugate-gradient least squares. It is quick, and allows negative values.

    Parameters
    ----------
    p : Projections
        Rays that are not ``valid`` are left out.
    grid : Grid, optional
        By default, the field of view. One that cuts the object is cropped from a larger one.
    iterations : int
        Stopping early is the only guard against noise.
    support : bool array, Volume or "auto", optional
        Where the object may be; the image is 0 elsewhere. ``"auto"`` estimates it while iterating.
    known : array or Volume, optional
        Values that the image must have, with NaN where nothing is known.
    model : optional
        Instead of the geometry's `Projector`: anything with ``forward`` and ``adjoint``.
    initial : array, Volume or float, optional
        The starting image. Give an earlier result to continue it.
    callback : callable, optional
        Called as ``callback(iteration, volume, residual)`` after each iteration, counted from 1.
        The residual is ``|A x - p| / |p|`` over the measured rays. Return False to stop and keep
        that image.
    progress : callable or bool, optional
        Called with the share done; return False to cancel.

    Returns
    -------
    Volume
        In 1/mm, or in counts for a camera's projections.
    """
    problem = pose(p, grid, support, known, initial, model)
    return iterate(problem, functools.partial(_solve, problem), iterations, callback, progress)


def _solve(problem: Problem, image: np.ndarray, progress: Progress) -> Iterator[float]:
    model = problem.model
    residual = problem.difference(model.forward(image, progress.part(0, 0)))
    direction, previous = np.zeros_like(image), 0.0
    while True:
        descent = model.adjoint(residual, progress.part(0, 0.5))
        descent *= problem.free
        steepness = squared(descent)
        direction *= steepness / previous if previous else 0
        direction += descent
        previous = steepness
        projected = problem.measured_part(model.forward(direction, progress.part(0.5, 1)))
        if curvature := squared(projected):
            # The exact line search: unlike the textbook's quotient, it is stable once converged.
            step = dot(residual, projected) / curvature
            image += step * direction
            residual -= step * projected
        yield squared(residual)
