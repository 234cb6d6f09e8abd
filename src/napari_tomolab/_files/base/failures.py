"""Turning whatever a damaged file causes into an `InputError` that names it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._model.errors import Cancelled, InputError


class FileProblem(InputError):
    """An `InputError` whose message names its file already."""


class ForeignFile(InputError):
    """The file is sound, but something else than Tomolab reads."""


def is_foreign(error: BaseException | None) -> bool:
    return error is not None and (isinstance(error, ForeignFile) or is_foreign(error.__cause__))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Blame `path` for what goes wrong. Libraries raise nearly anything on a damaged file."""
    try:
        yield
    except (FileProblem, Cancelled, Warning):
        raise
    except InputError as error:
        raise FileProblem(f"{path.name}: {error}") from error
    except FileNotFoundError as error:
        missing = error.filename or path
        raise FileProblem(f"{missing} doesn't exist. Check the path.") from error
    except PermissionError as error:
        locked = error.filename or path
        raise FileProblem(f"{locked} may not be read. Check its permissions.") from error
    except MemoryError as error:
        raise FileProblem(f"{path.name} doesn't fit in memory. Crop or bin it.") from error
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise FileProblem(
            f"{path.name} can't be read ({cause}). It may be cut short, damaged or of another "
            "format: copy or export it again."
        ) from error
