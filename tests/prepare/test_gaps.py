import dask.array
import numpy as np
import pytest

import napari_tomolab as tl

SCANNER = tl.ParallelBeam(angles=tl.views(60), columns=236, pixel=1)
PHANTOMS = {
    "head": tl.phantoms.shepp_logan(size=230),
    "disc": tl.phantoms.cylinder(ndim=2, diameter=200),
    "rods": tl.phantoms.rods(ndim=2, diameter=200),
}


@pytest.mark.parametrize("photons", [None, 1e4])
@pytest.mark.parametrize("reading", [0, 9.5, np.nan, "dark noise"])
@pytest.mark.parametrize("name", PHANTOMS)
def test_finds_exactly_the_gaps_and_dead_pixels(name, reading, photons):
    p = tl.project(PHANTOMS[name], SCANNER, photons=photons)
    valid = tl.add_gaps(p).valid.copy()
    valid[:, [60, 170, 171]] = False
    if reading == "dark noise":
        reading = np.random.default_rng(0).normal(12, 0.7, p.data.shape)
    marked = tl.mark_gaps(tl.Projections(np.where(valid, p.data, reading), SCANNER))
    assert np.array_equal(marked.valid, valid)
    assert np.array_equal(marked.data, p.data * valid)
    assert "columns 40-48, 60, 89-97, 138-146, 170-171, 187-195" in marked.notes[0]


@pytest.mark.parametrize("photons", [None, 5000])
def test_finds_nothing_on_a_sound_detector(photons):
    pin = tl.phantoms.Phantom(
        [*PHANTOMS["disc"].shapes, tl.phantoms.Ellipse(size=(2, 2), value=0.5)]
    )
    for phantom in (*PHANTOMS.values(), pin):
        assert tl.mark_gaps(tl.project(phantom, SCANNER, photons=photons)).valid.all()
    discs = tl.project(tl.phantoms.disc_stack(), SCANNER.replace(rows=30), photons=photons)
    assert tl.mark_gaps(discs).valid.all()


def test_finds_gaps_between_rows_and_stays_lazy():
    scanner = tl.ParallelBeam(angles=tl.views(20), columns=64, pixel=3, rows=30)
    p = tl.add_gaps(tl.project(tl.phantoms.rods(), scanner, photons=1e4), (3, 3), 2, dead=0.01)
    marked = tl.mark_gaps(tl.Projections(dask.array.from_array(p.data), scanner))
    assert isinstance(marked.data, dask.array.Array)
    assert np.array_equal(marked.valid, p.valid)


def test_finds_only_the_gaps_cut_into_a_measured_scan(measured):
    p = tl.prepare(tl.read(next((measured / "tooth").glob("*.h5"))))
    assert tl.mark_gaps(p).valid.all()
    gapped = tl.add_gaps(p, 6, 7, dead=0.01)
    assert np.array_equal(tl.mark_gaps(tl.Projections(gapped.data, p.geometry)).valid, gapped.valid)


def test_marks_by_number_and_by_mask_without_detecting():
    scanner = SCANNER.replace(rows=4, columns=10)
    data, mask = np.random.default_rng(0).random(scanner.shape), np.zeros((4, 10), bool)
    data[..., 8], mask[3, 6] = 0, True
    p = tl.Projections(data, scanner)
    expected = ~mask
    expected[:, 2:4] = expected[1] = False
    assert (tl.mark_gaps(p, range(2, 4), [1], mask=mask).valid == expected).all()
    assert not tl.mark_gaps(p, [2], detect=True).valid[..., [2, 8]].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": [236]}, "0 to 235"),
        ({"columns": "4-8"}, "whole numbers"),
        ({"columns": 4}, "whole numbers"),
        ({"columns": range(236)}, "Every pixel"),
        ({"mask": np.ones(5)}, "mask has shape"),
    ],
)
def test_bad_marks_are_refused(options, message):
    with pytest.raises(tl.InputError, match=message):
        tl.mark_gaps(tl.Projections(np.ones(SCANNER.shape), SCANNER), **options)
