"""A sheet's columns of death probabilities, central rates or survivors to a life table."""

import re
from decimal import Decimal
from itertools import pairwise
from statistics import median

from liferisk.errors import InputError, question
from liferisk.io.life_tables import select, shapes
from liferisk.io.life_tables.columns import LifeColumn, bare_value
from liferisk.io.life_tables.labels import (
    YEAR,
    age_span,
    duration_of,
    kind_of,
    names_other_decrement,
    select_ages_in,
    unit_in,
    words,
)
from liferisk.io.life_tables.shapes import Rates
from liferisk.io.life_tables.wanted import Wanted
from liferisk.io.tables.cells import Cell, has_unit, quoted
from liferisk.io.written.numbers import notations
from liferisk.io.written.units import PER_MILLE, PERCENT, PLAIN, RATE_UNITS, Unit, rate_units_in
from liferisk.mortality.table import LifeTable

# Rates of working ages are far below this as probabilities, and above it per mille.
_HIGHEST_USUAL = 0.05
_WORKING_AGES = range(1, 61)
_END_OF_CHILDHOOD, _ADULT, _OLD, _VERY_OLD = 12, 30, 75, 95
# By these ages, any table has had a rate above these.
_LEAST_PEAKS = {_OLD: 0.001, _VERY_OLD: 0.02}
_HIGHEST_WHEN_YOUNG = 0.01
_LEAST_RADIX = 1000
_LEAST_SURVIVAL = 0.5
_LEAST_UNLABELLED = 5
_OFFERED = ("fraction", "per mille", "percent", "per 10,000", "per 100,000")
_IF_DEATHS = "If they are death probabilities after all, set holds to 'qx'."
_EITHER_RATE = re.compile(r"death rate|ta(?:ux|sso|sa) d[ei] mortali")


def life_table_from(column: LifeColumn, wanted: Wanted) -> LifeTable:
    numbers = _Numbers(column, wanted)
    kind = wanted.holds or numbers.evident_kind()
    unit = numbers.unit(kind)
    rates = numbers.death_rates(kind, unit)
    if wanted.select_ages and not column.select:
        raise numbers.error("this is no select table. Leave out select_ages.")
    if not column.select:
        return shapes.life_table(rates)
    if kind == "lx":
        raise numbers.error("a select table is read from death rates, not from survivors.")
    first = column.select[min(column.select)]
    if first.values < column.values < first.ages:
        raise numbers.error("a select table needs a column of ages to the left of its rates.")
    listed: select.Select = {}
    for duration, each in column.select.items():
        own_unit = numbers.stated_unit or unit_in(each.header) or unit
        own = shapes.without_leading_zeros(_Numbers(each, wanted).death_rates(kind, own_unit))
        listed |= {(age, duration): rate for age, rate in own.items()}
    return _select_table(column, select.from_first_year(column.table.source, listed), rates, wanted)


def _select_table(
    column: LifeColumn, listed: select.Select, ultimate: Rates, wanted: Wanted
) -> LifeTable:
    """By age at entry, a row's ultimate rate is for the age at the end of its select years, unless
    it has an age of its own, is headed qx, or is too low for that."""
    first, years = column.select[min(column.select)], select.period(listed)
    labels = [
        first.table.headers[first.ages],
        *(x.header for x in [*column.select.values(), column]),
    ]
    said = set(filter(None, map(select_ages_in, labels)))
    has_ages = column.ages != first.ages
    is_placed = has_ages or (column.values != first.values and duration_of(column.label) is None)
    if has_ages or (is_placed and years == 1):
        said = said or {"entry"}
    is_named = wanted.column == column.header and column.values != first.values
    is_alone = is_named or duration_of(wanted.column or "") is not None
    usual = "attained" if is_alone else ""
    ages = select.select_ages(column.table.source, listed, ultimate, wanted, said, usual)
    may_be_later = ages == "entry" and select.jump(listed, ultimate, 0) >= select.LEAST_JUMP
    if may_be_later and not is_placed:
        ultimate = {age + years: rate for age, rate in ultimate.items()}
    elif may_be_later and not has_ages and "[" not in first.header:
        wanted.cautions.append(
            f"{column.table.source}: {column.header!r} is read as the ultimate rate at its row's "
            "own age. If it follows the row's select years, head it 'Ultimate'."
        )
    return shapes.life_table(ultimate) if is_alone else select.select_table(listed, ultimate, ages)


