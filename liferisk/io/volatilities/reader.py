"""A list or a matrix of swaption volatilities to flat arrays."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import MARKET_RATE, Choice, Floats, Maybe, Number
from liferisk.errors import InputError, question
from liferisk.io.files import FilePath
from liferisk.io.tables.cells import Cell, cell_text, has_unit, quoted
from liferisk.io.tables.reader import DECIMAL, choose_grid, open_cells
from liferisk.io.volatilities.layouts import Layout, holds_quotes, kinds_in, layout_of
from liferisk.io.written.numbers import notations
from liferisk.io.written.terms import read_term, rough_numbers, seem_months
from liferisk.io.written.units import PLAIN, RATE_UNITS, fitting_units, rate_units_in
from liferisk.markets.calibration.surface import CONVENTION

_YEARS = Number(0, 200, above_low=True)
# Beyond these, a number is in another unit.
_LOWEST, _HIGHEST = 1e-4, {"normal": 0.1, "black": 5.0, None: 5.0}


class VolatilityQuotes(NamedTuple):
    """One item for each swaption, in years and fractions. None is what the file does not say."""

    expiries: Floats
    tenors: Floats
    volatilities: Floats
    weights: Floats | None
    strikes: Floats | None
    kind: str | None


def read_volatilities(
    path: FilePath,
    *,
    unit: str | None = None,
    convention: str | None = None,
    expiries_in: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> VolatilityQuotes:
    """A list has the columns expiry, tenor and volatility, and may have weight and strike. A
    matrix has its `expiries_in` "rows" or "columns".

    Without `unit` or `convention`, the volatility's header gives it, or else the text around.
    """
    Maybe(Choice(tuple(RATE_UNITS))).check("unit", unit)
    Maybe(CONVENTION).check("convention", convention)
    Maybe(Choice(("rows", "columns"))).check("expiries_in", expiries_in)
    DECIMAL.check("decimal", decimal)
    grid = choose_grid(open_cells(path, encoding, delimiter), sheet, holds_quotes)
    layout = layout_of(grid, expiries_in)
    table, entries = layout.table, layout.entries
    cells = Counter(entry.cell for role in entries.values() for entry in role)
    notation = notations([(cells.items(), PLAIN)], decimal, table.delimiter)[0]

    def numbers(role: str, read: Callable[[Cell, str], float]) -> Floats:
        """A bad cell goes to the table's problems, once, and gives NaN."""
        found = dict.fromkeys(entries[role], math.nan)
        for entry in found:
            with table.problems.at(entry.row, entry.column or None):
                found[entry] = read(entry.cell, entry.header)
        return np.array([found[entry] for entry in entries[role]])

    def years(role: str) -> Floats:
        if seem_months((x.cell for x in entries[role]), entries[role][0].header):
            fix = f'Write "months" or "years" in the header of the {role}.'
            raise InputError(f"{grid.source} seems to count months. {fix}")
        return numbers(role, lambda x, header: _YEARS.check(role, read_term(x, header, notation)))

    def strike(cell: Cell, header: str) -> float:
        if _is_at_the_money(cell):
            raise InputError("other quotes have a strike, so this one needs its own as a rate.")
        own = replace(notation, unit=next(iter(rate_units_in(header)), PLAIN))
        return MARKET_RATE.check("strike", own.read(cell))

    kind = convention or _labelled(layout, "convention", kinds_in)
    bare = rough_numbers(x.cell for x in entries["volatility"] if not has_unit(x.cell))
    other_units = [] if unit else fitting_units(bare, _LOWEST, _HIGHEST[kind])
    unit = unit or _labelled(layout, "unit", lambda text: [x.name for x in rate_units_in(text)])
    own = replace(notation, unit=RATE_UNITS[unit or "fraction"])
    volatilities = numbers("volatility", lambda x, _: _checked(x, own.read(x), kind, other_units))
    weights = strikes = None
    if "weight" in entries:
        weights = numbers("weight", lambda cell, _: Number(0).check("weight", notation.read(cell)))
    if not all(_is_at_the_money(entry.cell) for entry in entries.get("strike", [])):
        strikes = numbers("strike", strike)
    quotes = VolatilityQuotes(years("expiry"), years("tenor"), volatilities, weights, strikes, kind)
    _note_repeats(quotes, layout)
    table.problems.raise_any()
    return quotes


def _is_at_the_money(cell: Cell) -> bool:
    return cell_text(cell).casefold() in ("", "atm")


def _labelled(layout: Layout, option: str, said_in: Callable[[str], list[str]]) -> str | None:
    """Find what the nearest label to say anything of `option` says."""
    for text in layout.about:
        if len(said := said_in(text)) > 1:
            doubt = f"{layout.table.source}: {quoted(text)} says {' and '.join(said)}. Set"
            raise question(doubt, option, said)
        if said:
            return said[0]
    return None


def _checked(cell: Cell, value: float, kind: str | None, other_units: list[str]) -> float:
    if _LOWEST <= value <= _HIGHEST[kind]:
        return value
    fault = (
        f"{quoted(cell)} is read as {100 * value:g}%, but must be above 0, at least {_LOWEST:.2%} "
        f"and at most {_HIGHEST[kind]:.0%}."
    )
    if other_units:
        raise question(f"{fault} Set", "unit", other_units)
    raise InputError(fault if value else f"{fault} Leave a gap empty.")


def _note_repeats(quotes: VolatilityQuotes, layout: Layout) -> None:
    rows = [entry.row for entry in layout.entries["volatility"]]
    strikes = 0 * quotes.expiries if quotes.strikes is None else quotes.strikes
    firsts: dict[tuple[float, ...], int] = {}
    for at, key in enumerate(zip(quotes.expiries, quotes.tenors, strikes, strict=True)):
        if (first := firsts.setdefault(key, at)) != at:
            fault = f"expiry {key[0]:g} with tenor {key[1]:g} is in row {rows[first]} already."
            layout.table.problems.add(rows[at], None, f"{fault} Keep one quote for it.")
