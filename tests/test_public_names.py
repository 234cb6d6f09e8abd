"""The promise that a program written against a release keeps working.

public_names.txt lists what has been released. Lines may be added to it, and keyword arguments with
defaults may be added to a line; nothing in it may go or change.
"""

import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
from npe2 import PluginManifest

import napari_tomolab as tl

RELEASED = Path(__file__).with_name("public_names.txt").read_text("utf-8").splitlines()
#: Only Tomolab makes these, so their attributes are public and their constructors are not.
HANDED_OUT = {"Study", "Result", "Plot", "Parameter"}


def spelled(function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(inspect.Signature([p for p in parameters if p.name != "self"]))


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {*dir(kind), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def public_names():
    for module in (tl, tl.phantoms, tl.measure, tl.models, tl.studies):
        prefix = module.__name__.replace("napari_tomolab", "tl")
        for name in sorted(module.__all__):
            thing, path = getattr(module, name), f"{prefix}.{name}"
            if inspect.ismodule(thing):
                continue
            if inspect.isclass(thing) and issubclass(thing, Exception):
                yield f"{path} is a {thing.__base__.__name__}"
                continue
            yield path if name in HANDED_OUT else path + spelled(thing)
            for member in members(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member, None)
                yield f"{path}.{member}{spelled(value) if inspect.isroutine(value) else ''}"
    for name in tl.studies.names():
        yield from (f"study {name}: {option}" for option in tl.studies.describe(name).parameters)
    listed = PluginManifest.from_file(Path(__file__).parents[1] / "napari.yaml").contributions
    yield from (f"panel {widget.display_name}" for widget in listed.widgets)
    yield from (f"sample {sample.key}" for sample in listed.sample_data)


def test_everything_released_is_still_there():
    assert sorted(set(RELEASED) - set(public_names())) == []


def test_nothing_becomes_public_unlisted():
    assert sorted(set(public_names()) - set(RELEASED)) == []


@pytest.mark.parametrize("module", [tl, tl.phantoms, tl.measure, tl.models, tl.studies])
def test_every_public_name_explains_itself(module):
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_importing_costs_nothing_and_working_needs_no_qt():
    script = """
import sys
import napari_tomolab as tl
assert not {"numpy", "numba", "scipy"} & set(sys.modules)
for name in tl.__all__:
    if name != "show":
        getattr(tl, name)
assert not {"napari", "qtpy", "magicgui", "zarr", "distributed", "pydicom"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
