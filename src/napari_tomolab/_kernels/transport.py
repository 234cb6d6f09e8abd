"""Photon transport: Woodcock tracking, Klein-Nishina scatter and forced detection.

Positions are in voxels from the grid's corner, energies in keV. Each photon has its own stream of
random numbers, so its history doesn't depend on which thread follows it.
"""

import math

import numpy as np

from .jit import inline, kernel

ELECTRON_KEV = 510.999
#: Tables by energy have this many entries to a keV.
ENTRIES_A_KEV = 16


@inline
def _mix(state: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline
def _draw(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a number strictly between 0 and 1."""
    state += np.uint64(0x9E3779B97F4A7C15)
    return state, (np.int64(_mix(state) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def _azimuth(state: np.uint64) -> tuple[np.uint64, float, float]:
    """The cosine and sine of an even angle, from a point in the unit disc."""
    while True:
        state, a = _draw(state)
        state, b = _draw(state)
        a = 2 * a - 1
        square = a * a + b * b
        if square <= 1:
            return state, (a * a - b * b) / square, 2 * a * b / square


@inline
def _klein_nishina(state: np.uint64, energy: float) -> tuple[np.uint64, float, float]:
    """The cosine of a scattering angle, by rejection, and the share of the energy that is kept."""
    while True:
        state, a = _draw(state)
        state, b = _draw(state)
        cosine = 2 * a - 1
        kept = 1 / (1 + energy / ELECTRON_KEV * (1 - cosine))
        if 2 * b <= kept * (1 + kept * (kept - 1 + cosine * cosine)):
            return state, cosine, kept


@inline
def _turned(
    u: float, v: float, w: float, cosine: float, cos_azimuth: float, sin_azimuth: float
) -> tuple[float, float, float]:
    sine, level = math.sqrt(max(1 - cosine * cosine, 0.0)), max(math.sqrt(u * u + v * v), 1e-30)
    a, b = sine * cos_azimuth, sine * sin_azimuth
    return (
        u * cosine + (a * u * w - b * v) / level,
        v * cosine + (a * v * w + b * u) / level,
        w * cosine - a * level,
    )


@kernel
def follow_photons(
    start: int,
    stop: int,
    total: int,
    key: np.uint64,
    cumulative: np.ndarray,
    attenuation: np.ndarray,
    per_mm: np.ndarray,
    greatest: float,
    physics: np.ndarray,
    energies: tuple[float, float],
    orders: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Follow photons `start` to `stop` of `total`, and list their collisions.

    `cumulative` is the running share of the activity by voxel, from which each photon takes its
    own stratum. `per_mm` is voxels to a mm along (z, y, x); 0 makes an axis endless. `physics`
    holds, by energy: attenuation relative to the map's, the share of collisions that scatter, and
    the factor that makes Klein-Nishina's formula average 1. `energies` are the emitted one and the
    lowest worth following. Absorption lowers a photon's weight instead of ending it.

    Returns each collision's voxel, and its (x direction, y direction, energy, weight) on arrival.
    """
    nz, ny, nx = attenuation.shape
    flat = attenuation.ravel()
    voxels = np.empty((stop - start) * orders, np.uint32)
    events = np.empty((len(voxels), 4), np.float32)
    count, home = 0, np.searchsorted(cumulative, start / total)
    for photon in range(start, stop):
        state, share = _draw(_mix(key + np.uint64(photon)))
        while cumulative[home] < (photon + share) / total and home < len(cumulative) - 1:
            home += 1
        state, x = _draw(state)
        state, y = _draw(state)
        state, z = _draw(state)
        x, y, z = x + home % nx, y + home // nx % ny, z + home // (nx * ny)
        state, w = _draw(state)
        state, u, v = _azimuth(state)
        w = 2 * w - 1
        u, v = u * math.sqrt(1 - w * w), v * math.sqrt(1 - w * w)
        energy, weight, order = energies[0], 1.0, 0
        while order < orders and energy >= energies[1]:
            entry = int(energy * ENTRIES_A_KEV + 0.5)
            state, chance = _draw(state)
            path = -math.log(chance) / (greatest * physics[entry, 0])
            x, y, z = x + path * u * per_mm[2], y + path * v * per_mm[1], z + path * w * per_mm[0]
            if not (0 <= x < nx and 0 <= y < ny and 0 <= z < nz):
                break
            voxel = (int(z) * ny + int(y)) * nx + int(x)
            state, chance = _draw(state)
            if chance * greatest >= flat[voxel]:
                continue
            weight *= physics[entry, 1]
            voxels[count] = voxel
            events[count, 0], events[count, 1] = u, v
            events[count, 2], events[count, 3] = energy, weight * physics[entry, 2]
            count += 1
            state, cosine, kept = _klein_nishina(state, energy)
            state, cos_azimuth, sin_azimuth = _azimuth(state)
            u, v, w = _turned(u, v, w, cosine, cos_azimuth, sin_azimuth)
            energy, order = energy * kept, order + 1
    return voxels[:count].copy(), events[:count].copy()


@kernel
def sort_by_voxel(voxels: np.ndarray, events: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """`events` in the order of their voxels, each of which begins at its entry of `starts`."""
    places, ordered = starts.copy(), np.empty_like(events)
    for event in range(len(voxels)):
        for part in range(4):
            ordered[places[voxels[event]], part] = events[event, part]
        places[voxels[event]] += 1
    return ordered


@kernel
def force_detection(
    starts: np.ndarray,
    events: np.ndarray,
    directions: np.ndarray,
    accepted: np.ndarray,
    sources: np.ndarray,
) -> None:
    """What each voxel's collisions send to the camera in each of `directions`, which is (x, y).

    `accepted` holds, by energy, the share that the window counts, split into two parts that will
    be attenuated differently. `sources` is ``(view, part, voxel)``.
    """
    views, one = directions.shape[1], np.float32(1)
    chances, entries = np.empty(views, np.float32), np.empty(views, np.uint32)
    sums = np.empty((views, 2), np.float32)
    for voxel in range(len(starts) - 1):
        if starts[voxel] == starts[voxel + 1]:
            continue
        for view in range(views):
            sums[view, 0] = sums[view, 1] = 0
        for event in range(starts[voxel], starts[voxel + 1]):
            u, v, weight = events[event, 0], events[event, 1], events[event, 3]
            ratio = events[event, 2] * np.float32(1 / ELECTRON_KEV)
            scaled = events[event, 2] * np.float32(ENTRIES_A_KEV)
            for view in range(views):
                cosine = u * directions[0, view] + v * directions[1, view]
                kept = one / (one + ratio * (one - cosine))
                chances[view] = weight * kept * (one + kept * (kept - one + cosine * cosine))
                entries[view] = np.int32(scaled * kept + np.float32(0.5))
            for view in range(views):
                sums[view, 0] += chances[view] * accepted[entries[view], 0]
                sums[view, 1] += chances[view] * accepted[entries[view], 1]
        for view in range(views):
            sources[view, 0, voxel], sources[view, 1, voxel] = sums[view, 0], sums[view, 1]


@kernel
def even_out(sources: np.ndarray, attenuation: np.ndarray, passes: int) -> None:
    """Smooth the fluence behind each row of `sources`, which is ``(any, voxel)``, in place.

    Collisions are fluence times attenuation, and only the fluence is smooth. Neighbours exchange
    collisions, so the total and the edges of the matter stay as they are.
    """
    nz, ny, nx = attenuation.shape
    matter = attenuation.ravel()
    inverse, flow = np.zeros_like(matter), np.zeros(len(matter), np.float32)
    links = np.zeros((3, len(matter)), np.float32)
    strides, sides = (1, nx, nx * ny), (nx, ny, nz)
    for voxel in range(len(matter)):
        if matter[voxel] > 1e-12:
            inverse[voxel] = 1 / matter[voxel]
        for axis in range(3):
            if voxel // strides[axis] % sides[axis] < sides[axis] - 1:
                links[axis, voxel] = min(matter[voxel], matter[voxel + strides[axis]]) / 4
    for row in range(len(sources)):
        for step in range(3 * passes):
            link, here, stride = links[step % 3], sources[row], strides[step % 3]
            there, inverse_there = here[stride:], inverse[stride:]
            for voxel in range(len(there)):
                gap = there[voxel] * inverse_there[voxel] - here[voxel] * inverse[voxel]
                flow[voxel] = link[voxel] * gap
            for voxel in range(len(there)):
                here[voxel] += flow[voxel]
            for voxel in range(len(there)):
                there[voxel] -= flow[voxel]
