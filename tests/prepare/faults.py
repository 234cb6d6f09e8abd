"""Seeded scans of random objects, sound and with one fault of a random size each.

All are exact projections. A fault is put in where it arises: in the rays, the beam or the counts.
"""

import dataclasses
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

import napari_tomolab as tl
from napari_tomolab.phantoms import Box, Cylinder, Ellipsoid, Phantom

BODY, FIELD = 0.02, 160.0
PLANAR = ("half turn", "full turn", "fan", "short fan", "offset fan")
CONES = ("cone", "short cone")
CIRCLES = (*PLANAR, *CONES, "stack")
SCANNERS = (*CIRCLES, "helix")


def random_object(rng, radius):
    """A body of some shape, off the axis, with grains, pores and perhaps a wall or a plate."""
    kind = rng.choice([Ellipsoid, Cylinder, Cylinder, Box])
    off = rng.uniform(-0.12, 0.12, 2) * radius * rng.choice([0, 1, 1])
    width = 2 * (radius - np.hypot(*off))
    sides = width * np.array([1, rng.choice([1, rng.uniform(0.5, 1)])])
    sides *= width / np.hypot(*sides) if kind is Box else 1
    body = {"center": (rng.uniform(-4, 4), *off), "rotation": rng.uniform(0, 180)}
    height = rng.uniform(1.0, 3.0) * width
    shapes = [kind(size=(height, *sides), value=BODY, **body)]
    if rng.random() < 0.25:
        shapes = [
            kind(size=(height, *sides), value=3 * BODY, **body),
            kind(size=(0.94 * height, *(0.94 * sides)), value=-2 * BODY, **body),
        ]
    for _ in range(rng.integers(3, 14)):
        away, turn = rng.uniform(0, 0.33) * sides.min(), rng.uniform(0, 2 * np.pi)
        size = rng.uniform(0.03, 0.2, 3) * sides.min() * (rng.choice([1, 3, 12]), 1, 1)
        shapes.append(
            rng.choice([Ellipsoid, Ellipsoid, Box])(
                size=np.minimum(size, 0.6 * height),
                center=(rng.normal(0, 8), *(off + away * np.array([np.sin(turn), np.cos(turn)]))),
                value=BODY * rng.choice([-0.8, 0.3, 1, 2]),
                rotation=rng.uniform(0, 180),
            )
        )
    return Phantom(shapes)


def random_scanner(rng, name):
    has_rows = name in (*CONES, "stack", "helix")
    columns = int(rng.integers(90, 140) if has_rows else rng.choice([96, 128, 200, 330, 512]))
    views = int(rng.uniform(0.9, 1.6) * min(columns, 300))
    sense, start = rng.choice([-1, 1]), rng.uniform(-180, 180)
    common = {"columns": columns, "center": (columns - 1) / 2 + rng.uniform(-0.02, 0.02) * columns}
    if name in ("half turn", "full turn", "stack"):
        arc = {"half turn": 180, "full turn": 360}.get(name) or rng.choice([180, 360])
        angles = tl.views(views, sense * arc, start)
        if rng.random() < 0.3:
            angles = start + np.linspace(0, sense * arc, views)
        rows = int(rng.integers(40, 64)) if has_rows else None
        return tl.ParallelBeam(angles=angles, pixel=FIELD / columns, rows=rows, **common)
    source_axis = rng.uniform(350, 900) if has_rows else rng.uniform(220, 900)
    fan = 2 * np.degrees(np.arcsin(FIELD / 2 / source_axis))
    common |= {"source_axis": source_axis, "source_detector": 1.6 * source_axis}
    common["pixel"] = 3.2 * source_axis * np.tan(np.radians(fan / 2)) / columns
    arc = 184 + fan if name.startswith("short") else 360
    if name == "offset fan":
        common |= {"center": columns * rng.choice([0.2, 0.8]), "pixel": common["pixel"] / 1.6}
        views = int(1.5 * views)
    if name == "helix":
        feed = rng.choice([-1, 1]) * rng.uniform(0.6, 1.2) * 12 * common["pixel"] / 1.6
        angles = tl.views(4 * views, sense * 1440, start)
        return tl.ConeBeam(angles=angles, rows=12, feed=feed, z_start=-2 * feed * sense, **common)
    angles = tl.views(views, sense * arc, start)
    if has_rows:
        return tl.ConeBeam(angles=angles, rows=int(rng.integers(40, 64)), **common)
    return tl.FanBeam(angles=angles, detector=str(rng.choice(["flat", "arc"])), **common)


