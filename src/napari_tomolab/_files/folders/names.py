"""What the words in a file's or folder's name say. Words count only when they are whole."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from ..base.text import words_in
from ..base.units import seconds

Role = Literal["flats", "darks", "other"]

SINOGRAMS = {"sino", "sinos", "sinogram", "sinograms"}
_WHEN = "(?:pre|post|avg|mean|master|i)?"
_OF = "(?:field|current|image|img|frame|data|end|before|after)?s?"
_ROLES: dict[Role, re.Pattern[str]] = {
    "darks": re.compile(rf"{_WHEN}(dark|black){_OF}|dfs?|di|dc|dk|drk|dar|offsets?"),
    "flats": re.compile(
        rf"{_WHEN}(flat|white|bright){_OF}|ffs?|obs?|openbeams?|open|refs?|io|i0|gains?|bak"
    ),
    "other": re.compile(
        r"rec|recos?|recon\w*|slices?|sin|sino\w*|previews?|thumb\w*|masks?|snapshots?|screenshots?|"
        r"out|outputs?|results?|vol|volumes?|processed|segment\w*|labels?|fbp|fdk"
    ),
}
#: These are as often a sample's name: a reference scan, white oak.
_WEAK = re.compile(r"refs?|open|white|bright|black|gain|offset|d[fick]|dar|ob|io|bak")
_VIEWS = re.compile(r"proj\w*|prj|tomo|radios?|radiographs?|views?")
_DERIVED = re.compile(r"norm\w*|corr\w*|filter\w*|align\w*|bin\w*|crop\w*|copy|backup|old")
_BEFORE = re.compile(r"pre(flat|dark|white).*|pre|\w*before|start|begin|initial|first")
_AFTER = re.compile(r"post(flat|dark|white).*|post|\w*after|end|final|last")
_FILLER = re.compile(
    r"fields?|current|beam|images?|imgs?|frames?|tiffs?|tifs?|pngs?|data|raw|scans?|samples?|"
    r"correction|corr|calib\w*|avg|average|mean|median|hst|list|log|file|measured|motor|stage|"
    r"rot\w*|deg\w*|rad\w*|angles?|thetas?|tilts?|winkel|values?|kev|sec|encoder|actual|"
    r"nominal|all|acq\w*|nosample|sampleout|without|empty|out|off|direct|master|detector|camera|"
    r"shutter|closed|xrays?|exp|exposures?|stack"
)
_ANGLES = re.compile(r"(rot\w*|proj\w*|tilt|scan)?(angles?|thetas?)(list|file|deg|rad)?|winkel")
_PROSE = {"notes", "note", "readme", "info", "comments"}
_TABLES = (".txt", ".csv", ".tsv", ".dat")
_EXPOSURE = re.compile(r"(?<![\d.])(\d+(?:[.p]\d+)?)[ _]?(ms|us|sec|s)(?![a-z])", re.IGNORECASE)
_ENERGY = re.compile(r"(\d+(?:\.\d+)?)[ _]?ke?v", re.IGNORECASE)


def role_of(words: Iterable[str]) -> Role | None:
    words = list(words)
    return next((role for role, names in _ROLES.items() if any(map(names.fullmatch, words))), None)


def is_weak(words: Iterable[str]) -> bool:
    """Whether the words that make these flats or darks could mean something else."""
    return all(_WEAK.fullmatch(word) for word in words if role_of([word]) in ("flats", "darks"))


def names_views(words: Iterable[str]) -> bool:
    return any(map(_VIEWS.fullmatch, words))


def is_derived(words: Iterable[str]) -> bool:
    return any(map(_DERIVED.fullmatch, words))


def moment_of(words: Iterable[str]) -> Literal["before", "after"] | None:
    words = list(words)
    if any(map(_AFTER.fullmatch, words)):
        return "after"
    return "before" if any(map(_BEFORE.fullmatch, words)) else None


def exposure_in(name: str) -> float | None:
    """In seconds, as in ``flat_50ms``."""
    found = _EXPOSURE.search(name)
    return float(found[1].lower().replace("p", ".")) * seconds(found[2]) if found else None


def differ_in_energy(first: str, second: str) -> bool:
    """As ``oak_20keV`` and ``flat_30keV`` do."""
    own, other = ({float(n) for n in _ENERGY.findall(name)} for name in (first, second))
    return bool(own and other and own.isdisjoint(other))


def tags_of(name: str) -> set[str]:
    """The words and numbers that may tie a name to one scan."""
    name = _EXPOSURE.sub("", name)
    words = [word for word in words_in(name) if not moment_of([word])]
    numbers = re.findall(r"\d+", re.sub(r"(?<![A-Za-z])[iI]0", "", name))
    return {*words, *(str(int(number)) for number in numbers)}


def telling(tags: Iterable[str]) -> set[str]:
    """The words among `tags` that could be a sample's name."""
    return {
        tag
        for tag in tags
        if len(tag) > 2 and tag.isalpha() and not is_plain(tag) and not _VIEWS.fullmatch(tag)
    }


def is_plain(tag: str) -> bool:
    return bool(
        _FILLER.fullmatch(tag) or _ANGLES.fullmatch(tag) or role_of([tag]) in ("flats", "darks")
    )


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES


def lists_angles(path: Path) -> bool:
    words = words_in(path.stem)
    is_named = any(map(_ANGLES.fullmatch, words)) and _PROSE.isdisjoint(words)
    return path.suffix.lower() in (".ang", ".tlt", ".rawtlt") or (is_named and is_table(path))
