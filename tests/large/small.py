"""A scan that goes to disk in a moment."""

import numpy as np
import pytest

import napari_tomolab as tl
from tests.truth import SOLID, parallel

P = tl.project(SOLID, parallel(tl.views(40, 180), columns=48, rows=6, pixel=(6, 4)))
GRID = tl.Grid((6, 42, 36), (6, 4, 4), (0, 8, -8))


def run(path, p=P, method=tl.fbp, **options):
    return tl.reconstruct_to_disk(method, p, path, GRID, **{"slab": 1} | options)


def cancelled(path, p=P, **options):
    with pytest.raises(tl.Cancelled):
        run(path, p, progress=lambda done: done < 0.7, **options)


def assert_holds(volume, scale=1, **options):
    expected = scale * tl.fbp(P, GRID, **options).data
    np.testing.assert_allclose(np.asarray(volume.data), expected, atol=1e-6)


def contents(folder):
    return {file: file.is_file() and file.read_bytes() for file in folder.rglob("*")}
