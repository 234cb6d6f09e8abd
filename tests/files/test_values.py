"""Whether values are counts or line integrals is told from evidence, or asked."""

import warnings

import numpy as np
import pytest
import tifffile

import napari_tomolab as tl
from napari_tomolab.phantoms import Cylinder, Ellipse, Phantom
from tests.truth import SLICE, SOLID, parallel

BEAM = parallel(tl.views(90, 180), columns=128)


def tube(wall, filling, contrast=0.01, width=150):
    shapes = [
        Ellipse(size=(width, width), center=(0, 0), value=wall),
        Ellipse(size=(width - 14, width - 14), center=(0, 0), value=filling - wall),
        Ellipse(size=(30, 18), center=(12, -17), value=contrast, rotation=25),
    ]
    return tl.project(Phantom(shapes), BEAM).data


def reading(folder, values):
    """What the values were taken for, and whether that was asked about."""
    np.save(folder / "s.npy", values.astype(np.float32))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = tl.read(folder / "s.npy", BEAM.angles)
    assert all("values=" in str(each.message) for each in caught)
    return isinstance(found, tl.Scan), bool(caught)


def noisy(integrals, photons, seed=0):
    clean = np.exp(-integrals)
    return np.random.default_rng(seed).poisson(photons * clean) / photons if photons else clean


@pytest.mark.parametrize("photons", [None, 5000])
@pytest.mark.parametrize(
    ("wall", "filling"), [(0.02, 0), (0.05, 0.001), (0.01, 0.004), (0.02, 0.02)]
)
def test_a_sample_in_a_tube_wider_than_the_view(wall, filling, photons, tmp_path):
    transmission = noisy(tube(wall, filling), photons)
    assert reading(tmp_path, transmission) == (True, True)
    assert not reading(tmp_path, -np.log(transmission))[0]


def test_a_misreading_is_never_silent(tmp_path):
    random = np.random.default_rng(1)
    for seed in range(40):
        wall, filling = 10 ** random.uniform(-3, -1.5), random.choice([0, 0.002, 0.007, 0.015])
        contrast = random.choice([0.02, 0.004, -filling])
        integrals = tube(wall, filling, contrast, random.uniform(132, 300))
        transmission = noisy(integrals, random.choice([0, 2000, 50000]), seed)
        for values, are_counts in ((transmission, True), (-np.log(transmission), False)):
            taken, asked = reading(tmp_path, values)
            assert asked or taken == are_counts, (seed, are_counts)


@pytest.mark.parametrize("photons", [None, 300, 20000])
@pytest.mark.parametrize("strength", [0.03, 0.33, 1])
@pytest.mark.parametrize("columns", [180, 150])
def test_scans_with_air_stay_quiet(columns, strength, photons, tmp_path):
    transmission = noisy(strength * tl.project(SLICE, BEAM.replace(columns=columns)).data, photons)
    assert reading(tmp_path, transmission) == (True, False)
    assert reading(tmp_path, 913.7 * transmission) == (True, False)
    assert reading(tmp_path, -np.log(transmission)) == (False, False)


def test_a_volume_that_another_program_saved(tmp_path):
    volume = SOLID.rasterize(tl.Grid((20, 40, 34), (5, 4, 4)))
    metadata = {"axes": "ZYX", "spacing": 5, "unit": "mm"}
    tifffile.imwrite(
        tmp_path / "v.tif", volume.data, imagej=True, resolution=(0.25, 0.25), metadata=metadata
    )
    with pytest.warns(tl.TomolabWarning, match="may be a volume.*values='volume'"):
        assert tl.read(tmp_path / "v.tif").grid == volume.grid
    np.save(tmp_path / "v.npy", volume.data)
    with pytest.warns(tl.TomolabWarning) as caught:
        tl.read(tmp_path / "v.npy")
    assert "may be a volume" in str(caught[0].message)


def test_a_square_stack_of_sinograms(tmp_path):
    p = tl.project(SOLID, parallel(tl.views(24, 180), rows=24, columns=45, pixel=4))
    np.save(tmp_path / "s.npy", p.data)
    tl.read(tmp_path / "s.npy", p.geometry.angles)
    np.save(tmp_path / "s.npy", p.data.swapaxes(0, 1))
    with pytest.warns(tl.TomolabWarning, match="axes='row,view,column'"):
        np.testing.assert_array_equal(tl.read(tmp_path / "s.npy", p.geometry.angles).data, p.data)


@pytest.mark.parametrize("size", [(900, 60, 40), (20, 150, 150), (80, 130, 8)])
@pytest.mark.parametrize("columns", [64, 36])
def test_a_rod_a_disc_or_a_plate_raises_no_question_of_axes(size, columns, tmp_path):
    body = Phantom([Cylinder(size=size, center=(5, 0, 0), value=0.03)])
    beam = parallel(tl.views(40, 180), rows=40, columns=columns, pixel=3.4)
    counts = (8000 * np.exp(-tl.project(body, beam).data)).astype(np.uint16)
    np.save(tmp_path / "s.npy", counts)
    np.testing.assert_array_equal(tl.read(tmp_path / "s.npy", beam.angles).data, counts)


@pytest.mark.parametrize("width", [140, 200])
def test_a_pore_in_a_solid_wider_than_the_view(width, tmp_path):
    integrals = tube(0.012, 0.012, -0.012, width)
    assert reading(tmp_path, np.exp(-integrals))[0]
    assert not reading(tmp_path, integrals)[0]


def test_scaled_counts_of_a_head_wider_than_the_view(tmp_path):
    beam = parallel(tl.views(90, 360), rows=2, columns=48, pixel=2.5)
    integrals = tl.project(tl.phantoms.shepp_logan(3), beam).data[:, 1]
    assert reading(tmp_path, 5000 * np.exp(-integrals))[0]


def test_scaled_line_integrals_on_an_offset_detector(tmp_path):
    integrals = tl.project(Phantom([Ellipse(size=(170, 170), value=0.01)]), BEAM.replace(center=5))
    assert not reading(tmp_path, 900 * integrals.data)[0]
