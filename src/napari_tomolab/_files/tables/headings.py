"""The lines above a table's numbers."""

import re
import unicodedata

_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
#: A word, with the unit that follows it in brackets, after a slash or after "in".
_TITLE = re.compile(
    r'"[^"]*"|[(\[][^)\]]*[)\]]|\S+(?:\s*[(\[][^)\]]*[)\]]|\s+(?:/|in)\s+\S+|\s+/\S+)*'
)


def plain_text(text: str) -> str:
    """With ordinary digits, spaces and minus signs."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)


def titles_in(heading: str) -> list[str]:
    """The columns' titles, whichever separator the heading has; it may not be the numbers'."""
    heading = heading.lstrip("#%/ ").rstrip()
    for separator in ("\t", ";", r"\|", r",(?![^(\[]*[)\]])", r"\s{2,}(?![(\[])"):
        titles = re.split(rf'{separator}(?=(?:[^"]*"[^"]*")*[^"]*$)', heading)
        if len(titles) > 1:
            return [title.strip(" \t\"'") for title in titles]
    spaced = re.sub(r"(?<=\S)(?=[(\[])", " ", heading)
    return [title.strip("\"'") for title in _TITLE.findall(spaced)]
