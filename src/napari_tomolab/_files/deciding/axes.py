"""The order in which an array's axes are stored."""

import itertools

from ..._model.messages import note
from ..base.options import Options
from ..base.raw import Raw
from . import guess

AXIS_NAMES = {2: ("view", "column"), 3: ("view", "row", "column")}
_REMARKS = {"view,column,row": " (horizontal axis)", "row,view,column": " (sinograms)"}


def settle_axes(raw: Raw, angle_count: int | None, options: Options) -> tuple[int, ...]:
    """For each of (view, row, column), the stored axis that holds it."""
    names = AXIS_NAMES[raw.data.ndim]
    orders = [",".join(order) for order in itertools.permutations(names)]
    if isinstance(given := options.given.get("axes"), str | list | tuple):
        words = given.replace(",", " ").split() if isinstance(given, str) else map(str, given)
        options.given["axes"] = ",".join(words)
    found = raw.axes
    if found is None and not options.has("axes"):
        text, readings = _readings(raw, angle_count)
        found = options.ask("axes", text, {_label(order): order for order in readings})
        note(f"The axes were taken as ({found.replace(',', ', ')}). If that is wrong, set axes.")
    choices = {_label(order): order for order in orders}
    stored = options.settle("axes", found, choices=choices, assumed=raw.axes is None).split(",")
    return tuple(stored.index(name) for name in names)


def _label(order: str) -> str:
    return order.replace(",", ", ") + _REMARKS.get(order, "")


def _readings(raw: Raw, angle_count: int | None) -> tuple[str, list[str]]:
    shape = raw.data.shape
    fits = [side == angle_count for side in shape]
    text = "The views don't seem to run along the first axis."
    if len(shape) == 2:
        is_open = angle_count is None or all(fits)
        across = guess.views_run_across(raw.data) if is_open else fits[1] and not fits[0]
        return text, ["column,view", "view,column"][: 1 + is_open] if across else ["view,column"]
    if fits[0] or raw.usual_axes or not any(fits):
        if fits[1] and not raw.usual_axes and guess.pages_are_sinograms(raw.data):
            return text, ["row,view,column", "view,row,column"]
        views, readings = guess.sample(raw.data), ["view,row,column", "view,column,row"]
        if not guess.axis_looks_horizontal(views, 1.5):
            return text, readings[:1]
        text = "The axis of rotation may lie horizontally in the frames."
        return text, readings[:: -1 if guess.axis_looks_horizontal(views, 4) else 1]
    if fits[1]:
        return text, ["row,view,column", "column,view,row"]
    return text, ["row,column,view", "column,row,view"]
