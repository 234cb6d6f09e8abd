"""A tick box for each result."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QSizePolicy, QWidget

from ..forms import Control
from ..forms.form import column, set_tip

MOST_RESULTS = 6
_NAME_WIDTH = 270


class Ticks(Control):
    """Its value is the ticked layers, oldest first. A box that the user has set stays so."""

    def __init__(self) -> None:
        self.native = QWidget()
        self.boxes: list[QCheckBox] = []
        self._column = column(self.native)
        self._layers: list[Any] = []
        self._proposed: set[int] = set()
        self._wishes: dict[Any, bool] = {}

    def offer(self, layers: list[Any], proposed: list[Any]) -> None:
        """List `layers`, and tick the last of `proposed` as far as there is room."""
        self._layers, self._proposed = layers, set(map(id, proposed))
        while len(self.boxes) < len(layers):
            box = QCheckBox()
            box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            box.clicked.connect(partial(self._on_click, len(self.boxes)))
            self.boxes.append(box)
            self._column.addWidget(box)
        self._show()

    def _read(self) -> list[Any]:
        wished = [x for x in self._layers if self._wishes.get(x.unique_id)]
        open_ = [x for x in self._layers if x.unique_id not in self._wishes]
        ticked = (wished + [x for x in open_[::-1] if id(x) in self._proposed])[:MOST_RESULTS]
        return [layer for layer in self._layers if layer in ticked]

    def _write(self, layers: list[Any]) -> None:
        self._wishes |= {layer.unique_id: layer in layers for layer in self._layers}
        self._show()
        self.changed.emit()

    def _on_click(self, index: int, *_: Any) -> None:
        ticked = self._read()
        # Or an older result would slip into the place that was just freed.
        self._wishes |= {x.unique_id: False for x in self._layers if x not in ticked}
        self._wishes[self._layers[index].unique_id] = self.boxes[index].isChecked()
        self._show()
        self.changed.emit()

    def _show(self) -> None:
        ticked = self._read()
        for index, box in enumerate(self.boxes):
            box.setVisible(index < len(self._layers))
        for box, layer in zip(self.boxes, self._layers, strict=False):
            name = box.fontMetrics().elidedText(
                layer.name, Qt.TextElideMode.ElideMiddle, _NAME_WIDTH
            )
            box.setText(name.replace("&", "&&"))
            box.setChecked(layer in ticked)
            box.setEnabled(layer in ticked or len(ticked) < MOST_RESULTS)
            set_tip(box, layer.name if box.isEnabled() else "Six fit. Untick another first.")
