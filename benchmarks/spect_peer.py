"""PyTomography's side of spect.py. It runs in an environment of its own, as it needs PyTorch."""

import sys
import time

import numpy as np
import torch
from pytomography.algorithms import OSEM
from pytomography.likelihoods import PoissonLogLikelihood
from pytomography.metadata.SPECT import SPECTObjectMeta, SPECTProjMeta, SPECTPSFMeta
from pytomography.projectors.SPECT import SPECTSystemMatrix
from pytomography.transforms.SPECT import SPECTAttenuationTransform, SPECTPSFTransform


def tensor(array):
    return torch.from_numpy(np.ascontiguousarray(array, np.float32))


def main(given, answer):
    job = np.load(given)
    # Its lengths are in cm, its volumes (x, y, z) and its views (column, row).
    pixel, angles, side = float(job["pixel"]) / 10, job["angles"], len(job["activity"])
    blur = job["slope"] / 2.35482, job["fwhm"] / 23.5482
    system = SPECTSystemMatrix(
        [
            SPECTAttenuationTransform(tensor(10 * job["mu"].T)),
            SPECTPSFTransform(SPECTPSFMeta(blur)),
        ],
        [],
        SPECTObjectMeta([pixel] * 3, [side] * 3),
        SPECTProjMeta((side, side), [pixel] * 2, angles, np.full(len(angles), job["radius"] / 10)),
    )
    counts = system.forward(tensor(job["activity"].T))
    method = OSEM(PoissonLogLikelihood(system, counts))
    method(n_iters=1, n_subsets=1)  # computes the sensitivity, which is kept
    start = time.perf_counter()
    method(n_iters=1, n_subsets=1)
    np.savez(answer, seconds=time.perf_counter() - start, counts=counts.numpy().transpose(0, 2, 1))


if __name__ == "__main__":
    main(*sys.argv[1:])
