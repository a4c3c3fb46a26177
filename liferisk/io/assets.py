"""A table of assets to the list that a Pool takes."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from liferisk._base.dates import DATE, years_between
from liferisk._base.headers import header_key, one_letter_apart, split_unit
from liferisk._base.limits import Flag, Instance, Keyed, Limit, Maybe, Series
from liferisk._base.spec import limits_of
from liferisk.books.templates.building import required_arguments
from liferisk.books.templates.cells import BAD, EMPTY
from liferisk.books.templates.left_out import without_totals
from liferisk.books.templates.starts import Choices
from liferisk.books.templates.values import read_values
from liferisk.errors import InputError, suggestion, warn_of
from liferisk.io.files import FilePath
from liferisk.io.tables.arguments import WrittenCells
from liferisk.io.tables.cells import Cell, Sheet, Unreadable, cell_text, quoted
from liferisk.io.tables.reader import (
    DECIMAL,
    FileTable,
    choose_grid,
    find_header,
    open_cells,
    table_from,
)
from liferisk.io.written.dates import read_dates
from liferisk.io.written.numbers import is_number, readings
from liferisk.pool.assets import Asset, Bond, Cash, Holding

_TYPE, _ID, _MATURITY, _MATURITY_DATE = "type", "id", "maturity", "maturity_date"
_KINDS = Choices({kind.__name__: kind for kind in (Bond, Holding, Cash)}, "a type of asset")
_LIMITS: dict[type, Any] = {kind: limits_of(kind) for kind in _KINDS.things.values()}
_ARGUMENTS: dict[str, Limit] = {n: x for limits in _LIMITS.values() for n, x in limits.items()}
# A list of assets often has the cash in the columns that the others use.
_CASH_COLUMNS = ("amount", "market_value", "book_value", "nominal")
_LIMITS[Cash] = dict.fromkeys(_CASH_COLUMNS, _ARGUMENTS["amount"])
_NAMES = (_TYPE, *_ARGUMENTS, _MATURITY_DATE, _ID)
_IDENTIFIERS = "assetid securityid isin cusip sedol wkn ticker name assetname description issuer"
_KEYS = {header_key(name): name for name in _NAMES} | dict.fromkeys(_IDENTIFIERS.split(), _ID)
_KEYS |= {"assettype": _TYPE, "couponrate": "coupon", "creditqualitystep": "credit_step"}
_TEXT = Instance(str, "a header")


def read_assets(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    valuation_date: datetime.date | str | None = None,
    day_first: bool | None = None,
) -> list[Asset]:
    """The assets in a CSV, text or xlsx file, one to a row, as Pool(assets=...) takes them.

    The column "type" says Bond, Holding or Cash, and the others are named after their arguments.
    An empty cell takes the default. With `valuation_date`, a maturity may be a date.

    `columns` maps other headers to these names, or to "id". Identifiers such as "isin" and "name"
    are passed over. Any other column gets a warning, unless `ignore` lists it. The remaining
    options settle what the file leaves open.
    """
    DECIMAL.check("decimal", decimal)
    today = Maybe(DATE).check("valuation_date", valuation_date)
    day_first = Maybe(Flag()).check("day_first", day_first)
    headers = _Headers(columns, ignore)

    def fits(grid: Sheet) -> bool:
        return find_header(grid, lambda cells: _TYPE in map(headers.name, cells)) is not None

    grid = choose_grid(open_cells(path, encoding, delimiter), sheet, fits)
    table = table_from(grid, find_header(grid, headers.score) or 0)
    places, unused = headers.places(table)
    reader = WrittenCells(decimal, table.delimiter)
    table = without_totals(table, reader, [places[_TYPE]])
    assets = _assets(table, places, reader, today, day_first)
    table.problems.raise_any()
    if unused:
        caution = (
            f"{table.source} has columns that give no argument of an asset: "
            f"{', '.join(map(repr, unused))}. Map them with columns=, or list them in ignore=."
        )
        warn_of([caution])
    return assets


class _Headers:
    """read_assets' `columns` and `ignore`."""

    def __init__(self, columns: object, ignore: object) -> None:
        mapping = Maybe(Keyed(_TEXT, _TEXT, or_empty=True)).check("columns", columns) or {}
        self._mapped: dict[str, str] = {}
        for header, name in mapping.items():
            if header_key(name) not in _KEYS:
                raise InputError(
                    f"columns maps {header!r} to {name!r}, but no asset has such an argument. "
                    f"{suggestion(name, _NAMES)}"
                )
            self._mapped[header_key(header)] = _KEYS[header_key(name)]
        self._required = list(mapping)
        ignore = [ignore] if isinstance(ignore, str) else ignore
        if not isinstance(ignore, list | tuple) or ignore:
            self._mapped |= {header_key(x): _ID for x in Series(_TEXT).check("ignore", ignore)}

    def name(self, header: str) -> str | None:
        return self._mapped.get(header_key(header)) or _KEYS.get(split_unit(header)[0])

    def score(self, cells: list[str]) -> float:
        return sum(self.name(cell) is not None for cell in cells)

    def places(self, table: FileTable) -> tuple[dict[str, int], list[str]]:
        """The position of each name's column, and the headers that have no name."""
        places: dict[str, int] = {}
        unused, faults = [], []
        for at, header in enumerate(table.headers):
            name, (key, unit) = self.name(header), split_unit(header)
            way_out = f'or read with ignore=["{header}"].'
            if name is None:
                unused.append(header or f"column {at + 1}")
                for near in (x for x in _NAMES[:-1] if one_letter_apart(key, header_key(x))):
                    faults.append(
                        (header, f"this is one letter from {near!r}. Correct it, {way_out}")
                    )
            elif name == _ID:
                continue
            elif unit not in ("", "%") and header_key(header) not in self._mapped:
                fix = f'If the cells need no conversion, set columns={{"{header}": "{name}"}}.'
                faults.append((header, f"the unit {unit!r} is not known. {fix}"))
                places[name] = at
            elif (first := places.setdefault(name, at)) != at:
                both = f"this and the column {table.headers[first]!r} both give {name}."
                faults.append((header, f"{both} Delete one, {way_out}"))
        keys, found = set(map(header_key, table.headers)), list(filter(None, table.headers))
        lacking = [
            f"there is no column {header!r}. {suggestion(header, found)}"
            for header in self._required
            if header_key(header) not in keys
        ]
        if not lacking and _TYPE not in places:
            lacking.append(
                "no column 'type' says whether an asset is a Bond, a Holding or Cash; there are "
                f"{', '.join(map(quoted, found[:20]))}. Map one, as in "
                'columns={"Class": "type"}.'
            )
        if _MATURITY in places and _MATURITY_DATE in places:
            lacking.append("maturity and maturity_date both give the maturity. Ignore one.")
        for column, fault in [*faults, *((None, fault) for fault in lacking)]:
            table.problems.add(table.header_row, column, fault)
        if faults or lacking:
            table.problems.raise_any()
        return places, unused


