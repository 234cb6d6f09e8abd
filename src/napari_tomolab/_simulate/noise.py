"""Photon noise."""

import numpy as np

from .._kernels.pool import run_chunks
from .._model.errors import InputError
from .._model.messages import warn
from .._model.progress import ProgressArg

_MOST_COUNTS = 1e18
# A ray that no photon passed has no logarithm; half a count is the usual stand-in.
_FEWEST_COUNTS = 0.5


def add_transmission_noise(
    data: np.ndarray, photons: float, seed: int, progress: ProgressArg
) -> None:
    """Replace line integrals by those measured with `photons` a ray, in place."""
    if np.log(photons) - data.min() > np.log(_MOST_COUNTS):
        raise InputError(
            f"More than {_MOST_COUNTS:g} photons would reach a pixel. "
            "Use fewer photons, and check the object for negative values."
        )
    starved = np.zeros(len(data), int)

    def measure(start: int, stop: int) -> None:
        for view in range(start, stop):
            # One stream a view makes the result the same for any number of threads.
            generator = np.random.default_rng([seed, view])
            counts = generator.poisson(photons * np.exp(-data[view].astype(np.float64)))
            starved[view] = np.count_nonzero(counts == 0)
            data[view] = np.log(photons / np.maximum(counts, _FEWEST_COUNTS))

    run_chunks(measure, len(data), 2**18 // data[0].size + 1, progress)
    if starved.any():
        warn(
            f"No photon got through {starved.sum()} of {data.size} rays, which were given half a "
            "count and will streak. Use more photons, or check that the values are in 1/mm."
        )
