"""Keeping a panel in step with the viewer's layers."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, QTimer

from ..._model.errors import InputError
from ..._model.messages import collecting
from ..layers import subject_of, subjects_of
from . import docks
from .links import Links

if TYPE_CHECKING:
    from .panel import Panel

_LIST_EVENTS = ("inserted", "removed", "reordered", "renamed")
#: Changes to a layer that change what it stands for.
_LAYER_EVENTS = ("data", "scale", "translate", "rotate", "affine", "units", "metadata", "paint")


class Inputs(QObject):
    """Updates the choices of layer, and cancels a run whose layer is deleted."""

    def __init__(self, panel: "Panel") -> None:
        super().__init__(panel)
        self._panel = panel
        self.data: Any = None
        self._problem = ""
        self._stale = False
        self._others_changed = False
        self._held: list[Any] = []
        self._notes: list[str] = []
        self._reason = ""
        self._links = Links(panel)
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._catch_up)
        self.listen(panel.viewer.layers.events, self._on_layers)
        self.listen(subjects_of(panel.viewer).switched, self._on_switch)

    def listen(self, emitter: Any, callback: Callable[..., Any]) -> None:
        """Connect to one of the viewer's events for as long as the panel lives."""
        self._links.add(emitter, callback)

    def let_go(self) -> None:
        self._links.cut()
        self.data = None

    @property
    def layer(self) -> Any:
        """The main input's layer."""
        source = self._panel.source
        return None if source is None else self._panel.form[source.name].value

    @property
    def subject(self) -> str:
        return "" if self.layer is None else subject_of(self.layer)

    def require(self) -> bool:
        """Raise what is wrong with the main input, if anything."""
        if self._problem:
            raise InputError(self._problem)
        return True

    def announce_source(self) -> None:
        """Read the main input again, and let the panel fill in its defaults."""
        panel, self._stale = self._panel, False
        self.data, self._problem = None, ""
        if panel.source is not None:
            try:
                self.data = panel.form[panel.source.name].data()
            except InputError as error:
                self._problem = str(error)
            if self.data is not None:
                panel.guarded(panel.source_changed, self.data)
        panel.refresh()

    def noting(self, read_form: Callable[[], Any]) -> Any:
        """Call `read_form`, keeping what it assumed for the run's message."""
        if self._stale:
            self.announce_source()
        with collecting() as messages:
            result = read_form()
        self._notes = messages.notes
        return result

    def hold(self) -> None:
        """Remember the main input of a run that is starting."""
        self._held, self._reason = [self.layer], ""

    def release(self) -> tuple[list[str], str]:
        """The notes on the finished run's inputs, and why it was cancelled if a layer went."""
        notes, self._notes, self._held = self._notes, [], []
        return notes, self._reason

    def on_show(self) -> None:
        self._later.start(0)

    def _catch_up(self) -> None:
        if self._panel.isVisible():
            docks.settle(self._panel)
        if self._stale:
            self.announce_source()
        elif self._others_changed:
            self._panel.refresh()
        self._others_changed = False

    def _on_switch(self) -> None:
        for control in self._panel.form.layer_controls():
            control.keep_to_subject()

    def _on_layers(self, event: Any) -> None:
        panel = self._panel
        if event.type in _LIST_EVENTS or event.type in ("name", "metadata", "data"):
            is_new = event.type == "inserted" and not panel.results.adding
            for control in panel.form.layer_controls():
                control.refresh([event.value] if is_new else [])
        if event.type == "removed" and panel.busy:
            if event.value in (*self._held, panel.results.streamed):
                self._reason = f"Cancelled, because the layer {event.value.name!r} was deleted."
                panel.cancel()
        elif event.type == "removed" and event.value in panel.results.made:
            panel.clear_footer()
        elif event.type in _LAYER_EVENTS:
            self._on_layer_edit(event)

    def _on_layer_edit(self, event: Any) -> None:
        panel = self._panel
        if self.layer in event.sources:
            self._stale = True
            if event.type != "metadata":
                panel.clear_footer()
        elif any(control.value in event.sources for control in panel.form.layer_controls()):
            self._others_changed = True
            if any(level == "error" for level, _ in panel.footer.messages.lines):
                panel.clear_footer()
        else:
            return
        self._later.start(100)
