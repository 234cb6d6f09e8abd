"""The examples under File > Open Sample. Each is generated, so none needs a download."""

from typing import Any

import napari_tomolab as tl

from .layers import layer_tuples


def _with_scan(name: str, phantom: Any, voxels: int, geometry: Any, **options: Any) -> list[Any]:
    volume = phantom.rasterize(phantom.default_grid(voxels))
    projections = tl.project(phantom, geometry, **options)
    return [
        *layer_tuples(volume, name),
        *layer_tuples(projections, f"Projections: {name}", beside=volume.grid),
    ]


def head_slice() -> list[Any]:
    beam = tl.ParallelBeam(angles=tl.views(360, 180), columns=256, pixel=0.776)
    return _with_scan("Shepp-Logan", tl.phantoms.shepp_logan(), 256, beam)


def noisy_rods() -> list[Any]:
    fan = tl.FanBeam(
        angles=tl.views(360), columns=256, pixel=1.35, source_axis=400, source_detector=800
    )
    return _with_scan("Rods", tl.phantoms.rods(2), 256, fan, photons=10_000)


def cone_head() -> list[Any]:
    cone = tl.ConeBeam(
        angles=tl.views(240), columns=128, rows=128, pixel=3.1, source_axis=400, source_detector=800
    )
    return _with_scan("Shepp-Logan 3D", tl.phantoms.shepp_logan(3), 128, cone)


def helical_discs() -> list[Any]:
    helix = tl.ConeBeam(
        angles=tl.views(720, 4 * 360),
        columns=128,
        rows=64,
        pixel=2.6,
        source_axis=300,
        source_detector=600,
        feed=70,
        z_start=-140,
    )
    return _with_scan("Stack of discs", tl.phantoms.disc_stack(), 128, helix)


def brain_spect() -> list[Any]:
    brain = tl.phantoms.brain()
    camera = tl.GammaCamera(
        angles=tl.views(90),
        columns=72,
        rows=56,
        pixel=3,
        radius=130,
        collimator=tl.Collimator.lehr(),
    )
    attenuation = brain.attenuation_map(brain.default_grid(128))
    ((array, arguments, kind),) = layer_tuples(attenuation, "Attenuation: Brain")
    scan = _with_scan("Brain", brain, 128, camera, counts=5_000_000)
    return [(array, arguments | {"visible": False}, kind), *scan]
