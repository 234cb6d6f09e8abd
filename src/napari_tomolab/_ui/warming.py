"""Compiling the commonest kernels before they are asked for.

A child process fills numba's cache on disk. Compiling here would hold the GIL and numba's one
compiler lock against the window and the user's job, and napari's colouring of labels is a parallel
kernel, which must never run on two threads at once. A child can also be ended at any moment.
"""

import atexit
import functools
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

import napari_tomolab as tl

from .._model.messages import collecting

_CHILD = "from napari_tomolab._ui.warming import compile_all; compile_all()"


@functools.cache
def warm_up() -> threading.Thread:
    """Start warming up, once, and return at once. The thread ends when the cache is filled."""
    thread = threading.Thread(target=_watch_child, name="tomolab-warming", daemon=True)
    thread.start()
    return thread


def _watch_child() -> None:
    with suppress(OSError):  # then each kernel is compiled on first use
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD],  # -P: import nothing from the user's folder
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"TOMOLAB_THREADS": "1"},
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
        )
        atexit.register(child.kill)
        child.wait()


def compile_all() -> None:
    """The child's work. Drawing comes first, since napari compiles that on the GUI thread."""
    if hasattr(os, "nice"):
        os.nice(10)
    steps: tuple[Callable[[], None], ...] = (_draw_shapes, _colour_labels, _scan_and_reconstruct)
    for step in steps:
        with collecting():
            step()


def _draw_shapes() -> None:
    from napari.layers import Shapes

    corners = np.array([[0, 0], [0, 9], [9, 9], [9, 0]], float)
    layer = Shapes(ndim=2)
    for kind in ("ellipse", "rectangle", "path"):
        layer.add([corners], shape_type=kind)
    layer.add([corners[:2]], shape_type="line")
    layer.add([np.vstack([corners, [4, 4]])], shape_type="polygon")


def _colour_labels() -> None:
    from napari.layers import Labels

    for shape in ((8, 8), (3, 8, 8)):
        layer = Labels(np.ones(shape, np.int32))
        layer.paint((1,) * len(shape), 2)
        layer.refresh()


def _scan_and_reconstruct() -> None:
    for ndim, rows in ((3, 32), (2, None)):
        phantom = tl.phantoms.shepp_logan(ndim)
        beam = tl.ParallelBeam(angles=tl.views(32, 180), columns=32, rows=rows, pixel=8)
        phantom.rasterize(beam.default_grid())
        p = tl.project(phantom, beam)
        tl.fbp(p)
        for method in (tl.osem, tl.sirt, tl.map_tv):
            method(p, iterations=1)
