import numpy as np
import pytest
from scipy import special

import napari_tomolab as tl
from napari_tomolab import measure
from tests.truth import fan, parallel


def test_the_papers_radius_and_the_views_that_reach_it():
    scanner = fan(tl.views(120), pixel=0.83 * 1.8)
    advice = measure.sampling(scanner, radius=70)
    assert advice["artefact_free_radius"] == pytest.approx(23.8, abs=0.05)
    enough = measure.sampling(scanner.replace(angles=tl.views(advice["views_needed"])))
    assert enough["artefact_free_radius"] == pytest.approx(140, rel=0.005)


def test_opposite_parallel_views_add_no_direction():
    assert measure.sampling(parallel(tl.views(180)))["view_step"] == 2
    assert measure.sampling(parallel(tl.views(181)))["view_step"] == pytest.approx(
        180 / 181, rel=1e-4
    )


def test_an_ideal_system_gives_the_airy_pattern():
    table = measure.point_response(0.5, aperture=0)
    phase = np.pi * table["distance"][1:] / 0.5
    np.testing.assert_allclose(table["value"][1:], 2 * special.j1(phase) / phase, atol=1e-4)


@pytest.mark.parametrize(("name", "interpolation"), [("hann", "linear"), ("shepp-logan", "cubic")])
def test_theory_matches_a_reconstructed_point(name, interpolation):
    point = tl.phantoms.Phantom([tl.phantoms.Ellipse(size=0.1, center=(20, 31))])
    p = tl.project(point, parallel(tl.views(720, 180)), aperture=100)
    image = tl.fbp(p, tl.Grid((129, 129), 0.125, (20, 31)), name, interpolation)
    found = measure.mtf(image, (20, 31), radius=6)
    theory = measure.theoretical_mtf(1, name, interpolation)
    frequencies = [0.1, 0.2, 0.3, 0.4]
    curves = (np.interp(frequencies, table["frequency"], table["mtf"]) for table in (found, theory))
    np.testing.assert_allclose(*curves, atol=0.03)


@pytest.mark.parametrize("spacing", [0.5, 2])
def test_a_discs_aliased_power_has_rayleighs_closed_form(spacing):
    phase = np.pi * 30 / spacing
    expected = special.j0(phase) ** 2 + special.j1(phase) ** 2
    assert measure.aliased_power(tl.phantoms.cylinder(2, 60), spacing) == pytest.approx(
        expected, rel=0.03
    )