def _assets(
    table: FileTable,
    places: dict[str, int],
    reader: WrittenCells,
    today: str | None,
    day_first: bool | None,
) -> list[Asset]:
    kinds = _kinds(table, places.pop(_TYPE), reader)
    given: list[dict[str, Any]] = [{} for _ in kinds]
    if _MATURITY in places and _holds_dates(table.columns[places[_MATURITY]]):
        places[_MATURITY_DATE] = places.pop(_MATURITY)
    for name, at in places.items():
        _refuse_strays(table, at, _MATURITY if name == _MATURITY_DATE else name, kinds)
    if (dates := places.pop(_MATURITY_DATE, None)) is not None:
        for row, years in _maturities(table, dates, kinds, reader, today, day_first).items():
            given[row][_MATURITY] = years
    elif day_first is not None:
        raise InputError("day_first needs a column of dates and a valuation_date.")
    parsers = reader.parsers(table, {at: _ARGUMENTS[name] for name, at in places.items()})
    for kind, limits in _LIMITS.items():
        rows = np.flatnonzero([each is kind for each in kinds])
        for name in (name for name in limits if name in places and len(rows)):
            at = places[name]
            values = read_values(table, at, name, limits[name], parsers[at], rows).tolist()
            for row, value in zip(rows.tolist(), values, strict=True):
                if value is not EMPTY:
                    given[row][name] = value
    assets = []
    for number, kind, arguments in zip(table.row_numbers, kinds, given, strict=True):
        if kind is not None and not any(value is BAD for value in arguments.values()):
            try:
                assets.append(_asset(kind, arguments))
            except InputError as error:
                table.problems.add(number, None, error)
    return assets


