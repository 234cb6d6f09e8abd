"""Choosing, changing and running a study."""

from typing import Any

from qtpy.QtWidgets import QApplication, QWidget

from ... import studies
from ..._model.data import Volume
from ..base import Panel, Work
from ..base.panel import COPY
from ..forms import Choice, Field, Flag, Form, Number, Values, Whole
from ..forms.form import column
from ..layers import bring_into_view, subjects_of
from .outcome import Outcome

SIZE = Choice(
    "size",
    "Size",
    "The quick size takes seconds and shows the same conclusion. The full size is the paper's.",
    {"Quick": "quick", "Full, as in the paper": "full"},
)


def field_for(name: str, parameter: studies.Parameter, size: str) -> Field:
    shared: Values = {"default": parameter.default(size), "fold": "Parameters"}
    if isinstance(parameter.full, bool):
        return Flag(name, parameter.label, parameter.tip, **shared)
    if isinstance(parameter.full, str):
        return Choice(name, parameter.label, parameter.tip, parameter.choices, **shared)
    kind = Whole if isinstance(parameter.full, int) else Number
    limits: Values = {"unit": parameter.unit, "low": parameter.low, "high": parameter.high}
    return kind(name, parameter.label, parameter.tip, **limits, **shared)


class StudiesPanel(Panel):
    title = "Studies"
    about = "Rerun a published experiment, and compare the figures with the paper's."
    dock_size = 490

    def declared_fields(self) -> list[Field]:
        titles = {studies.describe(name).title: name for name in studies.names()}
        return [Choice("study", "Study", "The experiment to rerun.", titles), SIZE]

    def setup(self) -> None:
        self.result: studies.Result | None = None
        self.parameters = Form([])
        #: The last run's layers, by their names in the study.
        self.layers: dict[str, Any] = {}
        self.outcome, self._slot = Outcome(), QWidget()
        column(self._slot).addWidget(self.parameters.native)
        self.add_widget(self._slot)
        self.add_widget(self.outcome, stretch=1)
        self.outcome.gallery.itemClicked.connect(lambda item: self.show_alone(item.text()))
        self.edited("study")

    def edited(self, name: str) -> None:
        study, size = studies.describe(self.form["study"].value), self.form["size"].value
        was_open = any(fold.button.isChecked() for fold in self.parameters.folds.values())
        self.parameters.native.hide()
        self.parameters.native.deleteLater()
        self.parameters = Form(field_for(*item, size) for item in study.parameters.items())
        for fold in self.parameters.folds.values():
            fold.button.setChecked(was_open)
        self._slot.layout().addWidget(self.parameters.native)
        if name == "study":
            is_its_own = self.result is not None and self.result.name == study.name
            self.outcome.set_study(study, self.result if is_its_own else None)

    def work(self) -> Work:
        name, size = self.form["study"].value, self.form["size"].value
        parameters = self.parameters.values()
        return lambda job: studies.run(name, size, progress=job.progress, **parameters)

    def finish(self, result: studies.Result) -> None:
        self._remove_untouched_layers()
        self.result, self.layers = result, {}
        subjects, title = subjects_of(self.viewer), studies.describe(result.name).title
        for name, data in result.layers.items():
            with subjects.adding(title):
                layer = self.layers[name] = self.results.add(data, name, visible=False)
            if (limits := result._looks[name].limits) and hasattr(layer, "contrast_limits"):
                layer.contrast_limits = limits
        self.results.latest = None  # the script to copy is the study's, not its last layer's
        if self.layers:
            self.show_alone(next(iter(self.layers)))
        if self.form["study"].value != result.name:
            self.form["study"].value = result.name
        self.outcome.set_study(studies.describe(result.name), result)
        tip = "Put the call that reruns this study on the clipboard."
        self.footer.onward.add(COPY, lambda: self._copy_call(result), tip)

    def _remove_untouched_layers(self) -> None:
        """A rerun replaces the last run's layers. Renaming one keeps it."""
        for name, layer in self.layers.items():
            if layer in self.viewer.layers and layer.name.partition(" [")[0] == name:
                self.viewer.layers.remove(layer)

    def show_alone(self, name: str) -> None:
        chosen = self.layers[name]
        if chosen not in self.viewer.layers:
            self.say(f"The layer {name!r} was deleted. Run the study again to get it back.")
            return
        subjects = subjects_of(self.viewer)
        subjects.switch(subjects.owner(chosen))
        for layer in self.layers.values():
            layer.visible = layer is chosen
        self.viewer.layers.selection.active = chosen
        bring_into_view(self.viewer, [chosen])
        data = self.result.layers[name] if self.result else None
        if isinstance(data, Volume) and data.grid.ndim == 3 and self.result:
            axis, z = self.result._looks[name].cut or ("y", 0)
            self.viewer.dims.set_point(-3, z if axis == "z" else data.grid.center[0])

    def _copy_call(self, result: studies.Result) -> None:
        defaults = studies.describe(result.name).parameters
        changes: Values = {
            name: value
            for name, value in result.parameters.items()
            if value != defaults[name].default(result.size)
        }
        arguments = [repr(result.name), repr(result.size)]
        arguments += [f"{name}={value!r}" for name, value in changes.items()]
        script = f"import napari_tomolab as tl\n\nresult = tl.studies.run({', '.join(arguments)})\n"
        QApplication.clipboard().setText(script)
        self.say("The script is on the clipboard.")
