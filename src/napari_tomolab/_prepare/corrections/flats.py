"""When the flats were taken, for a scan that doesn't say."""

import dataclasses

import numpy as np

from ..._model.data import read_block
from ..._model.messages import note
from ..._model.scan import Scan
from .counts import RowReader, Source, average, flat_groups
from .sampling import spread_bands

#: Two sets of flats that differ by less, as a share of the beam, give the same image either way.
_ALIKE = 0.002
_PATCH = 16


def with_timed_flats(source: Source) -> Source:
    """`source`, with `flats_at` if its views show that the flats are from before and after them."""
    if not isinstance(source, Scan):
        return source
    scan = source
    if scan.flats_at is None and (before := _count_before(scan)):
        is_before = np.arange(len(scan.flats)) < before  # type: ignore[arg-type]
        scan = dataclasses.replace(scan, flats_at=np.where(is_before, -0.5, len(scan.data) - 0.5))
        note(
            f"The first views match the first {before} of the flats, and the last views the rest, "
            "so those were taken as from before and after the scan."
        )
    if (times := len(flat_groups(scan)[0])) > 1:
        note(f"Each view's flat was interpolated between flats from {times} times.")
    if scan.monitor is not None:
        spread = scan.monitor.max() / scan.monitor.min() - 1
        note(f"Each view was divided by its recorded dose, which varied by {100 * spread:.2g} %.")
    return scan


def _count_before(scan: Scan) -> int:
    """How many of the flats precede the views; 0 unless the views bear that out."""
    if scan.flats is None or len(scan.flats) < 2 or len(scan.data) < 8:
        return 0
    rows = spread_bands(0, scan.geometry.row_count, 6)[:: 1 + scan.geometry.row_count // 16]
    readers = [RowReader(scan, band) for band in rows]
    beams = np.concatenate(
        [
            read_block(scan.flats, slice(None), b) - r.dark
            for b, r in zip(rows, readers, strict=True)
        ],
        axis=1,
    )
    if scan.flat_monitor is not None:
        beams = beams / scan.flat_monitor[:, None, None]
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(np.diff(np.log(beams), axis=0), posinf=0, neginf=0)
        before = 1 + int(np.argmax(np.abs(steps).mean(axis=(1, 2))))
        change = np.log(average(beams[:before]) / average(beams[before:]))
    few = max(1, len(scan.data) // 50)
    first, last = (
        np.concatenate([average(reader.line_integrals(views)) for reader in readers])
        for views in (slice(few), slice(-few, None))
    )
    usable = np.isfinite(change + first + last)
    if usable.mean() < 0.5 or np.sqrt(np.mean(change[usable] ** 2)) < _ALIKE:
        return 0
    change, first, last = (np.where(usable, each, 0) for each in (change, first, last))
    return before if _follows(last - first, change) or _dims_alike(first, last, change) else 0


def _follows(views: np.ndarray, flats: np.ndarray) -> bool:
    """Whether the pattern of the flats' change shows in the views' change, at full strength."""
    count = views.shape[1] // _PATCH * _PATCH
    if count < 2 * _PATCH:
        return False
    plain = np.linalg.qr(np.vander(np.arange(_PATCH), 2))[0]
    views, flats = (each[:, :count].reshape(-1, _PATCH) for each in (views, flats))
    views, flats = (each - each @ plain @ plain.T for each in (views, flats))
    power = (flats**2).sum(axis=1) + 1e-30
    shares = (views * flats).sum(axis=1) / power
    # Patches of air count most, since the object's own change is noise here.
    errors = ((views - shares[:, None] * flats) ** 2).sum(axis=1) / (_PATCH - 3) / power + 0.02**2
    share, error = np.average(shares, weights=1 / errors), np.sum(1 / errors) ** -0.5
    # Two noisy flats of one beam give a share of 0: the views know nothing of their noise.
    return bool(max(0.4, 6 * error) < share < 1.5)


def _dims_alike(first: np.ndarray, last: np.ndarray, flats: np.ndarray) -> bool:
    """Whether the brightest rays of the views change as much as the flats do."""
    change = float(np.median(flats))
    seen = float(np.quantile(last, 0.05) - np.quantile(first, 0.05))
    return abs(change) > 0.02 and abs(seen - change) < 0.3 * abs(change)
