"""Attenuation, scatter and noise, for gamma cameras."""

from typing import Any

from ..._operators.cameras.photons import photopeak_of
from ...phantoms import EmissionPhantom
from ..forms import Flag, Number, Values, options
from .section import Section


def _attenuates(values: Values) -> bool:
    return values["attenuates"]


def _arguments(values: Values) -> Values:
    millions = values["million_counts"]
    return {
        "attenuation": values["attenuation"] if values["attenuates"] else False,
        "scatter": values.get("scatter", False),
        "counts": millions and millions * 1e6,
    }


def _hint(geometry: Any, source: Any, values: Values) -> str:
    sentences = []
    if values["attenuates"] and values["attenuation"] is None:
        sentences.append(
            "The phantom's own attenuation is used."
            if isinstance(source, EmissionPhantom)
            else "Nothing attenuates until you choose a map."
        )
    if photopeak_of(geometry) is not geometry:
        sentences.append("The window lies beside the photopeak, so it counts little but scatter.")
    return " ".join(sentences)


EMISSION = Section(
    fields=(
        Flag("attenuates", "Attenuation", "Let the body stop some of its photons.", default=True),
        options.ATTENUATION.but(
            tip="In 1/mm, on any grid. With none, an emission phantom uses its own.",
            prefer=None,
            when=_attenuates,
        ),
        Flag(
            "scatter",
            "Scatter (Monte Carlo)",
            "Add the photons that scatter in the body and still fall in the energy window.",
            default=False,
            when=_attenuates,
        ),
        Number(
            "million_counts",
            "Counts, in millions",
            "In the photopeak, over all views. Fewer give more Poisson noise; try 5. The "
            "activity is scaled to suit.",
            off="no noise",
            default=None,
            high=1e6,
        ),
    ),
    applies=lambda geometry: geometry.is_emission,
    arguments=_arguments,
    hint=_hint,
)
