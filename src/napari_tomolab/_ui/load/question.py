"""Asking which of several readings is the right one."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QGridLayout, QPushButton, QWidget

from ..._files.base.options import Question
from ..._model.errors import InputError
from ..base import Job
from ..base.picture import Picture
from ..base.runner import Runner
from ..forms import plain_label
from ..forms.form import column, set_tip
from .readings import picture_of

_MOST_READINGS = 4
_PICTURE_HEIGHT = 140


class Reading(QWidget):
    """A picture over the button that chooses it."""

    def __init__(self, label: str, is_likeliest: bool, choose: Callable[[], None]) -> None:
        super().__init__()
        self.picture, self.button = Picture(), QPushButton("Use this")
        self.picture.setFixedHeight(_PICTURE_HEIGHT)
        self.picture.set_arrays({"Reconstructing…": np.zeros((2, 2))})
        self.label = plain_label(f"{label} (likeliest)" if is_likeliest else label)
        self.label.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
        self.button.clicked.connect(lambda *_: choose())
        set_tip(self, label)
        layout = column(self)
        layout.addWidget(self.picture)
        layout.addWidget(self.label, 1)
        layout.addWidget(self.button)


class QuestionCard(QFrame):
    """One question at a time. `answer` is called with the option and the value chosen."""

    def __init__(self, answer: Callable[[str, Any], None]) -> None:
        super().__init__()
        self._answer = answer
        self.text, self.readings = plain_label(), list[Reading]()
        self._drawing: Runner | None = None
        self.setObjectName("question")
        self.setStyleSheet("#question { border: 1px solid #d9a441; border-radius: 4px; }")
        self._grid = QGridLayout()
        layout = column(self, margin=6)
        layout.addWidget(self.text)
        layout.addLayout(self._grid)
        self.hide()

    @property
    def busy(self) -> bool:
        return self._drawing is not None and self._drawing.job is not None

    def clear(self) -> None:
        if self._drawing is not None:
            self._drawing.cancel()
            self._drawing.deleteLater()
        for reading in self.readings:
            self._grid.removeWidget(reading)
            reading.hide()
            reading.deleteLater()
        self._drawing, self.readings = None, []
        self.hide()

    def ask(self, questions: list[Question], path: Path, given: dict[str, Any]) -> None:
        self.clear()
        question = questions[0]
        shown = list(question.readings.items())[:_MOST_READINGS]
        text = f"{question.text} Which is right?"
        if hidden := len(question.readings) - len(shown):
            text += f" The list below has {hidden} more."
        self.text.setText(text + f" (Question 1 of {len(questions)})" * (len(questions) > 1))
        for index, (label, value) in enumerate(shown):
            reading = Reading(label, not index, partial(self._answer, question.option, value))
            self.readings.append(reading)
            self._grid.addWidget(reading, *divmod(index, 2))
        for side in (0, 1):
            self._grid.setColumnStretch(side, 1)
        self.show()

        def draw(job: Job) -> None:
            for index, (_, value) in enumerate(shown):
                if not job.progress(0):
                    return
                try:
                    options = given | {question.option: value}
                    job.send((index, picture_of(path, options, question.option, job.progress)))
                except InputError:
                    job.send((index, {"Can't be read": np.zeros((2, 2))}))

        self._drawing = Runner(self, self._show_pictures, self._show_pictures)
        self._drawing.start(draw)

    def _show_pictures(self, job: Job) -> None:
        while job.items and not job.cancelled:
            index, arrays = job.items.popleft()
            self.readings[index].picture.set_arrays(arrays)
