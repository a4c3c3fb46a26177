"""Numbers as people write them: decimal commas, thousands separators, percent and currency."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from liferisk.errors import InputError, Question
from liferisk.io.tables.cells import Cell, Percentage, Unreadable, quoted
from liferisk.io.written.units import PLAIN, Unit

_CURRENCY = r"(?:[€$£¥]|EUR|USD|GBP|CHF|DKK|SEK|NOK|kr\.?)"
_CODES = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY"}
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?)?(?P<inner_sign>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)"
    rf"(?:[eE](?P<exponent>[-+]?[0-9]{{1,3}}))?(?P<last_sign>-?) ?"
    rf"(?:(?P<unit>[%‰]|[bB][pP][sS]?)|{_CURRENCY})?"
)
_PLAIN_MARKS = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")
# The full-width forms of East Asian keyboards.
_PLAIN_MARKS |= {code + 0xFEE0: code for code in b"0123456789.,+-%"}
_DIGITS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
# Nearly every cell is bare digits with at most one mark, which cannot be grouping thousands.
_SIMPLE = re.compile(r"-?(?![1-9][0-9]{0,2}[.,][0-9]{3}$)[0-9]+(?:([.,])[0-9]+)?")
_SHIFTS = {"%": 2, "‰": 3, "bp": 4, "bps": 4, "": 0}
_MARK_NAMES = {".": "point", ",": "comma"}

# Cells, each with the number of times that it stands.
Tally = Iterable[tuple[Cell, int]]


def readings(text: str, unit: Unit = PLAIN) -> dict[str, float]:
    """What `text` means under each decimal mark that it can have. A sign of its own, such as %,
    comes before the `unit` of its column."""
    if not unit.digits and (simple := _SIMPLE.fullmatch(text)):
        number = float(text.replace(",", "."))
        return {simple[1]: number} if simple[1] else {".": number, ",": number}
    text = text.translate(_PLAIN_MARKS)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    parts = _DRESSED.fullmatch(text) if len(text) < 100 else None
    if parts is None or not parts["digits"].strip(".,"):
        return {}
    sign = parts["sign"] + parts["inner_sign"] + parts["last_sign"]
    if len(sign) > 1:
        return {}
    # Shifting the exponent makes "3.5 %" the very same float as 0.035, which dividing may not.
    exponent = int(parts["exponent"] or 0) - (_SHIFTS[(parts["unit"] or "").lower()] or unit.digits)
    return {
        mark: float(f"{sign}{parts['digits'].translate(_TO_PYTHON[mark])}e{exponent}")
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(parts["digits"])
    }


def currencies_in(text: str) -> set[str]:
    """Find the codes of the currencies that `text` names. Several share "kr", so it names none."""
    found = set(re.findall(rf"(?<![A-Za-z]){_CURRENCY}(?![A-Za-z])", text))
    return {_CODES.get(sign, sign) for sign in found if not sign.startswith("kr")}


def is_number(cell: Cell) -> bool:
    """A cell such as +100bp can be read, but does not count, since it as often names a shock."""
    if isinstance(cell, str):
        return bool(readings(cell)) and not cell.lower().endswith(("bp", "bps"))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


@dataclass(frozen=True)
class Notation:
    """How a column writes numbers. `mark` is its decimal mark, or None if nothing shows it.

    Decimal commas do not prove that 1.234 is a thousand and more, since such files often hold
    pasted numbers with a decimal point. That takes `points_group`.
    """

    mark: str | None
    points_group: bool = False
    unit: Unit = PLAIN

    def read(self, cell: Cell) -> float:
        if isinstance(cell, Unreadable):
            raise InputError(cell.reason)
        if not isinstance(cell, str):
            if not is_number(cell):
                raise InputError(f"{quoted(cell)} is not a number.")
            return float(cell) if isinstance(cell, Percentage) else self.unit.converted(cell)
        found = readings(cell, self.unit)
        if not found:
            raise InputError(f"{quoted(cell)} is not a number." if cell else "the cell is empty.")
        if len(found) == 2 and found["."] != found[","]:
            if self.mark is None or (self.mark == "," and "." in cell and not self.points_group):
                raise Question(
                    f"{quoted(cell)} can mean {found['.']:g} or {found[',']:g}. "
                    'Set decimal="." for the first or decimal="," for the second.',
                    [{"decimal": mark} for mark in ".,"],
                )
        elif self.mark is not None and self.mark not in found:
            raise InputError(
                f"{quoted(cell)} is not a number with a decimal {_MARK_NAMES[self.mark]}. "
                "Use one decimal mark throughout."
            )
        return found[self.mark] if self.mark else next(iter(found.values()))


def notations(
    columns: Iterable[tuple[Tally, Unit]], decimal: str | None, delimiter: str | None
) -> list[Notation]:
    """The notation of each (cells, unit) column. Unless `decimal` is given, it is what the
    column's own numbers show, else what the others agree on, else what the delimiter implies."""
    if decimal is not None:
        return [Notation(decimal, True, unit) for _, unit in columns]
    own = [(*_evidence(cells), unit) for cells, unit in columns]
    marks = {mark for mark, *_ in own if mark}
    if not marks and delimiter in (",", " ") and not any(commas for _, _, commas, _ in own):
        marks = {"."}
    common = marks.pop() if len(marks) == 1 else None
    points_group = any(grouped for _, grouped, _, _ in own)
    return [Notation(mark or common, points_group, unit) for mark, _, _, unit in own]


def _evidence(cells: Tally) -> tuple[str | None, bool, bool]:
    """The prevailing decimal mark, whether points group digits, and whether any cell has commas."""
    votes: Counter[str] = Counter()
    points_group = commas = False
    for text, count in cells:
        if isinstance(text, str) and ("." in text or "," in text):
            commas = commas or "," in text
            found = readings(text)
            if len(found) == 1:
                votes[next(iter(found))] += count
                points_group = points_group or ("," in found and "." in text)
    return (votes.most_common(1)[0][0] if votes else None), points_group, commas
