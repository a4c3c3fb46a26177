"""The errors and warnings that liferisk raises."""

import difflib
import sys
import warnings
from collections.abc import Iterable


class LifeRiskError(Exception):
    """The base of every error that liferisk raises."""


class InputError(LifeRiskError, ValueError):
    """An argument, a file or a combination of them that cannot be used."""


class MissingPool(InputError):
    """A pooled policy was to be valued without its pool."""


class BadPolicy(InputError):
    """One policy of a book cannot be valued. The message names it, and gives the `reason`."""

    reason: "str | InputError" = ""


class ForeignCheckpoint(InputError):
    """A checkpoint's folder holds the work of another run."""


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


def warn_of(cautions: Iterable[str]) -> None:
    """Each as a warning at the line of the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("liferisk."):
        frame, level = frame.f_back, level + 1
    for caution in cautions:
        warnings.warn(caution, LifeRiskWarning, stacklevel=level)
