"""Free beams of every kind, around an object of about 60 mm."""

import numpy as np
from scipy.spatial.transform import Rotation

import napari_tomolab as tl
from napari_tomolab.phantoms import Box, Ellipsoid, Phantom

BODY = 0.02
EGG = Phantom(
    [
        Ellipsoid(size=(36, 48, 60), center=(2, -3, 4), value=BODY, rotation=15),
        Box(size=(12, 13, 16), center=(-1, 4, 11), value=0.015, rotation=-20),
    ]
)
askew = tl.FreeBeam.from_geometry


def cone(views=23, **changes):
    sizes = {"columns": 100, "rows": 80, "pixel": (1.7, 1.6), "center": 48.2}
    sizes |= {"source_axis": 300, "source_detector": 570, "angles": tl.views(views, 360, 3)}
    return tl.ConeBeam(**sizes | changes)


def parallel(views=17, **changes):
    sizes = {"columns": 100, "rows": 80, "pixel": (0.9, 0.84), "angles": tl.views(views, -360, 7)}
    return tl.ParallelBeam(**sizes | changes)


def fan(views=17, **changes):
    sizes = {"columns": 100, "rows": 50, "pixel": (1, 1.6), "angles": tl.views(views)}
    return tl.FanBeam(**sizes | {"source_axis": 300, "source_detector": 570} | changes)


def jittered(beam, mm=1.5):
    random = np.random.default_rng(1)
    sources, middles = (
        each + random.normal(0, mm, each.shape) for each in (beam.sources, beam.middles)
    )
    return beam.replace(sources=sources, middles=middles)


def moved(beam, degrees, shift=(0, 0, 0)):
    """The whole rig, turned about the origin by a rotation vector and then shifted."""
    turn, changes = Rotation.from_rotvec(degrees, degrees=True), {}
    for name in ("middles", "sources", "directions", "row_steps", "column_steps"):
        if (vectors := getattr(beam, name)) is not None:
            is_place = name in ("middles", "sources")
            changes[name] = turn.apply(vectors.copy()) + is_place * np.array(shift)
    return beam.replace(**changes)


def exactly(phantom, beam):
    """Line integrals of ellipsoids along the rays of a beam's bare vectors."""
    up, along = (np.arange(n) - (n - 1) / 2 for n in (beam.row_count, beam.columns))
    wide = (slice(None), None, None)
    ends = beam.middles[wide] + up[:, None, None] * beam.row_steps[wide]
    ends = ends + along[:, None] * beam.column_steps[wide]
    steps = beam.directions[wide] + 0 * ends if beam.sources is None else ends - beam.sources[wide]
    steps /= np.linalg.norm(steps, axis=-1, keepdims=True)
    total = 0
    for shape in phantom.shapes:
        start, step = (ends - shape.center) / shape.size * 2, steps / shape.size * 2
        a, b, c = (step * step).sum(-1), (start * step).sum(-1), (start * start).sum(-1) - 1
        total = total + shape.value * 2 * np.sqrt(np.maximum(b * b - a * c, 0)) / a
    return total


RIGS = {
    "cone": askew(cone()),
    "parallel": askew(parallel()),
    "stack of fans": askew(fan(), slant=8),
    "one fan": askew(fan(rows=None), slant=-5, shifts=np.linspace(-3, 2, 17)),
    "one row": askew(parallel(rows=None)),
    "askew": jittered(askew(cone(), roll=6, tilt=5, slant=-7, offset=(3, -2), lean=(2, -1))),
    "on its corner": askew(cone(), roll=44),
    "upside down": askew(parallel(), roll=170, slant=20),
    "laminography": tl.FreeBeam.laminography(cone(), 50),
    "parallel laminography": tl.FreeBeam.laminography(parallel(), -35),
    "saddle": tl.FreeBeam.saddle(cone(), 40),
    "tomosynthesis": tl.FreeBeam.tomosynthesis(
        cone(angles=tl.views(11, 66, -30), source_detector=330, pixel=1.1), "line"
    ),
    "helix": askew(cone(angles=tl.views(40, 1080), rows=30, feed=-20, z_start=30), roll=2),
    "about y": moved(askew(cone()), (0, 8, 85), (1, 2, -3)),
    "wide": askew(cone(source_axis=62, source_detector=70, pixel=1.5), roll=9),
}
