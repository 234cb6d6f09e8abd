"""The Fourier route beside Tomolab's own FBP and algotom's."""

import peers
from harness import best_time, report_ratio

import napari_tomolab as tl

HEAD = tl.phantoms.shepp_logan(3)

wide = tl.project(HEAD, tl.ParallelBeam(angles=tl.views(1800, 180), columns=2048, pixel=0.1))
seconds, own = best_time(lambda: tl.fourier(wide), 10), best_time(lambda: tl.fbp(wide), 10)
report_ratio("2048^2 from 1800 views", seconds, "tl.fbp", own, 3)
report_ratio("The same", seconds, "algotom", best_time(peers.algotom_fbp(wide), 1))

stack = tl.project(
    HEAD, tl.ParallelBeam(angles=tl.views(720, 180), columns=512, rows=64, pixel=0.4)
)
rows = [peers.algotom_fbp(stack, row) for row in range(64)]
peer = best_time(lambda: [job() for job in rows], 1, warm_up=False)
report_ratio(
    "A stack of 64, 512^2 from 720", best_time(lambda: tl.fourier(stack)), "algotom", peer, 25
)
