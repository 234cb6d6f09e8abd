"""What a study's script writes, and what its caller gets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._model.data import Projections, Volume
from ..._model.progress import Progress
from ...measure import Table

Data = TypeVar("Data", Volume, Projections)


@dataclass(frozen=True)
class Plot:
    """Curves over one pair of axes. Each is ``(x, y)``, by name."""

    x_label: str
    y_label: str
    log_x: bool = False
    log_y: bool = False
    curves: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)
    styles: dict[str, str] = field(default_factory=dict, repr=False)

    def add(self, name: str, x: Any, y: Any, style: str = "line") -> None:
        """Add a curve, whose style is "line", "dashed", "points" or "line+points"."""
        self.curves[name] = np.array(x, float), np.array(y, float)
        self.styles[name] = style


class Row(NamedTuple):
    quantity: str
    computed: float | str
    unit: str
    paper: float | str


class Look(NamedTuple):
    """How a layer is shown; see `Report.layer`."""

    limits: tuple[float, float] | None
    cut: tuple[str, float] | None
    pictured: bool


@dataclass(repr=False)
class Result:
    """A study's outcome. ``result[quantity]`` is the figure computed for one row of the table.

    Attributes
    ----------
    name, size : str
    parameters : dict
        The values that were used.
    layers : dict
        Volumes and projections by name, ready for `show`.
    plots : dict of Plot
    table : Table
        With the columns ``quantity``, ``computed``, ``unit`` and ``paper``.
    notes : tuple of str
        What the steps assumed or doubted.
    """

    name: str
    size: str
    parameters: dict[str, Any]
    layers: dict[str, Volume | Projections] = field(default_factory=dict)
    plots: dict[str, Plot] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _rows: dict[str, Row] = field(default_factory=dict)
    _looks: dict[str, Look] = field(default_factory=dict)

    @property
    def table(self) -> Table:
        rows = self._rows.values()
        return Table({name: [getattr(row, name) for row in rows] for name in Row._fields})

    def __getitem__(self, quantity: str) -> Any:
        if quantity not in self._rows:
            raise KeyError(f"{quantity!r} is not among {list(self._rows)}")
        return self._rows[quantity].computed

    def __repr__(self) -> str:
        counts = f"{len(self.layers)} layers, {len(self.plots)} plots and {len(self._rows)} figures"
        return f"<Study {self.name} at {self.size} size: {counts}>"


class Report:
    """The first argument of a study's script."""

    def __init__(self, result: Result, progress: Progress) -> None:
        self._result, self._whole = result, progress
        #: Pass this as ``progress=`` to every long call, so that the study can be cancelled.
        self.progress = progress.part(0, 0)

    def each(self, items: Any, start: float = 0, stop: float = 1) -> Iterator[Any]:
        """Loop over `items`, moving `progress` through equal shares of `start` to `stop`."""
        steps: Sequence[Any] = list(items)
        for index, item in enumerate(steps):
            self.progress = self._whole.part(start, stop).step(index, len(steps))
            self.progress(0)
            yield item
        self.progress = self._whole.part(stop, stop)

    def layer(
        self,
        name: str,
        data: Data,
        limits: tuple[float, float] | None = None,
        *,
        cut: tuple[str, float] | None = None,
        pictured: bool = True,
    ) -> Data:
        """Add a layer, and return `data`.

        `limits` is the grey window. A volume's picture is cut at, say, ``("y", 12.5)`` mm, or else
        through its middle slice. A layer that is not `pictured` stays out of the manual.
        """
        self._result.layers[name] = data
        self._result._looks[name] = Look(limits, cut, pictured)
        return data

    def plot(
        self, title: str, x_label: str, y_label: str, *, log_x: bool = False, log_y: bool = False
    ) -> Plot:
        """Add an empty plot. Put the units in the labels."""
        plot = self._result.plots[title] = Plot(x_label, y_label, log_x, log_y)
        return plot

    def row(self, quantity: str, computed: Any, paper: float | str = "", unit: str = "") -> None:
        """Add a figure to the table, beside the paper's figure or its finding in a few words."""
        value = computed if isinstance(computed, str) else float(computed)
        self._result._rows[quantity] = Row(quantity, value, unit, paper)
