"""Fields that only some programs write, or that they read in different ways."""

import numpy as np
import pytest

import napari_tomolab as tl
from tests.files.test_hdf5_fields import ANGLES, COUNTS, DETECTOR, exchange, nxtomo, turn, warns


def test_the_magnified_pixel_of_older_files(tmp_path):
    fields = {"x_pixel_size": (6.5, "um"), "x_magnified_pixel_size": (0.65, "um")}
    path = nxtomo(tmp_path, {DETECTOR + name: value for name, value in fields.items()})
    assert tl.read(path).geometry.pixel == 0.00065


def test_a_lone_half_turn_about_y_has_two_meanings(tmp_path):
    path = nxtomo(tmp_path, {DETECTOR + "transformations/ry": turn(180, (0, 1, 0))})
    with warns("mirror=False"):
        np.testing.assert_array_equal(tl.read(path).data, COUNTS[..., ::-1])
    np.testing.assert_array_equal(tl.read(path, mirror=False).data, COUNTS)


def test_angles_that_are_no_numbers(tmp_path):
    path = exchange(tmp_path, {"exchange/theta": np.where(ANGLES > 140, np.nan, ANGLES)})
    with pytest.raises(tl.InputError, match=r"theta are no numbers\. Give angles"):
        tl.read(path)
