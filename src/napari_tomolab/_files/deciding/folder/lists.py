"""Which angles go with a folder's views: a list, or the numbers in their names."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from ...._model.errors import InputError
from ...._model.messages import collecting, note, warn
from ...base.options import Options
from ...base.raw import AngleList, Raw
from ...base.text import words_in
from ...folders.names import is_plain, is_table, lists_angles, role_of, tags_of, telling
from ...tables.angle_lists import read_angle_list
from ..angles import choose_list
from ..owners import names_another, own_among
from ..pairing import entries_for
from .views import Cast

#: What `angles=` calls the numbers in the frames' names.
NAMES = "the file names"
_LARGEST_STRAY = 2**20


def add_angles(raw: Raw, cast: Cast, options: Options) -> list[Path]:
    """Offer every list, choose among the scan's own, and return the files that were offered."""
    views, folder, is_open = cast.views, cast.folder, not options.has("angles", "geometry")
    is_one_each = len(views.paths) == len(raw.data)
    if is_one_each and len(views.paths) > 3 and views.kind != "time":
        numbers = views.numbers if views.angles is None else views.angles
        raw.angle_lists[NAMES] = AngleList(numbers, radians=False)
    near = [file for file in folder.files if file.parent in (folder.path, views.folder)]
    paths = {_label(file, cast): file for file in near if lists_angles(file)}
    own = _own(paths, cast)
    failures = _read(paths, raw)
    if not own and raw.angles is None:
        beside = {f"../{file.name}": file for file in _own_beside(cast)}
        _read(beside, raw)
        own = [name for name in beside if name in raw.angle_lists and _fits(name, raw)]
        paths |= beside
    if raw.angles is not None or not is_open:  # a scanner's header has the last word
        return list(paths.values())
    readable = [name for name in own if name in raw.angle_lists]
    fitting = [name for name in readable if _fits(name, raw)]
    has_names = NAMES in raw.angle_lists and views.angles is not None
    for name in (name for name in own if name in failures):
        if readable or has_names:
            warn(f"A list of angles was left out. {failures[name]}")
        raw.angles_lost = failures[name]
    if has_names and (views.surely_angles or not readable):
        fitting = _with_names(fitting, raw)
        if not views.surely_angles:
            warn(
                f"The numbers in the frames' names were taken as degrees. If they are, set "
                f"angles={NAMES!r}; if not, give angles."
            )
        for name in readable if fitting == [NAMES] else ():
            if not _fits(name, raw):
                warn(
                    f"{name} doesn't fit the views, so their names gave the angles. Check them, "
                    "or give angles."
                )
    choose_list(raw, fitting or readable[:1], options)
    if (taken := str(raw.angles)) in paths and not raw.angle_lists[taken].files:
        _doubt_name(taken, paths[taken], cast)
    if raw.angles is None and not raw.angles_lost:
        _offer_strays(raw, cast, near, paths)
    return list(paths.values())


def _label(file: Path, cast: Cast) -> str:
    is_twice = file.parent != cast.folder.path and (cast.folder.path / file.name).exists()
    return f"{file.parent.name}/{file.name}" if is_twice else file.name


def _read(paths: dict[str, Path], raw: Raw) -> dict[str, str]:
    """Add the lists to the report, and return what is wrong with those that can't be read."""
    failures = {}
    for name, path in paths.items():
        try:
            raw.angle_lists.setdefault(name, read_angle_list(path))
        except InputError as error:
            failures[name] = str(error)
    return failures


def _own(paths: dict[str, Path], cast: Cast) -> list[str]:
    views, others = cast.views, cast.other_scans
    named = {
        name: tags_of(path.stem)
        for name, path in paths.items()
        if role_of(set(words_in(path.stem)) - views.words) not in ("flats", "darks")
    }
    nearest = {name: tags for name, tags in named.items() if paths[name].parent == views.folder}
    own, rivals = cast.tags(views), [cast.tags(other) for other in others]
    own |= set() if others else telling(tags_of(cast.folder.path.name))
    chosen = own_among(nearest, own, rivals) or own_among(named, own, rivals)
    if any(not is_plain(tag) for name in chosen for tag in named[name] & own):
        return sorted(chosen, key=lambda name: len(named[name] - own))  # pine before pine2
    # Where no list names the scan, angles_old is as much its own as angles is.
    unclaimed = [name for name in nearest or named if own_among({name: named[name]}, own, rivals)]
    return list(dict.fromkeys([*chosen, *unclaimed]))


def _own_beside(cast: Cast) -> list[Path]:
    """A list beside a folder such as ``tiffs`` is its own, and beside ``oak`` if it says oak."""
    folder = cast.folder
    own = tags_of(folder.path.name)
    tags = {file: tags_of(file.stem) for file in folder.lists_beside}
    tags = {
        f: t
        for f, t in tags.items()
        if not telling(t - own) and (telling(t & own) or not telling(own))
    }
    return own_among(tags, own, [tags_of(name) for name in folder.neighbours])


def _fits(name: str, raw: Raw) -> bool:
    with collecting(), suppress(InputError):
        return len(entries_for(raw.angle_lists[name], name, raw, raw.data)) == len(raw.data)
    return False


def _with_names(fitting: list[str], raw: Raw) -> list[str]:
    """Names that are angles outvote a list that has the same angles in the order of taking."""
    named, kept = raw.angle_lists[NAMES].values, []
    step = np.median(np.diff(np.unique(named)))
    for name in fitting:
        listed = raw.angle_lists[name]
        with collecting():
            values = listed.values[entries_for(listed, name, raw, raw.data)]
        values = np.degrees(values) if listed.radians or np.ptp(values) < 7 else values
        if np.ptp((values - named - values[0] + named[0] + 180) % 360) < step or listed.files:
            return [name]
        if np.abs(np.sort(values % 360) - np.sort(named % 360)).max() < step / 2:
            note(f"{name} has the frames' angles in another order, so their names were taken.")
        else:
            kept.append(name)
    return [*kept, NAMES]


def _doubt_name(name: str, path: Path, cast: Cast) -> None:
    own = cast.tags(cast.views)
    if telling(own) and names_another(tags_of(path.stem), own | tags_of(cast.folder.path.name)):
        warn(
            f"The angles are from {name}, which isn't named after {cast.views.name}. If it is "
            f"theirs, set angles={name!r}; if not, give angles."
        )


def _offer_strays(raw: Raw, cast: Cast, near: list[Path], known: dict[str, Path]) -> None:
    """Where the angles will be guessed, a table that would fit must not go unmentioned."""
    tables = [file for file in near if is_table(file) and file not in known.values()]
    small = {
        file.name: file
        for file in tables[:20]
        if file.is_file() and file.stat().st_size < _LARGEST_STRAY
    }
    _read(small, raw)
    for name in [*known, *small]:
        if name in raw.angle_lists and _fits(name, raw):
            warn(
                f"{name} was not used, but would fit the views. If it is their angles, set "
                f"angles={name!r}."
            )
        elif name in small:
            raw.angle_lists.pop(name, None)
