"""Writing a file so that a full disk or a kill leaves the old one whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


class WriteError(InputError, OSError):
    """A file couldn't be written. Scripts may catch it as either kind."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place once the block has ended well."""
    target = path.resolve()  # a link keeps pointing at the file
    if not target.parent.is_dir():
        raise WriteError(f"The folder {path.parent} doesn't exist. Make it, or choose another.")
    if target.is_dir():
        raise WriteError(f"{path} is a folder. Give a file's name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise WriteError(f"{path.name} is read-only. Choose another name.")
    scratch = target.with_name(f".part-{uuid.uuid4().hex[:12]}{path.suffix.lower()}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise WriteError(
            f"{path.name} couldn't be written ({error.strerror or error}), and any older file of "
            "that name is unchanged. Free some space, or choose another folder."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)
