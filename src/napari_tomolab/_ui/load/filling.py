"""Showing in the form what each option came to."""

import math
from typing import Any

import numpy as np

from ..._files.base.options import Options
from ..forms import Form
from .fields import EVEN, LISTED

#: The axis that each crop cuts.
CROPS = {"views": 0, "rows": 1, "columns": -1}


def fill(form: Form, options: Options, chosen: set[str]) -> None:
    """The options in `chosen` are the user's, and stay."""
    for name, setting in options.settings.items():
        if name not in form or name in chosen or name == "geometry":
            continue
        control, value = form[name], setting.value
        if name == "angles":
            own = {"Evenly spaced": EVEN, "From a text file": LISTED}
            control.set_choices((setting.choices or {}) | own)
            control.value = value if value in (setting.choices or {}) else EVEN
            _fill_arc(form, options.angles, chosen)
        elif setting.choices is not None:
            control.set_choices(setting.choices)
            if value in setting.choices.values():
                control.value = value
        elif name in CROPS and options.shape:
            control.value = (0, options.shape[CROPS[name]])
        elif name in ("center", "focal_length") or (
            value is not None and name not in ("flats", "darks")
        ):
            control.value = _one_number(name, value)


def _fill_arc(form: Form, angles: Any, chosen: set[str]) -> None:
    if angles is not None and len(angles) > 1 and not chosen & {"arc", "with_end"}:
        span = float(angles[-1] - angles[0])
        with_end = math.isclose(abs(span) % 180, 0, abs_tol=1e-6)
        form.set(
            with_end=with_end,
            arc=span if with_end else round(span * len(angles) / (len(angles) - 1), 6),
        )


def _one_number(name: str, value: Any) -> Any:
    """What a box shows of a contour orbit's radii, or of a pixel that isn't square."""
    if np.ndim(value) == 0:
        return value
    return np.mean(value) if name == "radius" else value[-1]
