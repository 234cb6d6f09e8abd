"""Shapes and Points layers as arguments, where no panel was ever opened."""

import subprocess
import sys

import numpy as np
import pytest
from napari.layers import Points, Shapes

import napari_tomolab as tl

GRID = tl.Grid((41, 41), 1)
BOX = np.array([[-5.5, -3.5], [-5.5, 9.5], [4.5, 9.5], [4.5, -3.5]])
MM_IN = {"mm": 1, "cm": 10}


def spot():
    y, x = GRID.mesh()
    return tl.Volume(np.exp(-((y - 3) ** 2 + (x + 6) ** 2) / 8), GRID)


@pytest.mark.parametrize("unit", MM_IN)
def test_a_points_layer_gives_its_points(unit):
    layer = Points([[3 / MM_IN[unit], -6 / MM_IN[unit]]], units=(unit, unit))
    assert tl.measure.fwhm(spot(), layer).rows() == tl.measure.fwhm(spot(), [(3, -6)]).rows()


@pytest.mark.parametrize("unit", MM_IN)
def test_a_support_and_a_region_cover_the_same_voxels(unit):
    layer = Shapes([BOX / MM_IN[unit]], units=(unit, unit), features={"name": ["box"]})
    beam = tl.ParallelBeam(angles=tl.views(20, 180), columns=61, pixel=1)
    p = tl.Projections(np.zeros(beam.shape), beam)
    image = tl.sirt(p, GRID, 1, support=layer, initial=1, relaxation=1e-3)
    (row,) = tl.measure.regions(image, layer).rows()
    assert row["region"] == "box" and row["min"] > 0
    assert row["voxels"] == np.count_nonzero(image.data) == 130


def test_a_stand_in_for_a_layer_needs_no_napari_and_an_array_no_reader():
    script = """
import sys, types
import numpy as np
import napari_tomolab as tl
image = tl.Volume(np.ones((9, 9)), tl.Grid((9, 9), 1))
tl.measure.profile(image, [(0, 0), (0, 2)])
assert "napari_tomolab._ui.conversion.images" not in sys.modules
line = types.SimpleNamespace(shape_type=["line"], data=[[(0, 0), (0, 2)]], data_to_world=tuple)
assert tl.measure.profile(image, line)["distance"][-1] == 2
assert not {"napari", "qtpy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
