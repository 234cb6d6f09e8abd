"""Do the manual's three jobs in a real viewer, and save its pictures in docs/images.

Run it in the project's environment, on a 1400 x 900 screen:

    xvfb-run -s "-screen 0 1400x900x24" python scripts/screenshots.py
"""

import argparse
import contextlib
import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
import tifffile
from napari import settings

import napari_tomolab as tl
from napari_tomolab._ui.launch import open_example

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from tests.ui.driver import Driver  # noqa: E402


def student(ui, save, _folder):
    open_example(ui.viewer)
    ui.run(ui.open("Project"), photons=100_000)
    ui.run(ui.open("FBP"))
    ui.viewer.layers[-1].colormap, ui.viewer.layers[-1].opacity = "inferno", 0.5
    slices = ui.open("Orthogonal slices")
    save("overview")
    ui.close(slices)
    ui.viewer.layers[-1].colormap, ui.viewer.layers[-1].opacity = "gray", 1
    ui.run(ui.open("OS-EM"), iterations=4)
    panel = ui.open("Compare")
    ui.set(panel, measure="Profiles")
    panel.form["line"].button.native.click()
    ui.viewer.layers[-1].add_lines([[[-10, -80], [-10, 80]]])
    ui.until(lambda: len(panel.plot.series) == 3)
    save("compare")


def beamline(ui, save, folder):
    """A made-up scan, with an axis off the middle, a fading beam and pixels whose gain drifted."""
    beam = tl.ParallelBeam(
        angles=tl.views(360, 180), columns=400, rows=48, pixel=0.01, center=207.3
    )
    rods = tl.phantoms.rods(3, 3.2, 0.4, value=0.2, rod_value=0.5)
    random = np.random.default_rng(0)
    flat = 20000 * (0.7 + 0.3 * np.hanning(400)) * np.ones((48, 1))
    gain = random.normal(1, 0.01, 400)
    fading = np.linspace(1, 0.85, 360)[:, None, None]
    series = {
        "tomo": flat * gain * np.exp(-tl.project(rods, beam).data) * fading,
        "flat": [flat] * 10,
        "dark": [0 * flat] * 5,
    }
    (folder := folder / "rods").mkdir()
    for name, frames in series.items():
        for number, frame in enumerate(frames):
            tifffile.imwrite(
                folder / f"{name}_{number:04d}.tif", random.poisson(frame + 100).astype("u2")
            )
    ui.open("Home")
    panel = ui.load(Path("rods"), pixel=0.01, prepares=False)
    save("load")
    ui.run(panel)
    panel = ui.open("Prepare")
    ui.until(lambda: not panel.findings.busy)
    save("prepare")
    for cure in ("Correct the drift", "Remove the rings"):
        ui.click(panel, cure)
        ui.until(lambda: not panel.findings.busy)
    ui.run(panel)
    ui.run(ui.open("FBP"))
    ui.open("Orthogonal slices")
    ui.run(ui.open("Save"), path=Path("rods"))
    save("save")
    ui.close(ui.open("Orthogonal slices"))


def physicist(ui, save, folder):
    camera = tl.GammaCamera(
        angles=tl.views(90, 360, 180),
        columns=80,
        rows=64,
        pixel=3,
        radius=130,
        collimator=tl.Collimator.lehr(),
    )
    counts = tl.project(tl.phantoms.brain(), camera, counts=2e7, scatter=True).data
    counts[..., ::-1].astype(">f4").tofile("brain.s")
    keys = {
        "name of data file": "brain.s",
        "number format": "short float",
        "number of projections": 90,
    }
    keys |= {"matrix size [1]": 80, "matrix size [2]": 64, "scaling factor (mm/pixel) [1]": 3}
    keys |= {"extent of rotation": 360, "radius": 130, "isotope name": "Tc-99m"}
    keys |= {"direction of rotation": "CW"}
    (folder / "brain.hs").write_text(
        "!INTERFILE :=\n" + "".join(f"{k} := {v}\n" for k, v in keys.items())
    )
    ui.open("Home")
    ui.viewer.open("brain.hs", plugin="napari-tomolab")
    panel = ui.open("Attenuation map")
    ui.set(panel, threshold=20, margin=9)
    ui.run(panel)
    save("attenuation")
    ui.run(ui.open("SPECT OS-EM"), scatter="monte-carlo", iterations=10, fwhm=4)
    save("spect")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--theme", default="dark", choices=("dark", "light"))
    parser.add_argument("--folder", type=Path, default=ROOT / "docs" / "images")
    options = parser.parse_args()
    pictures = options.folder.resolve()
    pictures.mkdir(parents=True, exist_ok=True)
    settings._SETTINGS = settings.NapariSettings(config_path=None)  # leave the user's own alone
    ui = Driver(napari.Viewer(title="Tomolab"))
    ui.viewer.window.set_geometry(0, 0, 1400, 900)

    def save(name):
        ui.screenshot(pictures / f"{name}.png")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for job in (student, beamline, physicist):
            ui.viewer.theme = options.theme
            job(ui, save, Path(folder))
            ui.reset()
    ui.viewer.close()


if __name__ == "__main__":
    main()
