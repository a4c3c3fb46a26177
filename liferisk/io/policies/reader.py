"""A file, frame or dict of policies to contracts."""

from collections.abc import Mapping, Sequence
from typing import Any

from liferisk.books.policies import Policies
from liferisk.books.templates.frames import frame_columns, is_frame
from liferisk.books.templates.headers import ColumnNames
from liferisk.books.templates.rows import read_rows
from liferisk.books.templates.starts import Templates
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.tables.arguments import WrittenCells
from liferisk.io.tables.cells import Sheet
from liferisk.io.tables.reader import DECIMAL, choose_grid, find_header, open_cells, table_from
from liferisk.mortality.base import Mortality


def read_policies(
    path: Any,
    template: Contract | Mapping[Any, Contract] | None = None,
    *,
    mortality: Mapping[Any, Mortality] | None = None,
    columns: Mapping[str, str] | None = None,
    keep: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Policies:
    """The policies in a CSV, text or xlsx file, a pandas frame or a dict of columns, one to a row.

    A column that is named after an argument overrides `template`, except in empty cells. Nested
    arguments are named as in "bonus.participation". For a mixed book, `template` is a dict from the
    values of a column "contract", or is left out if they are class names. `mortality` is a dict
    from the values of a column "mortality".

    `columns` maps other headers to these names, to "id", or to "count", which multiplies a row's
    amounts. Further columns are kept as text, for grouping; `keep` lists those that could be taken
    for an argument. The other options settle what the file leaves open.
    """
    names = ColumnNames(Templates(template, mortality), columns, keep)
    DECIMAL.check("decimal", decimal)
    if is_frame(path):
        if (sheet, delimiter, encoding) != (None, None, None):
            raise InputError("sheet, delimiter and encoding are for files. Leave them out.")
        return Policies(*read_rows(frame_columns(path), names, WrittenCells(decimal, None)))

    def fits(grid: Sheet) -> bool:
        return find_header(grid, names.has_argument) is not None

    grid = choose_grid(open_cells(path, encoding, delimiter), sheet, fits)
    start = find_header(grid, names.score)
    if start is None:
        # The widest row serves to say what was found in place of a header.
        start = find_header(grid, lambda cells: sum(map(bool, cells))) or 0
    table = table_from(grid, start)
    return Policies(*read_rows(table, names, WrittenCells(decimal, table.delimiter)))
