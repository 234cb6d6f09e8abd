"""Narrowing the beam to a region, for interior CT."""

from typing import Any

from ..._model.data import Projections
from ..._simulate.truncate import truncate
from ..forms import Number, Numbers, Values, masks
from .section import Section, is_xray

_FOLD = "Interior region"


def _keep_region(p: Projections, values: Values, _job: Any) -> Projections:
    if values["region"] is not None:
        return truncate(p, region=values["region"])
    if values["region_radius"] is None:
        return p
    return truncate(p, values["region_radius"], values["region_center"])


def _with_mask(values: Values, geometry: Any) -> Values:
    layer = values["region"]
    return (
        values
        if layer is None
        else values | {"region": masks.volume_of(layer, geometry.default_grid())}
    )


INTERIOR = Section(
    fields=(
        masks.drawn("region", "Region", "Only the rays that cross it are measured.", fold=_FOLD),
        Number(
            "region_radius",
            "Or a circle's radius",
            "Only the rays that cross this circle are measured.",
            unit="mm",
            off="whole field",
            default=None,
            fold=_FOLD,
            when=lambda values: values["region"] is None,
        ),
        Numbers(
            "region_center",
            "Its centre (y, x), mm",
            "From the axis of rotation.",
            default=(0, 0),
            fold=_FOLD,
            when=lambda values: values["region"] is None and values["region_radius"],
        ),
    ),
    applies=is_xray,
    read=_with_mask,
    after=_keep_region,
)
