"""An extract's dates and instalments to columns of arguments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from liferisk._base.dates import DATE, LATEST, Days
from liferisk._base.headers import header_key
from liferisk._base.limits import (
    CONTRACT_RATE,
    LONGEST_TERM,
    MONEY,
    Flag,
    Floats,
    Limit,
    Maybe,
    Whole,
)
from liferisk._base.problems import Problems
from liferisk._base.spec import limits_of
from liferisk.books.columns import Coded
from liferisk.books.extracts.calendar import Calendar
from liferisk.books.extracts.guarantees import GuaranteeEnds
from liferisk.books.extracts.rounding import (
    MONTHS,
    numbers_of,
    placed,
    saves_premiums,
    with_instalment_dates,
)
from liferisk.books.parts import Part
from liferisk.books.templates.assembly import merged
from liferisk.books.templates.cells import BAD, CellReader, Columns, Parser, is_none
from liferisk.books.templates.headers import (
    BIRTH_DATE,
    DATES,
    GIVES,
    GUARANTEE_END,
    INSTALMENT,
    ISSUE_DATE,
    LATER_GUARANTEE,
    MATURITY_DATE,
    PER_YEAR,
    Roles,
)
from liferisk.books.templates.lookalikes import entry_age_caution
from liferisk.books.templates.starts import Start, kind_of
from liferisk.books.templates.stores import (
    Cells,
    Listed,
    Mask,
    Numeric,
    as_cells,
    compacted,
    recoded,
)
from liferisk.books.templates.values import NUMBER, read_values
from liferisk.contracts.products.participating import Participating
from liferisk.errors import InputError

_AMOUNTS: dict[str, Limit] = {
    INSTALMENT: MONEY,
    PER_YEAR: Whole(0, 365),
    LATER_GUARANTEE: CONTRACT_RATE,
}
_ROUNDING = 1e-9
_BEYOND = np.datetime64(f"{LATEST + 1}-01-01")


@dataclass(frozen=True)
class Dating:
    """read_policies' options of these names."""

    valuation_date: Any = None
    steps_per_year: int = MONTHS
    day_first: bool | None = None

    def __post_init__(self) -> None:
        limits = Maybe(DATE), Whole(1, 365), Maybe(Flag())
        for (name, given), limit in zip(vars(self).items(), limits, strict=True):
            object.__setattr__(self, name, limit.check(name, given))


def amount_limits(roles: Roles) -> dict[int, Limit]:
    """By position, those of an extract's columns of numbers."""
    return {at: _AMOUNTS[name] for name, at in roles.extract.items() if name in _AMOUNTS}


