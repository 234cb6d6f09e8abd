import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tomolab as tl


def ones(columns, rows=None):
    scanner = tl.ParallelBeam(angles=tl.views(3), columns=columns, pixel=1, rows=rows)
    return tl.Projections(np.ones(scanner.shape), scanner)


def test_the_default_is_the_papers_detector():
    p = tl.add_gaps(ones(236))
    expected = np.array(([True] * 40 + [False] * 9) * 5)[:236]
    assert (p.valid == expected).all()
    assert (p.data == expected).all()


@given(st.integers(1, 8), st.integers(0, 9), st.integers(100, 300))
def test_gaps_have_their_width_and_modules_are_alike(modules, gap, columns):
    valid = tl.add_gaps(ones(columns), modules, gap).valid[0]
    assert np.count_nonzero(~valid) == (modules - 1) * gap
    if gap:
        widths = np.diff(np.flatnonzero(np.diff(valid, prepend=False, append=False)))[::2]
        assert len(widths) == modules
        assert np.ptp(widths) <= 2
    if modules % 2:
        assert np.array_equal(valid, valid[::-1])


def test_tiles_and_dead_pixels_add_to_what_was_missing():
    p = ones(42, rows=22)
    p = tl.Projections(p.data, p.geometry, np.arange(3)[:, None, None] > 0)
    tiled = tl.add_gaps(p, (2, 2), 2, dead=0.05, seed=4)
    assert not tiled.valid[0].any()
    assert not tiled.valid[:, 10:12].any()
    assert tiled.valid[1].sum() == 800 - 40
    assert np.array_equal(tiled.valid[1], tiled.valid[2])
    assert np.array_equal(tiled.valid, tl.add_gaps(p, (2, 2), 2, dead=0.05, seed=4).valid)
    assert not np.array_equal(tiled.valid, tl.add_gaps(p, (2, 2), 2, dead=0.05, seed=5).valid)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"gap": 20}, "don't fit"), ({"modules": (2, 2)}, "1 rows"), ({"dead": 5}, "share")],
)
def test_impossible_detectors_are_refused(options, message):
    with pytest.raises(tl.InputError, match=message):
        tl.add_gaps(ones(60), **options)
