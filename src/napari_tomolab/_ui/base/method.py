"""Panels that are a form over one function."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..._model.data import Volume
from ..._model.grid import Grid, slab_of
from ..forms import Field, LayerInput, Values, options
from ..forms.fields import UNSET
from . import disk
from .job import Work
from .panel import Panel


def with_defaults(fields: Any, function: Callable[..., Any]) -> list[Field]:
    """`fields`, taking the defaults that they leave open from the signature of `function`."""
    parameters = inspect.signature(function).parameters
    filled = []
    for field in fields:
        default = parameters[field.name].default if field.name in parameters else None
        is_open = field.default is UNSET and not isinstance(field, LayerInput)
        usable = default is not None and default is not inspect.Parameter.empty
        filled.append(field.but(default=default) if is_open and usable else field)
    return filled


class MethodPanel(Panel):
    """Calls ``function(**arguments())``, each field filling the argument of its name."""

    function: ClassVar[Callable[..., Any]]
    #: Arguments that the panel always passes.
    fixed: ClassVar[Values] = {}

    def declared_fields(self) -> list[Field]:
        return with_defaults(super().declared_fields(), type(self).function)

    def arguments(self) -> Values:
        """The call's arguments. Override it where fields and arguments aren't one to one."""
        return self.form.arguments() | self.fixed

    def work(self) -> Work:
        function, arguments = type(self).function, self.arguments()
        if "progress" not in inspect.signature(function).parameters:
            return lambda job: function(**arguments)
        return lambda job: function(**arguments, progress=job.progress)


class ReconstructionPanel(MethodPanel):
    """A method from projections to a volume, with an output grid and a preview of one slice."""

    source = options.PROJECTIONS
    action = "Reconstruct"
    previews = True
    next_panels = ("Orthogonal slices", "Compare")

    def __init__(self, napari_viewer: Any) -> None:
        self._previewed: Grid | None = None
        super().__init__(napari_viewer)
        if self.preview is not None:
            self.inputs.listen(self.viewer.dims.events.point, self._on_slider)

    def declared_fields(self) -> list[Field]:
        return [*super().declared_fields(), *disk.fields_for(type(self).function), options.GRID]

    def arguments(self) -> Values:
        return {name: v for name, v in super().arguments().items() if name not in disk.NAMES}

    @property
    def _goes_to_disk(self) -> bool:
        return "to_disk" in self.form and self.form.get("to_disk", False)

    def hint_lines(self) -> list[tuple[str, str]]:
        lines, grid = super().hint_lines(), self.form["grid"].resolved()
        if grid is None or self._goes_to_disk:
            return lines
        needed = disk.memory_needed(self.data, grid, self.stoppable)
        offered = "to_disk" in self.form and self.form.applies("to_disk")
        level, text = disk.memory_line(needed, offered)
        if level == "warning" and offered:
            self.form.folds[disk.FOLD].button.setChecked(True)
        return [*lines, (level, text)]

    def run(self) -> None:
        if not self._goes_to_disk:
            super().run()
        elif not self.busy and (work := self.guarded(self.inputs.noting, self._disk_work)):
            folder = disk.folder_of(self.form.values())
            self.start(work, lambda volume: self._finish_on_disk(volume, folder))

    def _finish_on_disk(self, volume: Any, folder: Path) -> None:
        disk.retire_layers(self.viewer, folder)
        Panel.finish(self, volume)

    def _disk_work(self) -> Work:
        return disk.work_on_disk(type(self).function, self.arguments(), self.form.values())

    def default_grid(self, p: Any) -> Grid:
        """The grid that the function takes when it is given none."""
        return p.geometry.default_grid()

    def refresh(self) -> None:
        grid = None if self.data is None else self.guarded(self.default_grid, self.data)
        self.form["grid"].set_default(grid)
        for name in disk.NAMES if "to_disk" in self.form else ():
            self.form.offer(name, grid is not None and grid.ndim == 3)
        super().refresh()

    def onward(self, result: Any) -> Any:
        is_flat = isinstance(result, Volume) and result.grid.ndim == 2
        return [title for title in self.next_panels if not (is_flat and "Orthogonal" in title)]

    def preview_arguments(self, grid: Grid) -> Values:
        """The call that gives the one slice `grid`. Override it to make the call cheaper."""
        return self.arguments() | {"grid": grid}

    def preview_work(self) -> Work | None:
        if self.data is None:
            return None
        grid = self._previewed = self._slice_on_show()
        function, arguments = type(self).function, self.preview_arguments(grid)
        caption = f"z = {grid.center[0]:.4g} mm" if grid.ndim == 3 else ""

        def work(job: Any) -> dict[str, np.ndarray]:
            volume = function(**arguments, progress=job.progress)
            return {caption: np.asarray(volume.data).reshape(volume.grid.shape[-2:])}

        return work

    def _slice_on_show(self) -> Grid:
        """The output's slice nearest to the viewer's slider."""
        grid = self.form["grid"].resolved()
        if grid.ndim == 2:
            return grid
        z = self.viewer.dims.point[-3] if self.viewer.dims.ndim >= 3 else grid.center[0]
        index = int(np.abs(grid.coordinates(0) - z).argmin())
        return slab_of(grid, index, index + 1)

    def _on_slider(self, _event: Any) -> None:
        if self.preview is not None and self._previewed is not None and self._previewed.ndim == 3:
            self.preview.refresh()
