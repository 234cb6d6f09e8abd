"""The width of a line source in a planar image, whichever way the line runs."""

import numpy as np
from scipy import ndimage, optimize

from .._model.errors import InputError
from .._model.scanners.cameras import FWHM_PER_SIGMA

_MIDDLE = 0.6
_MOST_PIXELS = 40_000


def line_width(image: np.ndarray, spacing: tuple[float, ...], name: str) -> float:
    """The FWHM in mm of a Gaussian ridge on a flat background, less the pixels' own blur."""
    if image.shape[0] == 1:
        image = np.repeat(image, 3 * image.shape[1], axis=0)
    smooth = ndimage.uniform_filter(image, 3, mode="nearest")
    background = float(np.percentile(smooth, 25))
    height = float(smooth.max()) - background
    parts, count = ndimage.label(smooth > background + height / 2, np.ones((3, 3)))
    if not count:
        raise InputError(f"{name} is blank. Give images that each show one line source.")
    sizes = np.bincount(parts.ravel())[1:]
    points = np.argwhere(parts == 1 + sizes.argmax()) * spacing
    middle = points.mean(axis=0)
    variances, axes = np.linalg.eigh((points - middle).T @ (points - middle) / len(points))
    width, length = np.sqrt(12 * variances + max(spacing) ** 2)
    if length < 2.5 * width or sizes.max() < 0.5 * sizes.sum() + 1:
        raise InputError(
            f"{name} doesn't show a single line. Crop it to one line source that is several "
            "times as long as its image is wide."
        )
    y, x = np.ix_(
        *(np.arange(n) * s - m for n, s, m in zip(image.shape, spacing, middle, strict=True))
    )
    across, along = (y * axes[0, i] + x * axes[1, i] for i in (0, 1))
    band = (np.abs(across) <= 2.5 * width) & (np.abs(along) <= _MIDDLE * length / 2)
    u, v, values = across[band], along[band], (image[band] - background) / height
    if len(u) > _MOST_PIXELS:
        u, v, values = _pooled(u, v, values)

    def misfit(guess: np.ndarray) -> np.ndarray:
        peak, offset, tilt, sigma, floor = guess
        return peak * np.exp(-0.5 * ((u - offset - tilt * v) / sigma) ** 2) + floor - values

    start = [1, 0, 0, width / FWHM_PER_SIGMA, 0]
    sigma = optimize.least_squares(misfit, start, x_scale="jac").x[3]
    pixel_variance = np.sum((axes[:, 0] * spacing) ** 2) / 12
    if sigma**2 < 2.5 * pixel_variance:
        raise InputError(
            f"The line in {name[0].lower()}{name[1:]} is hardly wider than a pixel, so its width "
            "can't be measured. Use smaller pixels."
        )
    return FWHM_PER_SIGMA * float(np.sqrt(sigma**2 - pixel_variance))


def _pooled(u: np.ndarray, v: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The means over cells that are narrow across the line and long along it."""
    cells = 16 * np.round(400 * (u - u.min()) / np.ptp(u)) + np.round(
        15 * (v - v.min()) / np.ptp(v)
    )
    _, members, counts = np.unique(cells, return_inverse=True, return_counts=True)
    return tuple(np.bincount(members, column) / counts for column in (u, v, values))
