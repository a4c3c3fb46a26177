"""The errors and warnings that liferisk raises."""

import difflib
from collections.abc import Iterable


class LifeRiskError(Exception):
    """The base of every error that liferisk raises."""


class InputError(LifeRiskError, ValueError):
    """An argument, a file or a combination of them that cannot be used."""


class MissingExtraError(LifeRiskError, ImportError):
    """An optional dependency is not installed."""


class LifeRiskWarning(UserWarning):
    """A result was computed but needs a second look."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `word`, or else lists them all."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"The choices are: {', '.join(names)}."
