"""An OME-Zarr volume that is filled slab by slab, and knows which slabs are finished."""

import json
import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._files.base.failures import reading
from .._files.formats.zarr_store import zarr_module
from .._files.saving import records
from .._model.atomic import WriteError, replacing
from .._model.data import Volume
from .._model.errors import InputError
from .._model.grid import Grid
from .._model.memory import format_bytes
from .._model.messages import Messages
from .._model.value import to_plain

_CHUNK_SIDE = 1024
_COARSEST_SIDE = 256


@dataclass(frozen=True)
class Store:
    """Each slice has chunks of its own, so no two slabs write the same file.

    A slab counts once its marker exists. Until the last does, there is no OME metadata, and
    neither Tomolab nor another program takes the folder for an image.
    """

    path: Path
    grid: Grid
    #: Stands for the scan and every setting.
    fingerprint: str

    @property
    def levels(self) -> int:
        """Each is half as wide as the one before, with the same slices."""
        count = 1 + max(1, math.ceil(math.log2(max(self.grid.shape[1:]) / _COARSEST_SIDE)))
        return min(count, min(self.grid.shape[1:]).bit_length())

    @property
    def _markers(self) -> Path:
        return self.path.absolute() / ".finished"

    def open(self, overwrite: bool) -> bool:
        """Start the store or take it up again. Returns whether it is complete already."""
        record = self._record()
        is_worth_keeping = record is not None and (record.get("complete") or self.finished())
        if record is not None and is_worth_keeping and not overwrite:
            if record.get("fingerprint") != self.fingerprint:
                state = "a finished" if record.get("complete") else "an unfinished"
                raise InputError(
                    f"{self.path.name} holds {state} reconstruction of another scan or with other "
                    "settings. Choose another name, or overwrite it."
                )
            return bool(record.get("complete"))
        self._create()
        return False

    def _record(self) -> dict[str, Any] | None:
        if not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir())):
            return None
        description = self.path / "zarr.json"
        with reading(self.path):
            attributes = (
                json.loads(description.read_text())["attributes"] if description.exists() else {}
            )
        if records.FORMAT not in attributes:
            raise InputError(
                f"{self.path.name} exists, and Tomolab didn't make it. Choose another name."
            )
        return records.checked(attributes[records.FORMAT])

    def _create(self) -> None:
        if not self.path.parent.is_dir():
            raise WriteError(f"The folder {self.path.parent} doesn't exist. Make it first.")
        needed, free = 16 / 3 * self.grid.size, shutil.disk_usage(self.path.parent).free
        if needed > free:
            raise WriteError(
                f"The volume needs {format_bytes(needed)} on the disk, and {format_bytes(free)} "
                "is free. Choose another disk, or a smaller grid."
            )
        self.path.mkdir(exist_ok=True)
        # In this order, a kill at any moment leaves a store that is known to be unfinished.
        shutil.rmtree(self._markers, ignore_errors=True)
        self._describe({"complete": False}, {})
        for old in self.path.glob("[0-9]*"):
            shutil.rmtree(old)
        for level in range(self.levels):
            shape = (self.grid.shape[0], *(side >> level for side in self.grid.shape[1:]))
            zarr_module().create_array(
                str(self.path / str(level)),
                shape=shape,
                chunks=(1, *(min(side, _CHUNK_SIDE) for side in shape[1:])),
                dtype="float32",
                compressors=None,  # noisy floats hardly shrink
                dimension_names=("z", "y", "x"),
            )
        self._markers.mkdir()

    def _describe(self, details: dict[str, Any], others: dict[str, Any]) -> None:
        record = {"format": records.FORMAT, "version": records.VERSION, "kind": "volume"}
        record |= {"grid": to_plain(self.grid), "fingerprint": self.fingerprint, **details}
        group = {"zarr_format": 3, "node_type": "group"}
        with replacing(self.path / "zarr.json") as scratch:
            scratch.write_text(
                json.dumps(group | {"attributes": {records.FORMAT: record, **others}})
            )

    def finished(self) -> list[dict[str, Any]]:
        return [json.loads(marker.read_text()) for marker in sorted(self._markers.glob("[0-9]*"))]

    def write(self, start: int, slab: Volume, messages: Messages) -> None:
        if not self._markers.is_dir():
            raise InputError(
                f"{self.path} can't be reached. Every worker must see it under that very path."
            )
        data = slab.data
        try:
            for level in range(self.levels):
                array = zarr_module().open_array(str(self.path / str(level)), mode="r+")
                array[start : start + len(data)] = data = _halved(data) if level else data
        except OSError as error:
            raise WriteError(
                f"{self.path.name} couldn't be written ({error.strerror or error}). Free some "
                "space and run it again; the finished slabs are kept."
            ) from error
        marker = {"start": start, "stop": start + len(data), "unit": slab.unit, **vars(messages)}
        with replacing(self._markers / f"{start:08d}.json") as scratch:
            scratch.write_text(json.dumps(marker))

    def close(self, unit: str, history: Any, notes: list[str]) -> None:
        details = {"complete": True, "levels": self.levels, "unit": unit, "history": history}
        self._describe(details | {"notes": notes}, {"ome": self._ome()})
        shutil.rmtree(self._markers)

    def _ome(self) -> dict[str, Any]:
        datasets = []
        for level in range(self.levels):
            spacing = np.multiply(self.grid.spacing, (1, 2**level, 2**level))
            origin = self.grid.origin + (spacing - self.grid.spacing) / 2
            steps = [
                {"type": "scale", "scale": spacing.tolist()},
                {"type": "translation", "translation": origin.tolist()},
            ]
            datasets.append({"path": str(level), "coordinateTransformations": steps})
        axes = [{"name": name, "type": "space", "unit": "millimeter"} for name in "zyx"]
        image = {"name": self.path.stem, "axes": axes, "datasets": datasets, "type": "mean"}
        return {"version": "0.5", "multiscales": [image]}


def _halved(slices: np.ndarray) -> np.ndarray:
    height, width = (side // 2 * 2 for side in slices.shape[1:])
    rows = slices[:, :height:2, :width] + slices[:, 1:height:2, :width]
    return (rows[..., ::2] + rows[..., 1::2]) / 4
