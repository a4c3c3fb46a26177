"""The rows of a table of policies to parts, identifiers and columns for grouping."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from liferisk._base.headers import header_key
from liferisk._base.limits import MONEY, FlagOrLabel, Floats, Integers, Limit, Maybe, Number
from liferisk._base.problems import Problems
from liferisk._base.spec import Spec, limits_of
from liferisk.books.columns import Coded, Column, rows_by
from liferisk.books.extracts.derived import Dating, Derived, amount_limits
from liferisk.books.extracts.origin import Origin
from liferisk.books.parts import Part
from liferisk.books.templates.assembly import Assembly, counted, merged
from liferisk.books.templates.cells import (
    BAD,
    EMPTY,
    CellReader,
    Columns,
    Parser,
    Unchecked,
    is_none,
    plain_text,
    shortened,
)
from liferisk.books.templates.frames import Frame
from liferisk.books.templates.headers import COUNT, OF_A_SALE, ColumnNames, Roles, keep
from liferisk.books.templates.identifiers import identifiers, report_other_rows
from liferisk.books.templates.left_out import figures, only_rows, without_totals, zeros
from liferisk.books.templates.starts import (
    CLASSES,
    CONTRACT,
    Arguments,
    Choices,
    Start,
    Templates,
    buildable_kinds,
    held_kinds,
    kind_of,
    shape_of,
)
from liferisk.books.templates.stores import ALL, Cells, as_cells, compacted
from liferisk.books.templates.values import Values, read_values
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import absent_at_zero, meant_unless_pooled
from liferisk.errors import InputError, warn_of
from liferisk.mortality.base import Mortality

_COUNT = Number(0, 1e12)
_UNCHECKED = Unchecked()
PREMIUMS_DUE = "premiums_due"
POLICIES_IN_ROW = "policies_in_row"
INSTALMENT_DATES = "has_instalment_dates"

# The parts, identifiers, labels, valuation date and origin of Policies.
PolicyFields = tuple[list[Part], Any, dict[str, Column], str | None, str]


class _Words(Parser):
    """Reads cells that name something."""

    def __init__(self, read: Callable[[Any, Limit], Any]) -> None:
        self._read = read

    def value(self, cell: object, limit: Limit) -> Any:
        return self._read(cell, limit)

    def numbers(self, cells: Cells, limit: Limit) -> None:
        return None


def read_rows(
    table: Columns, names: ColumnNames, reader: CellReader, dating: Dating
) -> PolicyFields:
    """Every bad row is in one error."""
    table = replace(table, columns=list(map(as_cells, table.columns)))
    learn_own_contracts(table, names)
    roles = names.roles(table)
    table = without_totals(table, reader, (roles.identifier, roles.contract))
    report_other_rows(table, roles, reader)
    table, ids, notes = _in_force(table, roles, reader)
    columns = list(map(as_cells, table.columns))
    starts = _starts(table, roles, names.templates, reader)
    limits = {at: names.limit(key) for at, key in roles.arguments.items()}
    counts = {} if roles.count is None else {roles.count: _COUNT}
    parsers = reader.parsers(table, limits | counts | amount_limits(roles))
    choosers = [at for at, limit in limits.items() if held_kinds(limit)]
    for at in choosers:
        tables = names.templates.tables if Mortality in held_kinds(limits[at]) else None
        parsers[at] = _Words(
            partial(_chosen, tables=tables, reader=reader, header=table.headers[at])
        )
    derived = Derived(table, roles, starts, parsers, reader, dating)
    table, roles, starts, parsers = derived.table, derived.roles, derived.starts, derived.parsers
    origin = Origin(table, roles, starts, names)
    warn_of(list(origin.cautions()))
    sizes = _sizes(table, roles, parsers)
    shapes = Coded.of(BAD if start is BAD else shape_of(start) for start in starts.choices)
    parts: list[Part] = []
    for rows in rows_by([shapes[starts.codes]], len(starts)):
        if starts.item(rows[0]) is not BAD:
            parts += _of_one_shape(table, rows, starts, roles, parsers, sizes)
    parts = derived.placed(merged(parts))
    if roles.count is not None:
        header = table.headers[roles.count]
        parts = [each for part in parts for each in counted(part, sizes, table, header)]
    table.problems.raise_any()
    warn_of(derived.cautions(parts))
    kept = dict(roles.others)
    for position in (roles.contract, *choosers, roles.count, *roles.extract.values()):
        if position is not None and not any(
            isinstance(c, Spec) for c in columns[position].objects()
        ):
            kept[table.headers[position]] = position
    labels = {name: reader.labels(columns[at]) for name, at in kept.items()}
    for header, at in roles.others.items():
        if name := OF_A_SALE.get(header_key(header)):
            amounts = _amounts(table, at, reader, limits | counts | amount_limits(roles))
            labels[name] = labels[header] if amounts is None else _with_gaps(amounts * sizes)
    if roles.count is not None:
        labels[POLICIES_IN_ROW] = sizes
    if derived.has_instalment_dates.any():
        labels[INSTALMENT_DATES] = derived.has_instalment_dates
    if roles.totals:
        notes.append(f"Totals of a row's policies: {', '.join(roles.totals)}")
    lines = [*origin.lines(), *notes, *derived.notes]
    due, saved = derived.premiums_due(parts)
    if due.any() or saved.any():
        labels.setdefault(PREMIUMS_DUE, due)
    if saved.any():
        lines.append(
            f"Instalments of this policy year that would join the policies' own accounts: "
            f"{saved.sum():,.2f}. They are in no value, and are no asset."
        )
    if due.any():
        lines.append(
            f"Premiums that count as paid but are not yet due: {due.sum():,.2f}. They are not "
            "deducted from the values."
        )
    return parts, ids, labels, dating.valuation_date, "\n".join(lines)


def _amounts(
    table: Columns, at: int, reader: CellReader, limits: Mapping[int, Limit]
) -> Floats | None:
    """A column in the notation of those with the `limits`, and with NaN for an empty cell. It is
    None if some cell is no amount, as the column may be just a label."""
    quiet = replace(table, problems=Problems(""))
    try:
        parser = reader.parsers(quiet, {**limits, at: MONEY})[at]
    except InputError:
        return None
    read = read_values(quiet, at, table.headers[at], MONEY, parser)
    return None if read.holds(BAD).any() else np.where(read.holds(EMPTY), np.nan, read.numbers)


def _with_gaps(numbers: Floats) -> Column:
    """None stands for NaN, as it does in a stored book."""
    if not np.isnan(numbers).any():
        return numbers
    return Coded.of(None if np.isnan(x) else x for x in numbers.tolist())


def _in_force(table: Columns, roles: Roles, reader: CellReader) -> tuple[Columns, Any, list[str]]:
    """The rows whose count is not 0, their identifiers, and a note on the others."""
    at = roles.count
    if at is None or not (is_zero := figures(table, [at], reader)[at] == 0).any():
        return table, identifiers(table, roles.identifier, reader), []
    if is_zero.all():
        raise InputError(f"{table.source} holds no policy: {table.headers[at]!r} is 0 throughout.")
    table = only_rows(table, rows := np.flatnonzero(~is_zero))
    ids = identifiers(table, roles.identifier, reader)
    note = f"Rows with a count of 0, which are worth 0 and are left out: {is_zero.sum():,}."
    return table, rows + 1 if ids is None else ids, [note]


def learn_own_contracts(table: Columns, names: ColumnNames) -> None:
    """A frame's "contract" column may hold templates that nothing else has announced."""
    if not isinstance(table, Frame):
        return
    held = {}
    for header, cells in zip(table.headers, table.columns, strict=True):
        if names.key(header) == CONTRACT:
            held = {shape_of(c): c for c in as_cells(cells).objects() if isinstance(c, Contract)}
    names.know([*names.templates.starts, *held.values()], are_written=False)


