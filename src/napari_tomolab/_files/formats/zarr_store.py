"""Reading Zarr: any array or group, OME-Zarr images, and volumes that went to disk slab by slab."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..base.raw import Raw
from ..base.reports import Arrays, Member
from ..base.sources import transposed
from ..base.units import millimetres
from ..base.zarr_arrays import ZarrArray, zarr_module
from ..saving import records, saved_zarr

#: The lengths in OME's list that other formats don't use, in mm.
_OME_UNITS = {"picometer": 1e-9, "decimeter": 100.0, "foot": 304.8}


def read(path: Path) -> Any:
    path.stat()
    root = zarr_module().open(str(path), mode="r")
    if hasattr(root, "shape"):
        return _opened(path, root)
    if records.FORMAT in root.attrs:
        return saved_zarr.restore(path, root.attrs[records.FORMAT])
    if images := root.attrs.get("ome", root.attrs).get("multiscales"):
        raw = _opened(path, root[images[0]["datasets"][0]["path"]])
        if len(images) > 1:
            raw.facts.append(f"The folder describes {len(images)} images, and the first was read.")
        return _ome_image(raw, images[0])
    members = {
        name: Member(array.shape, partial(_opened, path, array), str(array.attrs.get("units", "")))
        for name, array in _arrays(root)
    }
    return Arrays(members)


def _opened(store: Path, array: Any) -> Raw:
    opened = ZarrArray(store / array.path, array)
    raw = Raw(opened.whole())
    if chunk := opened.first_absent():
        raw.doubt(
            f"{opened.absent} chunks, such as {chunk}, are missing and read as "
            f"{array.fill_value or 0}. Zarr leaves out chunks that hold only that; if these "
            "shouldn't, copy or export the folder again."
        )
    return raw


def _arrays(group: Any) -> Iterator[tuple[str, Any]]:
    for name, member in group.members(max_depth=8):
        if hasattr(member, "shape") and member.dtype.kind in "biuf":
            yield f"/{name}", member


def _ome_image(raw: Raw, image: dict[str, Any]) -> Raw:
    """The array along z, y and x, with its voxels' size and place."""
    data = raw.data
    listed = image.get("axes") or list("tczyx"[-data.ndim :])
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    if len(axes) != data.ndim:
        raise InputError(f"It names {len(axes)} axes for an array of {data.ndim}. Export it again.")
    scale, shift = _placement(image, data.ndim, raw)
    names = [str(axis.get("name")).lower() for axis in axes]
    kept = list(range(data.ndim))
    for axis in range(data.ndim):
        is_extra = axes[axis].get("type", names[axis]) in ("time", "channel", "t", "c")
        if is_extra and data.shape[axis] == 1 and len(kept) > 2:
            kept.remove(axis)
        elif axes[axis].get("type", names[axis]) in ("channel", "c") and image.get("axes"):
            raw.doubt(
                f"Its {data.shape[axis]} channels were taken as slices or views. Export only one."
            )
    while len(kept) > 3 and data.shape[kept[0]] == 1:
        kept.pop(0)
    data = data[tuple(slice(None) if axis in kept else 0 for axis in range(data.ndim))]
    if {names[axis] for axis in kept} <= set("zyx"):
        order = sorted(kept, key=lambda axis: "zyx".index(names[axis]))
        if order != kept:
            raw.facts.append(
                f"The axes are stored as {', '.join(names[a] for a in kept)}, and were reordered."
            )
        data, kept = transposed(data, [kept.index(axis) for axis in order]), order
    scale, shift = scale[kept], shift[kept]
    units = [axes[axis].get("unit") for axis in kept]
    lengths = [millimetres(unit) or _OME_UNITS.get(str(unit)) for unit in units]
    if (scale < 0).any():
        data = data[tuple(slice(None, None, -1 if step < 0 else 1) for step in scale)]
        scale, shift = np.abs(scale), np.minimum(shift, shift + scale * np.subtract(data.shape, 1))
    raw.data = data
    if not lengths[-1]:
        if units[-1] or (scale != 1).any():
            unit = f"the unknown unit {units[-1]!r}" if units[-1] else "no unit"
            raw.doubt(
                f"Its scale of {scale.tolist()} has {unit}, and was not used. Give pixel in mm."
            )
        return raw
    for axis, length in zip(kept, lengths, strict=True):
        if not length and axes[axis].get("type") == "space":
            raw.doubt(f"Its axis {names[axis]} has no known unit, so mm was assumed. Check pixel.")
    to_mm = np.array([length or 1 for length in lengths])
    raw.spacing = tuple((scale * to_mm).tolist())
    raw.pixel = raw.spacing[1:] if data.ndim == 3 else raw.spacing[-1]
    if shift.any():
        raw.origin = tuple((shift * to_mm).tolist())
        raw.facts.append("Its translation places a volume. A scan's axis is set by center instead.")
    return raw


def _placement(image: dict[str, Any], ndim: int, raw: Raw) -> tuple[np.ndarray, np.ndarray]:
    """The step and the first position along each axis: the level's own, then the image's."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for owner in (image["datasets"][0], image):
        for step in owner.get("coordinateTransformations") or ():
            kind = step.get("type")
            if kind == "scale" and kind in step:
                scale, shift = scale * step[kind], shift * step[kind]
            elif kind == "translation" and kind in step:
                shift = shift + step[kind]
            elif kind != "identity":
                raw.doubt(
                    f"Its transformation of type {kind!r} was not applied. Check the geometry."
                )
    return scale, shift