def _kinds(table: FileTable, at: int, reader: WrittenCells) -> list[Any]:
    """None where the cell is a problem."""
    kinds = []
    for number, cell in zip(table.row_numbers, table.columns[at], strict=True):
        try:
            kinds.append(_KINDS.pick(reader.text(cell)))
        except InputError as error:
            kinds.append(None)
            table.problems.add(number, table.headers[at], error)
    return kinds


def _refuse_strays(table: FileTable, at: int, name: str, kinds: list[Any]) -> None:
    """Exports write 0 or a dash where a column does not apply."""
    for number, kind, cell in zip(table.row_numbers, kinds, table.columns[at], strict=True):
        if kind is None or name in _LIMITS[kind]:
            continue
        if isinstance(cell, Unreadable):
            table.problems.add(number, table.headers[at], cell.reason)
        elif (text := cell_text(cell)) not in ("", "-") and set(readings(text).values()) != {0}:
            fault = f"it holds {quoted(cell)}, but {kind.__name__} has no {name}. Empty the cell."
            table.problems.add(number, table.headers[at], fault)


def _holds_dates(cells: Sequence[Cell]) -> bool:
    """Most of its cells have digits, and yet are no numbers."""
    filled = [cell for cell in cells if set(cell_text(cell)) & set("123456789")]
    return 2 * sum(not is_number(cell) for cell in filled) > len(filled)


def _maturities(
    table: FileTable,
    at: int,
    kinds: list[Any],
    reader: WrittenCells,
    today: str | None,
    day_first: bool | None,
) -> dict[int, Any]:
    """By row, the years to each bond's date."""
    header = table.headers[at]
    if today is None:
        raise InputError(
            f"{table.source}, column {header!r}: these are no numbers of years. Dates need a "
            'valuation_date, such as "2025-12-31".'
        )
    matures = [isinstance(kind, type) and "maturity" in limits_of(kind) for kind in kinds]
    cells = [x if is_dated else "" for x, is_dated in zip(table.columns[at], matures, strict=True)]
    of_bonds = replace(table, headers=[header], columns=[cells])
    (days,), is_bad = read_dates(of_bonds, [0], reader, day_first)
    years = years_between(np.full(len(days), np.datetime64(today, "D")), days)
    found: dict[int, Any] = dict.fromkeys(np.flatnonzero(is_bad).tolist(), BAD)
    for row in np.flatnonzero(~np.isnat(days) & ~is_bad).tolist():
        found[row] = float(years[row]) if years[row] > 0 else BAD
        if found[row] is BAD:
            fault = f"{days[row]} is not after the valuation date, {today}."
            table.problems.add(table.row_numbers[row], header, fault)
    return found


def _asset(kind: Any, arguments: dict[str, Any]) -> Asset:
    if kind is Cash and arguments:
        amounts = {value for value in arguments.values() if value} or {0.0}
        if len(amounts) > 1:
            raise InputError(f"Cash has one amount, but its {' and '.join(arguments)} differ.")
        arguments = {"amount": amounts.pop()}
    if missing := [name for name in required_arguments(kind) if name not in arguments]:
        raise InputError(f"it lacks what {kind.__name__} needs: {', '.join(missing)}.")
    return kind(**arguments)
