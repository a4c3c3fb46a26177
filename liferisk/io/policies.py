"""A table of policies to contracts."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from liferisk._limits import Instance
from liferisk._spec import Spec
from liferisk.analysis.policies import Policies
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.arguments import BAD, EMPTY, read_columns
from liferisk.io.cells import Grid, Unreadable, cell_text, quoted
from liferisk.io.files import FilePath
from liferisk.io.policy_columns import ColumnNames, Roles
from liferisk.io.tables import DECIMAL, Table, choose_grid, find_header, open_cells, table_from

_TEMPLATE = Instance(Contract, "a contract such as Participating(...)")
_TOTAL = re.compile(
    r"(?:(?:grand |sub-?)?total[es]?|sum|summe|gesamt(?:summe)?)(?: .*|:)?", re.IGNORECASE
)


def read_policies(
    path: FilePath,
    template: Contract,
    *,
    columns: Mapping[str, str] | None = None,
    keep: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Policies:
    """The policies in a CSV, text or xlsx file, one to a row.

    A column that is named after an argument of `template` overrides it, except in empty cells.
    Nested arguments are named as in "bonus.participation". `columns` maps other headers to these
    names or to "id". Further columns are kept as text, for grouping; `keep` lists those that could
    be taken for an argument. The other options settle what the file leaves open.
    """
    names = ColumnNames(_TEMPLATE.check("template", template), columns, keep)
    DECIMAL.check("decimal", decimal)

    def fits(grid: Grid) -> bool:
        return find_header(grid, names.has_argument) is not None

    grid = choose_grid(open_cells(path, encoding, delimiter), sheet, fits)
    start = find_header(grid, names.score)
    if start is None:
        # The widest row serves to say what was found in place of a header.
        start = find_header(grid, lambda cells: sum(map(bool, cells))) or 0
    return policies_from_table(table_from(grid, start), template, names, decimal)


def policies_from_table(
    table: Table, template: Contract, names: ColumnNames, decimal: str | None = None
) -> Policies:
    """The policies in a table of cells, wherever that came from."""
    roles = names.roles(table)
    _report_other_rows(table, roles)
    ids = _identifiers(table, roles.identifier)
    contracts = _built(template, read_columns(table, roles.arguments, decimal), table)
    table.problems.raise_any()
    others = {name: tuple(map(cell_text, table.columns[at])) for name, at in roles.others.items()}
    return Policies(tuple(contracts), ids, others)


def _built(template: Spec, values: Mapping[str, list[Any]], table: Table) -> list[Any]:
    """For each row, the template with that row's values, which are by dotted name."""
    own = {name: column for name, column in values.items() if "." not in name}
    for owner in dict.fromkeys(name.partition(".")[0] for name in values if "." in name):
        prefix = f"{owner}."
        inner = {n.removeprefix(prefix): c for n, c in values.items() if n.startswith(prefix)}
        own[owner] = _built(getattr(template, owner), inner, table)
    known: dict[tuple[Any, ...], Any] = {}
    specs = []
    rows = zip(*own.values(), strict=True)
    for number, row in zip(table.row_numbers, rows, strict=True):
        spec = BAD if BAD in row else known.get(row)
        if spec is None:
            changes = {n: value for n, value in zip(own, row, strict=True) if value is not EMPTY}
            try:
                spec = known[row] = template.replace(**changes)
            except InputError as error:
                table.problems.add(number, None, error)
                spec = BAD
        specs.append(spec)
    return specs


def _identifiers(table: Table, position: int | None) -> tuple[str, ...]:
    if position is None:
        return tuple(map(str, range(1, len(table.row_numbers) + 1)))
    header, cells = table.headers[position], table.columns[position]
    ids = tuple(map(cell_text, cells))
    first_rows: dict[str, int] = {}
    for number, cell, text in zip(table.row_numbers, cells, ids, strict=True):
        if isinstance(cell, Unreadable):
            table.problems.add(number, header, cell.reason)
        elif not text:
            table.problems.add(number, header, "the identifier is empty.")
        elif first_rows.setdefault(text, number) != number:
            table.problems.add(
                number,
                header,
                f"{quoted(text)} is in row {first_rows[text]} too. Give each policy its own "
                f'identifier, or set keep=["{header}"] to number the rows.',
            )
    return ids


def _report_other_rows(table: Table, roles: Roles) -> None:
    """A total or a footnote would otherwise become a policy, filled in from the template."""
    for number, row in zip(table.row_numbers, zip(*table.columns, strict=True), strict=True):
        at = next((at for at, cell in enumerate(row) if cell != ""), 0)
        text, blanks = cell_text(row[at]), row.count("")
        if at in roles.arguments:
            continue
        if _TOTAL.fullmatch(text) and (blanks or " " not in text):
            kind = "a total"
        elif blanks == len(row) - 1 and (at != roles.identifier or " " in text):
            kind = "a note"
        else:
            continue
        message = f"{quoted(text)} looks like {kind}, not a policy. Delete the row."
        table.problems.add(number, None, message)
