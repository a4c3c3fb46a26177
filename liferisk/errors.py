"""The errors and warnings that liferisk raises."""

import difflib
import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_MOST_OFFERS = 12


class LifeRiskError(Exception):
    """The base of every error that liferisk raises."""


class InputError(LifeRiskError, ValueError):
    """An argument, a file or a combination of them that cannot be used."""


class Question(InputError):
    """A file can be read in more than one way. Each of the `choices` holds the options of its
    reader that settle the doubt. There are none where the answer is free, as a date is."""

    def __init__(self, message: str, choices: Sequence[Mapping[str, object]] = ()) -> None:
        super().__init__(message)
        self.choices = choices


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


def question(doubt: str, option: str, answers: Iterable[object]) -> Question:
    """The `doubt` is followed by the answers, and so ends as in "Set" or "To say which, set"."""
    choices = [{option: answer} for answer in answers]
    return Question(f"{doubt} {offers(option, [x[option] for x in choices])}.", choices)


def to_confirm(doubt: str, option: str, taken: object, other: object) -> str:
    """Word the warning of a reader that has `taken` the common answer to a question."""
    fix = f"Set {offers(option, [other])}, or confirm {offers(option, [taken])}"
    return f"{doubt}. {fix}, as it is read now."


def offers(option: str, answers: Iterable[object]) -> str:
    """Write the answers as they are to be typed."""
    typed = (x if isinstance(x, bool) else json.dumps(x, ensure_ascii=False) for x in answers)
    each = [f"{option}={answer}" for answer in dict.fromkeys(typed)]
    rest = len(each) - _MOST_OFFERS
    return " or ".join(each[:_MOST_OFFERS]) + (f", or one of {rest:,} more" if rest > 0 else "")


def reworded(error: object, message: str) -> InputError:
    """An error with another message. A question keeps its choices."""
    return Question(message, error.choices) if isinstance(error, Question) else InputError(message)


def warn_of(cautions: Iterable[str]) -> None:
    """Each as a warning at the line of the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("liferisk."):
        frame, level = frame.f_back, level + 1
    for caution in cautions:
        warnings.warn(caution, LifeRiskWarning, stacklevel=level)


@contextmanager
def without_warnings() -> Iterator[None]:
    """For a valuation whose warnings another has given already. Its cautions stay."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LifeRiskWarning)
        yield
