"""Curves and lists of angles, as people type and export them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tomolab as tl
from napari_tomolab._files.tables.angle_lists import read_angle_list
from napari_tomolab._files.tables.curves import read_curve


def saved(folder, text, name="table.txt"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        "0\t0\n1\t980.5\n2\t1,250\n3\t12,400.5\n",
        'time,value\n0,0\n1,980.5\n2,"1,250"\n3,"12,400.5"\n',
        "0;0\n1;980,5\n2;1.250\n3;12.400,5\n",
        "0;0\n1;980,5\n2;1\u202f250\n3;12 400,5\n",
        "0 0\n1 980.5\n2 1'250\n3 12'400.5\n",
    ],
)
def test_thousands_are_told_by_the_rest_of_the_column(text, tmp_path):
    assert read_curve(saved(tmp_path, text))[:, 1].tolist() == [0, 980.5, 1250, 12400.5]


def test_three_decimals_stay_decimals(tmp_path):
    for text in ("0;0,000\n1;980,500\n2;1,250\n", "0 0\n1 980.500\n2 1.250\n"):
        assert read_curve(saved(tmp_path, text))[:, 1].tolist() == [0, 980.5, 1.25]


def test_a_number_that_nothing_explains_is_named(tmp_path):
    with pytest.warns(tl.TomolabWarning, match="'1,250' in line 3 was read as 1250"):
        read_curve(saved(tmp_path, "0;0\n1;980\n2;1,250\n"))
    with pytest.raises(tl.InputError, match=r"Line 3 has '1,250', which may be 1\.25 or 1250"):
        read_curve(saved(tmp_path, "0;0\n1;0.5\n2;1,250\n"))


@pytest.mark.parametrize(
    ("heading", "minutes"),
    [
        ("time (s) conc", 1 / 60),
        ("# time (s), conc", 1 / 60),
        ("TimeSec,Conc", 1 / 60),
        ("TIMESEC CONC", 1 / 60),
        ("t/s\tc/(kBq/mL)", 1 / 60),
        ("seconds,value", 1 / 60),
        ("Sample time in seconds   Activity", 1 / 60),
        ("# times are in seconds\ntime,value", 1 / 60),
        ("time,conc\ns,kBq/mL", 1 / 60),
        ("time conc\n[ms] [Bq/mL]", 1 / 60000),
        ("time_ms;conc", 1 / 60000),
        ("Time after injection [h],conc", 60),
        ("time counts/s", 1),
        ("time (min),rate (1/s)", 1),
        ("# frame time 30 s\ntime,value", 1),
    ],
)
@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_the_unit_of_time(heading, minutes, separator, tmp_path):
    body = "0 0\n30 7.5\n90 2.25\n".replace(" ", separator)
    curve = read_curve(saved(tmp_path, f"{heading}\n{body}"))
    np.testing.assert_allclose(curve, [[0, 0], [30 * minutes, 7.5], [90 * minutes, 2.25]])


@pytest.mark.parametrize("heading", ["conc (Bq/mL) time (s)", "# activity, TimeSec", "Bq,t\n-,s"])
def test_time_in_the_second_column(heading, tmp_path):
    assert read_curve(saved(tmp_path, f"{heading}\n5 0\n7 60\n")).tolist() == [[0, 5], [1, 7]]


def test_times_that_cannot_be_minutes_are_named(tmp_path):
    with pytest.warns(tl.TomolabWarning, match=r"reach 3600.*time \(s\)"):
        read_curve(saved(tmp_path, "0,0\n60,5\n3600,1\n"))
    with pytest.raises(tl.InputError, match="'frames'"):
        read_curve(saved(tmp_path, "time (frames),value\n0,0\n1,5\n"))


@pytest.mark.parametrize(
    ("text", "radians"),
    [
        ("time (s) angle current\n0 10 300\n5 20.5 301\n9 31 299", None),
        ("# time (s), AngleRad\n0 10\n5 20.5\n9 31", True),
        ("protocol,theta,temp\n-,rad,°C\n7,10,21\n7,20.5,21\n7,31,22", True),
        ("# in radians\nangle\n10\n20.5\n31", True),
        ("angle (mdeg)\n10000\n20500\n31000", False),
        ("10 deg\n20.5 deg\n31 deg", False),
    ],
)
def test_the_angles_column_and_unit(text, radians, tmp_path):
    listed = read_angle_list(saved(tmp_path, text))
    assert (listed.values.tolist(), listed.radians) == ([10, 20.5, 31], radians)


def test_angles_of_many_turns_with_thousands(tmp_path):
    listed = read_angle_list(saved(tmp_path, "900\n980.5\n1,061\n1,141.5\n"))
    assert listed.values.tolist() == [900, 980.5, 1061, 1141.5]


@given(
    st.lists(st.integers(0, 4 * 10**6), min_size=2, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_grouped_numbers_come_back(tmp_path_factory, quarters, marks):
    values = [999.25, *(quarter / 4 for quarter in quarters), 1250]
    style = str.maketrans(",.", marks)
    cells = [f"{value:,}".removesuffix(".0").translate(style) for value in values]
    path = saved(tmp_path_factory.mktemp("n"), "\n".join(f"{i};{c}" for i, c in enumerate(cells)))
    assert read_curve(path)[:, 1].tolist() == values
