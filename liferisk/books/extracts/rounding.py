"""Where an extract's policies are put among their own dates."""

from dataclasses import replace

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats, Integers
from liferisk.books.columns import Column, coded, rows_by
from liferisk.books.extracts.calendar import Calendar
from liferisk.books.parts import Part
from liferisk.books.templates.stores import Mask
from liferisk.contracts.base import Contract
from liferisk.contracts.products.unit_linked import UnitLinked
from liferisk.contracts.protocols import Dated, Described, Simulated
from liferisk.contracts.scheduled import PerhapsForLife
from liferisk.mortality.base import ROUNDING
from liferisk.mortality.protocols import Hazards

MONTHS = 12
_DAYS = 365
_DAY = 1 / 366


def numbers_of(part: Part, name: str) -> Floats:
    """By policy, with 0 for None."""
    if isinstance(column := part.column(name), np.ndarray):
        return column
    own = coded(column)
    return np.array([choice or 0 for choice in own.choices], dtype=np.float64)[own.codes]


def with_instalment_dates(part: Part, per_year: Floats, steps_per_year: int) -> Part:
    """A unit-linked policy on yearly dates gets one for each instalment, which then buys its units.
    That takes steps which hold those dates, as given scenarios may have no others."""
    if not (part.is_compiled and isinstance(part.template, UnitLinked)):
        return part
    own, paid = numbers_of(part, "dates_per_year"), np.nan_to_num(per_year[part.positions])
    fits = (steps_per_year % np.maximum(paid, 1) == 0) | (steps_per_year == _DAYS)
    takes = (own == 1) & (paid > 1) & fits & (numbers_of(part, "annual_premium") > 0)
    dates = np.where(takes, paid, own).astype(np.int64)
    return replace(part, columns={**part.columns, "dates_per_year": dates}) if takes.any() else part


def on_yearly_dates(part: Part, may_go_back: Mask, times: Floats) -> tuple[Part, int]:
    """Undoes `with_instalment_dates` for the policies on an anniversary whose first instalment
    falls on none of the `times`, and counts them. The flags are by position."""
    if not may_go_back[part.positions].any():
        return part, 0
    dates, elapsed = numbers_of(part, "dates_per_year"), numbers_of(part, "elapsed")
    lacking = [x for x in np.unique(dates) if np.abs(times - 1 / x).min() > SAME_DATE]
    goes = may_go_back[part.positions] & (elapsed % 1 == 0) & (dates > 1) & np.isin(dates, lacking)
    column = np.where(goes, 1, dates).astype(np.int64)
    return replace(part, columns={**part.columns, "dates_per_year": column}), int(goes.sum())


def placed(part: Part, calendar: Calendar, steps_per_year: int) -> Part:
    """With the `elapsed` and `age` that suit its contracts, which come on the nearest step."""
    if not part.is_compiled:
        return part
    elapsed, ages = numbers_of(part, "elapsed").astype(np.float64), numbers_of(part, "age").copy()
    for rows in rows_by(part.kinds(), len(part)):
        stack, at = part.take(rows).stack(), part.positions[rows]
        elapsed[rows] = _elapsed(stack, calendar.gone[at, None], steps_per_year).ravel()
        # The issue is never before the birth, and a select table's row follows from the two.
        youngest, oldest = elapsed[rows], np.full(len(rows), np.inf)
        if width := _select_width(stack):
            youngest = youngest + width * np.floor(calendar.entry_age[at] / width + ROUNDING)
            oldest = youngest + width - _DAY
        age = calendar.age[at]
        ages[rows] = np.where(np.isnan(age), ages[rows], np.clip(age, youngest, oldest))
    columns: dict[str, Column] = {"elapsed": elapsed}
    if getattr(part.template, "age", None) is not None:
        columns["age"] = ages
    return replace(part, columns={**part.columns, **columns})


def _select_width(stack: Contract) -> float:
    """The span of ages at entry that surely share their select rows, or 0 if there are none."""
    tables = Described(stack).with_expected(lambda mortality: mortality)
    select = [Hazards(table) for table in tables.values() if Hazards(table).is_select]
    return min((0.5 if table.select_row(0.5) else 1.0 for table in select), default=0.0)


def _elapsed(stack: Contract, gone: Floats, steps_per_year: int) -> Floats:
    dated, nearest = Dated(stack), Simulated(stack).elapsed
    # A term within half a month of whole years may have run out before its maturity date.
    gone = np.where(gone < dated.term, gone, dated.term - _DAY)
    if isinstance(stack, PerhapsForLife):
        return gone  # It has no paths to share.
    if Described(stack).is_pooled or Simulated(stack).is_scheduled:
        steps_per_year = max(steps_per_year, MONTHS)  # It needs no scenario at its own dates.
    has_reserve = getattr(stack, "reserve", None) is not None
    within = _within_period(gone, dated.per_year, steps_per_year, has_reserve)
    if steps_per_year > 1:
        # A date within the year at which an account pays and takes nothing can be passed.
        is_idle = (
            dated.saves_its_premiums & (dated.per_year > 1) & np.logical_not(dated.pays_at_dates)
        )
        return np.where(is_idle, nearest, within)
    # A premium that the nearest anniversary passes is shown as due, but could not join an account.
    return np.where(dated.saves_its_premiums & dated.pays_at_dates, within, nearest)


def _within_period(gone: Floats, per_year: Integers, steps: int, has_reserve: bool) -> Floats:
    """The nearest step that has the same dates ahead of it, or else the last date."""
    period = np.floor((gone + SAME_DATE) * per_year)
    first, end = (np.ceil(date * steps / per_year - ROUNDING) for date in (period, period + 1))
    if has_reserve and steps > 1:
        # Rounded down to an anniversary, a reserve would be taken to lack that day's premium.
        first += gone > period / per_year
    nearest = np.clip(np.floor(gone * steps + 0.5), first, end - 1)
    return np.where(first < end, nearest / steps, period / per_year)


def saves_premiums(part: Part) -> Mask:
    """By policy, whether its benefits grow only as its premiums are paid."""
    saves = np.zeros(len(part), dtype=bool)
    for rows in rows_by(part.kinds(), len(part)):
        saves[rows] = Dated(part.contract(rows[0])).saves_its_premiums
    return saves
