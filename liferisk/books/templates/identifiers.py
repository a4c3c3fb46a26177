"""What each row of a policy table is called, and the rows that are no policies."""

from typing import Any

import numpy as np

from liferisk.books.templates.cells import CellReader, Columns, plain_text, shortened
from liferisk.books.templates.frames import Frame
from liferisk.books.templates.headers import Roles
from liferisk.books.templates.left_out import TOTAL, TOTAL_BEGINS
from liferisk.books.templates.stores import Mask, as_cells
from liferisk.errors import InputError


def identifiers(table: Columns, position: int | None, reader: CellReader) -> Any:
    """None if the policies are numbered."""
    if position is not None:
        header, cells = table.headers[position], as_cells(table.columns[position])
        way_out = f'read with keep=["{header}"]'
    elif isinstance(table, Frame) and table.index is not None:
        header, cells, way_out = "index", as_cells(table.index), "call reset_index(drop=True)"
    else:
        return None
    if (plain := cells.identifiers()) is not None:
        return plain
    first_rows: dict[str, int] = {}
    for number, cell in zip(table.row_numbers, cells.coded().tolist(), strict=True):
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


def report_other_rows(table: Columns, roles: Roles, reader: CellReader) -> None:
    """A total or a footnote would otherwise become a policy, filled in from the template."""
    index = table.index if isinstance(table, Frame) else None
    for place in np.flatnonzero(_suspects(table, roles)).tolist():
        row = [cells[place] for cells in table.columns]
        at = next((at for at, cell in enumerate(row) if cell != ""), 0)
        name = "" if index is None else plain_text(index[place])
        if TOTAL.fullmatch(name) and " " not in name:
            text, kind = name, "a total"
        elif roles.gives_values(at):
            continue
        elif TOTAL.fullmatch(text := str(reader.label(row[at]))) and ("" in row or " " not in text):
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
        table.problems.add(table.row_numbers[place], None, message)


def _suspects(table: Columns, roles: Roles) -> Mask:
    """The rows that begin with a word for a total, or in a file hold just one other text."""
    columns = list(map(as_cells, table.columns))
    found = np.zeros(len(table.row_numbers), dtype=bool)
    not_begun, begun_by_text = ~found, found.copy()
    for at, cells in enumerate(columns):
        is_text = not roles.gives_values(at)
        if is_text:
            found |= not_begun & cells.matching(TOTAL, TOTAL_BEGINS)
            begun_by_text |= not_begun & ~cells.empty()
        not_begun &= cells.empty()
        if not not_begun.any():
            break
    if not isinstance(table, Frame):
        found |= begun_by_text & (sum(cells.empty() for cells in columns) == len(columns) - 1)
    elif table.index is not None:
        found |= as_cells(table.index).matching(TOTAL, TOTAL_BEGINS)
    return found
