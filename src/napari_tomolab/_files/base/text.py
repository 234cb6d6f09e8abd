"""Decoding text files, however their editor saved them."""

import codecs
import re
from pathlib import Path

from ..._model.errors import InputError

#: A spreadsheet's #DIV/0! is a broken cell, not a comment.
COMMENT_MARK = r"#(?![A-Z/0]+[!?]|N/A)"
_WORD = re.compile(r"(?<![A-Za-z])[iI]0(?!\d)|[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![^\W\dA-Z_])")
_LARGEST = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    """A file's text, with plain line ends."""
    if path.stat().st_size > _LARGEST:
        raise InputError(f"The file is over {_LARGEST // 2**20} MB, too large for a text format.")
    return decode(path.read_bytes())


def words_in(text: str) -> list[str]:
    """The words of a name or heading in lower case: ``TimeSec_2`` has time and sec."""
    return [word.lower() for word in _WORD.findall(text)]


def decode(content: bytes) -> str:
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every code page, so only names can come out wrong.
        text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\0\x1a")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:200:2], content[1:200:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"