@dataclass
class Setup:
    """What is scanned and how. A fault changes its parts, or what it gives."""

    seed: int
    phantom: Phantom
    geometry: tl.Geometry
    photons: float | None
    hardening: float
    aperture: int

    @classmethod
    def random(cls, seed, scanners=SCANNERS):
        rng = np.random.default_rng(seed)
        geometry = random_scanner(rng, scanners[seed % len(scanners)])
        return cls(
            seed,
            random_object(rng, rng.uniform(0.55, 0.88) * FIELD / 2),
            geometry,
            rng.choice([None, 2e3, 1e4, 1e5]),
            rng.choice([0, 0, 0.25]),
            1 if geometry.rows else int(rng.choice([1, 3])),
        )

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    def exact(self, **changes):
        geometry = self.geometry.replace(**changes)
        return tl.project(self.phantom, geometry, aperture=self.aperture, progress=False).data

    def counts(self, lines):
        """Of two energies if the beam hardens, with an open beam of `photons` or 10000."""
        passed = np.exp(-np.multiply.outer([1 + self.hardening, 1 - self.hardening], lines))
        mean = (self.photons or 1e4) * passed.mean(axis=0)
        return np.random.default_rng(self.seed).poisson(mean) if self.photons else mean

    def measured(self, lines=None, **stated):
        counts = self.counts(self.exact() if lines is None else lines)
        data = np.log((self.photons or 1e4) / np.maximum(counts, 0.5))
        return tl.Projections(data, self.geometry.replace(**stated))


def _between(rng, low, high):
    """A size between two others, each decade as likely as any other."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _by_view(values, like):
    return np.reshape(values, (-1,) + (1,) * (like.ndim - 1))


def _with_data(p, data):
    return tl.Projections(data, p.geometry)


def _shifted(setup, shifts):
    """Views at five sub-pixel centres serve for all, each then moved by whole columns."""
    whole, fifths = np.divmod(np.rint(5 * shifts).astype(int), 5)
    geometry, reach = setup.geometry, int(np.abs(whole).max()) + 1
    lines = np.empty(geometry.shape, np.float32)
    for fifth in np.unique(fifths):
        center, columns = geometry.center + reach + fifth / 5, geometry.columns + 2 * reach
        wide = setup.exact(center=center, columns=columns)
        for view in np.flatnonzero(fifths == fifth):
            lines[view] = wide[view, ..., reach - whole[view] :][..., : geometry.columns]
    return setup.measured(lines)


def air(setup, rng):
    p = setup.measured()
    return _with_data(p, p.data + rng.choice([-1, 1]) * _between(rng, 0.03, 2))


def logarithm(setup, rng):
    p, slip = setup.measured(), rng.integers(4)
    if slip == 0:
        return _with_data(p, np.exp(-p.data) * rng.choice([1, 4e4]))
    if slip == 1:
        return tl.Scan(p.data, p.geometry)
    return _with_data(p, -np.log(np.maximum(p.data, 1e-6)) if slip == 2 else -p.data)


def drift(setup, rng):
    p = setup.measured()
    time = np.linspace(0, 1, len(p.data))
    course = rng.choice([time, time > rng.uniform(0.2, 0.8), rng.random(len(time)), 3 * time % 1])
    return _with_data(p, p.data + _by_view(_between(rng, 0.05, 0.8) * course, p.data))


def frames(setup, rng):
    p, slip = setup.measured(), rng.integers(4)
    data, count = p.data.copy(), int(_between(rng, 1, 7))
    views = rng.choice(len(data), count, replace=False)
    if slip == 0:
        data[views] = 0
    elif slip == 1:
        data[views] = data[(views + len(data) // 4) % len(data)]
    elif slip == 2:
        data[views, ..., : data.shape[-1] // 2] = data.max()
    else:
        first = rng.integers(len(data) - 3 * count - 1)
        data[first + 1 : first + 1 + 3 * count] = data[first]
    return _with_data(p, data)


def angles(setup, rng):
    p, stated, slip = setup.measured(), setup.geometry.angles, rng.integers(6)
    if slip == 0:
        return _with_data(p, p.data[sorted(range(len(stated)), key=str)])
    if slip == 1:
        return _with_data(p, rng.permutation(p.data))
    if slip == 2:
        return setup.measured(angles=rng.choice([np.radians, np.degrees, np.zeros_like])(stated))
    span = np.ptp(stated)
    factor = (0.5 if span > 300 else 2) if slip < 5 else rng.choice([0.85, 0.93, 1.08, 1.15])
    return setup.measured(setup.exact(angles=stated[0] + factor * (stated - stated[0])))


def sense(setup, rng):
    geometry = setup.geometry
    feed = {"feed": -geometry.feed} if getattr(geometry, "feed", 0) else {}
    return setup.measured(angles=-geometry.angles, **feed)


def centre(setup, rng):
    return setup.measured(
        center=setup.geometry.center + rng.choice([-1, 1]) * _between(rng, 0.5, 8)
    )


def roll(setup, rng):
    geometry, lean = setup.geometry, np.radians(rng.choice([-1, 1]) * _between(rng, 0.5, 6))
    return setup.measured(rolled(setup.phantom, geometry, np.degrees(lean)))


def rolled(phantom, geometry, degrees):
    """Frames on which the axis's column grows by tan(degrees) a row, from finer upright ones."""
    rows, columns = geometry.rows + 20, geometry.columns + 12
    fine = geometry.replace(
        rows=2 * rows,
        columns=2 * columns,
        pixel=geometry.pixel / 2,
        center=2 * (geometry.center + 6),
        row_center=2 * (geometry.row_center + 10),
    )
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    v, u = np.meshgrid(geometry.row_positions(), geometry.column_positions(), indexing="ij")
    at = np.array([v * cos + u * sin, u * cos - v * sin]) / fine.pixel
    at += np.reshape([fine.row_center, fine.center], (2, 1, 1))
    upright = tl.project(phantom, fine, progress=False).data
    return np.array([ndimage.map_coordinates(f, at, order=1, mode="nearest") for f in upright])


