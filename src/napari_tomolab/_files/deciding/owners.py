"""Whose flats, darks or angles these are, by the words and numbers that names share."""

from collections.abc import Mapping
from typing import TypeVar

from ..folders.names import is_plain, telling

T = TypeVar("T")


def own_among(candidates: Mapping[T, set[str]], own: set[str], others: list[set[str]]) -> list[T]:
    """The candidates that best fit the scan with the tags `own`, and fit no other scan better."""
    # A word such as "scan" counts only where it tells the scans apart.
    common = {tag for tag in own if is_plain(tag) and all(tag in other for other in others)}
    scores = {}
    for candidate, tags in candidates.items():
        shared = len((tags - common) & own)
        if all(len((tags - common) & other) <= shared for other in others):
            scores[candidate] = (shared, not telling(tags - own))
    return [candidate for candidate, score in scores.items() if score == max(scores.values())]


def names_another(tags: set[str], own: set[str]) -> bool:
    """Whether a name has a sample's name or number of its own in place of the scan's."""
    return bool(telling(tags - own) and telling(own) and not telling(tags & own))
