"""One run at a time in a folder. The system drops the lock of a process that is killed."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._model.errors import InputError

LOCK = ".tomolab-lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder / LOCK
    with path.open("ab") as file:
        # The run before may have removed the file between our opening and locking it.
        if not _take(file.fileno()) or not _is_at(file.fileno(), path):
            raise InputError(
                f"Another run is writing {folder.name}. Wait for it or stop it, or choose another "
                "name."
            )
        try:
            yield
        finally:
            if sys.platform == "win32":  # which removes no open file
                file.close()
            with suppress(OSError):
                path.unlink()


def _is_at(descriptor: int, path: Path) -> bool:
    return path.exists() and os.path.samestat(os.fstat(descriptor), path.stat())


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network drives have no locks, and are no less usable for it.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
