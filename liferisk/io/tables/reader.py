"""The table reader beneath every file reader: a file to columns of cells under their headers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from liferisk._base.limits import Choice, Instance, Maybe
from liferisk._base.problems import Problems
from liferisk.books.templates.cells import Columns
from liferisk.errors import InputError, question
from liferisk.io.files import FilePath, as_path, read_bytes
from liferisk.io.tables import cells as limits
from liferisk.io.tables.cells import Cell, Sheet, Unreadable, cell_text, check_size
from liferisk.io.tables.decoding import decode
from liferisk.io.tables.delimited import DELIMITERS, split_text
from liferisk.io.tables.workbooks import Workbook, is_workbook, open_workbook

# A header is looked for in this many rows that are not empty.
TOP_ROWS = 100
DECIMAL = Maybe(Choice((".", ",")))
DELIMITER = Maybe(Choice(DELIMITERS))
_SHEET = Maybe(Instance(str, "the name of a sheet"))


@dataclass(frozen=True)
class FileTable(Columns):
    """The columns of a file. `problems` already holds the rows that do not fit the header.
    `title` is the text above that."""

    delimiter: str | None = None
    title: str = ""


def open_cells(
    path: FilePath, encoding: str | None = None, delimiter: str | None = None
) -> Sheet | Workbook:
    """The cells of a text file, or a workbook. The content decides which, not the file's name."""
    DELIMITER.check("delimiter", delimiter)
    file = as_path(path)
    data = read_bytes(file, limits.MOST_BYTES)
    if is_workbook(data):
        return open_workbook(data, str(file))
    return split_text(decode(data, str(file), encoding), str(file), delimiter)


def choose_grid(
    opened: Sheet | Workbook, sheet: str | None, fits: Callable[[Sheet], bool]
) -> Sheet:
    """The cells of the text file, of the named sheet, or of the one sheet whose top rows fit."""
    _SHEET.check("sheet", sheet)
    if isinstance(opened, Sheet):
        if sheet is not None:
            raise InputError(f"sheet is {sheet!r}, but {opened.source} is not a workbook.")
        grid = opened
    else:
        grid = opened.grid(_only_sheet(opened, fits) if sheet is None else opened.find(sheet))
    if not grid.rows:
        raise InputError(f"{grid.source} is empty.")
    return grid


def _only_sheet(book: Workbook, fits: Callable[[Sheet], bool]) -> str:
    titles = book.visible or book.sheets
    fitting = []
    if len(titles) > 1:
        tops = {title: book.grid(title, TOP_ROWS) for title in titles}
        filled = [title for title in titles if tops[title].rows]
        fitting = [title for title in filled if fits(tops[title])]
        titles = fitting or filled
    if not titles:
        raise InputError(f"{book.source} is empty.")
    if len(titles) > 1:
        doubt = f"{book.source} has the sheets {', '.join(map(repr, titles))}. Choose one, such as"
        if fitting:
            raise question(doubt, "sheet", fitting)
        # No sheet looks like this reader's kind, so the file may be another's.
        raise InputError(f'{doubt} sheet="{titles[0]}".')
    return titles[0]


def find_header(grid: Sheet, score: Callable[[list[str]], float]) -> int | None:
    """The position of the first of the top rows with the best `score`, if that is above 0."""
    scores = [score([cell_text(cell) for cell in row]) for row in grid.rows[:TOP_ROWS]]
    return scores.index(max(scores)) if any(scores) else None


def table_from(grid: Sheet, start: int, has_header: bool = True) -> FileTable:
    """The table that begins at the position `start`. Columns with nothing in them are left out."""
    problems = Problems(grid.source)
    first = start + has_header
    rows, numbers = grid.rows[first:], grid.numbers[first:]
    header = grid.rows[start] if has_header else []
    if not rows:
        raise InputError(f"{grid.source} has no rows below its header.")
    for position, cell in enumerate(header, 1):
        if isinstance(cell, Unreadable):
            problems.add(grid.numbers[start], f"column {position}", cell.reason)
    if grid.delimiter is not None:
        rows, numbers = without_ragged(rows, numbers, header, problems)
    if not rows:
        problems.raise_any()
    check_size(grid.source, 0, cells=len(rows) * max(map(len, rows)))
    blank = ("",) * len(rows)
    headers, columns = [], []
    for title, column in zip_longest(map(cell_text, header), zip_longest(*rows, fillvalue="")):
        if title or (column and column != blank):
            headers.append(title or "")
            columns.append(column or blank)
    at = grid.numbers[start]
    return FileTable(headers, columns, numbers, problems, at, grid.delimiter, grid.text(start))


def without_ragged(
    rows: list[list[Cell]], numbers: list[int], header: list[Cell], problems: Problems
) -> tuple[list[list[Cell]], list[int]]:
    """A row of another width has lost a cell or split one, so its cells may have moved."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    width = len(header) or usual
    least = max((i for i, title in enumerate(header, 1) if title), default=usual)
    good_rows, good_numbers = [], []
    for number, row in zip(numbers, rows, strict=True):
        # Some programs end every row but the header with a delimiter.
        if least <= len(row) <= width or (len(row) == usual > width and not any(row[width:])):
            good_rows.append(row)
            good_numbers.append(number)
        else:
            fix = (
                "Put quotation marks around a cell that holds the delimiter."
                if len(row) > width
                else "Add the missing cells, which may be empty, or delete the row."
            )
            count = "1 cell" if len(row) == 1 else f"{len(row)} cells"
            problems.add(number, None, f"it has {count}, but the table has {width}. {fix}")
    return good_rows, good_numbers
