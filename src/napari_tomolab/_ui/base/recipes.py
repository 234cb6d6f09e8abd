"""The panel and the settings that made a layer, and names that say how those differ."""

import dataclasses
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from ..._model.errors import InputError
from ..._model.grid import Grid
from ..._model.history import encode
from ..forms import Choice, Field, Flag, Form, Values
from ..forms.grid import describe_grid

_MOST_DIFFERENCES = 3


@dataclasses.dataclass(frozen=True)
class Recipe:
    """A panel's title and its form's values. Layers are held weakly, so they can be deleted."""

    title: str
    values: Values
    #: Which of the result's notes were doubts.
    warnings: list[str] = dataclasses.field(default_factory=list)
    #: For a panel whose state is more than its form's values: sets up a new or a used one.
    restore: Callable[[Any], None] | None = None


#: By layer. It is no part of the metadata, which others copy and save.
RECIPES: "weakref.WeakKeyDictionary[Any, Recipe]" = weakref.WeakKeyDictionary()


def recipe_of(title: str, form: Form) -> Recipe:
    values = {}
    for name in filter(form.applies, form.fields):
        with suppress(InputError):
            value = form[name].value
            values[name] = weakref.ref(value) if hasattr(value, "data_to_world") else value
    return Recipe(title, values)


def qualified(name: str, words: Iterable[str]) -> str:
    """`name` with `words` before its subject: "MAP-TV, beta 2: Rods"."""
    step, colon, subject = name.rpartition(": ")
    return f"{', '.join([step, *words])}: {subject}" if colon else ", ".join([name, *words])


def differences(form: Form, values: Values, usual: Values) -> list[str]:
    """A few words on each of the first `values` that aren't the `usual` ones."""
    words = [
        _in_words(form.fields[name], value)
        for name, value in values.items()
        if name in usual and not _is_same(value, usual[name])
    ]
    return words[:_MOST_DIFFERENCES] + ["…"] * (len(words) > _MOST_DIFFERENCES)


def told_apart(name: str, recipe: Recipe, form: Form, layers: Iterable[Any]) -> str:
    """`name`, with what sets it apart from a layer that has it already."""
    taken = {layer.name: RECIPES.get(layer) for layer in layers}
    unticked = {key: False for key, field in form.fields.items() if isinstance(field, Flag)}
    while name in taken:
        sibling = taken.pop(name)
        usual = sibling.values if sibling and sibling.title == recipe.title else unticked
        words = differences(form, recipe.values, usual)
        name = qualified(name, [word for word in words if word not in name])
    return name


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, weakref.ref) or isinstance(other, weakref.ref):
        return one is other  # Python gives out one plain reference for each object
    return bool(encode(one) == encode(other))


def _in_words(field: Field, value: Any) -> str:
    label = field.label.partition(" (")[0] or field.name
    label = field.name if field.name == "beta" else label[0].lower() + label[1:]
    if isinstance(field, Choice) and isinstance(field.choices, dict):
        chosen = next(text for text, choice in field.choices.items() if choice == value)
        return f"{label} {chosen.lower()}"
    if isinstance(field, Flag):
        return label if value else f"{label} off"
    if isinstance(value, weakref.ref):
        step = getattr(value(), "name", "").rpartition(": ")[0]
        return f"from {step}" if field.name == "p" and step else f"{label} {step}".strip()
    if isinstance(value, Grid):
        return f"grid {describe_grid(value)}"
    if field.name in ("iterations", "subsets") and value is not None:
        # The number comes first, since the layer list cuts out the middle of a long name.
        return f"{value} {label.removesuffix('s') if value == 1 else label}"
    if isinstance(value, int | float):
        return f"{label} {value:.7g}"
    if hasattr(value, "angles"):
        return f"{type(value).__name__} of {len(value.angles)} views"
    return f"no {label}" if value is None else f"{label} {value}"
