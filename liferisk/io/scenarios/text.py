"""A text file too large to hold as cells: its top as a Sheet, and the rest in blocks of lines."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE
from liferisk.io.tables.cells import Sheet
from liferisk.io.tables.decoding import decode
from liferisk.io.tables.delimited import split_text
from liferisk.io.tables.workbooks import is_workbook

MOST_TEXT_BYTES = 8192 * MEGABYTE
MOST_TEXT_COLUMNS = 2_000_000
MOST_LINE_BYTES = 64 * MEGABYTE
TOP_BYTES = 2**15
BLOCK_BYTES = MEGABYTE
# Header rows may each be longer than TOP_BYTES.
_TOP_LINES = 12
_MOST_LINES_IN_A_CELL = 100
_BARE_RETURN = re.compile(rb"\r[^\r\n]")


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


def can_stream(start: bytes) -> bool:
    """Whether a file that starts so is text whose lines end in the byte of a line feed."""
    return not (is_workbook(start) or b"\0" in start or _BARE_RETURN.search(start))


def stream(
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
