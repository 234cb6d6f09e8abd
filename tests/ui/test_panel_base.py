"""The shared machinery, under a panel whose work the tests can hold up."""

import gc
import threading
import time
import weakref

import napari
import numba
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import napari_tomolab as tl
from napari_tomolab._model.messages import note, warn
from napari_tomolab._ui.base import Panel
from napari_tomolab._ui.forms import Number, options
from tests.ui.driver import Driver

GRID = tl.Grid((6, 8), 1)


def flat(value, **more):
    return tl.Volume(np.full(GRID.shape, value), GRID, **more)


class Probe(Panel):
    title = "Probe"
    source = options.VOLUME
    fields = (options.ATTENUATION, Number("gain", "Gain", "", default=2))

    def setup(self):
        self.task, self.received = lambda job: flat(1), []

    def source_changed(self, data):
        self.form.set(gain=float(data.data.max()))

    def work(self):
        self.form.arguments()
        return self.task

    def receive(self, item):
        self.received.append(item)


class Stoppable(Probe):
    stoppable = True


def endless(ended):
    def task(job):
        try:
            while job.progress(0.5):
                time.sleep(0.002)
            raise tl.Cancelled
        finally:
            ended.set()

    return task


def counting(job):
    count = 0
    while not job.stopping and job.progress(0.1):
        count += 1
        job.show(flat(count))
        job.send(count)
        time.sleep(0.005)
    return flat(-count)


def test_only_suitable_layers_are_offered_and_the_newest_fills_the_defaults(bare):
    model, panel = bare.viewer, bare.open(Probe)
    assert "Open or make" in bare.hint(panel) and "Open or make" in bare.refusal(panel)
    first, second = tl.show(flat(3), model), tl.show(flat(5, unit="1/mm"), model)
    model.add_image(np.zeros((8, 8, 3)), rgb=True)
    model.add_points(np.zeros((1, 2)))
    assert panel.form["volume"].layers == [first, second]
    assert panel.form.values() == {"volume": second, "attenuation": second, "gain": 5}

    bare.set(panel, volume=first, attenuation=None, gain=9)
    first.name = "<b>renamed</b>"
    model.layers.move(0, 3)
    assert panel.form["volume"].native.currentText() == "<b>renamed</b>"
    assert panel.form.values() == {"volume": first, "attenuation": None, "gain": 9}

    first.data = np.full(GRID.shape, 4.0)
    bare.until(lambda: panel.form["gain"].value == 4)
    model.layers.remove(first)
    assert panel.form["volume"].value is second


def test_a_panels_own_result_is_not_its_next_input(bare):
    layer, panel = tl.show(flat(3), bare.viewer, name="Step: Rods"), bare.open(Probe)
    assert bare.run(panel).name == "Probe: Rods"
    assert panel.form["volume"].value is layer


def test_notes_warnings_and_errors_are_shown_as_plain_text(bare, caplog):
    tl.show(flat(3), bare.viewer)
    panel = bare.open(Probe)
    panel.task = lambda job: (note("<i>assumed</i>"), warn("doubted"), flat(1))[-1]
    bare.run(panel)
    assert bare.message(panel, "warning") == "doubted"
    assert "<i>assumed</i>" in panel.footer.messages.toPlainText()

    panel.task = lambda job: tl.Grid((0, 1), 1)
    assert "whole number" in bare.refusal(panel)
    panel.task = lambda job: bytearray(2**62)
    assert "out of memory" in bare.refusal(panel)
    panel.task = lambda job: 1 / 0
    bare.click(panel, "Run")
    bare.wait(panel)
    assert "ZeroDivisionError" in bare.message(panel, "error") and "Traceback" in caplog.text


def test_work_leaves_the_gui_free_and_can_be_cancelled(bare):
    tl.show(flat(3), bare.viewer)
    panel, ended = bare.open(Probe), threading.Event()
    panel.task = endless(ended)
    bare.click(panel, "Run")
    bare.until(lambda: panel.footer.bar.value() == 500)
    assert not bare.button(panel, "Run").isEnabled()
    bare.click(panel, "Cancel")
    bare.wait(panel)
    assert ended.is_set() and bare.message(panel) == "Cancelled." and len(bare.viewer.layers) == 1


def test_compiling_is_announced(bare):
    tl.show(flat(3), bare.viewer)
    panel, seen = bare.open(Probe), threading.Event()

    def slow_to_compile():
        pass

    @numba.extending.overload(slow_to_compile)
    def _():
        seen.wait(10)
        return lambda: None

    panel.task = lambda job: numba.njit(lambda: slow_to_compile())()
    bare.click(panel, "Run")
    bare.until(lambda: "Compiling" in bare.message(panel), 10)
    seen.set()
    bare.wait(panel)
    assert bare.message(panel).startswith("Done")


def test_a_stream_updates_one_layer_and_stop_keeps_it(ui):
    tl.show(flat(3), ui.viewer)
    panel = ui.open(Stoppable)
    panel.task = counting
    ui.click(panel, "Run")
    ui.until(lambda: len(ui.viewer.layers) == 2)
    layer = ui.viewer.layers[-1]
    earlier = layer.data.max()
    ui.until(lambda: layer.data.max() > earlier)
    ui.click(panel, "Stop")
    ui.wait(panel)
    assert list(ui.viewer.layers)[1:] == [layer]
    assert panel.received == list(range(1, 1 - int(layer.data.max())))
    assert ui.message(panel).startswith("Stopped")


@pytest.mark.parametrize("victim", [0, 1], ids=["input", "result"])
def test_deleting_a_layer_cancels_the_run(bare, victim):
    tl.show(flat(3), bare.viewer)
    panel = bare.open(Stoppable)
    panel.task = counting
    bare.click(panel, "Run")
    bare.until(lambda: len(bare.viewer.layers) == 2)
    del bare.viewer.layers[victim]
    bare.wait(panel)
    assert "was deleted" in bare.message(panel) and len(bare.viewer.layers) == 1


def test_closing_a_panel_ends_its_run_and_frees_it(ui):
    tl.show(flat(3), ui.viewer)
    panel, ended = ui.open(Probe), threading.Event()
    panel.task = endless(ended)
    ui.click(panel, "Run")
    ui.close(panel)
    assert ended.wait(5)
    ui.viewer.layers[0].name = "no panel listens any more"
    left, panel = weakref.ref(panel), None
    ui.pump()
    gc.collect()
    assert left() is None


def test_closing_napari_ends_a_run(ui):
    class Sourceless(Probe):
        source = None

    other = Driver(napari.Viewer())
    panel, ended = other.open(Sourceless), threading.Event()
    panel.task = endless(ended)
    other.click(panel, "Run")
    other.viewer.close()
    other.until(ended.is_set, 5)


def test_copy_as_python_makes_the_result_again(bare):
    bare.run(bare.open("Phantom"), voxels=64)
    bare.run(bare.open("Project"), photons=1e4, seed=3)
    panel = bare.open("FBP")
    layer = bare.run(panel, filter="hann", grid=tl.Grid((9, 12), 8, (5, -3)))
    bare.click(panel, "Copy as Python")
    scope = {}
    exec(QApplication.clipboard().text(), scope)
    np.testing.assert_array_equal(scope["result"].data, layer.data)
    assert scope["result"].grid == tl.Grid((9, 12), 8, (5, -3))
