"""A column of ages and one of death probabilities, central rates or survivors to a life table."""

import re
import statistics
import warnings
from dataclasses import replace
from decimal import Decimal
from itertools import dropwhile, pairwise
from typing import NamedTuple, NoReturn

from liferisk._base.headers import split_unit
from liferisk._base.limits import Number
from liferisk.errors import InputError, LifeRiskWarning
from liferisk.io.life_tables.columns import LifeColumn, bare_value, offers
from liferisk.io.life_tables.labels import YEAR, age_span, kind_of, names_other_decrement, words
from liferisk.io.tables.arguments import read_columns
from liferisk.io.tables.cells import Cell, has_unit, quoted
from liferisk.mortality.table import WHOLE_AGE, LifeTable

_VALUE = Number(0, fraction=True)
_POWER = r"(?<![\d.,])(?:1|10|100)[,.' \xa0\u202f]?000(?:[,.' ]?000)?(?![.,]?\d)"
_SCALE = re.compile(
    rf"‰|(?:per|pro|pour|por)[ _-]?(?:mil(?:lion)?|thousand)|{_POWER}|10\^\d|%", re.I
)
_SCALE_IN_TITLE = re.compile(rf"‰|per mille|\b(?:per|pro|pour|por|je) {_POWER}", re.I)
# Rates of working ages are far below this as probabilities, and above it per mille.
_HIGHEST_USUAL = 0.05
_WORKING_AGES = range(1, 61)
# By this age, rates per mille are above 1.
_OLD = 75
_VERY_OLD = 95
_LEAST_RADIX = 1000
# Over twenty adult ages, any death rates rise by more than this from the first quarter to the last.
_ADULT, _LEAST_FOR_SHAPE, _LEAST_GROWTH = 30, 20, 1.2
_IF_DEATHS = "If they are death probabilities after all, set holds to 'qx'."
_NO_RISE = "these do not rise with age as death rates do. " + _IF_DEATHS
_LEAST_SURVIVAL = 0.5
# Death rates fall until about this age.
_END_OF_CHILDHOOD = 12
_EITHER_RATE = re.compile(r"death rate|ta(?:ux|sso|sa) d[ei] mortali")


class _Row(NamedTuple):
    age: int
    number: int
    value: float
    cell: Cell


def life_table_from(
    column: LifeColumn, per_mille: bool | None, decimal: str | None, holds: str | None
) -> LifeTable:
    rows, is_open = _rows(column, decimal)
    # Zeros stand for the ages that a generation had passed when its table was made.
    living = list(dropwhile(lambda row: not row.value, rows)) or rows
    kind = holds or _evident_kind(column, living)
    if kind == "lx" or YEAR.search(words(column.label)):
        rows = living
    if kind == "lx":
        if per_mille:
            _refuse(column, "these are survivors, not rates. Leave out per_mille.")
        return LifeTable(tuple(_from_survivors(column, rows, is_open)), rows[0].age)
    if kind == "px":
        if per_mille or not _LEAST_SURVIVAL < max(row.value for row in rows) <= 1:
            _refuse(column, "survival probabilities must be fractions of 1, most of them near it.")
        return LifeTable(tuple(float(1 - Decimal(repr(r.value))) for r in rows), rows[0].age)
    while not rows[-1].value and rows[-1].age > _VERY_OLD and len(rows) > 1 and living[0].value:
        rows, is_open = rows[:-1], False
    rates = _rates(column, rows, per_mille, kind)
    if kind == "mx":
        # Deaths are spread evenly over the year, and nobody leaves an open age group alive.
        rates = [min(rate / (1 + rate / 2), 1.0) for rate in rates]
        rates[-1] = 1.0 if is_open else rates[-1]
    return LifeTable(tuple(rates), rows[0].age)


def _rows(column: LifeColumn, decimal: str | None) -> tuple[list[_Row], bool]:
    """The rows that have a value, by age, and whether the last age stands for all later ones."""
    table, columns = column.table, list(column.table.columns)
    cells = [bare_value(cell) for cell in columns[column.values]]
    spans = [age_span(cell) for cell in columns[column.ages]]
    for number, span, cell in zip(table.row_numbers, spans, columns[column.ages], strict=True):
        if span and (span[1] or 1) > 1:
            fault = f"{quoted(cell)} is a group of ages, but every single age is needed."
            table.problems.add(number, table.headers[column.ages], fault)
    # Empty cells are judged below: before the first value and after the last they do no harm.
    columns[column.ages] = [
        span[0] if span else 0 if age == cell == "" else age
        for span, age, cell in zip(spans, columns[column.ages], cells, strict=True)
    ]
    columns[column.values] = [0 if cell == "" else cell for cell in cells]
    wanted = {column.ages: ("age", WHOLE_AGE), column.values: ("the value", _VALUE)}
    ages, values = read_columns(replace(table, columns=columns), wanted, decimal).values()
    table.problems.raise_any()
    every = sorted(map(_Row, ages, table.row_numbers, values, cells))
    filled = {row.age for row in every if row.cell != ""}
    if not filled:
        _refuse(column, "the column is empty.")
    gaps = set(range(min(filled), max(filled))) - filled
    rows = [row for row in every if row.cell != "" or row.age in gaps]
    header = table.headers[column.ages]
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
    last = spans[list(table.row_numbers).index(rows[-1].number)]
    return rows, last is not None and last[1] is None


