"""The checked values of a column. Only its odd and its bad cells are looked at one by one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Limit, Maybe, Number, NumberOrTable, Series, Whole, Years
from liferisk.books.columns import Coded
from liferisk.books.templates.cells import BAD, EMPTY, Columns, Parser
from liferisk.books.templates.stores import ALL, Mask, Rows, as_cells
from liferisk.errors import InputError

# What stands among the choices for the rows whose value is in the array.
NUMBER = object()


@dataclass(frozen=True, eq=False)
class Values:
    """Row i holds what `others` does, or numbers[i] where that is NUMBER."""

    others: Coded
    numbers: NDArray[Any]

    @classmethod
    def of(cls, value: object, rows: int) -> "Values":
        """Make the same value for so many rows."""
        return cls(Coded([value], np.zeros(rows, dtype=np.int64)), np.zeros(rows))

    def __getitem__(self, rows: Rows) -> "Values":
        return Values(self.others[rows], self.numbers[rows])

    def holds(self, mark: object) -> Mask:
        return np.array([choice is mark for choice in self.others.choices])[self.others.codes]

    def tolist(self) -> list[Any]:
        pairs = zip(self.others.tolist(), self.numbers.tolist(), strict=True)
        return [number if other is NUMBER else other for other, number in pairs]


def read_values(
    table: Columns,
    position: int,
    name: str,
    limit: Limit,
    parser: Parser,
    rows: Rows = ALL,
    required: bool = False,
) -> Values:
    """The values in some rows. Bad cells, and empty ones if `required`, become problems."""
    cells = as_cells(table.columns[position])
    places = np.arange(len(cells)) if isinstance(rows, slice) else rows
    lone = _of_one_number(limit)
    kind = int if isinstance(lone, Whole) else float
    codes = np.zeros(len(places), dtype=np.int64)
    if lone is not None and (plain := parser.numbers(cells, lone)) is not None:
        fits = lone.admits_each(plain[rows])
        numbers = np.where(fits, plain[rows], 0).astype(kind, copy=False)
        left = np.flatnonzero(~fits)
        if not len(left):
            return Values(Coded([NUMBER], codes), numbers)
        odd = cells.coded(places[left])
    else:
        numbers, left = np.zeros(len(places), dtype=kind), np.arange(len(places))
        odd = cells.coded(rows)

    choices: list[Any] = [NUMBER]
    faults: dict[int, InputError] = {}
    own_codes = np.zeros(len(odd.choices), dtype=np.int64)
    own_numbers = np.zeros(len(odd.choices), dtype=kind)
    for code, cell in enumerate(odd.choices):
        try:
            is_empty = not required and isinstance(cell, str) and not cell
            value = EMPTY if is_empty else limit.check(name, parser.value(cell, limit))
        except InputError as error:
            value, faults[code] = BAD, error
        if lone is not None and type(value) is kind:
            own_numbers[code] = value
        else:
            own_codes[code] = len(choices)
            choices.append(value)
    codes[left], numbers[left] = own_codes[odd.codes], own_numbers[odd.codes]
    if faults:
        header = table.headers[position] or name
        bad = np.isin(odd.codes, list(faults))
        for row, code in zip(places[left[bad]].tolist(), odd.codes[bad].tolist(), strict=True):
            table.problems.add(table.row_numbers[row], header, faults[code])
    return Values(Coded(choices, codes), numbers)


def _of_one_number(limit: Limit) -> Number | Whole | None:
    """The limit that judges a cell with one number in it, if a float holds all that it allows."""
    if isinstance(limit, Maybe):
        return _of_one_number(limit.limit)
    if isinstance(limit, Series) and limit.or_one:
        limit = limit.item
    if type(limit) is Whole:
        return limit if max(-limit.low, limit.high) < 2**31 else None
    is_plain = type(limit) in (Number, NumberOrTable, Years)
    return limit if isinstance(limit, Number) and is_plain else None
