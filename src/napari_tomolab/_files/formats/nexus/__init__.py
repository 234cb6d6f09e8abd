"""NXtomo, and other NeXus files whose detector holds a stack of frames."""

import posixpath
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ...._model.errors import InputError
from ...base.raw import AngleList, Dose, Raw, times_among
from ...base.reports import Candidate, Candidates
from ...base.text import words_in
from ...base.units import as_text
from ...storage import hdf5
from ...storage.hdf5_parts import child, open_file
from .entry import Entry, class_of, groups_in
from .setup import add_geometry

_VIEW, _FLAT, _DARK, _INVALID = 0, 1, 2, 3
_BEAM = {"monitor", "mon", "beam", "ring", "ion", "i0", "flux", "diode", "proton", "intensity"}


def read(path: Path) -> Candidates | None:
    """The file's scans, or None if it has no detector with an image_key."""
    with open_file(path) as file:
        groups = groups_in(file)
        keyed = [name for name, group in groups.items() if {"data", "image_key"} <= set(group)]
        # A plot or a subentry links to a detector's frames, and the fullest description leads.
        keyed.sort(
            key=lambda name: (class_of(groups[name]) == "NXdata", not Entry(groups, name).is_tomo)
        )
        scans, seen = list[Candidate](), list[object]()
        for name in keyed:
            data, keys = child(groups[name], "data"), _keys(groups[name])
            if data is not None and not _is_stack(data):
                continue
            identity = hdf5.link_target(groups[name], "data") if data is None else data
            is_copy = identity in seen or (bool(seen) and class_of(groups[name]) == "NXdata")
            views = 0 if keys is None else int(np.count_nonzero(keys == _VIEW))
            standing = 0 if is_copy else 1 if data is None or not views else 2
            about = "missing" if data is None else f"{views} views"
            scans.append(
                Candidate(f"{name}/data", about, partial(_open, path, name), standing, views)
            )
            seen.append(identity)
    found = Candidates("scans", scans)
    if any(scan.standing == 2 for scan in scans):
        for scan in scans:
            if scan.about == "missing" and scan.standing:
                found.facts.append(f"The frames of {scan.name} are in a file that is missing.")
    return found if scans else None


def _is_stack(item: h5py.Dataset) -> bool:
    return hdf5.is_numeric(item) and item.ndim == 3


def _keys(detector: h5py.Group) -> np.ndarray | None:
    # The ESRF marks alignment views in image_key_control only.
    keys = hdf5.numbers_of(child(detector, "image_key_control"))
    return hdf5.numbers_of(child(detector, "image_key")) if keys is None else keys


def _open(path: Path, name: str) -> Raw:
    with open_file(path) as file:
        entry = Entry(groups_in(file), name)
        raw, keys = _frames(entry.detector)
        _add_angles(raw, keys, entry)
        _add_doses(raw, keys, entry)
        add_geometry(raw, keys == _VIEW, entry)
        mask = child(entry.detector, "pixel_mask")
        if hdf5.is_numeric(mask) and mask.shape == raw.data.shape[1:]:
            # The upper half of the bits are remarks on pixels that work.
            raw.valid = (mask[()].astype(np.int64) & 0xFFFF) == 0
            raw.facts.append(f"pixel_mask marks {np.count_nonzero(~raw.valid)} pixels as bad.")
        for other, group in entry.groups.items():
            held = _keys(group) if raw.flats is None and "image_key" in group else None
            if held is not None and _FLAT in held and _VIEW not in held:
                raw.doubt(
                    f"The scan has no flats, but {other} holds some. If they are its own, give "
                    "them as flats.",
                    "flats",
                )
    counts = [np.count_nonzero(keys == key) for key in (_VIEW, _FLAT, _DARK)]
    unused = f"; {len(keys) - sum(counts)} left out" if sum(counts) < len(keys) else ""
    raw.facts.append(
        "NeXus, {}/data: {} views, {} flats and {} darks{}.".format(name, *counts, unused)
    )
    return raw


