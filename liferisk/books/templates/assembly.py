"""Checked values to the parts of a book. Rows that are alike are built from one contract."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Integers, Limit, Maybe, Number
from liferisk._base.spec import Spec
from liferisk.books.columns import Coded, Column, joined, rows_by, stable_order
from liferisk.books.parts import Part, arguments, limit_of, parts_of
from liferisk.books.templates.building import RowPlaces, built, is_plain, multiplied
from liferisk.books.templates.cells import BAD, EMPTY, Columns
from liferisk.books.templates.starts import MORTALITY, kind_of
from liferisk.books.templates.stores import compacted
from liferisk.books.templates.values import NUMBER, Values
from liferisk.contracts.protocols import money_in
from liferisk.errors import InputError
from liferisk.mortality.base import Mortality

# Fewer rows than this are quicker built one by one.
FEWEST_ALIKE = 16


class Assembly:
    """The rows at `positions` of a table: each is its start with its `values`, by dotted name.

    `limits` are those that the values have passed, and `headers` the columns they came from.
    """

    def __init__(
        self,
        table: Columns,
        positions: Integers,
        starts: Coded,
        values: Mapping[str, Values],
        limits: Mapping[str, Limit],
        headers: Mapping[str, str],
    ) -> None:
        self._table, self._positions, self._starts = table, positions, starts
        self._values, self._limits, self._headers = values, limits, headers
        # A law whose own numbers are given is another object for each of their values.
        bent = [name for name in values if name.startswith(f"{MORTALITY}.")]
        self._fixed = [*bent, MORTALITY] if bent else []

    def parts(self) -> list[Part]:
        """Of the good rows. The others become problems."""
        parts, singles = [], []
        for rows in rows_by(self._keys(), len(self._positions)):
            template, rows = self._first_good(rows) if len(rows) >= FEWEST_ALIKE else (BAD, rows)
            if template is BAD or (part := self._alike(template, rows)) is None:
                singles.append(rows)
            else:
                parts.append(_without_faults(part, self._table, None))
        if singles:
            rows = np.sort(np.concatenate(singles))
            parts += _parts_at(self._built(rows), self._positions[rows])
        return [part for part in parts if len(part)]

    def _first_good(self, rows: Integers) -> tuple[Any, Integers]:
        """Its contract, and the rows without those that were found bad in the search."""
        size = 1
        while len(rows):
            tried = self._built(rows[:size])
            if good := [at for at, contract in enumerate(tried) if contract is not BAD]:
                return tried[good[0]], np.concatenate([rows[good], rows[size:]])
            rows, size = rows[size:], 2 * size
        return BAD, rows

    def _keys(self) -> Iterator[Column]:
        yield self._starts
        for name, column in self._values.items():
            if name in self._fixed:
                yield from (column.others, column.numbers)
            elif len(column.others.choices) > 1:
                yield Coded.of(map(_nature, column.others.choices))[column.others.codes]

    def _built(self, rows: Integers) -> list[Any]:
        numbers = [self._table.row_numbers[at] for at in self._positions[rows].tolist()]
        values = {name: column[rows].tolist() for name, column in self._values.items()}
        places = RowPlaces(numbers, self._headers, self._table.problems)
        return built(self._starts[rows].tolist(), values, places)

    def _alike(self, template: Any, rows: Integers) -> Part | None:
        """None if the rows cannot be held as columns. `template` is the first of them."""
        if not parts_of([template])[0].is_compiled or not is_plain(kind_of(template)):
            return None
        columns: dict[str, Column] = {}
        for name, values in self._values.items():
            first = values.others.item(rows[0])
            if name in self._fixed or not (first is NUMBER or isinstance(_nature(first), type)):
                continue
            if limit_of(template, name) != self._limits[name]:
                return None
            if first is NUMBER:
                columns[name] = values.numbers[rows]
            elif type(first) in (bool, int, float):
                own = compacted(values.others[rows])
                columns[name] = np.array(own.choices)[own.codes]
            else:
                columns[name] = values.others[rows]
        return Part(template, self._positions[rows], _varying(columns))


def _nature(value: object) -> object:
    """The type of a value that a column can hold. Whatever shapes a contract is one of a kind."""
    if isinstance(value, Mortality):
        return Mortality
    is_mark = value is None or value is NUMBER or value is EMPTY or value is BAD
    return id(value) if is_mark or isinstance(value, Spec | type) else type(value)


def _varying(columns: Mapping[str, Column]) -> dict[str, Column]:
    """Those that differ between rows, with one code for equal choices."""
    varying: dict[str, Column] = {}
    for name, column in columns.items():
        if isinstance(column, Coded):
            used = compacted(column)
            if len((distinct := Coded.of(used.choices)).choices) > 1:
                varying[name] = distinct[used.codes]
        elif (column != column[0]).any():
            varying[name] = column
    return varying


def _parts_at(contracts: Sequence[Any], positions: Integers) -> list[Part]:
    good = [row for row, contract in enumerate(contracts) if contract is not BAD]
    parts = parts_of(contracts[row] for row in good)
    return [replace(part, positions=positions[good][part.positions]) for part in parts]


def _without(part: Part, rows: Any) -> Part:
    return part.take(np.delete(np.arange(len(part)), rows)) if len(rows) else part


def _without_faults(part: Part, table: Columns, header: str | None) -> Part:
    faults = dict(part.faults())
    for row, error in faults.items():
        table.problems.add(table.row_numbers[part.positions[row]], header, error)
    return _without(part, list(faults))


def counted(part: Part, counts: Floats, table: Columns, header: str) -> list[Part]:
    """The policies with their amounts multiplied, by position. Bad ones become problems."""
    counts = counts[part.positions]
    if (counts == 1).all():
        return [part]
    amounts = dict(_amounts(part.template)) if part.is_compiled else {}
    columns, fits = dict(part.columns), np.full(len(part), bool(amounts))
    for name, amount in amounts.items():
        limit = limit_of(part.template, name)
        limit = limit.limit if isinstance(limit, Maybe) else limit
        if isinstance(limit, Number):
            columns[name] = product = np.asarray(columns.get(name, amount)) * counts
            fits &= limit.admits_each(product)
        else:
            fits[:] = False
    singles, contracts = np.flatnonzero(~fits), []
    for row, count in zip(singles.tolist(), counts[singles].tolist(), strict=True):
        try:
            contract = part.contract(row)
            contracts.append(contract if count == 1 else multiplied(contract, count))
        except InputError as error:
            table.problems.add(table.row_numbers[part.positions[row]], header, error)
            contracts.append(BAD)
    parts = _parts_at(contracts, part.positions[singles])
    if fits.any():
        whole = _without(replace(part, columns=columns), singles)
        parts.append(_without_faults(whole, table, header))
    return parts


def _amounts(spec: Spec, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name in money_in(spec):
        amount = getattr(spec, name)
        if money_in(amount):
            yield from _amounts(amount, f"{prefix}{name}.")
        elif amount is not None:
            yield prefix + name, amount


def merged(parts: Sequence[Part]) -> list[Part]:
    """One part for each combination of types, in the order of the book."""
    alike = [[parts[at] for at in own.positions] for own in parts_of(p.template for p in parts)]
    joint = [members[0] if len(members) == 1 else _joined(members) for members in alike]
    return sorted(joint, key=lambda part: part.positions[0])


def _joined(parts: Sequence[Part]) -> Part:
    positions = np.concatenate([part.positions for part in parts])
    order = stable_order(positions)
    rows = np.empty_like(order)
    rows[order] = np.arange(len(order))
    places = np.split(rows, np.cumsum([len(part) for part in parts[:-1]]))
    first = parts[0]
    if not first.is_compiled:
        contracts = [part.contract(row) for part in parts for row in range(len(part))]
        return _parts_at([contracts[at] for at in order.tolist()], positions[order])[0]
    own = [arguments(part.template) for part in parts]
    columns = {}
    for name, value in own[0].items():
        if any(name in part.columns for part in parts) or any(x[name] != value for x in own):
            pieces = [_filled(part, name, x[name]) for part, x in zip(parts, own, strict=True)]
            columns[name] = joined(list(zip(places, pieces, strict=True)))
    # The template must hold whatever turns out not to vary.
    return Part(first.contract(0), positions[order], _varying(columns))


def _filled(part: Part, name: str, value: object) -> Column:
    if name in part.columns:
        return part.columns[name]
    if type(value) in (bool, int, float):
        return np.full(len(part), value)
    return Coded([value], np.zeros(len(part), dtype=np.int64))
