"""The rows of a table of policies to contracts, identifiers and columns for grouping."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from liferisk._base.headers import header_key
from liferisk._base.limits import Limit, Maybe, Number
from liferisk._base.spec import Spec
from liferisk.books.templates.building import RowPlaces, built, multiplied
from liferisk.books.templates.cells import (
    BAD,
    CellReader,
    Columns,
    Parser,
    Unchecked,
    is_none,
    plain_text,
    read_column,
    shortened,
)
from liferisk.books.templates.frames import Frame
from liferisk.books.templates.headers import COUNT, ColumnNames, Roles, keep
from liferisk.books.templates.starts import (
    CLASSES,
    CONTRACT,
    MORTALITY,
    Arguments,
    Choices,
    Start,
    Templates,
    buildable_kinds,
    held_kinds,
    shape_of,
)
from liferisk.contracts.base import Contract
from liferisk.errors import InputError

_COUNT = Number(0, 1e12, above_low=True)
_TOTAL = re.compile(
    r"(?:(?:grand |sub-?)?total[es]?|sum|summe|gesamt(?:summe)?)(?: .*|:)?", re.IGNORECASE
)
_UNCHECKED = Unchecked()

PolicyFields = tuple[tuple[Contract, ...], tuple[str, ...], dict[str, tuple[Any, ...]]]


def read_rows(table: Columns, names: ColumnNames, reader: CellReader) -> PolicyFields:
    """The fields of Policies. Every bad row is in one error."""
    _learn_own_contracts(table, names)
    roles = names.roles(table)
    _report_other_rows(table, roles, reader)
    ids = _identifiers(table, roles.identifier, reader)
    starts = _starts(table, roles, names.templates, reader)
    distinct = {id(start): start for start in starts if start is not BAD}
    shapes = {key: shape_of(start) for key, start in distinct.items()}
    groups: dict[Any, list[int]] = {}
    for row, start in enumerate(starts):
        if start is not BAD:
            groups.setdefault(shapes[id(start)], []).append(row)
    limits = {at: names.limit(key) for at, key in roles.arguments.items()}
    counted = {} if roles.count is None else {roles.count: _COUNT}
    parsers = reader.parsers(table, limits | counted)
    choosers = [at for at, limit in limits.items() if held_kinds(limit)]
    for at in choosers:
        tables = names.templates.tables if roles.arguments[at] == MORTALITY else None
        parsers[at] = partial(_chosen, tables=tables, reader=reader, header=table.headers[at])
    contracts: list[Any] = [BAD] * len(starts)
    for rows in groups.values():
        found = _of_one_shape(table, rows, [starts[row] for row in rows], roles, parsers)
        for row, contract in zip(rows, found, strict=True):
            contracts[row] = contract
    if roles.count is not None:
        _apply_counts(contracts, table, roles.count, parsers[roles.count])
    table.problems.raise_any()
    kept = dict(roles.others)
    for position in (roles.contract, *choosers, roles.count):
        if position is not None and not any(isinstance(c, Spec) for c in table.columns[position]):
            kept[table.headers[position]] = position
    others = {name: tuple(map(reader.label, table.columns[at])) for name, at in kept.items()}
    return tuple(contracts), ids, others


def _learn_own_contracts(table: Columns, names: ColumnNames) -> None:
    """A frame's "contract" column may hold templates that nothing else has announced."""
    for header, cells in zip(table.headers, table.columns, strict=True):
        if isinstance(table, Frame) and names.key(header) == CONTRACT:
            held = {shape_of(cell): cell for cell in cells if isinstance(cell, Contract)}
            names.know([*names.templates.starts, *held.values()])


def _starts(table: Columns, roles: Roles, templates: Templates, reader: CellReader) -> list[Start]:
    def chosen(cell: Any, limit: Limit) -> Start:
        return cell if isinstance(cell, Contract) else templates.choices.pick(reader.text(cell))

    def same_as_template(cell: Any, limit: Limit) -> None:
        named = cell if isinstance(cell, Contract) else CLASSES.get(plain_text(cell))
        if named is not None and named is not type(templates.single):
            raise InputError(
                f"the template is a {type(templates.single).__name__}, but this is not. "
                "Give a dict of templates, or none."
            )

    rows = range(len(table.row_numbers))
    if roles.contract is not None:
        return read_column(table, roles.contract, rows, CONTRACT, _UNCHECKED, chosen, required=True)
    for header, at in roles.others.items():
        if header_key(header) == CONTRACT:
            read_column(table, at, rows, CONTRACT, _UNCHECKED, same_as_template)
    return [templates.single] * len(rows)


