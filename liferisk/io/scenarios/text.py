"""A text or Parquet file too large to hold as cells: its top as a Sheet, and the rest in blocks."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from liferisk._base.extras import import_extra
from liferisk._base.limits import Floats, Integers
from liferisk.books.templates.stores import Cells, as_cells
from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE, read_errors, record_hash
from liferisk.io.policies.parquet import is_parquet
from liferisk.io.tables.cells import Cell, Sheet
from liferisk.io.tables.decoding import decode
from liferisk.io.tables.delimited import split_text
from liferisk.io.tables.plain import plain_block
from liferisk.io.tables.reader import TOP_ROWS, open_cells
from liferisk.io.tables.workbooks import Workbook, is_workbook

MOST_TEXT_BYTES = 8192 * MEGABYTE
MOST_TEXT_COLUMNS = 2_000_000
MOST_LINE_BYTES = 64 * MEGABYTE
TOP_BYTES = 2**15
BLOCK_BYTES = MEGABYTE
# Header rows may each be longer than TOP_BYTES.
_TOP_LINES = 12
_MOST_LINES_IN_A_CELL = 100
_BLOCK_CELLS = 2**21
_BARE_RETURN = re.compile(rb"\r[^\r\n]")

# The numbers of a block's rows, its columns of labels, and its values.
Plain = tuple[Integers, Sequence[Cells], Floats]


@dataclass(frozen=True)
class TextBlock:
    """Whole lines, each ended by a line feed, that have `skipped` lines above them."""

    data: bytes
    skipped: int
    source: str
    delimiter: str | None
    encoding: str | None

    def grid(self) -> Sheet:
        # The padding gives a decoding error the row number that it has in the file.
        text = decode(b"\n" * self.skipped + self.data, self.source, self.encoding)
        return split_text(
            text[self.skipped :], self.source, self.delimiter, self.skipped, MOST_TEXT_COLUMNS
        )

    def plain(
        self, width: int, labelled: list[int], numeric: list[int], mark: str | None
    ) -> Plain | None:
        found = plain_block(self.data, self.delimiter or ",", width, labelled, numeric, mark)
        return found and (found[0] + self.skipped + 1, *found[1:])


def _stream_text(
    file: BinaryIO, source: str, delimiter: str | None, encoding: str | None
) -> tuple[Sheet, Iterator[TextBlock]]:
    data = _whole_lines(file, source, TOP_BYTES, _TOP_LINES)
    top = TextBlock(data, 0, source, delimiter, encoding).grid()
    encoding = "utf-8" if data.startswith(codecs.BOM_UTF8) else encoding

    def rest(skipped: int) -> Iterator[TextBlock]:
        while data := _whole_lines(file, source, BLOCK_BYTES, 1):
            yield TextBlock(data, skipped, source, top.delimiter, encoding)
            skipped += data.count(b"\n")

    return top, rest(data.count(b"\n"))


def _whole_lines(file: BinaryIO, source: str, size: int, lines: int) -> bytes:
    """`size` bytes and `lines` more line ends, and further ones until quotation marks close."""
    data = file.read(size)
    for count in range(lines + _MOST_LINES_IN_A_CELL):
        if count >= lines and data.count(b'"') % 2 == 0:
            break
        line = file.readline(MOST_LINE_BYTES)
        if len(line) == MOST_LINE_BYTES:
            limit = f"{MOST_LINE_BYTES / MEGABYTE:,g} MB"
            raise InputError(f"{source} has a line longer than the limit of {limit}.")
        data += line
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data + b"\n" if data and not data.endswith(b"\n") else data


@dataclass(frozen=True)
class ColumnBlock:
    """An Arrow batch that has `skipped` records above it. The header counts as row 1."""

    batch: Any
    skipped: int
    source: str

    @property
    def row_numbers(self) -> Integers:
        return self.skipped + 2 + np.arange(self.batch.num_rows)

    def cells(self, at: int) -> list[Cell]:
        cells = self.batch.column(at).to_pylist()
        return [
            x if isinstance(x, int | float) else "" if x is None else str(x).strip() for x in cells
        ]

    def plain(
        self, width: int, labelled: list[int], numeric: list[int], mark: str | None
    ) -> Plain | None:
        arrays = [self.batch.column(at).to_numpy(zero_copy_only=False) for at in numeric]
        if any(array.dtype.kind not in "iuf" or not np.isfinite(array).all() for array in arrays):
            return None
        labels = [as_cells(self.cells(at)) for at in labelled]
        return self.row_numbers, labels, np.stack(arrays, axis=1).astype(np.float64, copy=False)

    def grid(self) -> Sheet:
        rows = zip(*map(self.cells, range(self.batch.num_columns)), strict=True)
        return Sheet(self.source, self.row_numbers.tolist(), list(map(list, rows)))


def _stream_parquet(file: BinaryIO, source: str) -> tuple[Sheet, Iterator[ColumnBlock]]:
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))

    def blocks() -> Iterator[ColumnBlock]:
        try:
            opened, skipped = parquet.ParquetFile(file), 0
            titles = opened.schema_arrow.names
            # pandas stores an index that has no name last, but it labels the rows.
            order = sorted(range(len(titles)), key=lambda at: titles[at] != "__index_level_0__")
            size = max(_BLOCK_CELLS // max(len(titles), 1), 1)
            for batch in opened.iter_batches(size, use_threads=False):
                batch.validate(full=True)
                cut = 0 if skipped else TOP_ROWS
                for part in batch.slice(0, cut), batch.slice(cut):
                    if part.num_rows:
                        yield ColumnBlock(part.select(order), skipped, source)
                        skipped += part.num_rows
        except (arrow.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"{source} is damaged or is not a Parquet file.") from error

    rest = blocks()
    if (first := next(rest, None)) is None:
        raise InputError(f"{source} is empty.")
    top = first.grid()
    titles = [name.replace("__index_level_0__", "").strip() for name in first.batch.schema.names]
    return Sheet(source, [1, *top.numbers], [titles, *top.rows]), rest


Block = TextBlock | ColumnBlock


@contextmanager
def streamed(
    path: Path, delimiter: str | None, encoding: str | None
) -> Iterator[tuple[Sheet | Workbook, Iterable[Block]]]:
    """The top of a file and its further blocks. A workbook, a pipe, and text whose lines do not end
    in the byte of a line feed are opened whole."""
    with read_errors(path):
        if not path.is_file():
            yield open_cells(path, encoding, delimiter), ()
            return
        if path.stat().st_size > MOST_TEXT_BYTES:
            limit = f"{MOST_TEXT_BYTES / MEGABYTE:,g} MB"
            raise InputError(f"{path} is larger than the limit of {limit}.")
        with path.open("rb") as file:
            start = file.read(TOP_BYTES)
            file.seek(0)
            if is_parquet(start):
                yield _stream_parquet(file, str(path))
            elif is_workbook(start) or b"\0" in start or _BARE_RETURN.search(start):
                yield open_cells(path, encoding, delimiter), ()
            else:
                yield _stream_text(file, str(path), delimiter, encoding)
    record_hash(path)
