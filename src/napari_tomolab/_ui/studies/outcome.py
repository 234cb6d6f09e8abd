"""The tabs that show a study: its table, plots, pictures, background and script."""

from typing import Any

from qtpy.QtGui import QFontDatabase
from qtpy.QtWidgets import QPlainTextEdit, QTabWidget, QWidget

from ...studies import Plot, Result, Study
from ..base.footer import ButtonRow
from ..forms.controls import ChoiceControl
from ..forms.form import column
from ..plot import LinePlot
from ..table import TableView
from .gallery import Gallery

_RESULT_TABS = 3


def draw(plot: Plot, onto: LinePlot) -> None:
    onto.clear()
    onto.set_axes(plot.x_label, plot.y_label, log_x=plot.log_x, log_y=plot.log_y)
    for name, (x, y) in plot.curves.items():
        style: Any = plot.styles[name]
        onto.set_series(name, x, y, style=style)


class Outcome(QTabWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.plot, self.gallery = TableView(), LinePlot(), Gallery()
        self.plot_choice = ChoiceControl({})
        self.background, self.script = QPlainTextEdit(), QPlainTextEdit()
        self.background.setReadOnly(True)
        self.script.setReadOnly(True)
        self.script.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        family = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        self.script.setStyleSheet(f"font-family: '{family}', monospace;")
        self.addTab(_page(self.table, "Save as CSV…", self.table.ask_and_save), "Table")
        plots = _page(self.plot, "Save as PNG or SVG…", self.plot.ask_and_save)
        plots.layout().insertWidget(0, self.plot_choice.native)
        self.addTab(plots, "Plots")
        self.addTab(self.gallery, "Pictures")
        self.addTab(self.background, "About")
        self.addTab(self.script, "Script")
        self.setMinimumHeight(300)
        self._plots: dict[str, Plot] = {}
        self.plot_choice.changed.connect(self._draw_plot)

    def set_study(self, study: Study, result: Result | None) -> None:
        """Show a study's text, and its result if it has been run."""
        paragraphs = [study.about, study.discussion, f"Paper: {study.paper}."]
        self.background.setPlainText("\n\n".join(filter(None, paragraphs)))
        self.script.setPlainText(study.source)
        had_result = self.isTabVisible(0)
        for index in range(_RESULT_TABS):
            self.setTabVisible(index, result is not None)
        if result is None:
            self.setCurrentWidget(self.background)
            return
        self.table.set_table(result.table)
        self.gallery.set_result(result)
        self._plots = result.plots
        self.setTabVisible(1, bool(result.plots))
        self.plot_choice.set_choices({title: title for title in result.plots})
        self._draw_plot()
        if not had_result or self.currentIndex() >= _RESULT_TABS:
            self.setCurrentIndex(0)

    def _draw_plot(self) -> None:
        if (plot := self._plots.get(self.plot_choice.value)) is not None:
            draw(plot, self.plot)


def _page(content: QWidget, button: str, action: Any) -> QWidget:
    page, buttons = QWidget(), ButtonRow()
    buttons.add(button, action)
    layout = column(page, margin=2)
    layout.addWidget(content, 1)
    layout.addWidget(buttons)
    return page
