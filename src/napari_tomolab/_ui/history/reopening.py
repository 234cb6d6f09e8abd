"""Opening the panel that made a layer, as it was set."""

import weakref
from typing import Any

from ..._model.errors import InputError
from ..base import open_panel
from ..base.recipes import Recipe

_GONE = "The layer that this was made from is no longer open. Open or make it again first."


def reopen(viewer: Any, recipe: Recipe) -> None:
    """Fill in the panel's form. What can't be set as it was is said, never passed over."""
    values, lost = {}, []
    for name, value in recipe.values.items():
        values[name] = value() if isinstance(value, weakref.ref) else value
        if isinstance(value, weakref.ref) and values[name] not in list(viewer.layers):
            values[name] = None
            lost.append(name)
    if next(iter(values)) in lost:  # the main input heads the form
        raise InputError(_GONE)
    panel = open_panel(viewer, recipe.title)
    if panel.busy:
        panel.say("This panel is still working. Wait for it, then reopen it.", "warning")
        return
    form = panel.form
    for name, value in values.items():
        try:
            form[name].value = value
        except ValueError:
            lost.append(name)
    lost += [name for name in values if not form.applies(name)]
    panel.clear_footer()
    if lost:
        labels = ", ".join(form.fields[name].label or name for name in dict.fromkeys(lost))
        panel.say(f"These could not be set as they were: {labels}. Choose them again.", "warning")
    else:
        panel.say("The options are set as they were for that layer.")