class Derived:
    """`table`, `roles` and `parsers` have a column for each argument that an extract gives.
    `starts` are BAD in the rows that became problems."""

    def __init__(
        self,
        table: Columns,
        roles: Roles,
        starts: Coded,
        parsers: dict[int, Parser],
        reader: CellReader,
        dating: Dating,
    ) -> None:
        self.table, self.starts, self.parsers = table, starts, dict(parsers)
        self.roles = replace(roles, arguments=dict(roles.arguments))
        self.notes: list[str] = []
        self._gone = self._per_year = np.full(len(starts), np.nan)
        self._calendar: Calendar | None = None
        self._guarantee_ends: GuaranteeEnds | None = None
        self._steps_per_year = dating.steps_per_year
        self.has_instalment_dates = np.zeros(len(starts), dtype=bool)
        if dating.steps_per_year != MONTHS and ISSUE_DATE not in roles.extract:
            raise InputError("steps_per_year needs a column issue_date and a valuation_date.")
        if roles.extract.keys() & DATES:
            self._from_dates(reader, dating)
        elif dating.day_first is not None:
            raise InputError("day_first needs a column of dates and a valuation_date.")
        if INSTALMENT in roles.extract:
            self._from_instalments()

    def _from_dates(self, reader: CellReader, dating: Dating) -> None:
        given = {x: at for x, at in self.roles.extract.items() if x in (*DATES, GUARANTEE_END)}
        table = self.table
        for name in given.keys() & {MATURITY_DATE, GUARANTEE_END}:
            table = _with_endless_dates(table, given[name])
        columns, is_bad = reader.dates(table, list(given.values()), dating.day_first)
        self._leave_out(is_bad)
        days: dict[str, Days] = dict.fromkeys(
            DATES, np.full(len(is_bad), np.datetime64("NaT", "D"))
        )
        days |= dict(zip(given, columns, strict=True))
        is_endless = days[MATURITY_DATE] >= _BEYOND
        days[MATURITY_DATE] = np.where(is_endless, np.datetime64("NaT"), days[MATURITY_DATE])
        calendar = Calendar(np.datetime64(dating.valuation_date), *(days[name] for name in DATES))
        for name, rows, fault in calendar.faults():
            self._refuse(name, rows, fault, days[name])
        elapsed = self._gone
        if MATURITY_DATE in given:
            must_end = np.array(list(map(_must_end, self.starts.choices)))[self.starts.codes]
            fault = "this means for life, but the row's type of contract must have a term."
            self._refuse(MATURITY_DATE, is_endless & must_end, fault)
            self._add(MATURITY_DATE, calendar.term, is_endless)
            if broken := int(calendar.is_broken.sum()):
                self.notes.append(
                    f"Terms that are no whole number of years: {broken:,}. Their anniversaries are "
                    "those of their maturity."
                )
        if ISSUE_DATE in given:
            self._refuse(ISSUE_DATE, self._is_empty(ISSUE_DATE), "the cell is empty.")
            elapsed = calendar.elapsed(dating.steps_per_year, self._terms())
            self._gone, self._calendar = calendar.gone, calendar
            self._add(ISSUE_DATE, elapsed)
        if BIRTH_DATE in given:
            # Rounding must not put the issue before the birth.
            self._add(BIRTH_DATE, np.where(calendar.age < elapsed, elapsed, calendar.age))
        if GUARANTEE_END in given:
            self._from_guarantee_ends(calendar, days[GUARANTEE_END])

    def _from_guarantee_ends(self, calendar: Calendar, ends: Days) -> None:
        takes = [x is BAD or issubclass(kind_of(x), Participating) for x in self.starts.choices]
        fault = "only a Participating has a guarantee by policy year. Leave the cell empty."
        self._refuse(GUARANTEE_END, (ends < _BEYOND) & ~np.array(takes)[self.starts.codes], fault)
        self._refuse(GUARANTEE_END, ends < calendar.issue, "is before the date of issue.", ends)
        later = np.zeros(len(ends))
        if LATER_GUARANTEE in self.roles.extract:
            later = np.nan_to_num(self._amounts(LATER_GUARANTEE))
            fault = f"this needs a {GUARANTEE_END}, from which it holds. Give one, or write 0."
            self._refuse(LATER_GUARANTEE, (later != 0) & self._is_empty(GUARANTEE_END), fault)
        years = calendar.policy_years_to(np.where(ends < _BEYOND, ends, np.datetime64("NaT")))
        self._guarantee_ends = GuaranteeEnds(np.floor(years * MONTHS + 0.5), later)
        self.notes.append(
            "A guarantee ends at the nearest whole month of its policy year, and counts in that "
            "year pro rata."
        )

    def _terms(self) -> Floats:
        """Infinite where there is none."""
        own = [getattr(start, "term", None) or np.inf for start in self.starts.choices]
        terms = np.array(own, dtype=np.float64)[self.starts.codes]
        for at, key in self.roles.arguments.items():
            if key == "term":  # Its faults are reported when it is read as an argument.
                quiet = replace(self.table, problems=Problems(""))
                read = read_values(quiet, at, key, Whole(1, LONGEST_TERM), self.parsers[at])
                unread = np.where(as_cells(quiet.columns[at]).empty(), terms, np.inf)
                terms = np.where(read.holds(NUMBER), read.numbers, unread)
        return terms

    def _from_instalments(self) -> None:
        instalment, self._per_year = map(self._amounts, (INSTALMENT, PER_YEAR))
        is_lacking = self._is_empty(PER_YEAR) | (self._per_year == 0)
        self._refuse(PER_YEAR, (instalment > 0) & is_lacking, "an instalment needs 1 or more here.")
        is_lacking = self._is_empty(INSTALMENT) & (self._per_year > 0)
        self._refuse(INSTALMENT, is_lacking, "the cell is empty. Write 0 if nothing is paid.")
        self._add(INSTALMENT, np.where(instalment == 0, 0, instalment * self._per_year))

    def _amounts(self, name: str) -> Floats:
        at = self.roles.extract[name]
        read = read_values(self.table, at, name, _AMOUNTS[name], self.parsers[at])
        self._leave_out(read.holds(BAD))
        return np.where(read.holds(NUMBER), read.numbers, np.nan)

    def _is_empty(self, name: str) -> Mask:
        return as_cells(self.table.columns[self.roles.extract[name]]).empty()

    def _add(self, name: str, numbers: Floats, is_unset: Mask | None = None) -> None:
        """The argument that the column `name` gives, under that column's header."""
        cells: Cells = Numeric(numbers)
        if is_unset is not None and is_unset.any():
            own = cells.coded()
            codes = np.where(is_unset, len(own.choices), own.codes)
            cells = Listed(compacted(Coded([*own.choices, "none"], codes)))
        table, at = self.table, len(self.table.columns)
        headers = [*table.headers, table.headers[self.roles.extract[name]]]
        self.table = replace(table, headers=headers, columns=[*table.columns, cells])
        self.roles.arguments[at], self.parsers[at] = header_key(GIVES[name]), Parser()

    def _refuse(self, name: str, rows: Mask, fault: str, shown: Days | None = None) -> None:
        for row in np.flatnonzero(rows).tolist():
            header = self.table.headers[self.roles.extract[name]]
            message = fault if shown is None else f"{shown[row]} {fault}"
            self.table.problems.add(self.table.row_numbers[row], header, message)
        self._leave_out(rows)

    def _leave_out(self, rows: Mask) -> None:
        if rows.any():
            choices = self.starts.choices
            self.starts = Coded([*choices, BAD], np.where(rows, len(choices), self.starts.codes))

    def placed(self, parts: Sequence[Part]) -> list[Part]:
        """Each policy at the date that suits its contract. Any that this makes bad is a problem."""
        if self._calendar is None:
            return list(parts)
        dated = [with_instalment_dates(x, self._per_year, self._steps_per_year) for x in parts]
        for before, after in zip(parts, dated, strict=True):
            if after is not before:
                own, now = (numbers_of(x, "dates_per_year") for x in (before, after))
                self.has_instalment_dates[after.positions] = own != now
        parts = [placed(part, self._calendar, self._steps_per_year) for part in dated]
        if self._guarantee_ends is not None:
            parts = merged([each for part in parts for each in self._guarantee_ends.given(part)])
        for part in (part for part in parts if part.is_compiled):
            for row, error in part.faults():
                self.table.problems.add(self.table.row_numbers[part.positions[row]], None, error)
        return parts

    def cautions(self, parts: Sequence[Part]) -> list[str]:
        """Those that depend on the policies as they were read."""
        ages = [self.table.headers[at] for at, key in self.roles.arguments.items() if key == "age"]
        cautions = [caution for header in ages if (caution := entry_age_caution(header))]
        timed = (part for part in parts if hasattr(part.template, "elapsed"))
        return cautions if cautions and any(numbers_of(x, "elapsed").any() for x in timed) else []

    def premiums_due(self, parts: Sequence[Part]) -> tuple[Floats, Floats]:
        """By policy, what its contract takes to be past, less what has fallen due by today: where
        that is owed to the insurer, and where it would only join the policy's own account."""
        due, is_owed = np.zeros((2, len(self._gone)))
        for part in parts if self.roles.extract else ():
            if part.is_compiled and hasattr(part.template, "annual_premium"):
                annual, elapsed = numbers_of(part, "annual_premium"), numbers_of(part, "elapsed")
                dates = np.maximum(numbers_of(part, "dates_per_year"), 1)
                gone, per_year = self._gone[part.positions], self._per_year[part.positions]
                gone = np.where(np.isnan(gone), elapsed, gone)
                per_year = np.where(per_year > 0, per_year, dates)
                due[part.positions] = annual * (_paid(elapsed, dates) - _paid(gone, per_year))
                if due[part.positions].any():
                    is_owed[part.positions] = ~saves_premiums(part)
        return np.where(is_owed, due, 0.0), np.where(is_owed, 0.0, due)


def _must_end(start: Start) -> bool:
    return start is not BAD and not isinstance(limits_of(kind_of(start)).get("term"), Maybe)


def _with_endless_dates(table: Columns, at: int) -> Columns:
    """Write "none" in a column of dates as the date that systems use for it."""
    columns, cells = list(table.columns), as_cells(table.columns[at]).coded()
    dates = ["9999-12-31" if is_none(cell) else cell for cell in cells.choices]
    columns[at] = Listed(recoded(dates, cells.codes))
    return replace(table, columns=columns)


def _paid(years: Floats, per_year: Floats) -> Floats:
    """The annual premiums that are paid in advance within so many years of the start."""
    return (np.floor(years * per_year + _ROUNDING) + 1) / per_year
