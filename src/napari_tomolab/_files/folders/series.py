"""Sorting a folder's images into numbered series, and telling views from flats and darks."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._model.messages import warn
from ..base.options import Options

SUFFIXES = (".tif", ".tiff", ".png")

# A dash is a minus only where it can't be a separator.
_NUMBER = re.compile(r"((?:(?<![^_ ])-)?\d+(?:\.\d+)?)")
_WORD = re.compile(r"i0|[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_ROLES = {
    "flats": re.compile(
        r"(pre|post)?(flat|white|bright)(field)?s?|ff|ob|openbeam|open|refs?|io|i0|gain|bak"
    ),
    "darks": re.compile(r"(pre|post)?(dark|black)(field|current|end)?s?|df|di|dc|dk|drk|offset"),
    "other": re.compile(r"rec|recon\w*|slices?|sino\w*|preview|thumb\w*|mask|snapshot"),
}
_VIEWS = re.compile(r"proj\w*|prj|tomo|radios?|views?")


@dataclass(frozen=True)
class Series:
    """Files whose names differ in a number only. `name` is their pattern, as in ``img_*.tif``."""

    name: str
    paths: tuple[Path, ...]
    numbers: tuple[float, ...]

    @property
    def words(self) -> set[str]:
        return {word.lower() for word in _WORD.findall(self.name.rpartition(".")[0])}

    @property
    def prefix(self) -> str:
        return self.name.rpartition(".")[0].partition("*")[0].rstrip("_-. ")

    def places(self) -> np.ndarray | None:
        """Each file's place in the count, if the numbers keep to one step but for gaps."""
        steps = np.round(np.diff(self.numbers), 6)
        if len(steps) < 2 or steps.min() <= 0 or np.median(steps) != steps.min():
            return None
        places = (np.array(self.numbers) - self.numbers[0]) / steps.min()
        whole = np.round(places).astype(int)
        return whole if np.allclose(places, whole) and whole[-1] < 2 * len(whole) else None

    def name_at(self, place: int) -> str:
        """The name that the file at a place in the count would have."""
        number = self.numbers[0] + place * np.round(np.diff(self.numbers), 6).min()
        before, _, after = Path(self.name).name.partition("*")
        width = len(self.paths[0].name) - len(before) - len(after)
        return f"{before}{number:0{width}.10g}{after}"


def images_in(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in SUFFIXES
        and not path.name.startswith((".", "~"))
        and not path.name.lower().endswith(".tomo.tif")
        and path.is_file()
    ]


def series_in(folder: Path, label: str = "") -> list[Series]:
    """The folder's series, each in numeric order. `label` goes before their names."""
    families = defaultdict(list)
    for path in images_in(folder):
        parts = _NUMBER.split(path.stem)
        families[tuple(parts[::2]), path.suffix.lower()[:4]].append((parts, path))
    return [series for family in families.values() for series in _split(family, label)]


def _split(family: list[tuple[list[str], Path]], label: str) -> list[Series]:
    """Names with the same letters are one series for each value of their other numbers."""
    slots = range(1, len(family[0][0]), 2)
    varying = [slot for slot in slots if len({parts[slot] for parts, _ in family}) > 1]
    if not varying:
        return [Series(label + path.name, (path,), (0.0,)) for _, path in family]
    groups = defaultdict(list)
    for parts, path in family:
        groups[tuple(parts[slot] for slot in varying[:-1])].append((parts, path))
    # Where the numbers change together, as a count and an angle do, there is one series.
    together = 2 * len(groups) > len(family)
    stars = varying if together else varying[-1:]
    found = []
    for members in [family] if together else groups.values():
        members = sorted(members, key=lambda member: [float(member[0][slot]) for slot in stars])
        parts, first = members[0]
        pattern = "".join("*" if slot in stars else part for slot, part in enumerate(parts))
        numbers = tuple(float(parts[stars[0]]) for parts, _ in members)
        found.append(Series(label + pattern + first.suffix, tuple(p for _, p in members), numbers))
    return found


def roles_of(found: list[Series]) -> dict[str, str | None]:
    """Each series' role by its name: flats, darks, other, or None for what may be views."""
    # A word in every series' name, as in white_oak_flat and white_oak, is the sample's.
    numbered = [series for series in found if len(series.paths) > 1] or found
    shared = set.intersection(*(series.words for series in numbered))
    return {series.name: role_of(series.words - shared) for series in found}


def role_of(words: set[str]) -> str | None:
    for role in ("darks", "flats", "other"):
        if any(_ROLES[role].fullmatch(word) for word in words):
            return role
    return None


def likeliest_views(found: list[Series]) -> Series:
    roles = roles_of(found)

    def rank(series: Series) -> tuple[bool, bool, bool, int]:
        role, count = roles[series.name], len(series.paths)
        named = count > 2 and any(_VIEWS.fullmatch(word) for word in series.words)
        return role in (None, "other"), role is None and count > 1, named, count

    return max(found, key=rank)


def companions(found: list[Series], views: Series, role: str) -> list[Series]:
    """The series of flats or darks, but for those named after another scan in the folder."""
    roles = roles_of(found)
    scans = [s for s in found if s is views or (roles[s.name] is None and len(s.paths) > 1)]

    def belongs(series: Series) -> bool:
        owners = [s for s in scans if re.match(rf"{re.escape(s.prefix)}[\W_]", series.name)]
        owners += [s for s in scans if "/" in s.name and _folder(s) == _folder(series)]
        return not owners or max(owners, key=lambda s: (len(s.prefix), s is views)) is views

    return [s for s in found if s is not views and roles[s.name] == role and belongs(s)]


def _folder(series: Series) -> Path:
    return series.paths[0].parent


def warn_if_one_of_many(path: Path, options: Options) -> None:
    if options.given.keys() & {"angles", "geometry", "values", "axes"}:
        return
    for series in series_in(path.parent):
        if path in series.paths and len(series.paths) > 10:
            warn(
                f"This is one of {len(series.paths)} numbered images, and was read as a sinogram. "
                "If they are the views of one scan, open their folder instead."
            )
