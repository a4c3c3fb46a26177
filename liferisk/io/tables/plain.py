"""A plain text table as spans of its bytes, with no object for each cell."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.problems import Problems
from liferisk._base.resources import require_memory
from liferisk._core.text import decimals, spans
from liferisk.books.columns import Coded
from liferisk.books.templates.stores import ALL, Cells, Mask, Rows
from liferisk.errors import InputError
from liferisk.io.tables.cells import Sheet, check_size
from liferisk.io.tables.delimited import prepared, split_text
from liferisk.io.tables.reader import TOP_ROWS, FileTable

# What str.strip takes away beyond ASCII.
_SPACES = "\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_TOP = re.compile(rf"(?:.*\n){{0,{3 * TOP_ROWS}}}")
_LONGEST_IN_ARRAY = 40
_BYTES_A_CELL = 48
_PLAIN_BYTES = bytes(range(32, 127)) + b"\t\n"
_FORMS_WITH = {
    ".": (decimals.POINT, decimals.POINT_OR_THOUSANDS),
    ",": (decimals.COMMA, decimals.COMMA_OR_THOUSANDS),
}


class Spans(Cells):
    """A column of text, as where each cell starts and ends in `data`."""

    def __init__(self, data: bytes, starts: NDArray[np.int32], ends: NDArray[np.int32]) -> None:
        self._data, self._starts, self._ends = data, starts, ends
        self._parsed: dict[int, tuple[Floats, NDArray[np.uint8]]] = {}

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, row: Any) -> Any:
        return self._texts(np.array([row]))[0]

    def _texts(self, rows: Rows) -> list[str]:
        return spans.texts(self._data, self._starts[rows], self._ends[rows])

    def parsed(self, shift: int) -> tuple[Floats, NDArray[np.uint8]]:
        """The plain numbers over 10^shift, which are NaN for other cells, and each cell's form."""
        if shift not in self._parsed:
            self._parsed[shift] = decimals.parse(self._data, self._starts, self._ends, shift)
        return self._parsed[shift]

    def coded(self, rows: Rows = ALL) -> Coded:
        starts, ends = self._starts[rows], self._ends[rows]
        firsts, codes = spans.distinct(self._data, starts, ends)
        return Coded(spans.texts(self._data, starts[firsts], ends[firsts]), codes)

    def empty(self) -> Mask:
        return self._starts == self._ends

    def take(self, rows: Rows) -> "Spans":
        return Spans(self._data, self._starts[rows], self._ends[rows])

    def identifiers(self) -> Any:
        firsts, _ = spans.distinct(self._data, self._starts, self._ends)
        if len(firsts) < len(self) or self.empty().any():
            return None
        if (width := int((self._ends - self._starts).max())) <= _LONGEST_IN_ARRAY:
            characters = np.zeros((len(self), width), dtype=np.uint32)
            if spans.widen(self._data, self._starts, self._ends, characters):
                return characters.view(f"U{width}")[:, 0]
        return self._texts(ALL)

    def matching(self, pattern: re.Pattern[str], beginnings: Sequence[str]) -> Mask:
        may_fit = np.zeros((256, 256), dtype=bool)
        may_fit[128:] = may_fit[:, 128:] = True
        for letters in beginnings:
            may_fit[ord(letters[0]), ord(letters[1])] = True
        data = np.frombuffer(self._data, dtype=np.uint8)
        lowered = [data.take(self._starts + step, mode="clip") | 32 for step in (0, 1)]
        found = may_fit[lowered[0], lowered[1]]
        cells = self.coded(rows := np.flatnonzero(found))
        found[rows] = np.array([bool(pattern.fullmatch(c)) for c in cells.choices])[cells.codes]
        return found