def _starts(table: Columns, roles: Roles, templates: Templates, reader: CellReader) -> Coded:
    def chosen(cell: object, limit: Limit) -> Start:
        return cell if isinstance(cell, Contract) else templates.choices.pick(reader.text(cell))

    def same_as_template(cell: object, limit: Limit) -> None:
        named = cell if isinstance(cell, Contract) else CLASSES.get(plain_text(cell))
        if named is not None and named is not type(templates.single):
            raise InputError(
                f"the template is a {type(templates.single).__name__}, but this is not. "
                "Give a dict of templates, or none."
            )

    if roles.contract is not None:
        read = read_values(
            table, roles.contract, CONTRACT, _UNCHECKED, _Words(chosen), required=True
        )
        return compacted(read.others)
    for header, at in roles.others.items():
        if header_key(header) == CONTRACT:
            read_values(table, at, CONTRACT, _UNCHECKED, _Words(same_as_template))
    return Coded([templates.single], np.zeros(len(table.row_numbers), dtype=np.int64))


def _chosen(
    cell: object, limit: Limit, tables: Choices | None, reader: CellReader, header: str
) -> Any:
    """The Spec, or the class of one, that a cell holds or names."""
    if isinstance(cell, Spec):
        return limit.check(header, cell)
    text = reader.text(cell)
    if isinstance(limit, Maybe) and is_none(text) and not (tables and tables.find(text)):
        return None
    if tables is not None:
        return tables.pick(text)
    if kinds := buildable_kinds(limit):
        return Choices({k.__name__: k for k in kinds}, "a type that fits here").pick(text)
    raise InputError(
        f"nothing says what {shortened(text)} stands for. For a table, read with "
        f"mortality={{{shortened(text)}: table}}, or {keep(header)}"
    )


def _sizes(table: Columns, roles: Roles, parsers: Mapping[int, Parser]) -> Floats:
    """Find how many policies each row stands for."""
    if roles.count is None:
        return np.ones(len(table.row_numbers))
    read = read_values(table, roles.count, COUNT, _COUNT, parsers[roles.count], required=True)
    return np.where(read.holds(BAD), 1.0, read.numbers)


