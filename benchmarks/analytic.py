"""FBP and FDK beside algotom and RTK, and their memory."""

import peers
from harness import best_time, extra_memory, report_peak_share, report_ratio, verdict

import napari_tomolab as tl

HEAD = tl.phantoms.shepp_logan(3)


def report_memory(name, p):
    volume = 4 * p.geometry.default_grid().size
    share = (p.data.nbytes + extra_memory(lambda: tl.fbp(p))) / (p.data.nbytes + volume)
    print(f"{name}: peak memory {share:.2f} of input plus output (target 2: {verdict(share < 2)})")


def updates(p):
    """Voxels in the field of view, times views."""
    return 0.785 * p.geometry.default_grid().size * len(p.data)


beam = tl.ParallelBeam(angles=tl.views(720, 180), columns=512, pixel=0.4)
one, stack = tl.project(HEAD, beam), tl.project(HEAD, beam.replace(rows=64))
peer = best_time(peers.algotom_fbp(one))
report_ratio("FBP, 512^2 from 720 views", best_time(lambda: tl.fbp(one), 20), "algotom", peer, 5)
rows = [peers.algotom_fbp(stack, row) for row in range(64)]
peer = best_time(lambda: [job() for job in rows], 1, warm_up=False)
seconds = best_time(lambda: tl.fbp(stack))
report_ratio("FBP, a stack of 64", seconds, "algotom", peer, 12)
report_peak_share("Parallel back-projection", 2 * updates(stack), seconds)
report_memory("FBP, a stack of 64", stack)

sizes = {"angles": tl.views(360), "source_axis": 600, "source_detector": 1200}
fans = tl.project(HEAD, tl.FanBeam(**sizes, columns=512, rows=32, pixel=0.8))
report_peak_share("Fan back-projection", 3 * updates(fans), best_time(lambda: tl.fbp(fans)))

cone = tl.project(HEAD, tl.ConeBeam(**sizes, columns=256, rows=256, pixel=1.6))
seconds = best_time(lambda: tl.fbp(cone), 3)
report_peak_share("Cone back-projection", 4 * updates(cone), seconds)
report_memory("FDK", cone)
peer = best_time(peers.rtk_fdk(cone, tl.fbp(cone)), 1, warm_up=False)
report_ratio("FDK, 256^3 from 360 views", seconds, "RTK", peer, 15)
