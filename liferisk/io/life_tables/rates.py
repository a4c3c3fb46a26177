"""A column of ages and one of death probabilities or survivors to a life table."""

import re
import statistics
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple, NoReturn

from liferisk._base.headers import split_unit
from liferisk._base.limits import Number
from liferisk.errors import InputError
from liferisk.io.life_tables.columns import LifeColumn
from liferisk.io.tables.arguments import read_columns
from liferisk.io.tables.cells import Cell, Percentage, cell_text, quoted
from liferisk.mortality.table import WHOLE_AGE, LifeTable

_VALUE = Number(0, fraction=True)
_PER_MILLE = re.compile(
    r"‰|(?:per|pro)[ _-]?(?:mil|thousand)|(?<![\d.,])1[,.' ]?000(?![\d.,])", re.I
)
_OTHER_SCALE = re.compile(r"10[,.' ]?000|100[,.' ]?000|million|10\^", re.I)
_OPEN_AGE = re.compile(r"(\d+) ?(?:\+|(?:and|or|&) (?:over|older|more))", re.I)
# Rates of working ages are far below this as probabilities, and above it per mille.
_HIGHEST_USUAL = 0.05
_WORKING_AGES = range(1, 61)
# By this age, rates per mille are above 1.
_OLD = 75
_LEAST_RADIX = 1000


class _Row(NamedTuple):
    age: int
    number: int
    value: float
    cell: Cell


def life_table_from(column: LifeColumn, per_mille: bool | None, decimal: str | None) -> LifeTable:
    rows, is_open = _rows(column, decimal)
    if (column.kind or _evident_kind(column, rows)) == "l":
        if per_mille:
            _refuse(column, "these are survivors, not rates. Leave out per_mille.")
        rates = _from_survivors(column, rows, is_open)
    else:
        rates = _probabilities(column, rows, per_mille)
    return LifeTable(tuple(rates), rows[0].age)


def _rows(column: LifeColumn, decimal: str | None) -> tuple[list[_Row], bool]:
    """The rows that have a value, by age, and whether the last age stands for all later ones."""
    table, cells = column.table, column.table.columns[column.values]
    opens = [_OPEN_AGE.fullmatch(cell_text(cell)) for cell in table.columns[column.ages]]
    columns = list(table.columns)
    columns[column.ages] = [
        m[1] if m else c for m, c in zip(opens, columns[column.ages], strict=True)
    ]
    # Empty cells are judged below: before the first value and after the last they do no harm.
    columns[column.values] = [0 if cell == "" else cell for cell in cells]
    wanted = {column.ages: ("age", WHOLE_AGE), column.values: ("the value", _VALUE)}
    ages, values = read_columns(replace(table, columns=columns), wanted, decimal, True).values()
    table.problems.raise_any()
    every = sorted(map(_Row, ages, table.row_numbers, values, cells))
    filled = [at for at, row in enumerate(every) if row.cell != ""]
    if not filled:
        _refuse(column, "the column is empty.")
    rows, header = every[filled[0] : filled[-1] + 1], table.headers[column.ages]
    for before, row in pairwise(rows):
        if row.age == before.age:
            fault = f"age {row.age} is in row {before.number} too. Keep one row for it, or tell "
            fault += "tables apart in a column 'year', 'sex' or 'table'."
            table.problems.add(row.number, header, fault)
        elif row.age > before.age + 1:
            fault = f"age {row.age} follows {before.age}, but every single age is needed."
            table.problems.add(row.number, header, fault)
        elif row.cell == "":
            table.problems.add(row.number, table.headers[column.values], "the cell is empty.")
    table.problems.raise_any()
    return rows, bool(opens[list(table.row_numbers).index(rows[-1].number)])


def _evident_kind(column: LifeColumn, rows: list[_Row]) -> str:
    """Under a header such as "male", survivors fall with age and rates do not."""
    if any(before.value < row.value for before, row in pairwise(rows)):
        return "q"
    if rows[0].value < _LEAST_RADIX:
        _refuse(column, "these can be rates or survivors. Add 'qx' or 'lx' to the header.")
    return "l"


def _from_survivors(column: LifeColumn, rows: list[_Row], is_open: bool) -> list[float]:
    rates = []
    for before, row in pairwise(rows):
        if row.value > before.value:
            fault = f"{quoted(row.cell)} is more survivors than a year before."
            column.table.problems.add(row.number, column.table.headers[column.values], fault)
        elif before.value:
            rates.append((before.value - row.value) / before.value)
    column.table.problems.raise_any()
    if not rates:
        _refuse(column, "it takes survivors at two ages to give a rate.")
    return [*rates, 1.0] if is_open and rows[-1].value else rates


def _probabilities(column: LifeColumn, rows: list[_Row], per_mille: bool | None) -> list[float]:
    header = column.table.headers[column.values]
    if _OTHER_SCALE.search(header):
        _refuse(column, "rates must be probabilities, in percent or per mille. Convert them.")
    says_mille, says_percent = bool(_PER_MILLE.search(header)), split_unit(header)[1] == "%"
    if (says_mille and per_mille is False) or (says_percent and per_mille):
        _refuse(column, f"the header contradicts per_mille={per_mille}. Leave that out.")
    bare = [row for row in rows if not _has_unit(row.cell)]
    rates = {row.age: row.value for row in rows}
    if per_mille or says_mille:
        if bare and bare[-1].age >= _OLD and max(row.value for row in bare) <= 1:
            _refuse(column, "these are too small to be per mille: they are probabilities.")
        # Shifting the exponent makes 1.3 the very same float as 0.0013.
        rates |= {row.age: float(Decimal(repr(row.value)).scaleb(-3)) for row in bare}
    elif per_mille is None and not says_percent:
        _require_evident_scale(column, bare)
    for row in rows:
        if rates[row.age] > 1:
            fault = f"{quoted(row.cell)} gives a probability above 1."
            column.table.problems.add(row.number, header, fault)
    column.table.problems.raise_any()
    return list(rates.values())


def _require_evident_scale(column: LifeColumn, rows: list[_Row]) -> None:
    working = [row for row in rows if row.age in _WORKING_AGES]
    high = [row for row in rows if row.value > 1]
    if not high and working and statistics.median(r.value for r in working) > _HIGHEST_USUAL:
        high = [row for row in working if row.value > _HIGHEST_USUAL]
    if high:
        row = high[0]
        fix = "correct it" if row.value > 1 else "set per_mille=False"
        fault = (
            f"{quoted(row.cell)} is too high for a probability of death at age {row.age}. Set "
            f"per_mille=True for rates per thousand, add (%) to the header for percent, or {fix}."
        )
        _refuse(column, fault, row.number)


def _has_unit(cell: Cell) -> bool:
    return isinstance(cell, Percentage) or cell_text(cell).endswith(("%", "‰"))


def _refuse(column: LifeColumn, fault: str, row: int | None = None) -> NoReturn:
    table = column.table
    place = f"row {row or table.header_row}, column {table.headers[column.values]!r}"
    raise InputError(f"{table.source}, {place}: {fault}")
