"""Partial-volume correction."""

from typing import Any

from ..._model.labels import label_name
from ..._quantify.partial_volume import correct_partial_volume, regional_values
from ...measure import Table
from ..base import Job, MethodPanel, Work
from ..forms import Flag, Values, options
from ..table import TableView


class PartialVolumePanel(MethodPanel):
    title = "Partial volume"
    about = "Undo the blur between labelled regions: their true means, and a corrected image."
    function = correct_partial_volume
    source = options.VOLUME.but(
        label="Image",
        tip="The blurred image.",
        where=lambda data: data is None or data.unit != "1/mm",
    )
    fields = (
        options.LABELS,
        options.FWHM.but(default=8, low=1e-6),
        Flag(
            "fine",
            "Use the labels' voxels",
            "Make the image on the labels' grid, if that is finer.",
        ),
        options.ITERATIONS.but(tip="Of the iterative Yang method.", fold=options.MORE),
    )
    action = "Correct"
    next_panels = ("Compare",)

    def setup(self) -> None:
        self.table = TableView()
        self.table.hide()
        self.add_widget(self.table)

    def arguments(self) -> Values:
        arguments = super().arguments()
        return arguments | {"grid": arguments["labels"].grid if arguments.pop("fine") else None}

    def work(self) -> Work:
        arguments = {name: v for name, v in self.arguments().items() if name != "fine"}
        volume, labels = arguments["volume"], arguments["labels"]

        def work(job: Job) -> tuple[Any, Table]:
            values = regional_values(
                volume, labels, arguments["fwhm"], progress=lambda done: job.progress(0.4 * done)
            )
            columns = {
                name: list(getattr(values, name).values())
                for name in ("observed", "corrected", "recovery")
            }
            table = Table({"region": [label_name(labels, n) for n in values.observed], **columns})
            return correct_partial_volume(
                **arguments, progress=lambda done: job.progress(0.4 + 0.6 * done)
            ), table

        return work

    def finish(self, result: tuple[Any, Table]) -> None:
        super().finish(result[0])
        self.table.set_table(result[1])
        self.table.show()
        self.footer.onward.add("Save table…", self.table.ask_and_save)

    def result_name(self) -> str:
        return f"Corrected: {self.inputs.subject}"