def _frames(detector: h5py.Group) -> tuple[Raw, np.ndarray]:
    if child(detector, "data") is None:
        target = hdf5.link_target(detector, "data")
        raise InputError(f"The frames are in {target}, which is missing. Copy that too.")
    raw, keys = hdf5.open_array(detector["data"]), _keys(detector)
    frames = raw.data
    if keys is None or len(keys) != len(frames):
        raise InputError(
            f"There are {len(frames)} frames but {'no' if keys is None else len(keys)} values of "
            "image_key, so views and flats can't be told apart. The scan may have been stopped "
            "early."
        )
    if raw.unwritten is not None:
        keys[np.intersect1d(raw.unwritten, np.flatnonzero(keys != _VIEW))] = _INVALID
        lost = np.flatnonzero(np.isin(np.flatnonzero(keys == _VIEW), raw.unwritten))
        if len(lost) < len(raw.unwritten):
            raw.doubt(
                f"{len(raw.unwritten) - len(lost)} flats or darks were never written, and were "
                "left out. Check the rest, or give flats.",
                "flats",
            )
        raw.unwritten = lost if len(lost) else None
    views, flats, darks = (np.flatnonzero(keys == key) for key in (_VIEW, _FLAT, _DARK))
    raw.flats, raw.darks = (frames[chosen] if len(chosen) else None for chosen in (flats, darks))
    raw.data, raw.axes = frames[views], "view,row,column"
    raw.flats_at = times_among(views, flats) if len(flats) else None
    return raw, keys


def _add_angles(raw: Raw, keys: np.ndarray, entry: Entry) -> None:
    inside = dict(sorted(entry.inside.items(), key=lambda item: item[1] is not entry.sample))
    places = [(name, "rotation_angle") for name in inside]
    for name, group in inside.items():
        if class_of(group) == "NXdata" and _is_stack(child(group, "data")):
            places.append((name, as_text(group.attrs.get("axes")).partition(":")[0]))
    raw.angles_lost = "The file has no rotation_angle."
    for name, key in places:
        if key not in list(inside[name]):
            continue
        if (dataset := child(inside[name], key)) is None:
            target = hdf5.link_target(inside[name], key)
            raw.angles_lost = f"The angles are in {target}, which is missing."
            continue
        hdf5.add_angles(raw, posixpath.join(name, key), dataset)
        if raw.angles is not None:
            stored = raw.angle_lists[raw.angles]
            if len(stored.values) == len(keys):
                raw.angle_lists[raw.angles] = AngleList(
                    stored.values[keys == _VIEW], stored.radians
                )
            return


def _add_doses(raw: Raw, keys: np.ndarray, entry: Entry) -> None:
    records = [(entry.detector, "count_time", True)]
    # Beamlines file thermometers and pumps as monitors too.
    monitors = [
        group
        for name, group in entry.inside.items()
        if (
            class_of(group) == "NXmonitor"
            and _BEAM.intersection(words_in(posixpath.basename(name)))
        )
        and hdf5.is_numeric(child(group, "data"))
    ]
    controls = [group for name, group in entry.inside.items() if name.endswith("/control")]
    records += [(group, "data", False) for group in (controls or monitors)[:1]]
    for group, key, is_time in records:
        values = hdf5.numbers_of(dataset := child(group, key))
        if key not in list(group) or (values is not None and len(values) == 1):
            continue
        is_rate = dataset is not None and _is_rate(hdf5.unit_of(dataset))
        views = flats = None
        if values is not None and len(values) == len(keys):
            views, flats = values[keys == _VIEW], values[keys == _FLAT]
        elif values is not None and len(values) == len(raw.data):
            views = values
        name = posixpath.join(group.name, key)
        raw.doses.append(
            Dose(name, "time" if is_time else "rate" if is_rate else "total", views, flats)
        )


def _is_rate(unit: str) -> bool:
    unit = unit.lower()
    return unit in ("a", "ma", "ua", "na", "hz", "cps") or "amp" in unit or unit.endswith("/s")
