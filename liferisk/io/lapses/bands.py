"""Ages and policy years as a table writes them: the words for each, and bands such as 40-49."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from liferisk._base.headers import folded, without_accents
from liferisk.errors import InputError
from liferisk.io.tables.cells import Cell, cell_text, has_unit

AGE, POLICY_YEAR = "age", "policy_year"
_OF_THE_POLICY = (
    r"policy ?(?:age|year)|age (?:of|du) (?:the )?(?:policy|contra\w+)|vertrags\w+|duration|duree"
    r"|anciennete|seniority|elapsed|(?:versicherungs|policen)jahr\w*|dauer|laufzeit|\bvj\b"
)
_OF_THE_HOLDER = r"\bages?\b|alter\b|\balters|^x$"
_YEARS = r"\b(?:years?|yrs?|annees?|jahre?)\b"
_FILLERS = re.compile(
    rf"{_OF_THE_POLICY}|{_YEARS}|\b(?:ages?|alter|ans?|y|de|von|from|jahren|st|nd|rd|th)\b"
)
_BAND = re.compile(
    r"(?P<low>\d{1,4})(?:[.,]0*)?(?:(?:-|\u2013|to|a|bis)(?P<high>\d{1,3}))?"
    r"|(?:>=|≥|ab)(?P<from>\d{1,3})|(?P<on>\d{1,3})(?:\+|and(?:over|above|more)|etplus|undmehr)"
    r"|(?:>|over|plus|uber)(?P<above>\d{1,3})|(?:<|under|moins|unter)(?P<below>\d{1,3})"
    r"|(?:<=|≤|upto|bis)(?P<until>\d{1,3})"
)
_OPEN_END = 9999


class Band(NamedTuple):
    low: int
    high: int

    def __str__(self) -> str:
        if self.high == _OPEN_END:
            return f"{self.low}+"
        return str(self.low) if self.low == self.high else f"{self.low}-{self.high}"


def words_of(text: str) -> str:
    """In lower case and without accents, and with a space between a word and a number."""
    plain = without_accents(folded(text[:1000])).replace("_", " ")
    return " ".join(re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", " ", plain).split())


def axes_named(text: str) -> set[str]:
    """Which of AGE and POLICY_YEAR a label names. A bare "years" may be the unit of an age."""
    rest, count = re.subn(_OF_THE_POLICY, "", words := words_of(text))
    named = {AGE} if re.search(_OF_THE_HOLDER, rest) else set()
    return named | {POLICY_YEAR} if count or (not named and re.search(_YEARS, words)) else named


def band_of(cell: Cell) -> Band | None:
    found = _BAND.fullmatch(_FILLERS.sub("", words_of(cell_text(cell))).replace(" ", ""))
    if found is None or has_unit(cell):
        return None
    parts = {name: int(digits) for name, digits in found.groupdict().items() if digits}
    if "low" in parts:
        band = Band(parts["low"], parts.get("high", parts["low"]))
    elif "below" in parts:
        band = Band(0, parts["below"] - 1)
    elif "until" in parts:
        band = Band(1, parts["until"])
    else:
        band = Band(max(parts.values()) + ("above" in parts), _OPEN_END)
    return band if band.low <= band.high else None


def in_order(bands: Iterable[Band], axis: str) -> list[Band]:
    """Each must start after the one before, or else all where it ends, as in 0-4, 4-8. A single
    age holds until the next."""
    ordered = sorted(bands)
    pairs = list(pairwise(ordered))
    if all(first.low < first.high == second.low for first, second in pairs):
        return ordered
    for first, second in pairs:
        holds_on = axis == AGE and first.low == first.high < second.low
        if second.low != first.high + 1 and not holds_on:
            raise InputError(
                f"the {axis.replace('_', ' ')} {first} is followed by {second}. Write bands that "
                "neither overlap nor leave a gap, such as 1-4, 5-8 and 9+."
            )
    return ordered
