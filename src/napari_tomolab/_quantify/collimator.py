"""A collimator's response, fitted from images of a line source at several distances."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._model import checks
from .._model.conversion import as_data
from .._model.data import Projections, Volume
from .._model.errors import InputError
from .._model.messages import note, warn
from .._model.operation import operation
from .._model.progress import Progress, ProgressArg
from .._model.scanners.cameras import FWHM_PER_SIGMA, Collimator, parallel_holes
from .inputs import camera_of, finite_values, require_image
from .line_spread import line_width


@dataclasses.dataclass(frozen=True, eq=False)
class CollimatorFit:
    """The fitted `collimator`, and the `widths` (FWHM) measured at `distances`, all in mm."""

    collimator: Collimator
    distances: np.ndarray
    widths: np.ndarray
    correlation: float


@operation
def fit_collimator(
    images: Volume | Projections | Sequence[Volume],
    distances: Any = None,
    *,
    pixel: float | None = None,
    diameter: float = 0.0,
    progress: ProgressArg = None,
) -> CollimatorFit:
    """Fit ``FWHM(d) = slope * d + fwhm`` to planar images of one line source.

    A Gaussian on a flat background is fitted across the middle of each line, which may run in
    any direction. The widening by the pixels and by the source is taken out in quadrature.

    Parameters
    ----------
    images : Volume, Projections or list of Volume
        A stack with one image a distance, or a list of images.
    distances : list of float
        From the source to the collimator's face, in mm. For Projections of a line on the axis,
        the camera's radii are the default.
    pixel : float, optional
        The pixel size in mm, in place of the images' own.
    diameter : float
        The source's inner diameter in mm.

    Returns
    -------
    fit
        With `collimator`, `distances`, `widths` and their `correlation`.
    """
    planes = _planes(images)
    if distances is None and isinstance(images, Projections):
        distances = camera_of("The input", images).radii()
        note("The distances are the camera's radii, which holds for a line on the axis.")
    distances = _checked_distances(distances, len(planes))
    source_width = FWHM_PER_SIGMA * checks.non_negative("diameter", diameter) / 4
    pitch = None if pixel is None else (checks.positive("pixel", pixel),) * 2
    report, widths = Progress(progress), np.empty(len(planes))
    for index, (plane, spacing) in enumerate(planes):
        report(index / len(planes))
        widths[index] = line_width(plane, pitch or spacing, f"Image {index + 1}")
    if widths.min() <= source_width:
        raise InputError("diameter is wider than a line's image. Check it and the pixel size.")
    widths = np.sqrt(widths**2 - source_width**2)
    slope, intercept = np.polyfit(distances, widths, 1)
    if not 1e-6 < slope <= 1 or intercept < 0:
        raise InputError(
            f"The widths give FWHM = {slope:.3g} d + {intercept:.3g} mm, which no collimator has. "
            "Check that the distances are in mm and in the images' order."
        )
    correlation = float(np.corrcoef(distances, widths)[0, 1])
    if correlation < 0.98:
        warn(f"The widths lie off a line (r = {correlation:.3f}). Check the distances' order.")
    collimator = Collimator(slope=float(f"{slope:.4g}"), fwhm=float(f"{intercept:.4g}"))
    return CollimatorFit(collimator, distances, widths, correlation)


@operation
def set_collimator(p: Projections, collimator: Collimator | None) -> Projections:
    """The same counts from a camera with another collimator. Files don't record its response."""
    camera = camera_of("The input", p)
    if not parallel_holes(camera):
        raise InputError("Only a parallel-hole camera has a collimator. Choose such data.")
    return dataclasses.replace(p, geometry=camera.replace(collimator=collimator))


def _planes(images: Any) -> list[tuple[np.ndarray, tuple[float, ...]]]:
    """Each image, with its pixel size."""
    if isinstance(images, list | tuple):
        return [plane for image in images for plane in _planes(as_data(image))]
    if isinstance(images, Projections):
        g = images.geometry
        shape, spacing = (g.row_count, g.columns), (g.row_pitch, g.column_pitch)
    else:
        grid = require_image("images", images).grid
        shape, spacing = grid.shape[-2:], grid.spacing[-2:]  # type: ignore[assignment]
    return [(plane, spacing) for plane in finite_values("The stack", images).reshape(-1, *shape)]


def _checked_distances(distances: Any, count: int) -> np.ndarray:
    if distances is None:
        raise InputError(f"Give the source's distance in mm for each of the {count} images.")
    distances = checks.number_list("distances", distances)
    checks.non_negative("Each distance", distances.min())
    if len(distances) != count:
        raise InputError(f"There are {len(distances)} distances for {count} images. Give one each.")
    if np.ptp(distances) == 0:
        raise InputError("All images are at one distance. A slope needs two distances or more.")
    return distances