def _chosen(
    cell: Any, limit: Limit, tables: Choices | None, reader: CellReader, header: str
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


def _of_one_shape(
    table: Columns,
    rows: list[int],
    starts: list[Start],
    roles: Roles,
    parsers: Mapping[int, Parser],
) -> list[Any]:
    arguments = Arguments(starts[0])
    values, headers = {}, {}
    for at, key in roles.arguments.items():
        if key not in arguments.by_key:
            fault = f"{arguments.kind} has no such argument. Leave the cell empty."
            for row in rows:
                if table.columns[at][row] != "":
                    table.problems.add(table.row_numbers[row], table.headers[at], fault)
            continue
        name = arguments.by_key[key][0]
        limit, parse = arguments.limits[name], parsers[at]
        if held_kinds(limit):  # A class passes here, and is built later.
            limit, parse = _UNCHECKED, partial(_with_limit, parse, limit)
        values[name] = read_column(table, at, rows, name, limit, parse)
        headers[name] = table.headers[at]
    numbers = [table.row_numbers[row] for row in rows]
    return built(starts, values, RowPlaces(numbers, headers, table.problems))


def _with_limit(parse: Parser, limit: Limit, cell: Any, _: Limit) -> Any:
    return parse(cell, limit)


def _apply_counts(contracts: list[Any], table: Columns, at: int, parse: Parser) -> None:
    counts = read_column(table, at, range(len(contracts)), COUNT, _COUNT, parse, required=True)
    for row, (contract, count) in enumerate(zip(contracts, counts, strict=True)):
        if contract is not BAD and count is not BAD and count != 1:
            try:
                contracts[row] = multiplied(contract, count)
            except InputError as error:
                table.problems.add(table.row_numbers[row], table.headers[at], error)


def _identifiers(table: Columns, position: int | None, reader: CellReader) -> tuple[str, ...]:
    cells: Sequence[Any]
    if position is not None:
        header, cells = table.headers[position], table.columns[position]
        way_out = f'read with keep=["{header}"]'
    elif isinstance(table, Frame) and table.index is not None:
        header, cells, way_out = "index", table.index, "call reset_index(drop=True)"
    else:
        return tuple(map(str, range(1, len(table.row_numbers) + 1)))
    first_rows: dict[str, int] = {}
    for number, cell in zip(table.row_numbers, cells, strict=True):
        try:
            if not (text := reader.text(cell)):
                raise InputError("the identifier is empty.")
            if first_rows.setdefault(text, number) != number:
                raise InputError(
                    f"{shortened(text)} is in row {first_rows[text]} too. Give each policy its own "
                    f"identifier, or {way_out} to number the rows."
                )
        except InputError as error:
            table.problems.add(number, header, error)
    return tuple(first_rows)


def _report_other_rows(table: Columns, roles: Roles, reader: CellReader) -> None:
    """A total or a footnote would otherwise become a policy, filled in from the template."""
    index = table.index if isinstance(table, Frame) else None
    rows = zip(table.row_numbers, zip(*table.columns, strict=True), strict=True)
    for number, row in rows:
        at = 0 if row[0] != "" else next((at for at, cell in enumerate(row) if cell != ""), 0)
        if index is not None and _TOTAL.fullmatch(index[number]) and " " not in index[number]:
            text, kind = index[number], "a total"
        elif at in roles.arguments or at == roles.contract:
            continue
        elif _TOTAL.fullmatch(text := str(reader.label(row[at]))) and (
            "" in row or " " not in text
        ):
            kind = "a total"
        elif (
            not isinstance(table, Frame)
            and (at != roles.identifier or " " in text)
            and row.count("") == len(row) - 1
        ):
            kind = "a note"
        else:
            continue
        message = f"{shortened(text)} looks like {kind}, not a policy. Delete the row."
        table.problems.add(number, None, message)