def plain_table(
    text: str, source: str, delimiter: str | None, header_of: Callable[[Sheet], int]
) -> FileTable | None:
    """What `table_from` makes of the text, or None if anything in it is odd."""
    text, delimiter = prepared(text, delimiter)
    is_wrapped = "=" in text and '="' in text
    if delimiter not in set("\t;|,") or is_wrapped or _has_odd_padding(text, delimiter):
        return None
    try:
        top, data = _TOP.match(text), text.encode()
    except UnicodeError:  # A few encodings can give half of a surrogate pair.
        return None
    assert top is not None
    lines = int(np.count_nonzero(np.frombuffer(data, dtype=np.uint8) == ord("\n")))
    try:
        grid = split_text(top[0], source, delimiter)
        if len(grid.rows) < (2 if top.end() == len(text) else TOP_ROWS + 1):
            return None
        header = grid.rows[start := header_of(grid)]
        check_size(source, lines, len(header), lines * len(header))
    except InputError:
        return None
    if start + 1 == len(grid.rows):
        return None
    require_memory(2 * len(data) + _BYTES_A_CELL * lines * len(header), f"Reading {source}")
    first = grid.numbers[start + 1]
    above = sum(len(line.encode()) + 1 for line in top[0].split("\n")[: first - 1])
    if (split := _split(data, above, delimiter, len(header), lines)) is None:
        return None
    numbers, starts, ends = split
    every = [Spans(data, *span) for span in zip(starts, ends, strict=True)]
    kept = [at for at, title in enumerate(header) if title or not every[at].empty().all()]
    headers, columns = [header[at] for at in kept], [every[at] for at in kept]
    rows: Any = numbers + first
    at = grid.numbers[start]
    return FileTable(headers, columns, rows, Problems(source), at, delimiter, grid.text(start))


def plain_block(
    data: bytes,
    delimiter: str,
    width: int,
    labelled: list[int],
    numeric: list[int],
    mark: str | None,
) -> tuple[Integers, list[Spans], Floats] | None:
    """Of lines without a header: each row's line from 0, the `labelled` columns, and the `numeric`
    ones. None unless they are so plain that reading them cell by cell would give the same."""
    lines = data.count(b"\n")
    if mark is None or data.translate(None, _PLAIN_BYTES) or lines * width > 4 * len(data):
        return None
    if delimiter == " ":
        data = b"\n".join(map(bytes.rstrip, data.replace(b"\t", b" ").split(b"\n")))
    # Some programs end every row but the header with a delimiter.
    split = _split(data, 0, delimiter, width, lines) or _split(data, 0, delimiter, width + 1, lines)
    if split is None or (split[1][width:] != split[2][width:]).any():
        return None
    rows, starts, ends = split
    cells = Spans(data, starts[numeric].T.ravel(), ends[numeric].T.ravel())
    numbers, forms = cells.parsed(0)
    other = "," if mark == "." else "."
    # What the kernel leaves, such as numbers of 19 digits, goes to Python.
    left = np.flatnonzero(np.isnan(numbers))
    text = "\n".join(cells._texts(left))
    if np.isin(forms, _FORMS_WITH[other]).any() or other in text or "_" in text:
        return None
    try:
        numbers[left] = text.replace(",", ".").split("\n") if len(left) else []
    except ValueError:
        return None
    labels = [Spans(data, starts[at], ends[at]) for at in labelled]
    return (rows, labels, numbers.reshape(len(rows), -1)) if np.isfinite(numbers).all() else None


def _split(
    data: bytes, above: int, delimiter: str, width: int, lines: int
) -> tuple[Integers, NDArray[np.int32], NDArray[np.int32]] | None:
    """Each row's line, and by column and row where a cell starts and ends."""
    starts, ends = np.empty((2, width, lines), dtype=np.int32)
    numbers = np.empty(lines, dtype=np.int64)
    count = spans.split(data, above, ord(delimiter), starts, ends, numbers)
    return (numbers[:count], starts[:, :count], ends[:, :count]) if count > 0 else None


def _has_odd_padding(text: str, delimiter: str) -> bool:
    """Whether a space beyond ASCII may begin or end a cell."""
    if text.isascii() or not any(space in text for space in _SPACES):
        return False
    edge = rf'[\s"{delimiter}]'
    return bool(re.search(f"[{_SPACES}](?:(?={edge})|(?<={edge}.))", text))
