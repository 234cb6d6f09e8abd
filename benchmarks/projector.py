"""Forward plus adjoint projection, beside ASTRA's and RTK's."""

import peers
from harness import best_time, report_peak_share, report_ratio

import napari_tomolab as tl

HEAD = tl.phantoms.shepp_logan(3)


def timed_pair(geometry):
    volume = HEAD.rasterize(geometry.default_grid())
    projector = tl.Projector(geometry, volume.grid)
    return volume, best_time(lambda: projector.adjoint(projector.forward(volume.data)), 3)


beam = tl.ParallelBeam(angles=tl.views(720, 180), columns=512, pixel=0.4)
image, seconds = timed_pair(beam)
peer = best_time(peers.astra_pair(beam, image.data), 3)
report_ratio("One 512^2 slice, 720 views", seconds, "ASTRA", peer, 8)
stack, seconds = timed_pair(beam.replace(rows=32))
report_ratio("A slice in a stack of 32", seconds / 32, "ASTRA", peer, 30)
report_peak_share("Projector pair, stack", 2 * 2 * stack.grid.size * 720, seconds)

sizes = {"columns": 256, "rows": 256, "pixel": 1.6, "source_axis": 600, "source_detector": 1200}
cone = tl.ConeBeam(angles=tl.views(90), **sizes)
volume, seconds = timed_pair(cone)
report_peak_share("Projector pair, cone", 2 * 4 * volume.grid.size * 90, seconds)
p = tl.project(volume, cone)
jobs = peers.rtk_joseph_forward(p, volume), peers.rtk_joseph_adjoint(p, volume)
peer = sum(best_time(job, 1, warm_up=False) for job in jobs)
report_ratio("Cone, 256^3, 90 views", seconds, "RTK's Joseph pair", peer)
