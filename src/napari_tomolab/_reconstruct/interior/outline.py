"""Estimating an object's support from the image as it converges, after Rashed and Kudo."""

import numpy as np
from scipy import ndimage

#: Below this share of the body's value, a voxel joined to the outside is air.
_AIR = 0.15
_SPARE_VOXELS = 2


def estimated_support(done: int, image: np.ndarray) -> np.ndarray | None:
    """A tighter support after 2, 4, 8 and so on iterations; None in between.

    Where the outline crosses the scanned region, the air beside it is the known patch that makes
    the solution unique. Holes stay in the support, and it never grows.
    """
    if done < 2 or done & (done - 1):
        return None
    slices = image.reshape(-1, *image.shape[-2:])
    smooth = ndimage.uniform_filter(slices, (1, 3, 3))
    matter = smooth[smooth > 0]
    if not matter.size:
        return None
    body = np.quantile(matter, 0.5, weights=matter, method="inverted_cdf")
    flat = ndimage.generate_binary_structure(2, 1)[None]
    inside = ndimage.binary_dilation(smooth > _AIR * body, flat, _SPARE_VOXELS)
    return np.array([ndimage.binary_fill_holes(plane) for plane in inside]).reshape(image.shape)
