"""The groups of a NeXus file that belong to one detector."""

import posixpath

import h5py

from ...base.units import as_text
from ...storage.hdf5 import text_of, walk
from ...storage.hdf5_parts import child


def groups_in(file: h5py.File) -> dict[str, h5py.Group]:
    return {name: item for name, item in walk(file) if isinstance(item, h5py.Group)}


def class_of(group: h5py.Group) -> str:
    return as_text(group.attrs.get("NX_class"))


class Entry:
    """The nearest entry or subentry above a detector."""

    def __init__(self, groups: dict[str, h5py.Group], detector: str) -> None:
        self.groups, self.detector, name = groups, groups[detector], detector
        while (parent := posixpath.dirname(name)) in groups:
            name = parent
            if class_of(groups[name]) in ("NXentry", "NXsubentry"):
                break
        if name == detector or name == "/instrument":  # the file is its own entry
            name = ""
        self.inside = {key: group for key, group in groups.items() if key.startswith(f"{name}/")}
        self.is_tomo = text_of(child(groups.get(name), "definition")) == "NXtomo"
        self.sample, self.source = self._first("sample"), self._first("source")

    def _first(self, kind: str) -> h5py.Group | None:
        fitting = [
            name
            for name, group in self.inside.items()
            if class_of(group) == f"NX{kind}" or name.endswith(f"/{kind}")
        ]
        return self.inside[min(fitting, key=lambda name: name.count("/"))] if fitting else None
