"""NXtomo, and other NeXus files whose detector holds a stack of frames."""

import posixpath
from typing import Any

import h5py
import numpy as np

from ..._model.errors import InputError
from ..._model.messages import note
from ..base.options import Options
from ..base.raw import AngleList, Raw
from ..base.units import as_text
from .hdf5 import angle_list, child, is_numeric, lazy_dataset, length, link_target, walk

_VIEW, _FLAT, _DARK = 0, 1, 2


def read(file: h5py.File, options: Options) -> Raw | None:
    """The scan, or None if the file has no NeXus detector or another array was asked for."""
    items = dict(walk(file))
    groups = {name: item for name, item in items.items() if isinstance(item, h5py.Group)}
    keyed = [name for name, group in groups.items() if {"data", "image_key"} <= set(group)]
    stacks = [name for name in keyed if _is_stack(child(groups[name], "data"))]
    detectors = [name for name in stacks if _class(groups[name]) != "NXdata"] or stacks
    if not detectors:
        for name in keyed:
            if child(groups[name], "data") is None:
                target = link_target(groups[name], "data")
                raise InputError(f"The frames are in {target}, which is missing. Copy that too.")
        return None
    choices = {f"{name}/data": f"{name}/data" for name in detectors}
    if options.given.get("dataset", next(iter(choices))) not in choices:
        return None
    chosen = options.settle("dataset", next(iter(choices)), choices=choices)
    name = posixpath.dirname(chosen)
    raw, keys = _frames(groups[name])
    _add_angles(raw, keys, groups, _entry(name, groups))
    if across := length(child(groups[name], "x_pixel_size")):
        raw.pixel = (length(child(groups[name], "y_pixel_size")) or across, across)
    counts = [np.count_nonzero(keys == key) for key in (_VIEW, _FLAT, _DARK)]
    unused = f"; {len(keys) - sum(counts)} marked invalid" if sum(counts) < len(keys) else ""
    note("NeXus, {}: {} views, {} flats and {} darks{}.".format(chosen, *counts, unused))
    return raw


def _class(group: h5py.Group) -> str:
    return as_text(group.attrs.get("NX_class"))


def _is_stack(item: Any) -> bool:
    return is_numeric(item) and item.ndim == 3


def _entry(name: str, groups: dict[str, h5py.Group]) -> str:
    """The nearest entry above a detector."""
    parent = posixpath.dirname(name)
    if parent not in groups:
        return name if name in groups else ""
    return parent if _class(groups[parent]) in ("NXentry", "NXsubentry") else _entry(parent, groups)


def _frames(detector: h5py.Group) -> tuple[Raw, np.ndarray]:
    frames = lazy_dataset(detector["data"])
    # The ESRF marks alignment views in image_key_control only.
    stored = child(detector, "image_key_control") or child(detector, "image_key")
    if not is_numeric(stored) or stored.size != len(frames):
        found = stored.size if is_numeric(stored) else "no"
        raise InputError(
            f"There are {len(frames)} frames but {found} values of image_key, so views and flats "
            "can't be told apart. The scan may have been stopped early."
        )
    keys = np.ravel(stored[()])
    views, flats, darks = (
        frames[np.flatnonzero(keys == key)] if (keys == key).any() else None
        for key in (_VIEW, _FLAT, _DARK)
    )
    if views is None:
        raise InputError("No frame has image_key 0, so there are no views. Open the scan's file.")
    return Raw(views, axes="view,row,column", flats=flats, darks=darks), keys


def _add_angles(raw: Raw, keys: np.ndarray, groups: dict[str, h5py.Group], entry: str) -> None:
    inside = {name: group for name, group in groups.items() if name.startswith(f"{entry}/")}
    places = [(name, "rotation_angle") for name in inside]
    for name, group in inside.items():
        if _class(group) == "NXdata" and _is_stack(child(group, "data")):
            places.append((name, as_text(group.attrs.get("axes")).partition(":")[0]))
    raw.angles_lost = "The file has no rotation_angle."
    for name, key in places:
        if key not in list(inside[name]):
            continue
        if (dataset := child(inside[name], key)) is None:
            target = link_target(inside[name], key)
            raw.angles_lost = f"The angles are in {target}, which is missing."
            continue
        stored = angle_list(dataset)
        values = stored.values[keys == _VIEW] if len(stored.values) == len(keys) else stored.values
        raw.angles = f"{name}/{key}"
        raw.angle_lists[raw.angles] = AngleList(values, stored.radians)
        return
