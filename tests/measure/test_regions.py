import csv

import numpy as np
import pytest

import napari_tomolab as tl
from napari_tomolab import measure
from napari_tomolab.measure import _masks

GRID = tl.Grid((6, 40, 50), (3, 1, 0.5), (1, 0, 2))


def test_statistics_match_numpy_across_slabs_and_grids(monkeypatch):
    monkeypatch.setattr(_masks, "_VOXELS_AT_ONCE", 4000)
    rng = np.random.default_rng(1)
    coarse = rng.choice([0, 2, 7], (3, 20, 25))
    labels = np.kron(coarse, np.ones((2, 2, 2), int))
    image = tl.Volume(1e4 + labels * 1e3 + rng.normal(size=GRID.shape), GRID)
    on_coarse_grid = tl.Volume(coarse, tl.Grid(coarse.shape, (6, 2, 1), GRID.center))
    for given in (labels, on_coarse_grid):
        table = measure.regions(image, given, names={7: "grey"}, relative_to="grey")
        assert list(table["region"]) == [2, "grey"]
        for row, label in zip(table.rows(), (2, 7), strict=True):
            values = image.data[labels == label].astype(float)
            mean, sd = values.mean(), values.std(ddof=1)
            expected = [values.size, mean, sd, 100 * sd / mean, values.min(), values.max()]
            assert list(row.values())[1:-1] == pytest.approx(expected)
        assert table["ratio"] == pytest.approx([12 / 17, 1], rel=1e-4)


def test_shapes_and_polygons_cover_the_voxels_that_they_enclose():
    z, y, x = GRID.mesh()
    image = tl.Volume(100 * z + y + 0 * x, GRID)
    triangle = [(0.1, 0.1), (12.1, 0.1), (0.1, 9.1)]
    named = {
        "ellipse": tl.phantoms.Ellipse(size=(20, 10), center=(5, 1), rotation=30),
        "prism": triangle,
        "one slice": [(5.4, *corner) for corner in triangle],
        "coronal": [(-2, 3.5, 0), (4, 3.5, 0), (4, 3.5, 5), (-2, 3.5, 5)],
    }
    inside = np.count_nonzero((y > 0.1) & (x > 0.1) & ((y - 0.1) / 12 + (x - 0.1) / 9 < 1))
    table = measure.regions(image, named)
    assert table["voxels"] == pytest.approx([6 * 100 * np.pi, 6 * inside, inside, 20], rel=0.04)
    assert table["mean"] == pytest.approx([105, 104.1, 554.1, 103.5], abs=0.15)


def test_empty_and_unknown_regions_are_named():
    image = tl.Volume(np.ones(GRID.shape), GRID)
    inside, outside = (tl.phantoms.Box(size=4, center=(0, x)) for x in (0, 90))
    with pytest.warns(tl.TomolabWarning, match="'far'"):
        assert np.isnan(measure.regions(image, {"near": inside, "far": outside})["mean"][1])
    with pytest.raises(tl.InputError, match="Choose one of: near"):
        measure.regions(image, {"near": inside}, relative_to="far")
    with pytest.raises(tl.InputError, match="whole numbers"):
        measure.regions(image, np.full(GRID.shape, 0.5))


def test_csv_keeps_numbers_exact_and_text_inert(tmp_path):
    names = ["=1+1", " @SUM(A1)", "-x", "a;=2", 'µ, "b"\nc']
    values = [-1 / 3, np.nan, None, 2, 1e-300]
    measure.Table({"+name": names, "v": values}, {"v": "1/mm"}).to_csv(tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        first, second = zip(*csv.reader(file), strict=True)
    assert first == ("'+name", "'=1+1", "' @SUM(A1)", "'-x", "a;'=2", names[-1])
    assert second == ("v (1/mm)", repr(-1 / 3), "", "", "2.0", "1e-300")
    with pytest.raises(tl.InputError, match="Can't write"):
        measure.Table({"v": values}).to_csv(tmp_path / "absent" / "t.csv")


def test_a_table_reads_as_text_and_as_a_dict():
    table = measure.Table.from_rows([{"a": "x|y", "b": 1 / 3}, {"a": "z"}], {"b": "mm"})
    assert table.to_markdown() == "| a | b (mm) |\n| --- | --- |\n| x\\|y | 0.3333 |\n| z |  |"
    assert repr(table).splitlines()[1] == "x|y  0.3333"
    assert list(dict(table)) == ["a", "b"]
    with pytest.raises(tl.InputError, match="equally long"):
        measure.Table({"a": [1], "b": [1, 2]})
