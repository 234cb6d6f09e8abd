import importlib.util
import os
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"


def load(name):
    spec = importlib.util.spec_from_file_location(name, SCRIPTS / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def environment(tmp_path, monkeypatch):
    """The installer in an empty project, noting its commands instead of running them."""
    module = load("_environment")
    (tmp_path / ".venv").mkdir()
    (tmp_path / "pyproject.toml").write_text('[dependency-groups]\ndev = ["pytest"]\n')
    (tmp_path / "napari.yaml").write_text("name: one\n")
    module.ROOT, module.VENV, module.steps = tmp_path, tmp_path / ".venv", []
    module._succeeds = lambda *command: True
    module._step = lambda *command: module.steps.append(command) or True
    monkeypatch.setattr(module.shutil, "which", lambda name: name)
    return module


def test_installing_is_repeated_only_when_something_changed(environment):
    environment.install()
    environment.install()
    assert len(environment.steps) == 1
    environment.install(dev=True)
    environment.install()
    assert [step[-1] for step in environment.steps] == [".[all]", "pytest"]
    (environment.ROOT / "napari.yaml").write_text("name: two\n")
    environment.install()
    assert len(environment.steps) == 3


def test_pip_takes_over_from_uv_and_a_failure_is_not_remembered(environment):
    environment._step = lambda *command: environment.steps.append(command)
    with pytest.raises(SystemExit, match="installation failed"):
        environment.install()
    assert [step[1] for step in environment.steps] == ["pip", "-m"]
    assert not list(environment.VENV.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="system packages are a Linux matter")
@pytest.mark.parametrize("user", [0, 1000])
def test_root_installs_what_qt_lacks_and_others_get_the_line(user, monkeypatch, capsys):
    system, calls = load("_system"), []
    system._loads = lambda library: "icccm" not in library
    monkeypatch.setattr(system.shutil, "which", lambda name: name != "Xvfb")
    monkeypatch.setattr(system.os, "geteuid", lambda: user)
    monkeypatch.setattr(system.subprocess, "call", lambda command, env: calls.append(command) or 0)
    provided = system.provide(system.missing_packages(virtual_screen=True)[:2])
    assert provided == (user == 0)
    if provided:
        assert calls[-1][-2:] == ["libxcb-icccm4", "xvfb"]
    else:
        assert not calls
        assert "sudo apt-get install -y libxcb-icccm4 xvfb" in capsys.readouterr().out


def test_compiled_kernels_are_dropped_once_any_of_their_files_has_changed(environment):
    folder = environment.ROOT / "src" / "napari_tomolab" / "_kernels" / "__pycache__"
    folder.mkdir(parents=True)
    helper, cached = folder.parent / "helper.py", [folder / "a.nbi", folder / "a.1.nbc"]
    for second, file in enumerate((helper, *cached)):
        file.touch()
        os.utime(file, (second, second))
    environment.install()
    assert all(file.exists() for file in cached)
    helper.touch()
    environment.install()
    assert not list(folder.iterdir())
