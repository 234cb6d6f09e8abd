"""Reading Zarr: any array or group, OME-Zarr images, and volumes that went to disk slab by slab."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._model import checks
from ..._model.data import Pyramid
from ..._model.errors import InputError
from ..._model.lazy import OnDemand
from ..base.options import Options
from ..base.raw import Raw
from ..base.sources import FileArray, Index, require_plausible
from ..base.units import millimetres
from ..deciding.containers import choose_array
from ..saving import records


def zarr_module() -> Any:
    return checks.import_extra("zarr", "large", "Zarr")


def read(path: Path, options: Options) -> Any:
    path.stat()
    root = zarr_module().open(str(path), mode="r")

    def lazy(array: Any) -> OnDemand:
        require_plausible(array.shape, array.dtype)
        return _Array(path, array).lazy()

    if hasattr(root, "shape"):
        return Raw(lazy(root))
    if records.FORMAT in root.attrs:
        record = records.checked(root.attrs[records.FORMAT])
        if not record.get("complete"):
            raise InputError(
                "This reconstruction is unfinished. Run it again with the same settings, and it "
                "goes on from where it stopped."
            )
        data, *coarser = (lazy(root[str(level)]) for level in range(record["levels"]))
        grid, details = records.entry(record, "grid"), records.provenance(record)
        return Pyramid(data, grid, unit=str(record["unit"]), coarser=tuple(coarser), **details)
    if images := root.attrs.get("ome", root.attrs).get("multiscales"):
        return _with_scale(Raw(lazy(root[images[0]["datasets"][0]["path"]])), images[0])
    return choose_array(dict(_arrays(root)), lazy, options)


def _arrays(group: Any) -> Iterator[tuple[str, Any]]:
    for name, member in group.members(max_depth=8):
        if hasattr(member, "shape") and member.dtype.kind in "biuf":
            yield f"/{name}", member


def _with_scale(raw: Raw, image: dict[str, Any]) -> Raw:
    while raw.data.ndim > 3 and len(raw.data) == 1:  # time and channel
        raw.data = raw.data[0]
    steps = image["datasets"][0].get("coordinateTransformations", [])
    scale = next((step["scale"] for step in steps if step.get("type") == "scale"), None)
    axes = [axis for axis in image.get("axes", []) if isinstance(axis, dict)]
    units = [millimetres(axis.get("unit")) for axis in axes[-raw.data.ndim :]]
    if scale and units and units[-1]:
        sizes = zip(scale[-len(units) :], units, strict=True)
        raw.spacing = tuple(size * (unit or 1) for size, unit in sizes)
        raw.pixel = raw.spacing[1:] if raw.data.ndim == 3 else raw.spacing[-1]
    return raw


class _Array(FileArray):
    def __init__(self, store: Path, array: Any) -> None:
        folder = store / array.path
        description = next(f for name in ("zarr.json", ".zarray") if (f := folder / name).exists())
        super().__init__(description, array.shape, array.dtype)

    def _read(self, index: Index) -> np.ndarray:
        return zarr_module().open_array(str(self.path.parent), mode="r")[index]