def _evident_kind(column: LifeColumn, rows: list[_Row]) -> str:
    """What the labels say, if the numbers agree: survivors fall with age, and death rates rise."""
    if names_other_decrement(column.titles):
        _refuse(column, "the titles speak of another decrement than death. " + _IF_DEATHS)
    kind, titled = column.kind, kind_of(column.titles)
    falls = all(before.value >= row.value for before, row in pairwise(rows))
    if kind in ("lx", "px"):
        return kind
    if not kind and falls and len(rows) > 1:
        if rows[0].value >= (1 if titled == "lx" else _LEAST_RADIX):
            return "lx"
        if rows[0].value > _LEAST_SURVIVAL:
            kinds = ["px", "lx"] if rows[0].value < 1 else ["lx"]
            _refuse(
                column, f"these can be rates or survivors. Say which: {offers('holds', kinds)}."
            )
        if titled not in ("qx", "mx") and rows[-1].age > _END_OF_CHILDHOOD:
            _refuse(column, _NO_RISE)
    if falls and rows[0].value >= 1 > rows[-1].value / rows[0].value and rows[-1].age > _ADULT:
        _refuse(
            column, f"these fall with age like survivors. If so, set {offers('holds', ['lx'])}."
        )
    adult = [row.value for row in rows if row.age >= _ADULT and row.value]
    if len(adult) >= _LEAST_FOR_SHAPE:
        quarter = len(adult) // 4
        growth = statistics.median(adult[-quarter:]) / statistics.median(adult[:quarter])
        # Under a label, a flat table is somebody's choice.
        if growth < (1 if kind else _LEAST_GROWTH):
            _refuse(column, _NO_RISE)
    if (
        not kind
        and titled != "mx"
        and _EITHER_RATE.search(words(f"{column.label} {column.titles}"))
    ):
        warnings.warn(
            f"{column.table.source}: its death rates are read as probabilities. Set "
            'holds="qx" if they are, or holds="mx" if they are central rates.',
            LifeRiskWarning,
            stacklevel=4,
        )
    return kind or ("mx" if titled == "mx" else "qx")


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


def _rates(column: LifeColumn, rows: list[_Row], per_mille: bool | None, kind: str) -> list[float]:
    header = column.table.headers[column.values]
    bare = [row for row in rows if not has_unit(row.cell)]
    highest = max((row.value for row in bare), default=0)
    is_old = bool(bare) and bare[-1].age >= _OLD
    stated = _SCALE.search(header)
    if not stated and per_mille is None and highest > 1:
        # Farther off, "per 100,000" may be said of the survivors.
        stated = _SCALE.search(column.label)
        stated = stated or (_SCALE_IN_TITLE.search(column.titles) if is_old else None)
    is_shifted = split_unit(header)[1] == "%"
    digits = 2 if is_shifted else _digits(stated[0]) if stated else 3 if per_mille else 0
    if stated and stated[0] == "%" and not is_shifted and highest <= 1:
        digits = 3 if per_mille else 0  # As in "80% of the table".
    if per_mille is not None and digits and per_mille != (digits == 3):
        _refuse(column, f"the header contradicts per_mille={per_mille}. Leave that out.")
    rates = {row.age: row.value for row in rows}
    if digits and not is_shifted:
        if is_old and highest <= 10 ** (digits - 3):
            _refuse(column, f"these are too small to be rates per {10**digits:,}.")
        # Shifting the exponent makes 1.3 the very same float as 0.0013.
        rates |= {row.age: float(Decimal(repr(row.value)).scaleb(-digits)) for row in bare}
    # Central rates of the very old may be above 1.
    bounded = [row for row in rows if kind == "qx" or row.age <= _VERY_OLD]
    if per_mille is None and not digits:
        _require_evident_scale(column, [row for row in bounded if not has_unit(row.cell)])
    for row in bounded:
        if rates[row.age] > 1:
            fault = f"{quoted(row.cell)} gives a probability above 1."
            column.table.problems.add(row.number, header, fault)
    column.table.problems.raise_any()
    return list(rates.values())


def _digits(scale: str) -> int:
    """3 for "per mille", and 5 for "100,000"."""
    if "^" in scale:
        return int(scale[-1])
    return scale.count("0") or (2 if scale == "%" else 6 if "million" in scale.lower() else 3)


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


def _refuse(column: LifeColumn, fault: str, row: int | None = None) -> NoReturn:
    table = column.table
    place = f"row {row or table.header_row}, column {table.headers[column.values]!r}"
    raise InputError(f"{table.source}, {place}: {fault}")
