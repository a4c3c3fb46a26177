"""A statistical office's layout: headers stacked in rows, and ages as "65 years" under none."""

import re

from liferisk.io.tables.cells import Cell, Sheet, cell_text
from liferisk.io.tables.numbers import is_number

_AGE = re.compile(r"(\d{1,3}) (?:years?|jahre?|ans?|ann[oi]|años?|jaar|år)", re.IGNORECASE)


def unstacked(grid: Sheet) -> Sheet | None:
    """With one header, and without its notes and its columns of flags. None for another layout."""
    ages = [_AGE.fullmatch(cell_text(row[0])) for row in grid.rows]
    if not any(ages):
        return None
    first = next(at for at, age in enumerate(ages) if age)
    # A row with only a first cell is a title or a note.
    wide = [at for at, row in enumerate(grid.rows) if any(map(cell_text, row[1:]))]
    above, body = [at for at in wide if at < first], [at for at in wide if at >= first]
    if not above or not body:
        return None
    width = max(len(grid.rows[at]) for at in wide)
    cells = {at: [*grid.rows[at], *[""] * width][:width] for at in wide}
    kept = [c for c in range(1, width) if any(is_number(cells[at][c]) for at in body)]
    levels = [_spread(cells[at][1:]) for at in above]
    rows = [["age", *(" ".join(level[c - 1] for level in levels).strip() for c in kept)]]
    for at in body:
        age = ages[at]
        rows.append([age[1] if age else cells[at][0], *(cells[at][c] for c in kept)])
    return Sheet(grid.source, [grid.numbers[at] for at in (above[-1], *body)], rows, grid.delimiter)


def _spread(headers: list[Cell]) -> list[str]:
    """A header holds for the empty cells to its right."""
    texts = [cell_text(header) for header in headers]
    for at in range(1, len(texts)):
        texts[at] = texts[at] or texts[at - 1]
    return texts
