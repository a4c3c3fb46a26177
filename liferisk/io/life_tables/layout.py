"""Where a sheet has its ages, and what stands above each of its columns."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from liferisk._base.headers import split_unit
from liferisk.errors import InputError
from liferisk.io.life_tables.labels import AGE_WORD, YEAR, age_span, kind_of, words
from liferisk.io.tables.cells import Row, Sheet, cell_at, cell_text
from liferisk.io.tables.outline import Outline, outline
from liferisk.io.tables.reader import TOP_ROWS, FileTable
from liferisk.io.written.numbers import is_number

_AGE_HEADER = re.compile(rf"x|(?:exact|attained)?(?:{AGE_WORD})x?")
_AGE_PHRASE = re.compile(rf"(?:\w+ ){{0,2}}(?:eintritts)?(?:{AGE_WORD})(?: \w+){{0,4}}|x \d+")
_SUMMARY = re.compile(r"e ?\d+|total|sum|summe|mean|average")
_MOST_HEADER_ROWS = 8
_LEAST_RUN = 3


@dataclass(frozen=True)
class LifeSheet:
    """The `table` has a unique header for each column, and `labels` are all those above it.

    `ages` are the positions of the columns of ages. Where tables stand beneath each other,
    `sections` has the caption for each row number.
    """

    table: FileTable
    labels: list[list[str]]
    ages: list[int]
    titles: list[str]
    sections: dict[int, str]


def holds_life_table(grid: Sheet) -> bool:
    """Notes speak of ages too, so it takes two ages in a row, or a header such as "qx"."""
    if (located := _located(grid)) is None:
        return False
    grid, header, age = located
    spans = [age_span(row[age]) for row in grid.rows[header + 1 :] if age < len(row)]
    ages = {span[0] for span in spans if span}
    return any(each + 1 in ages for each in ages) or _names_rates(grid.rows[header])


def life_sheet(grid: Sheet) -> LifeSheet:
    if (located := _located(grid)) is None:
        raise InputError(
            f"{grid.source} holds no life table: no row has the header 'age' or 'x' beside one "
            "such as 'qx' or 'lx', with ages beneath it. Add such a header."
        )
    grid, header, age = located
    parts = _outlined(grid, header, age)
    levels, own = parts.levels, header - parts.top
    ages = sorted({age, *(at for at in range(len(levels[0])) if _heads_ages(parts, own, at))})
    labels = []
    for at in range(len(levels[0])):
        # Of tables side by side, each may have its caption above its ages.
        start = max((a for a in ages if a <= at), default=at) if len(ages) > 1 else at
        texts = [row[at] or row[start] * (n < own) for n, row in enumerate(levels)]
        labels.append(list(dict.fromkeys(" ".join(text.split()) for text in texts if text)))
    names = [" ".join(cell_text(cell).split()) for cell in grid.rows[header]]
    names = [*names, *[""] * len(labels)][: len(labels)]
    filled = [at for at in range(len(names)) if any(map(is_number, _beneath(parts, at)))]
    short = [names[at] for at in filled if at not in ages]
    if not all(short) or len(set(short)) < len(short):
        names = [n if at in ages else " ".join(labels[at]) for at, n in enumerate(names)]
    parts, sections = _without_captions(parts, age)
    # The positions stand in for the headers, to show which columns the table keeps.
    width = max(len(grid.rows[header]), *(len(row) for row in grid.rows[parts.top : parts.first]))
    marks = [str(at) if names[at] or at in filled else "" for at in range(min(width, len(names)))]
    marks[age : age + 1] = [str(age)]
    table = parts.table(marks)
    kept = [(int(m), cells) for m, cells in zip(table.headers, table.columns, strict=True) if m]
    seen: Counter[str] = Counter()
    headers = []
    for at, _ in kept:
        seen[name := names[at] or f"column {at + 1}"] += 1
        headers.append(name if seen[name] == 1 else f"no. {seen[name]}: {name}")
    columns = [cells for _, cells in kept]
    above = replace(parts, top=header).titles
    return LifeSheet(
        replace(table, headers=headers, columns=columns, header_row=grid.numbers[header]),
        [labels[at] for at, _ in kept],
        [n for n, (at, _) in enumerate(kept) if at in ages],
        [*above, *(_caption(row) for row in grid.rows[header + 1 : parts.first])],
        sections,
    )


def _located(grid: Sheet) -> tuple[Sheet, int, int] | None:
    """The sheet with its ages running down, and the row and column of their header."""
    grid = _unpacked(grid)
    if found := _age_header(grid):
        return grid, *found
    turned = _turned(grid)
    return (turned, *found) if turned and (found := _age_header(turned)) else None


def _age_header(grid: Sheet) -> tuple[int, int] | None:
    rows, found = grid.rows, []
    for at, row in enumerate(rows[:TOP_ROWS]):
        for column, cell in enumerate(row):
            rank = _age_rank(cell_text(cell))
            if not rank and (column or _has_age(row, 0)):
                continue
            below = rows[at + 1 : at + 1 + _MOST_HEADER_ROWS]
            gap = next((n for n, each in enumerate(below) if _has_age(each, column)), None)
            if gap is None or not (_is_wide(row) or (rank > 1 and at and _is_wide(rows[at - 1]))):
                continue
            # Under no header, it takes "65 years" or a run of ages to show what they are.
            ages = [each[0] for each in rows[at + 1 + gap :][:_LEAST_RUN]]
            if rank or not is_number(ages[0]) or (cell == "" and _is_run(ages)):
                found.append((rank, bool(rank) and _names_rates(row), -gap, -at, -column))
        if found and _has_age(row, -max(found)[-1]):
            break
    return (-max(found)[-2], -max(found)[-1]) if found else None


def _names_rates(row: Row) -> bool:
    return any(kind_of(cell_text(cell)) in ("qx", "lx") for cell in row)


def _age_rank(text: str) -> int:
    """2 for "Age", 1 for "Age last birthday", and otherwise 0."""
    if _AGE_HEADER.fullmatch(words(split_unit(text)[0])):
        return 2
    return int(
        bool(_AGE_PHRASE.fullmatch(words(text))) and not kind_of(text) and not age_span(text)
    )


def _heads_ages(parts: Outline, level: int, column: int) -> bool:
    return _age_rank(parts.levels[level][column]) > 0 and any(
        map(age_span, _beneath(parts, column))
    )


def _beneath(parts: Outline, column: int) -> Row:
    return [row[column] for row in parts.grid.rows[parts.first : parts.end] if column < len(row)]


def _outlined(grid: Sheet, header: int, age: int) -> Outline:
    rows = grid.rows
    below = replace(grid, numbers=grid.numbers[header + 1 :], rows=rows[header + 1 :])
    body = outline(below, lambda row: _has_age(row, age))
    assert body is not None
    first, end, top = header + 1, header + 1 + body.end, header
    while end > first + 1 and _is_summary(cell_text(cell_at(rows[end - 1], age))):
        end -= 1
    # Rows of units, years, durations and column numbers are headers. A mistyped age is not.
    while first < end - 1 and _is_header(rows[first], age):
        first += 1
    while top and _is_wide(rows[top - 1]):
        # White space splits a title too.
        if grid.delimiter == " " and len(rows[top - 1]) != len(rows[header]):
            break
        top -= 1
    return Outline(grid, top, first, end)


def _is_header(row: Row, age: int) -> bool:
    texts = [cell_text(cell) for cell in row if cell != ""]
    if len(texts) > _LEAST_RUN and all(t.strip("()") == str(n) for n, t in enumerate(texts, 1)):
        return True
    numbers = list(filter(is_number, texts))
    are_durations = numbers[:2] in (["0", "1"], ["1", "2"])
    return not _has_age(row, age) and (are_durations or all(map(YEAR.fullmatch, numbers)))


def _is_summary(label: str) -> bool:
    """As "Life expectancy at 60" is, in the place of an age."""
    return kind_of(label) == "other" or bool(_SUMMARY.fullmatch(words(label)))


def _without_captions(parts: Outline, age: int) -> tuple[Outline, dict[int, str]]:
    """Without the captions and repeated headers inside the body, and each row's caption."""
    grid, block = parts.grid, parts.grid.rows[parts.top : parts.first]
    caption = next(filter(None, map(_caption, reversed(grid.rows[: parts.first]))), "first")
    kept, sections, pending, last = list(range(parts.first)), {}, "", -1
    for at in range(parts.first, parts.end):
        row = grid.rows[at]
        span = age_span(cell_at(row, age))
        if not span and (row in block or _caption(row)):
            pending = _caption(row) or pending
            continue
        if span:
            caption = pending if pending and span[0] <= last else caption
            pending, last = "", span[0]
        kept.append(at)
        sections[grid.numbers[at]] = caption
    rows, numbers = [grid.rows[at] for at in kept], [grid.numbers[at] for at in kept]
    parts = replace(parts, grid=replace(grid, rows=rows, numbers=numbers), end=len(kept))
    return parts, sections if len(set(sections.values())) > 1 else {}


