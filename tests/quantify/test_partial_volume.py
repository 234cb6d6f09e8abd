import numpy as np
import pytest
from scipy import ndimage

import napari_tomolab as tl

FINE = tl.Grid((60, 90, 72), (1.0, 0.8, 1.2), (2, -1, 3))
VALUES = np.array([0, 1, 4, 0.3])


def case():
    z, y, x = FINE.mesh()
    labels = (z**2 + y**2 + (0.8 * x) ** 2 < 22**2).astype(int)
    labels[(z - 3) ** 2 + (y - 8) ** 2 + (x + 6) ** 2 < 7**2] = 2
    labels[(np.abs(z) < 8) & (np.abs(y + 9) < 4) & (np.abs(x - 5) < 9)] = 3
    blurred = ndimage.gaussian_filter(VALUES[labels], 8 / 2.35482 / np.array(FINE.spacing))
    return labels, blurred


@pytest.mark.parametrize("factor", [1, 2, 3])
def test_both_methods_give_the_true_values(factor):
    labels, blurred = case()
    shape = [n // factor for n in FINE.shape]
    binned = blurred.reshape([k for n in shape for k in (n, factor)]).mean(axis=(1, 3, 5))
    image = tl.Volume(binned, tl.Grid(shape, np.multiply(FINE.spacing, factor), FINE.center))
    regions = tl.Volume(labels, FINE, unit="label")
    values = tl.regional_values(image, regions, 8)
    assert values.observed[2] < 3.1
    np.testing.assert_allclose(list(values.corrected.values()), VALUES, atol=0.03)
    corrected = tl.correct_partial_volume(image, regions, fwhm=8, grid=FINE)
    np.testing.assert_allclose(ndimage.mean(corrected.data, labels, range(4)), VALUES, atol=0.03)


def test_regions_too_small_to_separate_are_named():
    labels, blurred = case()
    labels[30, 45, 50] = 17
    with pytest.warns(tl.TomolabWarning, match="too small.*: 17"):
        tl.correct_partial_volume(tl.Volume(blurred, FINE), labels, fwhm=8)


def test_labels_must_be_labels():
    _, blurred = case()
    with pytest.raises(tl.InputError, match="whole numbers"):
        tl.correct_partial_volume(tl.Volume(blurred, FINE), blurred, fwhm=8)
