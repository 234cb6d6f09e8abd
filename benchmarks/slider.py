"""The time from a step of the slider over a 512³ volume to the finished picture.

It needs a display: on a machine without one, put `xvfb-run` in front.
"""

import time

import napari
import numpy as np
from harness import verdict
from napari import settings
from qtpy.QtWidgets import QApplication

import napari_tomolab as tl
from napari_tomolab._ui.base.docks import open_panel

SIDE, STEPS, TARGET = 512, 60, 0.1


def step_times(viewer):
    """Seconds for each step, until the canvas has been painted with the new slice."""
    canvas, painted, times = viewer.window._qt_viewer.canvas._scene_canvas, [], []
    canvas.events.draw.connect(
        lambda _: (canvas.context.finish(), painted.append(1)), position="last"
    )
    settled = time.perf_counter() + 2
    while time.perf_counter() < settled:
        QApplication.processEvents()
    for step in range(STEPS):
        painted.clear()
        start = time.perf_counter()
        viewer.dims.set_current_step(0, 100 + 5 * step)
        while not painted:
            QApplication.processEvents()
        times.append(time.perf_counter() - start)
    return np.array(times)


def main():
    settings._SETTINGS = settings.NapariSettings(config_path=None)  # leave the user's own alone
    values = np.random.default_rng(0).random((SIDE,) * 3, np.float32)
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    viewer.add_image(values)
    bare = np.median(step_times(viewer))
    print(f"napari alone: {1e3 * bare:.0f} ms")
    viewer.layers.clear()
    tl.show(tl.Volume(values, tl.Grid(values.shape, 0.4)), viewer)
    for title in ("Home", "Orthogonal slices"):
        open_panel(viewer, title)
        times = step_times(viewer)
        median, slow = np.percentile(times, (50, 95))
        print(
            f"with {title} too: {1e3 * median:.0f} ms, {median / bare:.2f} times napari's; "
            f"19 in 20 within {1e3 * slow:.0f} ms "
            f"(target {1e3 * TARGET:.0f}: {verdict(slow <= TARGET)})"
        )
    viewer.close()


if __name__ == "__main__":
    main()