class _Numbers:
    """The `values` of one column by age, as they are written."""

    def __init__(self, column: LifeColumn, wanted: Wanted) -> None:
        self.column, self.wanted, self.problems = column, wanted, column.table.problems
        self.stated_unit = RATE_UNITS.get(wanted.unit or "")
        self.cells: dict[int, Cell] = {}
        self.rows: dict[int, int] = {}
        self.open_age: int | None = None
        self._find_ages()
        self.values = self._read_values()

    def _find_ages(self) -> None:
        table, header = self.column.table, self.column.table.headers[self.column.ages]
        cells = map(bare_value, table.columns[self.column.values])
        for row, written, cell in zip(
            table.row_numbers, table.columns[self.column.ages], cells, strict=True
        ):
            if (span := age_span(written)) is None:
                if written != "" or cell != "":
                    self.problems.add(row, header, f"{quoted(written)} is not a whole age.")
                continue
            age, years = span
            if (years or 1) > 1:
                fault = f"{quoted(written)} is a group of ages, but every single age is needed."
                self.problems.add(row, header, fault)
            elif cell == "":
                self.rows.setdefault(age, row)
            elif age in self.cells:
                fault = f"age {age} is in row {self.rows[age]} too. Keep one row for it, or tell "
                fault += "tables apart in a column 'year', 'sex' or 'table'."
                self.problems.add(row, header, fault)
            else:
                self.cells[age], self.rows[age] = cell, row
                self.open_age = self.open_age if years else age
        self.problems.raise_any()
        # Before the first value and after the last, an empty cell does no harm.
        for before, age in pairwise(sorted(self.cells)):
            if age > before + 1 and before + 1 in self.rows:
                self.problems.add(self.rows[before + 1], self.column.header, "the cell is empty.")
            elif age > before + 1:
                fault = f"age {age} follows {before}, but every single age is needed."
                self.problems.add(self.rows[age], header, fault)

    def _read_values(self) -> Rates:
        tally = [(cell, 1) for cell in self.cells.values()]
        [notation] = notations([(tally, PLAIN)], self.wanted.decimal, self.column.table.delimiter)
        values = {}
        for age in sorted(self.cells):
            try:
                values[age] = notation.read(self.cells[age])
            except InputError as error:
                self.problems.add(self.rows[age], self.column.header, error)
        self._refuse_at([age for age in values if not 0 <= values[age] < 1e99], "is out of range.")
        if not values:
            raise self.error("the column is empty.")
        return values

    def evident_kind(self) -> str:
        """What the labels say, if the numbers agree: survivors fall with age, and rates rise."""
        column, values = self.column, shapes.without_leading_zeros(self.values)
        if names_other_decrement(column.titles):
            raise self.error(f"the titles speak of another decrement than death. {_IF_DEATHS}")
        kind, titled = column.kind, kind_of(column.titles)
        if kind in ("lx", "px"):
            return kind
        first, last_age = values[min(values)], max(values)
        falls = len(values) > 1 and not shapes.rises(values)
        if falls and not kind and first >= (1 if titled == "lx" else _LEAST_RADIX):
            return "lx"
        if falls and not kind and first > _LEAST_SURVIVAL:
            doubt = f"{self._place()}: these can be rates or survivors. To say which, set"
            raise question(doubt, "holds", ["px", "lx"] if first < 1 else ["lx", "qx"])
        if falls and first >= 1 and first > values[last_age] and last_age > _ADULT:
            doubt = f"{self._place()}: these fall with age like survivors. If so, set"
            raise question(doubt, "holds", ["lx"])
        is_labelled = kind or titled in ("qx", "mx")
        is_other = (
            (falls and last_age > _END_OF_CHILDHOOD)
            or (last_age < _ADULT and first > values[last_age] > _HIGHEST_WHEN_YOUNG)
            or set(values.values()) <= {0, 1}
        )
        # Under a label, a flat table is somebody's choice.
        if (
            (not is_labelled and is_other)
            or shapes.growth(values, _ADULT, 20) < (1 if kind else 1.2)
            or shapes.growth(values, _END_OF_CHILDHOOD, 8) < (0.5 if is_labelled else 0.8)
        ):
            raise self.error(f"these do not rise with age as death rates do. {_IF_DEATHS}")
        said = words(f"{column.label} {column.titles}")
        if not kind and titled != "mx" and _EITHER_RATE.search(said):
            self.wanted.cautions.append(
                f"{column.table.source}: its death rates are read as probabilities. Set "
                'holds="qx" if they are, or holds="mx" if they are central rates.'
            )
        return kind or ("mx" if titled == "mx" else "qx")

    def unit(self, kind: str) -> Unit:
        """Find the unit of the cells that have no sign of their own."""
        bare = {age: value for age, value in self.values.items() if not has_unit(self.cells[age])}
        if kind == "lx" or not bare:
            return self.stated_unit or PLAIN
        unit = self.stated_unit or self._labelled_unit(max(bare.values()), max(bare))
        if unit.digits and _too_small(bare, unit):
            fault = f"{self._place()}: these are too small to be rates in the unit {unit.name!r}."
            if self.stated_unit:
                raise InputError(fault)
            raise question(f"{fault} Set", "unit", _OFFERED)
        if unit.digits or self.stated_unit or self.wanted.per_mille is False or kind == "px":
            return unit
        high = [age for age in _bounded(bare, kind) if bare[age] > 1]
        working = [age for age in bare if age in _WORKING_AGES]
        if not high and working and median(bare[age] for age in working) > _HIGHEST_USUAL:
            high = [age for age in working if bare[age] > _HIGHEST_USUAL]
        if not high:
            return PLAIN
        fault = f"{self._place(high[0])}: {quoted(self.cells[high[0]])} is too high for a "
        fault += f"probability of death at age {high[0]}."
        if not (self.column.kind or self.wanted.holds) and len(bare) < _LEAST_UNLABELLED:
            raise InputError(f"{fault} If these are death rates, state their unit.")
        raise question(f"{fault} Correct it, or set", "unit", _OFFERED)

    def _labelled_unit(self, highest: float, last_age: int) -> Unit:
        unit = unit_in(self.column.header)
        # Farther off, "per 100,000" may be said of the survivors.
        if unit is None and highest > 1:
            titled = [each for each in rate_units_in(self.column.titles) if each != PERCENT]
            is_clear = len(titled) == 1 and last_age >= _OLD
            unit = unit_in(self.column.label) or (titled[0] if is_clear else None)
        is_denied = unit == PER_MILLE and self.wanted.per_mille is False
        return PLAIN if unit is None or is_denied else unit

    def death_rates(self, kind: str, unit: Unit) -> Rates:
        values = self.values
        if kind == "lx" or YEAR.search(words(self.column.label)):
            values = shapes.without_leading_zeros(values)
        if kind == "lx":
            return self._from_survivors(values, unit)
        rates = {x: v if has_unit(self.cells[x]) else unit.converted(v) for x, v in values.items()}
        too_high = [age for age in _bounded(rates, kind) if rates[age] > 1]
        self._refuse_at(too_high, "gives a probability above 1.")
        if kind == "px":
            if max(rates.values()) <= _LEAST_SURVIVAL:
                raise self.error("survival probabilities must be near 1 at most ages.")
            return {age: float(1 - Decimal(repr(rate))) for age, rate in rates.items()}
        while max(rates) > _VERY_OLD and not rates[max(rates)] and any(rates.values()):
            rates.popitem()
        if kind == "mx":
            # Deaths are spread evenly over the year, and nobody leaves an open age group alive.
            rates = {age: min(rate / (1 + rate / 2), 1.0) for age, rate in rates.items()}
            if max(rates) == self.open_age:
                rates[max(rates)] = 1.0
        return rates

    def _from_survivors(self, alive: Rates, unit: Unit) -> Rates:
        if unit.digits:
            raise self.error('these are survivors, which have no unit. If not, set holds to "qx".')
        self._refuse_at(shapes.rises(alive), "is more survivors than a year before.")
        if not (rates := shapes.from_survivors(alive)):
            raise self.error("it takes survivors at two ages to give a rate.")
        last = max(alive)
        return rates | {last: 1.0} if last == self.open_age and alive[last] else rates

    def _refuse_at(self, ages: list[int], fault: str) -> None:
        for age in ages:
            cell = quoted(self.cells[age])
            self.problems.add(self.rows[age], self.column.header, f"{cell} {fault}")
        self.problems.raise_any()

    def _place(self, age: int | None = None) -> str:
        row = self.column.table.header_row if age is None else self.rows[age]
        return f"{self.column.table.source}, row {row}, column {self.column.header!r}"

    def error(self, fault: str) -> InputError:
        return InputError(f"{self._place()}: {fault}")


def _bounded(rates: Rates, kind: str) -> list[int]:
    """The ages whose rate is at most 1. Central rates of the very old may be above it."""
    return [age for age in rates if kind != "mx" or age <= _VERY_OLD]


def _too_small(values: Rates, unit: Unit) -> bool:
    peak = unit.converted(max(values.values()))
    return any(max(values) >= age and peak <= least for age, least in _LEAST_PEAKS.items())
