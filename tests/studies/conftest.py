import pytest

import napari_tomolab as tl
from napari_tomolab._ui.plot import LinePlot
from napari_tomolab._ui.studies.outcome import draw
from tests.ui.ticks import assert_reads_true


@pytest.fixture(autouse=True)
def _plots_read_true(qtbot, monkeypatch):
    """Studies take seconds, so their plots are checked in the tests that run them anyway."""
    run, widget = tl.studies.run, LinePlot()
    qtbot.addWidget(widget)
    widget.resize(480, 320)
    widget.show()

    def run_and_draw(*args, **kwargs):
        result = run(*args, **kwargs)
        for plot in 2 * list(result.plots.values()):  # each also after another
            draw(plot, widget)
            assert_reads_true(widget)
        return result

    monkeypatch.setattr(tl.studies, "run", run_and_draw)
