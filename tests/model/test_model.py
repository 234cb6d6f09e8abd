import warnings

import numpy as np
import pytest

import napari_tomolab as tl
from tests.truth import SLICE, cone, fan, parallel


def test_a_grids_coordinates():
    grid = tl.Grid((2, 3, 4), (5, 1, 0.5), (10, 0, -1))
    assert [grid.coordinates(axis).tolist() for axis in range(3)] == [
        [7.5, 12.5],
        [-1, 0, 1],
        [-1.75, -1.25, -0.75, -0.25],
    ]


def test_geometries_are_frozen_and_compare_by_value():
    assert {fan(), fan(list(tl.views(360)))} == {fan(center=94.5)} != {fan(detector="arc")}
    with pytest.raises(AttributeError):
        fan().columns = 3
    with pytest.raises(ValueError, match="read-only"):
        fan().angles[0] = 3


def test_the_default_grid_is_the_field_at_the_axis():
    assert cone(z_start=4).default_grid() == tl.Grid(
        (84, 128, 128), (2 / 1.5, 2.1 / 1.5, 2.1 / 1.5), (4, 0, 0)
    )


def test_some_views_of_a_helix_stay_in_place():
    helix = cone(tl.views(10, -720, 30), feed=20, z_start=5)
    np.testing.assert_allclose(helix.source_heights(), 5 - 4 * np.arange(10))
    np.testing.assert_allclose(helix.take_views([7, 3]).source_heights(), [-23, -7])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tl.Grid((4,), 1), "shape"),
        (lambda: tl.Grid((4, 4), 0), "greater than 0"),
        (lambda: parallel([0, np.nan]), r"angles\[1\]"),
        (lambda: fan(source_detector=100), "less than source_axis"),
        (lambda: cone(rows=None), "needs rows"),
        (lambda: tl.Volume(np.zeros((3, 4)), tl.Grid((4, 3), 1)), "shape"),
        (lambda: tl.Projections(np.zeros((180, 240)), parallel()), "axis order"),
        (lambda: tl.fbp(np.zeros((3, 3))), "tl.Projections"),
        (lambda: tl.project(SLICE, parallel(columns=10**6, rows=10**6)), "memory"),
    ],
)
def test_bad_input_names_its_cause(make, words):
    with pytest.raises(tl.InputError, match=words):
        make()


def test_a_script_makes_the_result_again():
    p = tl.add_gaps(tl.project(SLICE, fan(tl.views(40, 360, 3)), photons=1e4, seed=2), 2, 3)
    support = np.hypot(*p.geometry.default_grid().mesh()) < 90
    result, scope = tl.sirt(p, None, 2, support, initial=tl.fbp(p, filter="hann")), {}
    exec(tl.as_python(result), scope)
    np.testing.assert_array_equal(scope["result"].data, result.data)


@pytest.mark.parametrize(
    "history",
    [{"call": "__import__", "arguments": {}}, {"call": "fbp", "arguments": {"a=1);x(": 1}}],
)
def test_a_strangers_history_cannot_inject_code(history):
    with pytest.raises(tl.InputError, match="damaged"):
        tl.as_python(tl.Volume(np.zeros((1, 1)), tl.Grid((1, 1), 1), history=history))


def test_a_warning_is_kept_in_the_notes_and_points_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        image = tl.fbp(tl.project(SLICE, parallel(tl.views(30, 90))))
    assert [(str(w.message), w.filename) for w in caught] == [(image.notes[0], __file__)]


@pytest.mark.parametrize("value", ["no", None, 0.5, np.ones(3)])
def test_a_switch_takes_only_true_or_false(value):
    with pytest.raises(tl.InputError, match="differential must be True or False"):
        tl.project(SLICE, parallel(tl.views(3)), differential=value)
