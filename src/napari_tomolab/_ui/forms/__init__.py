"""Declared options, and the magicgui widgets that stand for them."""

from . import options
from .controls import Control
from .fields import Choice, Custom, Field, File, Flag, Number, Numbers, Text, Values, Whole
from .form import Form, plain_label
from .layer_input import LayerInput

__all__ = [
    "Choice",
    "Control",
    "Custom",
    "Field",
    "File",
    "Flag",
    "Form",
    "LayerInput",
    "Number",
    "Numbers",
    "Text",
    "Values",
    "Whole",
    "options",
    "plain_label",
]
