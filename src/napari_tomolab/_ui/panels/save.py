"""Saving a layer."""

import re
from pathlib import Path
from typing import Any

from ..._files.read import read
from ..._files.write import write
from ..._large.origins import reads_from
from ..._model.data import Projections, Volume
from ..._model.errors import InputError
from ..._model.scan import Scan
from ...phantoms._kinds import has_phantom, phantom_of
from ..base import Panel, Work
from ..base.disk import retire_layers
from ..conversion.images import layer_metadata
from ..forms import Choice, File, Flag, options

_TIFF, _NIFTI, _TEXT = ".tomo.tif", ".nii.gz", ".json"
_ENDINGS = {_TIFF: (".tif", ".tiff"), _NIFTI: (".nii", ".nii.gz"), _TEXT: (".json",)}


class SavePanel(Panel):
    title = "Save"
    about = "Save a layer with its geometry and history. Fiji opens the TIFF at the right scale."
    source = options.VOLUME.but(
        name="data",
        label="Image",
        tip="What to save.",
        kinds=("volume", "projections", "scan", "labels"),
    )
    fields = (
        Choice("format", "Format", "Only the TIFF keeps everything.", {"TIFF": _TIFF}),
        File("path", "File", "The ending is added if it is missing.", mode="w"),
        Flag(
            "replace", "Replace an existing file", "The old file stays whole until the new one is."
        ),
    )
    action = "Save"

    def setup(self) -> None:
        self._proposed: Path | None = None
        self._saved: Any = None

    def _propose_name(self) -> None:
        """After the layer, in the folder last used. A name that the user typed stays."""
        path = self.form["path"].value
        if path is None or path.name == getattr(self._proposed, "name", None):
            name = re.sub(r"[^\w+-]+", "_", self.inputs.layer.name).strip("_")[:100] or "layer"
            self._proposed = (Path.cwd() if path is None else path.parent) / name
            self.form.set(path=self._proposed)

    def source_changed(self, data: Any) -> None:
        self._propose_name()
        if self._saved is not None and self._saved is not self.inputs.layer:
            self.form.set(replace=False)  # or the next layer would take the last one's file
        choices = {"TIFF": _TIFF}
        if isinstance(data, Volume):
            choices["NIfTI"] = _NIFTI
        if has_phantom(data) or isinstance(data, Projections | Scan):
            choices["Phantom as text" if isinstance(data, Volume) else "Geometry as text"] = _TEXT
        self.form["format"].set_choices(choices)

    def work(self) -> Work:
        values = self.form.arguments()
        data, ending, path = values["data"], values["format"], values["path"]
        if path is None:
            raise InputError("Choose the file to write.")
        path = Path(path).expanduser()
        if not path.name.lower().endswith(_ENDINGS[ending]):
            path = path.with_name(path.name + ending)
        if path.exists() and not values["replace"]:
            raise InputError(f"{path.name} exists. Choose another name, or tick Replace.")
        if ending == _TEXT:
            data = data.geometry if isinstance(data, Projections | Scan) else phantom_of(data)
        self._saved, reopens = self.inputs.layer, reads_from(getattr(data, "data", None), path)

        def save(job: Any) -> tuple[Path, Any]:
            write(path, data, progress=job.progress)
            return path, read(path, lazy=True, progress=False) if reopens else None

        return save

    def finish(self, result: tuple[Path, Any]) -> None:
        path, reopened = result
        if reopened is not None:  # the layer was read on demand from the file that is now gone
            self._saved.metadata.update(layer_metadata(reopened, reopened.data))
            self._saved.data = reopened.data.astype(self._saved.data.dtype)
        retire_layers(self.viewer, path)
        self.say(f"Saved {path}")
