"""The helical methods beside circular FDK."""

import numpy as np
from harness import best_time, verdict

import napari_tomolab as tl

BODY = tl.phantoms.shepp_logan(2)


def scan(side, rows, views, turns):
    pixel = 400 / side
    feed = rows * pixel / 2 if turns > 1 else 0
    sizes = {"columns": side, "rows": rows, "source_axis": 600, "source_detector": 1200}
    angles = tl.views(views * turns, 360 * turns)
    geometry = tl.ConeBeam(
        angles=angles, pixel=pixel, feed=feed, z_start=-feed * turns / 2, **sizes
    )
    grid = tl.Grid((rows * max(turns - 1, 1), side, side), pixel / 2)
    return tl.project(BODY, geometry), grid


def seconds(method, p, grid, **options):
    return best_time(lambda: method(p, grid, **options), 3)


# At a pitch of 1 a voxel on the axis is seen by one turn of views, as on a circle.
circle, helix = scan(256, 256, 360, 1), scan(256, 256, 360, 5)
times = {}
for mode in ("all", "one-turn"):
    circular = circle[1].size * 360 / seconds(tl.fbp, *circle)
    times[mode] = time = seconds(tl.fbp, *helix, helical=mode)
    share = helix[1].size * 360 / time / circular
    print(
        f'Helical FDK, "{mode}": {time:.3g} s, {share:.2f} of the {circular / 1e9:.1f} G updates/s '
        f"of circular FDK (target 0.5: {verdict(share >= 0.5)})"
    )
ratio = seconds(tl.katsevich, *helix) / times["all"]
print(f"Katsevich: {ratio:.2f} times helical FDK's time (target 3: {verdict(ratio <= 3)})")
print(f"128^3 from 256 views over two turns: {seconds(tl.fbp, *scan(128, 128, 128, 2)):.3g} s")
short, long = scan(128, 64, 180, 5), scan(128, 64, 180, 41)
for method in (tl.fbp, tl.katsevich):
    growth = np.divide(seconds(method, *long), seconds(method, *short))
    print(f"{method.__name__}, ten times the length: {growth:.1f} times the time")
