"""Sweeps of one slice at a time, with vectors along the lines.

Like every sweep, they work on the lines from `start` up to `stop`, and on `depth` slices from `z`.
They add to the rays if `forward`, or else to the volume.
"""

import numpy as np

from ..aligned import aligned_zeros, whole_vectors
from ..jit import inline, kernel
from ..simd import (
    LANES,
    first_lane,
    gather,
    load,
    minimum,
    permute2,
    splat,
    store,
    to_floats,
    truncate,
)
from . import weights
from .bands import BAND, exchange
from .boxes import add_boxes
from .sheaves import PAD, Sheaf, spread_at, taps_for


@kernel
def sweep_parallel(
    volume: np.ndarray,
    z: int,
    depth: int,
    start: int,
    stop: int,
    sheaves: np.ndarray,
    edges: np.ndarray,
    rays: np.ndarray,
    rows: np.ndarray,
    forward: bool,
) -> None:
    """Parallel beams are evenly spaced, so either direction is a rebinning of lines."""
    axis, plane = sheaves[0].axis, rays.size // depth
    length = volume.shape[2 - axis]
    pitch = whole_vectors(length) + PAD
    band = aligned_zeros(PAD + BAND * pitch)
    for k in range(depth):
        for first in range(start, stop, BAND):
            lines = min(BAND, stop - first)
            band[:] = 0
            if forward:
                exchange(volume, z + k, 1, axis, first, lines, band[PAD:], pitch, 1, forward)
            for sheaf in sheaves:
                place, count = k * plane + sheaf.place, sheaf.count
                width, inverse = sheaf.widest, 1 / sheaf.widest
                for j in range(lines):
                    edge, line = sheaf.start + sheaf.slope * (first + j), PAD + j * pitch
                    if forward:
                        add_boxes(band, line, length, edge, width, inverse, 1.0, rays, place, count)
                    else:
                        ray = -edge * inverse
                        add_boxes(
                            rays, place, count, ray, inverse, width, width, band, line, length
                        )
            if not forward:
                exchange(volume, z + k, 1, axis, first, lines, band[PAD:], pitch, 1, forward)


@kernel
def sweep_fan(
    volume: np.ndarray,
    z: int,
    depth: int,
    start: int,
    stop: int,
    sheaves: np.ndarray,
    edges: np.ndarray,
    rays: np.ndarray,
    rows: np.ndarray,
    forward: bool,
) -> None:
    axis, plane = sheaves[0].axis, rays.size // depth
    length = volume.shape[2 - axis]
    pitch = whole_vectors(length) + LANES
    band = aligned_zeros(PAD + BAND * pitch)
    for k in range(depth):
        for first in range(start, stop, BAND):
            lines = min(BAND, stop - first)
            band[:] = 0
            if forward:
                exchange(volume, z + k, 1, axis, first, lines, band, pitch, 1, forward)
            for sheaf in sheaves:
                place = k * plane + sheaf.place
                top, end = max(first, sheaf.first_line), min(first + lines, sheaf.last_line + 1)
                if forward and top < end:
                    line = (top - first) * pitch
                    _project(band, line, pitch, length, top, end, sheaf, edges, rays, place)
                elif not forward:
                    for j in range(top, end):
                        _spread(band, (j - first) * pitch, length, j, sheaf, edges, rays, place)
            if not forward:
                exchange(volume, z + k, 1, axis, first, lines, band, pitch, 1, forward)


@inline
def _project(
    band: np.ndarray,
    top_line: int,
    pitch: int,
    length: int,
    top: int,
    end: int,
    sheaf: Sheaf,
    edges: np.ndarray,
    rays: np.ndarray,
    place: int,
) -> None:
    width = sheaf.widest * max(spread_at(sheaf, top), spread_at(sheaf, end - 1))
    taps, nearest, spread_j = taps_for(width, length), spread_at(sheaf, top), splat(sheaf.spread_j)
    for ray in range(0, sheaf.count, LANES):
        edge = sheaf.edge + ray
        if weights.beams_miss(edges, edge, top, end - 1, length):
            continue
        sums, spread, line = load(rays, place + ray), splat(nearest), top_line
        for j in range(top, end):
            low, high = weights.beam_ends(edges, edge, j, length)
            index = truncate(low)
            border = to_floats(index) + 1
            if width <= weights.NEAR_BEAMS:
                base = first_lane(index)
                near, far = load(band, line + base), load(band, line + base + LANES)
                index -= base
                second, third = minimum(high, border), minimum(high, border + 1)
                total = permute2(near, far, index) * (second - low)
                total += permute2(near, far, index + 1) * (third - second)
                total += permute2(near, far, index + 2) * (high - third)
            else:
                total = splat(0)
                for tap in range(taps):
                    reached = minimum(high, border + tap)
                    total += gather(band, line, minimum(index + tap, length)) * (reached - low)
                    low = reached
            sums += total / spread
            spread += spread_j
            line += pitch
        store(rays, place + ray, sums)


@inline
def _spread(
    band: np.ndarray,
    line: int,
    length: int,
    j: int,
    sheaf: Sheaf,
    edges: np.ndarray,
    rays: np.ndarray,
    place: int,
) -> None:
    low, high = weights.lit_stretch(sheaf, edges, j, length)
    finder, dilution = weights.ray_finder(sheaf, j), splat(1 / spread_at(sheaf, j))
    beams, edge, count = weights.beams_per_voxel(sheaf, j), sheaf.edge, sheaf.count
    for i in weights.vectors_over(low, high):
        left = weights.voxels_from(i)
        ray = weights.first_rays(finder, weights.clamp(left, low, high))
        if beams <= weights.NEAR_VOXELS:
            a, b, c, d = weights.near_edges(edges, edge, j, ray, left)
            base = first_lane(ray)
            near, far = load(rays, place + base), load(rays, place + base + LANES)
            ray -= base
            total = permute2(near, far, ray) * (b - a) + permute2(near, far, ray + 1) * (c - b)
            total += permute2(near, far, ray + 2) * (d - c)
        else:
            total, a = splat(0), weights.far_edge(edges, edge, j, ray, left)
            for _ in range(taps_for(beams, count)):
                values = gather(rays, place, ray)
                ray = minimum(ray + 1, count)
                b = weights.far_edge(edges, edge, j, ray, left)
                total += values * (b - a)
                a = b
        store(band, line + i, load(band, line + i) + total * dilution)
