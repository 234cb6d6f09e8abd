"""The virtual environment that start.py and test.py set up, with the standard library alone."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"Tomolab needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")

import tomllib

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"


def program(name: str) -> Path:
    """Where the environment keeps a command."""
    return VENV / "Scripts" / f"{name}.exe" if os.name == "nt" else VENV / "bin" / name


def install(*, dev: bool = False) -> None:
    """Install Tomolab with all its extras, unless this very version of it is there already."""
    _forget_stale_kernels()
    stamp = VENV / "tomolab-installed.txt"
    wanted = {_fingerprint(), *(["dev"] if dev else [])}
    usable = _succeeds(program("python"), "-c", "")
    if usable and stamp.exists() and wanted <= set(stamp.read_text().split()):
        return
    print(f"Installing Tomolab into {VENV}. The first time takes a few minutes.", flush=True)
    uv = shutil.which("uv") if _succeeds("uv", "--version") else None
    if not usable:
        _create(with_pip=uv is None)
    requirements = ["--editable", ".[all]", *(_dev_group() if dev else [])]
    if not (_install_with_uv(uv or _fetch_uv(), requirements) or _install_with_pip(requirements)):
        sys.exit("The installation failed; the cause is above. Check the network, then try again.")
    stamp.write_text("\n".join(sorted(wanted)))


def run(*command: object, cwd: Path | None = None) -> int:
    """Run a command in this terminal and return its exit status."""
    try:
        return subprocess.call([str(part) for part in command], cwd=cwd)
    except KeyboardInterrupt:
        return 130


def _forget_stale_kernels() -> None:
    """Numba's cache misses changes to helpers in other files, such as an update brings."""
    kernels = ROOT / "src" / "napari_tomolab" / "_kernels"
    newest = max((file.stat().st_mtime for file in kernels.rglob("*.py")), default=0)
    if any(index.stat().st_mtime < newest for index in kernels.rglob("*.nbi")):
        for cached in kernels.rglob("*.nb[ic]"):
            cached.unlink()


def _fingerprint() -> str:
    # An editable install holds a copy of the manifest, and the folder's absolute path.
    files = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "napari.yaml"))
    return hashlib.sha256(files + os.fsencode(ROOT)).hexdigest()


def _dev_group() -> list[str]:
    with (ROOT / "pyproject.toml").open("rb") as file:
        return tomllib.load(file)["dependency-groups"]["dev"]


def _succeeds(*command: object) -> bool:
    try:
        return subprocess.run([str(part) for part in command], capture_output=True).returncode == 0
    except OSError:
        return False


def _step(*command: object) -> bool:
    # Ctrl-C is let through, so that it doesn't start the next way of installing.
    return subprocess.call([str(part) for part in command], cwd=ROOT) == 0


def _create(*, with_pip: bool) -> None:
    if not _step(sys.executable, "-m", "venv", *([] if with_pip else ["--without-pip"]), VENV):
        sys.exit(f"Can't create {VENV}. On Debian or Ubuntu: sudo apt-get install python3-venv")


def _has_pip() -> bool:
    python = program("python")
    return _succeeds(python, "-m", "pip", "--version") or _succeeds(python, "-m", "ensurepip")


def _fetch_uv() -> Path | None:
    """uv installs many times faster than pip, so it is worth fetching first."""
    if not program("uv").exists() and _has_pip():
        _succeeds(program("python"), "-m", "pip", "install", "--only-binary", ":all:", "uv")
    return program("uv") if program("uv").exists() else None


def _install_with_uv(uv: str | Path | None, requirements: list[str]) -> bool:
    target = ("--python", program("python"), "--reinstall-package", "napari-tomolab")
    return uv is not None and _step(uv, "pip", "install", *target, *requirements)


def _install_with_pip(requirements: list[str]) -> bool:
    return _has_pip() and _step(program("python"), "-m", "pip", "install", *requirements)
