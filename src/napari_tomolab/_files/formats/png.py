"""A grey PNG image."""

from pathlib import Path

from ..base.raw import Raw
from ..folders.survey import doubt_one_of_many
from ..storage.png import open_png


def read(path: Path) -> Raw:
    raw = Raw(open_png(path).lazy())
    doubt_one_of_many(path, raw)
    return raw