def _unpacked(grid: Sheet) -> Sheet:
    """A first column headed "sex,age,geo\\year" holds several, as in Eurostat's downloads."""
    corner = cell_text(grid.rows[0][0]) if grid.rows else ""
    if "\\" not in corner or "," not in corner:
        return grid
    rows = [[*cell_text(row[0]).partition("\\")[0].split(","), *row[1:]] for row in grid.rows]
    return replace(grid, rows=rows)


def _turned(grid: Sheet) -> Sheet | None:
    """With rows for columns, if the ages run across."""
    for at, row in enumerate(grid.rows[:TOP_ROWS]):
        start = next((n for n, cell in enumerate(row) if age_span(cell)), 0)
        if start and _is_run(row[start : start + _LEAST_RUN]):
            body = [each for each in grid.rows[at + 1 :] if _is_wide(each)]
            titles = [[" ".join(map(cell_text, each))] for each in grid.rows[:at]]
            turned = zip_longest([*["age"] * start, *row[start:]], *body, fillvalue="")
            rows = [*titles, *map(list, turned)]
            numbers = [*[0] * at, *range(1, len(rows) - at + 1)]
            return Sheet(f"{grid.source} (with its columns as rows)", numbers, rows)
    return None


def _is_run(cells: Row) -> bool:
    ages = [span[0] for span in map(age_span, cells) if span]
    return len(ages) == _LEAST_RUN and all(b == a + 1 for a, b in pairwise(ages))


def _has_age(row: Row, column: int) -> bool:
    return age_span(cell_at(row, column)) is not None


def _is_wide(row: Row) -> bool:
    return any(cell != "" for cell in row[1:])


def _caption(row: Row) -> str:
    texts = [cell_text(cell) for cell in row if cell != ""]
    is_caption = len(texts) == 1 and (not is_number(texts[0]) or YEAR.fullmatch(texts[0]))
    return " ".join(texts[0].split()) if is_caption else ""
