"""A file, frame or dict of policies to a book."""

import datetime
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from liferisk._base.resources import require_memory
from liferisk.books.extracts.derived import Dating
from liferisk.books.extracts.rounding import MONTHS
from liferisk.books.policies import Policies, policies_of
from liferisk.books.templates.cells import Columns
from liferisk.books.templates.frames import frame_columns, is_frame
from liferisk.books.templates.headers import ColumnNames
from liferisk.books.templates.rows import learn_own_contracts, read_rows
from liferisk.books.templates.starts import Templates
from liferisk.books.templates.stores import as_cells
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.files import FilePath, as_path, read_bytes
from liferisk.io.policies.amounts import amount_units, require_one_currency
from liferisk.io.policies.parquet import is_parquet, parquet_columns
from liferisk.io.policies.prophet import without_prophet_marks
from liferisk.io.tables import cells as limits
from liferisk.io.tables.arguments import WrittenCells
from liferisk.io.tables.cells import Sheet
from liferisk.io.tables.decoding import decode
from liferisk.io.tables.delimited import split_text
from liferisk.io.tables.plain import plain_table
from liferisk.io.tables.reader import (
    DECIMAL,
    DELIMITER,
    FileTable,
    choose_grid,
    find_header,
    table_from,
)
from liferisk.io.tables.translation import Translations, translated
from liferisk.io.tables.workbooks import Workbook, is_workbook, open_workbook
from liferisk.mortality.base import Mortality
from liferisk.mortality.generational import GenerationalTable

# Bytes of memory for each byte of a file: while it is decoded, and with an object for each cell.
_COPIES_OF_TEXT = 4
_TEXT_GROWTH = 20
_WORKBOOK_GROWTH = 20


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
    valuation_date: datetime.date | str | None = None,
    steps_per_year: int = MONTHS,
    day_first: bool | None = None,
    values: Translations | None = None,
    totals: Sequence[str] = (),
    unit: str | None = None,
) -> Policies:
    """The policies in a CSV, text, xlsx or Parquet file, one to a row. A pandas or Polars frame, an
    Arrow table or a dict of columns may stand in its place.

    A column that is named after an argument overrides `template`, except in empty cells. Nested
    arguments are named as in "bonus.participation". For a mixed book, `template` is a dict from the
    values of a column "contract", or is left out if they are class names. `mortality` is a dict
    from the values of a column "mortality".

    `columns` maps other headers to these names, to "id", or to "count", which multiplies a row's
    amounts, but for those in the columns that `totals` lists. Further columns are kept as text, for
    grouping; `keep` lists those that could be taken for an argument. `values` says what a column's
    cells stand for, as in {"Mode": {"M": 12, "A": 1}}. `unit` is that of the columns of
    amounts: "units", "thousands" or "millions".

    With `valuation_date`, the columns "issue_date", "maturity_date" and "birth_date" give `term`,
    `age` and `elapsed`, which is rounded to `steps_per_year`. "instalment" times
    "instalments_per_year" gives `annual_premium`. Other options settle what the file leaves open.

    A nested argument may go by its last name if no other has it. Keys of `template`, `mortality`
    and `values` match in any letter case, and a cell 01 matches 1. A last row of totals must hold
    each column's sum, its plain or weighted mean, or the number of rows. A date may be a
    spreadsheet's day number, counted from 1900. The order of day and month follows from the
    column's own dates, or else from other columns with the same separator.

    In a frame, a category counts as its value, a decimal as the nearest float and a named index as
    a column. With no `template`, or a dict of them, the column "contract" may hold contracts. The
    book takes a copy.
    """
    dating = Dating(valuation_date, steps_per_year, day_first)
    is_dated = valuation_date is not None
    names = ColumnNames(Templates(template, mortality), columns, keep, is_dated, totals)
    _require_one_date(names.templates, dating.valuation_date)
    DECIMAL.check("decimal", decimal)
    table: Columns
    if is_frame(path):
        if (sheet, delimiter, encoding) != (None, None, None):
            raise InputError("sheet, delimiter and encoding are for files. Leave them out.")
        table = frame_columns(path)
    else:
        table = file_columns(path, names, sheet, delimiter, encoding)
    table = translated(table, values, names.key)
    table = replace(table, columns=list(map(as_cells, table.columns)))
    learn_own_contracts(table, names)
    require_one_currency(table, names)
    delimiter = table.delimiter if isinstance(table, FileTable) else None
    reader = WrittenCells(decimal, delimiter, amount_units(table, names, unit))
    return policies_of(*read_rows(table, names, reader, dating))


def _require_one_date(templates: Templates, date: str | None) -> None:
    """On another day, the same ages would belong to other years of birth."""
    tables = list(templates.tables.things.values()) if templates.tables else []
    for name in "mortality", "tariff_mortality":
        tables += [getattr(start, name, None) for start in templates.starts]
    for table in tables:
        if isinstance(table, GenerationalTable) and date not in (None, table.valuation_date):
            raise InputError(f"valuation_date is {date}, but {table!r} has another. Give both one.")


def file_columns(
    path: FilePath,
    names: ColumnNames,
    sheet: str | None,
    delimiter: str | None,
    encoding: str | None,
) -> Columns:
    def fits(grid: Sheet) -> bool:
        return find_header(grid, names.has_argument) is not None

    def header_of(grid: Sheet) -> int:
        if (start := find_header(grid, names.score)) is not None:
            return start
        # The widest row serves to say what was found in place of a header.
        return find_header(grid, lambda cells: sum(map(bool, cells))) or 0

    DELIMITER.check("delimiter", delimiter)
    source = str(file := as_path(path))
    cause = f"Reading {source}"
    with suppress(OSError):  # read_bytes says what is wrong.
        require_memory(_COPIES_OF_TEXT * min(file.stat().st_size, limits.MOST_BYTES), cause)
    data = read_bytes(file, limits.MOST_BYTES)
    opened: Sheet | Workbook
    if is_parquet(data):
        if (sheet, delimiter, encoding) != (None, None, None):
            raise InputError(
                f"{source} is a Parquet file. Leave out sheet, delimiter and encoding."
            )
        return parquet_columns(data, source)
    if is_workbook(data):
        require_memory(_WORKBOOK_GROWTH * len(data), cause)
        opened = open_workbook(data, source)
    else:
        text = without_prophet_marks(decode(data, source, encoding), source)
        del data
        if sheet is None and (plain := plain_table(text, source, delimiter, header_of)):
            return plain
        require_memory(_TEXT_GROWTH * len(text), cause)
        opened = split_text(text, source, delimiter)
    grid = choose_grid(opened, sheet, fits)
    return table_from(grid, header_of(grid))
