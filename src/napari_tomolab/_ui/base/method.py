"""Panels that are a form over one function."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ..._model.grid import Grid, slab_of
from ..forms import Field, LayerInput, Values, options
from ..forms.fields import UNSET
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
        return [*super().declared_fields(), options.GRID]

    def default_grid(self, p: Any) -> Grid:
        """The grid that the function takes when it is given none."""
        return p.geometry.default_grid()

    def refresh(self) -> None:
        grid = None if self.data is None else self.guarded(self.default_grid, self.data)
        self.form["grid"].set_default(grid)
        super().refresh()

    def onward(self, result: Any) -> Any:
        is_flat = getattr(getattr(result, "grid", None), "ndim", 3) == 2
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