def jitter(setup, rng):
    return _shifted(setup, rng.normal(0, _between(rng, 0.3, 4), len(setup.geometry.angles)))


def motion(setup, rng):
    """The sample slides, at once or steadily, in some direction."""
    turned = np.radians(setup.geometry.angles)
    time = np.linspace(0, 1, len(turned))
    course = time if rng.random() < 0.5 else time > rng.uniform(0.25, 0.75)
    seen = np.cos(turned - rng.uniform(0, 2 * np.pi))
    return _shifted(setup, _between(rng, 1, 8) * (course - course.mean()) * seen)


def truncation(setup, rng):
    return setup.but(phantom=random_object(rng, rng.uniform(1.1, 2.2) * FIELD / 2)).measured()


def views(setup, rng):
    p = setup.measured()
    kept = slice(None, None, max(2, int(len(p.data) / _between(rng, 8, 50))))
    return tl.Projections(p.data[kept], p.geometry.take_views(kept))


def saturation(setup, rng):
    setup = setup.but(photons=setup.photons or 1e4)
    ceiling = int(setup.photons / _between(rng, 1.05, 3))
    counts = np.minimum(setup.counts(setup.exact()), ceiling)
    return tl.Scan(counts, setup.geometry, np.full(counts.shape[1:], ceiling))


def starvation(setup, rng):
    setup, lines = setup.but(photons=setup.photons or 1e4, hardening=0), setup.exact()
    scale = (np.log(setup.photons) + rng.uniform(-1, 4)) / lines.max()
    counts = setup.counts(scale * lines)
    if rng.random() < 0.5:
        return tl.Scan(counts, setup.geometry, np.full(counts.shape[1:], setup.photons))
    return setup.measured(scale * lines)


def rings(setup, rng):
    p, size = setup.measured(), _between(rng, 0.003, 0.06)
    gains = rng.normal(0, size, p.data.shape[1:])
    if rng.random() < 0.5:
        gains *= 5 * (rng.random(gains.shape) < 0.04)
    return _with_data(p, p.data + gains)


#: Each fault, by the kind of finding that names it, and the scanners that can have it.
FAULTS = {
    "air": (air, SCANNERS),
    "logarithm": (logarithm, SCANNERS),
    "drift": (drift, SCANNERS),
    "frames": (frames, SCANNERS),
    "angles": (angles, SCANNERS),
    "sense": (sense, ("fan", "short fan", "offset fan", *CONES, "helix")),
    "centre": (centre, SCANNERS),
    "roll": (roll, ("stack", *CONES, "stack")),
    "jitter": (jitter, SCANNERS),
    "motion": (motion, CIRCLES),
    "truncation": (truncation, SCANNERS),
    "views": (views, CIRCLES),
    "saturation": (saturation, SCANNERS),
    "starvation": (starvation, SCANNERS),
    "rings": (rings, SCANNERS),
}


def spoilt(kind, seed):
    """The set-up, and its scan with a fault of that kind."""
    make, scanners = FAULTS[kind]
    setup = Setup.random(seed, scanners)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tl.TomolabWarning)
        return setup, make(setup, np.random.default_rng([seed, 1]))
