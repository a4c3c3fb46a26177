"""The cells of a workbook."""

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from functools import cached_property
from typing import Any

from liferisk._base.extras import import_extra
from liferisk.errors import InputError, LifeRiskError, suggestion
from liferisk.io.files import MEGABYTE
from liferisk.io.tables import cells as limits
from liferisk.io.tables.cells import Cell, Sheet, Unreadable, check_size, shown_number
from liferisk.io.tables.decoding import without_invisibles
from liferisk.io.tables.xls import NO_STORED_VALUE, XlsBook

_ZIP = b"PK\x03\x04"
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+[0-9]+:[A-Z]+[0-9]+)[\"']")
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")
# Text holds a control character, or an underscore that could begin such a code, as in _x000D_.
_ESCAPED = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")
_OPENED: ContextVar[dict[str, "Workbook"]] = ContextVar("opened")


@contextmanager
def parsing_once() -> Iterator[None]:
    """Let all the readers within share a workbook, and the sheets that any of them has parsed."""
    token = _OPENED.set({})
    try:
        yield
    finally:
        _OPENED.reset(token)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OR_ENCRYPTED))


def open_workbook(data: bytes, source: str) -> "Workbook":
    opened = _OPENED.get({})
    if source not in opened:
        opened[source] = Workbook(data, source)
    return copy(opened[source])  # A reader may narrow down the visible sheets.


class Workbook:
    """A workbook in memory. A sheet is only parsed when it is asked for."""

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self._data = data
        self._grids: dict[tuple[str, int | None], Sheet] = {}
        self._old: XlsBook | None = None
        if data.startswith(_OLD_OR_ENCRYPTED):
            with self._parsing():
                self._old = XlsBook(data)
            self.sheets, self.visible = self._old.sheets, self._old.visible
            return
        self._openpyxl = import_extra("openpyxl", "excel")
        with self._parsing():
            self._never_calculated = self._inspect_archive()
            self._book = self._load(stored_values=False)
            self.sheets = [sheet.title for sheet in self._book.worksheets]
            self.visible = [n for n in self.sheets if self._book[n].sheet_state == "visible"]

    def find(self, name: str) -> str:
        """The sheet of this name, in any letter case."""
        for title in self.sheets:
            if title.strip().casefold() == name.strip().casefold():
                return title
        raise InputError(f"{self.source} has no sheet {name!r}. {suggestion(name, self.sheets)}")

    def grid(self, title: str, most_rows: int | None = None) -> Sheet:
        """The cells of a sheet, or of its first `most_rows` rows that are not empty."""
        if (title, most_rows) not in self._grids:
            self._grids[title, most_rows] = self._parse(title, most_rows)
        return self._grids[title, most_rows]

    def _parse(self, title: str, most_rows: int | None) -> Sheet:
        grid = Sheet(f"{self.source}, sheet {title!r}", [], [])
        if self._old is not None:
            with self._parsing():
                return self._old.grid(title, grid.source, most_rows)
        formulas: dict[int, list[tuple[list[Cell], int]]] = {}
        count = 0
        with self._parsing():
            for number, raw in _numbered_rows(self._book[title]):
                count += len(raw)
                check_size(grid.source, number, len(raw), count)
                row = [_cell(cell) for cell in raw]
                for column, cell in enumerate(row):
                    if cell is NO_STORED_VALUE:
                        formulas.setdefault(number, []).append((row, column))
                if row.count("") < len(row):
                    grid.numbers.append(number)
                    grid.rows.append(row)
                    if len(grid.rows) == most_rows:
                        break
            if formulas:
                self._fill_formulas(title, formulas)
            if most_rows is None:
                self._fill_merged(title, grid)
        kept = [i for i, row in enumerate(grid.rows) if row.count("") < len(row)]
        return Sheet(grid.source, [grid.numbers[i] for i in kept], [grid.rows[i] for i in kept])

    def _inspect_archive(self) -> bool:
        """Check the unpacked size, and tell whether the writer left the formulas to Excel."""
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            # zipfile never unpacks more than the size that an entry declares.
            if sum(entry.file_size for entry in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
                raise InputError(
                    f"{self.source} unpacks to more than the limit of "
                    f"{limits.MOST_UNPACKED_BYTES / MEGABYTE:,g} MB."
                )
            index = "xl/workbook.xml"
            return index in archive.namelist() and bool(
                _NEVER_CALCULATED.search(archive.read(index))
            )

    def _load(self, stored_values: bool) -> Any:
        return self._openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=stored_values, keep_links=False
        )

    @cached_property
    def _stored_values(self) -> Any:
        return self._load(stored_values=True)

    def _fill_formulas(self, title: str, formulas: dict[int, list[tuple[list[Cell], int]]]) -> None:
        """openpyxl gives either formulas or their stored values, so these take a second pass."""
        last = max(formulas)
        for number, raw in _numbered_rows(self._stored_values[title]):
            for row, column in formulas.get(number, ()):
                stored = raw[column]
                missing = stored.value is None and stored.data_type != "str"
                # Programs that cannot calculate store 0 in place of each result.
                if not (missing or (self._never_calculated and stored.value == 0)):
                    row[column] = _cell(stored)
            if number == last:
                break

    def _fill_merged(self, title: str, grid: Sheet) -> None:
        """A cell that is merged down several rows holds for each of them."""
        ranges: set[bytes] = set()
        tail = b""
        # A sheet that is opened read-only does not list its merged ranges.
        with self._book[title]._get_source() as xml:
            while chunk := xml.read(MEGABYTE):
                ranges.update(_MERGED.findall(tail + chunk))
                tail = chunk[-100:]
        for merged in ranges:
            column, top, _, bottom = self._openpyxl.utils.range_boundaries(merged.decode())
            first = bisect_left(grid.numbers, top)
            rows = grid.rows[first : bisect_right(grid.numbers, bottom)]
            if rows and grid.numbers[first] == top and len(rows[0]) >= column:
                for row in rows[1:]:
                    row.extend([""] * (column - len(row)))
                    row[column - 1] = rows[0][column - 1]

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # These are about styles and extensions that would be lost on saving.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except (LifeRiskError, MemoryError):
            raise
        except Exception as error:  # A damaged file can fail anywhere in zipfile or openpyxl.
            if self._data.startswith(_OLD_OR_ENCRYPTED):
                raise InputError(
                    f"{self.source} has a password or is a damaged xls workbook. Save it as xlsx "
                    "with no password."
                ) from error
            raise InputError(
                f"{self.source} is damaged or is not an xlsx workbook. Save it as xlsx or CSV."
            ) from error


def _numbered_rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    # Some programs declare too small a size, which would cut rows off.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(), 1)


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f":
        return NO_STORED_VALUE
    if cell.data_type == "e":
        return Unreadable(f"the cell holds the error {value}. Correct it in the workbook.")
    if isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        return shown_number(value, cell.number_format)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = _ESCAPED.sub(lambda code: chr(int(code[1], 16)), str(value))
    return without_invisibles(text).replace("\r\n", "\n").strip()
