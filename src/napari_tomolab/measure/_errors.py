"""How far an image is from a reference."""

import math
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.metrics import structural_similarity

from .._model import checks
from .._model.data import Volume
from .._model.grid import as_3d
from .._model.memory import require_memory
from .._model.messages import note
from .._model.operation import operation
from .._model.progress import Progress, ProgressArg
from ._masks import slabs
from ._pair import Pair
from ._table import Table

_WINDOW = 7
_HALO = _WINDOW // 2


@operation
def difference(
    volume: Volume, reference: Any, *, normalize: bool = False, progress: ProgressArg = None
) -> Volume:
    """`volume` minus `reference` on the volume's grid; NaN where the reference doesn't reach.

    See `errors` for the arguments.
    """
    pair, report = Pair(volume, reference), Progress(progress)
    require_memory(4 * pair.grid.size, "The difference", "Compare a part of the volume.")
    pair.prepare(normalize, report.part(0, 0.4))
    result = np.empty(as_3d(pair.grid).shape, np.float32)
    for slab, image, truth, used in pair.slabs(report.part(0.4 * normalize, 1)):
        result[slab] = np.subtract(image, truth, out=np.full_like(image, np.nan), where=used)
    return Volume(result.reshape(pair.grid.shape), pair.grid, unit=pair.unit)


@operation
def errors(
    volume: Volume,
    reference: Any,
    mask: Any = None,
    *,
    normalize: bool = False,
    data_range: float | None = None,
    progress: ProgressArg = None,
) -> dict[str, float]:
    """MSE, RMSE, PSNR and SSIM against a reference, on the volume's grid.

    Parameters
    ----------
    volume : Volume
    reference : Volume or phantom
        On any grid. A phantom is rasterised on the volume's grid, and a volume resampled to it.
    mask : optional
        The voxels that count: a region as in `regions`, or a dict of them for their union.
    normalize : bool
        First scale the volume to the reference's total, as for counts against activity.
    data_range : float, optional
        The peak for PSNR and SSIM. By default, the whole reference's maximum minus its minimum.
    progress : callable, optional
        Called with the share done; return False to cancel.

    Returns
    -------
    dict
        ``mse``, ``rmse``, ``psnr`` in dB, ``ssim``, ``mean_error`` and ``max_error``. SSIM is
        scikit-image's, over a window 7 voxels wide; slice by slice if there are fewer slices.
    """
    pair, report = Pair(volume, reference, mask), Progress(progress)
    if data_range is not None:
        data_range = checks.positive("data_range", data_range)
    pair.prepare(normalize, report.part(0, 0.1))
    peak = data_range or _range_of_reference(pair, report.part(0.1, 0.2))
    sums, largest, similarity = np.zeros(3), 0.0, np.zeros(2)
    for slab, image, truth, used in pair.slabs(report.part(0.2, 1), least=_WINDOW):
        error = image[used] - truth[used]
        sums += error.size, error.sum(), np.square(error).sum()
        largest = max(largest, np.abs(error).max(initial=0))
        if peak > 0 and min(pair.grid.shape[-2:]) >= _WINDOW:
            local = _local_similarity(pair, slab, peak)[used]
            similarity += np.isfinite(local).sum(), np.nansum(local)
    mse = float(sums[2] / sums[0])
    if not peak > 0:
        note("The reference is uniform, so PSNR and SSIM need a data_range.")
    elif not similarity[0]:
        note(f"SSIM needs {_WINDOW} valid voxels along each axis.")
    psnr = math.inf if mse == 0 else 10 * math.log10(peak**2 / mse) if peak > 0 else math.nan
    return {
        "mse": mse,
        "rmse": math.sqrt(mse),
        "psnr": psnr,
        "ssim": float(similarity[1] / similarity[0]) if similarity[0] else math.nan,
        "mean_error": float(sums[1] / sums[0]),
        "max_error": float(largest),
    }


@operation
def error_by_slice(
    volume: Volume,
    reference: Any,
    mask: Any = None,
    *,
    normalize: bool = False,
    progress: ProgressArg = None,
) -> Table:
    """The columns ``z``, ``rmse`` and ``mean_error``; NaN for a slice in which nothing counts.

    See `errors` for the arguments.
    """
    pair, report = Pair(volume, reference, mask), Progress(progress)
    pair.prepare(normalize, report.part(0, 0.4))
    z = as_3d(pair.grid).coordinates(0)
    rmse, mean = np.full((2, len(z)), np.nan)
    for slab, image, truth, used in pair.slabs(report.part(0.4 * normalize, 1)):
        error = np.subtract(image, truth, out=np.zeros_like(image), where=used)
        counts = np.where(used.any(axis=(1, 2)), used.sum(axis=(1, 2)), np.nan)
        rmse[slab] = np.sqrt(np.square(error).sum(axis=(1, 2)) / counts)
        mean[slab] = error.sum(axis=(1, 2)) / counts
    units = {"z": "mm", "rmse": pair.unit, "mean_error": pair.unit}
    return Table({"z": z, "rmse": rmse, "mean_error": mean}, units)


def _range_of_reference(pair: Pair, progress: Progress) -> float:
    parts, low, high = list(slabs(pair.grid, _WINDOW)), math.inf, -math.inf
    for number, slab in enumerate(parts):
        progress(number / len(parts))
        truth = pair.read_reference(slab)
        finite = truth[np.isfinite(truth)]
        low, high = min(low, finite.min(initial=np.inf)), max(high, finite.max(initial=-np.inf))
    return float(high) - float(low)


def _local_similarity(pair: Pair, slab: slice, peak: float) -> np.ndarray:
    """SSIM at each voxel of a slab; NaN where its window isn't wholly valid."""
    depth = as_3d(pair.grid).shape[0]
    halo = _HALO if depth >= _WINDOW else 0
    start = max(0, min(slab.start - halo, depth - _WINDOW))
    image, truth = pair.read(slice(start, min(depth, slab.stop + halo)))
    valid = np.isfinite(image) & np.isfinite(truth)
    image[~valid] = truth[~valid] = 0
    _, local = structural_similarity(
        truth, image, data_range=peak, full=True, channel_axis=None if halo else 0
    )
    whole = ndimage.minimum_filter(valid, (2 * halo + 1, _WINDOW, _WINDOW), mode="constant")
    return np.where(whole, local, np.nan)[slab.start - start : slab.stop - start]