def _of_one_shape(
    table: Columns,
    rows: Integers,
    starts: Coded,
    roles: Roles,
    parsers: Mapping[int, Parser],
    sizes: Floats,
) -> Iterator[Part]:
    start = starts.item(rows[0])
    arguments = Arguments(start, not isinstance(table, Frame))
    places = {}
    for at, key in roles.arguments.items():
        if key in arguments.by_key:
            places[arguments.by_key[key][0]] = at
            continue
        fault = f"{arguments.kind} has no such argument. Leave the cell empty."
        for row in rows[~as_cells(table.columns[at]).empty()[rows]].tolist():
            table.problems.add(table.row_numbers[row], table.headers[at], fault)
    for some, own in _by_membership(table, rows, starts, places, parsers):
        yield from _of_one_meaning(table, some, starts, own, arguments, roles, parsers, sizes)


def _by_membership(
    table: Columns,
    rows: Integers,
    starts: Coded,
    places: Mapping[str, int],
    parsers: Mapping[int, Parser],
) -> Iterator[tuple[Integers, Mapping[str, int]]]:
    """The pooled rows and the others, each with the columns by the names that they have there."""
    meant = meant_unless_pooled(kind_of(starts.item(rows[0])))
    renamed = {name: other for name, other in meant.items() if other not in places}
    if renamed.keys().isdisjoint(places):
        yield rows, places
        return
    by_start = np.array([bool(getattr(x, "pooled", False)) for x in starts.choices])
    is_pooled = by_start[starts.codes[rows]]
    if (at := places.get("pooled")) is not None:
        quiet = replace(table, problems=Problems(""))  # It is read again as an argument.
        read = read_values(quiet, at, "pooled", FlagOrLabel(), parsers[at], rows)
        is_pooled = np.where(read.holds(EMPTY), is_pooled, ~read.holds(False))
    outside = {renamed.get(name, name): at for name, at in places.items()}
    for alike in rows_by([is_pooled], len(rows)):
        yield rows[alike], places if is_pooled[alike[0]] else outside


def _of_one_meaning(
    table: Columns,
    rows: Integers,
    starts: Coded,
    places: Mapping[str, int],
    arguments: Arguments,
    roles: Roles,
    parsers: Mapping[int, Parser],
    sizes: Floats,
) -> Iterator[Part]:
    headers = {name: table.headers[at] for name, at in places.items()}
    kind = kind_of(starts.item(rows[0]))
    for alike, absent, unread in _by_absence(table, rows, kind, places, parsers):
        values = {name: Values.of(None, len(alike)) for name in absent}
        chosen = ALL if len(alike) == len(table.row_numbers) else alike
        for name, at in places.items():
            if name.partition(".")[0] in absent or name in unread:
                continue
            limit, parser = arguments.limits[name], parsers[at]
            if held_kinds(limit):  # A class passes here, and is built later.
                limit, parser = _UNCHECKED, _Words(partial(_with_limit, parser, limit))
            values[name] = read = read_values(table, at, name, limit, parser, chosen)
            if headers[name] in roles.totals:
                values[name] = replace(read, numbers=read.numbers / sizes[alike])
        yield from Assembly(table, alike, starts[alike], values, arguments.limits, headers).parts()


def _by_absence(
    table: Columns,
    rows: Integers,
    kind: type,
    places: Mapping[str, int],
    parsers: Mapping[int, Parser],
) -> Iterator[tuple[Integers, list[str], list[str]]]:
    """Group the rows by the arguments that a 0 in them makes None, and by those that it leaves
    unread: a 0 for one kind of rider must not remove another kind that the row has."""
    absent = {places[name]: names for name, names in absent_at_zero(kind).items() if name in places}
    is_zero = {at: zeros(table, at, parsers[at])[rows] for at in absent}
    is_used = {at: ~is_zero[at] & ~as_cells(table.columns[at]).empty()[rows] for at in absent}
    gives_way = {}
    for (name, at), (_, other) in permutations([x for x in places.items() if x[1] in absent], 2):
        if absent[at] == absent[other]:
            gives_way[name] = is_zero[at] & is_used[other]
            is_zero[at] = is_zero[at] & ~is_used[other]
    for alike in rows_by([*is_zero.values(), *gives_way.values()], len(rows)):
        unset = [name for at in absent if is_zero[at][alike[0]] for name in absent[at]]
        unread = [x for name in gives_way if gives_way[name][alike[0]] for x in _beside(kind, name)]
        yield rows[alike], unset, unread


def _beside(kind: type, name: str) -> list[str]:
    """All the arguments of the nested spec that has the dotted `name`."""
    owner, _, own = name.partition(".")
    held = [limits_of(each) for each in held_kinds(limits_of(kind)[owner])]
    return [f"{owner}.{x}" for limits in held if own in limits for x in limits]


def _with_limit(parser: Parser, limit: Limit, cell: object, _: Limit) -> Any:
    return parser.value(cell, limit)
