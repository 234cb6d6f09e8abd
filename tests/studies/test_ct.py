"""Each paper's conclusion, at the quick size."""

import itertools

import pytest

import napari_tomolab as tl


def rises(values):
    return all(low < high for low, high in itertools.pairwise(values))


def test_filters_trade_resolution_for_noise():
    result = tl.studies.run("filters")
    names = ("ram-lak", "shepp-logan", "cosine", "hamming", "hann")
    assert rises([result[f"{name}: FWHM"] for name in names])
    assert rises([result[f"{name}: error with noise"] for name in names[::-1]])
    assert result["FBP against CBP: largest difference"] < 0.01
    full = result["ram-lak: error without noise"]
    assert max(full, result["Differential phase: error"]) < 1
    assert min(result["Few views: error"], result["Limited angle: error"]) > 3 * full


def test_an_orbit_recovers_the_edges_whose_planes_it_meets():
    result = tl.studies.run("orbits")
    table = result.table
    for computed, exact in zip(table["computed"], table["paper"], strict=True):
        assert exact == "" or computed == pytest.approx(float(exact), abs=0.5)
    top = [
        result[f"{orbit}: contrast of the top disc"]
        for orbit in ("Laminography", "Circle", "Saddle")
    ]
    assert top[0] < 10 and 40 < top[1] < 85 and top[2] == pytest.approx(100, abs=5)
    assert result["Laminography: contrast of the beads"] > 70


def test_the_view_step_sets_the_artefacts_and_not_the_resolution():
    result = tl.studies.run("view-step")
    assert all(result[f"{step}°: modulation's change from 0.25°"] < 0.05 for step in (0.5, 1, 2))
    levels = [result[f"{step}°: SD in water"] for step in (0.25, 0.5, 1, 2, 4)]
    assert levels[1] < 1.1 * levels[0] and rises(levels[1:]) and levels[3] > 5 * levels[1]
    for views, radius in ((120, 24), (240, 48)):
        assert result[f"{views} views: artefact-free radius"] == pytest.approx(radius, abs=0.5)
        assert result[f"{views} views: streaks at twice it, over those inside"] > 5


def test_the_ray_spacing_sets_the_resolution_and_the_aliasing():
    result = tl.studies.run("ray-spacing")
    assert result["Modulation: largest spread between L, 2L and 4L"] < 0.05
    assert result["Modulation: RMS distance from theory"] < 0.15
    assert result["Halving L: gain at the Nyquist frequency"] == pytest.approx(15, abs=3)
    assert result["4L: aliased power"] == pytest.approx(4 * result["L: aliased power"], rel=0.05)
    assert rises([result[f"{name}: SD in water"] for name in ("L", "2L", "4L")])


def test_a_circle_errs_at_the_ends_and_a_helix_evenly():
    result = tl.studies.run("cone-and-helix")
    circle, helix, exact = (
        [result[f"{name}: error at the {part}"] for part in ("middle", "ends")]
        for name in ("Circular FDK", "Helical FDK, one turn", "Katsevich")
    )
    assert circle[1] > 10 * circle[0]
    assert helix[1] < min(2 * helix[0], circle[1])
    assert max(exact) < min(helix) / 2


def test_map_tv_clears_the_gaps_better_than_ml_em():
    result = tl.studies.run("detector-gaps")
    for names in (
        ("MAP-TV, gaps", "ML-EM, gaps", "FBP, zeros"),
        ("Narrower detector, MAP-TV", "Narrower detector, ML-EM"),
    ):
        errors = [result[f"{name}: error in flat regions"] for name in names]
        assert rises(errors)
        assert errors[0] < 0.8 * errors[1]
    assert result["MAP-TV, 20 subsets: error in flat regions"] < 1


def test_interior_ct_is_exact_only_with_known_values():
    result = tl.studies.run("interior")
    exact = ("DBP-POCS, known strip", "DBP-POCS, known patch", "DBP-POCS, result 2")
    exact += ("OS-EM, known patch", "OS-EM, region into air", "OS-EM, support estimated")
    worst = max(result[f"{name}: error"] for name in exact)
    assert worst < 3
    assert min(result[f"{n}: error"] for n in ("FBP", "OS-EM, nothing known")) > 2 * worst
    assert result["Noise in the region, over a full scan's"] < 1.5


@pytest.mark.parametrize(
    ("changes", "words"), [({"views": 3}, "no parameter"), ({"few": 0}, "from 2")]
)
def test_bad_parameters(changes, words):
    with pytest.raises(tl.InputError, match=words):
        tl.studies.run("filters", **changes)
