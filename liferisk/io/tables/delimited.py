"""Text to cells: split by commas, semicolons, tabs, bars or white space."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from liferisk.errors import InputError
from liferisk.io.tables.cells import Sheet, check_size
from liferisk.io.written.numbers import is_number

# In order of preference: a comma or a space is the likeliest to be part of a cell.
DELIMITERS = ("\t", ";", "|", ",", " ")
_DECLARATION = re.compile(r'"?sep=([^\n"])"?[^\w\n]*(?=\n)', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s%(?!\S))?)')
_SPACE_AFTER_QUOTE = re.compile(r'" +(?=[,;|\t\n])')
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2**17


def split_text(
    text: str,
    source: str,
    delimiter: str | None = None,
    skipped: int = 0,
    most_columns: int | None = None,
) -> Sheet:
    """The cells of `text`, which has `skipped` lines above it in its file."""
    check_size(source, text.count("\n"))
    text, delimiter = prepared(text, delimiter)
    check_size(source, 0, cells=0 if delimiter == " " else text.count(delimiter))
    # Exports write ="007" so that a spreadsheet keeps the zeros.
    wrapped = '="' in text
    grid = Sheet(source, [], [], delimiter)
    line = cells = 0
    try:
        for last_line, raw in _records(io.StringIO(text), delimiter, strict=True):
            cells += len(raw)
            check_size(source, last_line, len(raw), cells, most_columns)
            row = list(map(str.strip, raw))
            if wrapped:
                row = [c[2:-1] if c.startswith('="') and c.endswith('"') else c for c in row]
            if any(row):
                grid.numbers.append(skipped + line + 1)
                grid.rows.append(row)
            line = last_line
    except csv.Error as error:
        raise InputError(
            f"{source}, row {skipped + line + 1}: a quotation mark is out of place, or a cell is "
            f'too long ({error}). Close each quoted cell, and write a " inside it as "".'
        ) from None
    return grid


def prepared(text: str, delimiter: str | None) -> tuple[str, str]:
    """The text without a "sep=" line or spaces after quoted cells, and its delimiter."""
    if declared := _DECLARATION.match(text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _likeliest_delimiter(text)
    # The search for one character is far quicker than that for two.
    if '"' in text and '" ' in text and delimiter != " ":
        text = _SPACE_AFTER_QUOTE.sub('"', text)
    return text, delimiter


def _records(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of its last line."""
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            yield number, [inner or word for inner, word in _WORD.findall(line)]
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
        for record in reader:
            yield reader.line_num, record


def _likeliest_delimiter(text: str) -> str:
    """The one that gives the most rows of one width, and the most cells that are numbers."""
    sample = io.StringIO(text[: _SAMPLE_CHARACTERS - 1])
    lines = list(islice(filter(str.strip, sample), _SAMPLE_LINES))

    def score(delimiter: str) -> int:
        rows = [row for _, row in _records(lines, delimiter, strict=False) if len(row) > 1]
        if not rows or (delimiter == " " and len(rows) <= len(lines) / 2):
            return 0
        if len(rows) == 1 < len(lines):
            return 1  # A delimiter that splits one row only is the last resort.
        alike = max(Counter(map(len, rows)).values())
        return alike + sum(is_number(cell.strip()) for row in rows for cell in row[:50])

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    # Spaces inside the cells of a file with a real delimiter can set many numbers free.
    best = max(DELIMITERS[:-1], key=scores.__getitem__)
    in_every_row = all(best in line for line in lines[len(lines) // 2 :])
    if scores[" "] > scores[best] and not (in_every_row and _spaces_are_text(lines, best)):
        return " "
    return best if scores[best] else ","


def _spaces_are_text(lines: list[str], delimiter: str) -> bool:
    """Whether `delimiter` does more than stand between digits, as a decimal comma would."""
    return delimiter != "," or any(re.search(r"\D,|,\D", line) for line in lines[-5:] + lines[:1])
