"""Which methods can go slab by slab, and why the others can't."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._model import checks
from .._model.data import Volume, as_numbers
from .._model.drawn import Shapes
from .._model.errors import InputError
from .._model.grid import Grid, as_3d
from .._model.messages import note
from .._model.scanners.geometry import Geometry, grid_for
from .._operators.table import route_of
from .._operators.xray.rows import row_weights
from .._reconstruct.analytic import helix
from .._reconstruct.analytic.fbp import fbp
from .._reconstruct.analytic.fourier import fourier
from .._reconstruct.analytic.free.orbit import fitted_orbit
from .._reconstruct.analytic.katsevich import katsevich
from .._reconstruct.analytic.spiral import spiral
from .._reconstruct.interior.pocs import dbp_pocs
from .._reconstruct.iterative.algebraic import art, sart, sirt
from .._reconstruct.iterative.cgls import cgls
from .._reconstruct.iterative.em import map_tv, mlem, osem
from .._reconstruct.iterative.tv import tv_least_squares

Method = Callable[..., Volume]
_ANALYTIC: tuple[Method, ...] = (fbp, fourier, katsevich, spiral)
#: These take step lengths or a penalty's scale from all the slices that they are given.
_POOLING: tuple[Method, ...] = (cgls, map_tv, tv_least_squares)
METHODS: dict[str, Any] = {
    method.__name__: method
    for method in (*_ANALYTIC, *_POOLING, art, sart, sirt, mlem, osem, dbp_pocs)
}


def method_named(method: Any) -> Method:
    name = getattr(method, "__name__", method)
    if name == "spect_osem":
        raise InputError(
            "SPECT OS-EM can't go slab by slab, since blur and scatter tie its slices together. "
            "Run it in memory."
        )
    return METHODS[checks.one_of("method", name, METHODS)]


def is_analytic(name: str) -> bool:
    return METHODS[name] in _ANALYTIC


def grid_of(method: Method, geometry: Geometry, grid: Grid | None, options: dict[str, Any]) -> Grid:
    """The grid that `method` would take in memory, in 3D."""
    if grid is None and geometry.is_helix and method in _ANALYTIC:
        modes = {fbp: options.get("helical", "all"), spiral: options.get("rule", "180LI")}
        grid = helix.default_grid(helix.require_helix(geometry), modes.get(method, "katsevich"))
    return as_3d(grid_for(geometry, grid))


def slab_options(
    method: Method, geometry: Geometry, grid: Grid, options: dict[str, Any]
) -> dict[str, Any]:
    """`options` in a form that holds for any slab, once it is clear that slabs are independent."""
    parameters = inspect.signature(method).parameters
    if unknown := [name for name in options if name not in parameters or name == "callback"]:
        raise InputError(f"{method.__name__} takes no option {unknown[0]} here. Leave it out.")
    if method in _ANALYTIC:
        if method is fbp and route_of(geometry).analytic == "free":
            fitted_orbit(geometry)  # it refuses before anything is written
        return options
    reason = ""
    if geometry.is_emission:
        reason = "A collimator's blur crosses slices. Run it in memory."
    elif not geometry.is_level:
        kind = "cone" if geometry.is_cone else "free beam"
        reason = f"A {kind}'s rays cross many slices. Use an analytic method, or bin the scan."
    elif options.get("model") is not None:
        reason = "A model maps the whole grid at once. Run it in memory."
    elif options.get("across_slices", "across_slices" in parameters) and grid.shape[0] > 1:
        reason = "Its penalty ties the slices together. Set across_slices=False."
    elif np.diff(row_weights(geometry, grid).indptr).max() > 1:
        reason = "A detector row straddles two slices. Use slices that are whole rows thick."
    if reason:
        raise InputError(f"{method.__name__} can't go slab by slab here. {reason}")
    if method in _POOLING:
        note(
            "Each slab chose its own step or penalty scale, so values differ a little from those "
            "of one run in memory."
        )
    return {name: _for_any_slab(name, value, grid) for name, value in options.items()}


def _for_any_slab(name: str, value: Any, grid: Grid) -> Any:
    if isinstance(value, Shapes):
        value = value.mask(grid)
    elif name in ("support", "known", "initial") and isinstance(value, list | tuple):
        value = as_numbers(name, value)
    if getattr(value, "shape", None) != grid.shape or (name == "known" and value.dtype == bool):
        return value
    return Volume(value, grid)
