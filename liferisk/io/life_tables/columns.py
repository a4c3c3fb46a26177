"""Which rows and which column of a table of cells are the life table that is asked for."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from liferisk._base.headers import header_key, split_unit
from liferisk.errors import InputError
from liferisk.io.life_tables.stacked import unstacked
from liferisk.io.tables.cells import Sheet, Unreadable, cell_text, quoted
from liferisk.io.tables.numbers import is_number
from liferisk.io.tables.reader import FileTable, find_header, table_from

_AGE = re.compile(r"x|(?:exact|attained)?(?:age|âge|alter|edad|età|eta|leeftijd|alder)x?")
_CHOOSERS = {
    "table": re.compile(r"table(?:name|id)?|tafel"),
    "sex": re.compile(r"sex|gender|geschlecht|sexe|sesso|sexo"),
    "year": re.compile(r"(?:birth|calendar)?year(?:ofbirth)?|cohort|jahr|année|anno|año"),
}
_SEXES = {
    **dict.fromkeys(["m", "male", "males", "men", "männer", "männlich", "hommes"], "male"),
    **dict.fromkeys(["f", "female", "females", "women", "frauen", "weiblich", "femmes"], "female"),
    **dict.fromkeys(["total", "both", "unisex"], "total"),
}
_DEATHS = re.compile(r"\bq ?[xy]?\b|\bdeath probabilit|\bprobability of (?:death|dying)")
_SURVIVORS = re.compile(r"\bl ?[xy]?\b|\bsurvivors\b|\bnumber of lives\b")
# The other functions of a life table. Rates m are near enough to q to pass for them.
_OTHER = re.compile(r"\b(?:[acdemnpt]|mu|μ) ?[xy]\b|expecta|\bdeaths\b|exposure|lapse|improvement")
_YEAR = re.compile(r"\b(?:1[6-9]|2[0-4])[0-9]{2}\b")
_MOST_LISTED = 30


@dataclass(frozen=True)
class Wanted:
    year: str | None
    sex: str | None
    table: str | None
    column: str | None


@dataclass(frozen=True)
class LifeColumn:
    """The rows of one life table, and two positions. `kind` is "q", "l", or "" if not stated."""

    table: FileTable
    ages: int
    values: int
    kind: str


def holds_life_table(grid: Sheet) -> bool:
    return find_header(grid, _score) is not None or unstacked(grid) is not None


def chosen_column(grid: Sheet, wanted: Wanted) -> LifeColumn:
    return _chosen(*_table_and_titles(grid), wanted)


def columns_by_year(grid: Sheet, wanted: Wanted) -> dict[int, LifeColumn]:
    """For each year in a column of years, or else in the headers."""
    table, titles = _table_and_titles(grid)
    tables: dict[str, FileTable] = {}
    if (at := _only(table, _CHOOSERS["year"])) is None:
        tables = {year: table for text in table.headers for year in _YEAR.findall(_words(text))}
    else:
        rows: dict[str, list[int]] = {}
        for row, cell in enumerate(table.columns[at]):
            if _YEAR.fullmatch(year := cell_text(cell)):
                rows.setdefault(year, []).append(row)
            else:
                fault = f"{quoted(cell)} is not a single year."
                table.problems.add(table.row_numbers[row], table.headers[at], fault)
        table.problems.raise_any()
        tables = {year: _with_rows(table, own) for year, own in rows.items()}
    if not tables:
        raise InputError(
            f"{table.source} has no column 'year' and no years in its headers. Leave out by."
        )
    return {int(y): _chosen(own, titles, replace(wanted, year=y)) for y, own in tables.items()}


def _table_and_titles(grid: Sheet) -> tuple[FileTable, str]:
    if find_header(grid, _score) is None:
        grid = unstacked(grid) or grid
    start = find_header(grid, _score)
    if start is None:
        raise InputError(
            f"{grid.source} holds no life table: no row has the header 'age' or 'x' beside one "
            "such as 'qx' or 'lx'. Add such a header."
        )
    titles = " ".join(cell_text(cell) for row in grid.rows[:start] for cell in row)
    return table_from(grid, start), titles


def _chosen(table: FileTable, titles: str, wanted: Wanted) -> LifeColumn:
    ages = _only(table, _AGE)
    assert ages is not None
    choosers = {
        n: at for n, pattern in _CHOOSERS.items() if (at := _only(table, pattern)) is not None
    }
    table = _chosen_rows(table, choosers, wanted)
    others = [at for at in range(len(table.headers)) if at not in (ages, *choosers.values())]
    kinds = _kinds(table, others)
    found = _candidates(table, kinds, wanted.column)
    if wanted.sex is not None and "sex" not in choosers:
        found = _of_sex(table, found, wanted.sex, titles)
    for name, label in (("year", wanted.year), ("table", wanted.table)):
        if label is not None and name not in choosers:
            named = [at for at in found if f" {_words(label)} " in f" {_words(table.headers[at])} "]
            if not named:
                raise InputError(
                    f"{table.source} has no column {name!r}, and no rates headed {label!r}. "
                    f"Leave out {name}. The rates are in {_headers(table, found)}."
                )
            found = named
    if wanted.column is None:
        # Survivors are rounded, so the probabilities beside them say more.
        deaths, survivors = ([at for at in found if kinds[at] == kind] for kind in "ql")
        found = deaths or survivors or found
    if len(found) > 1:
        raise InputError(
            f"{table.source} holds a table in each of the columns {_headers(table, found)}. "
            f'Choose one, such as column="{table.headers[found[0]]}".'
        )
    return LifeColumn(table, ages, found[0], kinds[found[0]])


def listed(labels: Sequence[str]) -> str:
    half = _MOST_LISTED // 2
    return ", ".join(
        labels if len(labels) <= _MOST_LISTED else [*labels[:half], "...", *labels[-half:]]
    )


def _score(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell]
    if len(filled) < 2 or not any(_AGE.fullmatch(split_unit(cell)[0]) for cell in filled):
        return 0
    return 1 + any(_kind(cell) in ("q", "l") for cell in filled) + len(filled) / (len(filled) + 1)


def _words(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text[:1000]).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", folded))


def _kind(header: str) -> str:
    words = _words(header)
    if _DEATHS.search(words):
        return "q"
    return "l" if _SURVIVORS.search(words) else "other" if _OTHER.search(words) else ""


def _kinds(table: FileTable, positions: list[int]) -> dict[int, str]:
    kinds = {at: _kind(table.headers[at]) for at in positions}
    # Beside lx, or under a header that is not all capitals, Lx is the years lived.
    has_lower_case = any(header[:1].islower() for header in table.headers)
    for at in positions:
        if has_lower_case and re.match(r"L[ _(]?x", table.headers[at]):
            kinds[at] = "other"
    return kinds


def _only(table: FileTable, pattern: re.Pattern[str]) -> int | None:
    found = [at for at, text in enumerate(table.headers) if pattern.fullmatch(split_unit(text)[0])]
    if len(found) > 1:
        raise InputError(
            f"{table.source}, row {table.header_row}: the columns {_headers(table, found)} are "
            "for the same thing. Rename or delete all but one."
        )
    return found[0] if found else None


def _chosen_rows(table: FileTable, choosers: dict[str, int], wanted: Wanted) -> FileTable:
    for at in choosers.values():
        for number, cell in zip(table.row_numbers, table.columns[at], strict=True):
            if not cell_text(cell):
                reason = cell.reason if isinstance(cell, Unreadable) else "the cell is empty."
                table.problems.add(number, table.headers[at], reason)
    rows, questions = list(range(len(table.row_numbers))), []
    for name, at in choosers.items():
        same: Callable[[str], str] = _sex if name == "sex" else str.casefold
        texts = {row: text for row in rows if (text := cell_text(table.columns[at][row]))}
        labels = {same(text): text for text in dict.fromkeys(texts.values())}
        label, choices = getattr(wanted, name), listed(list(labels.values()))
        if label is None and len(labels) > 1:
            questions.append(f"{name} to one of {choices}")
        elif label is not None:
            if same(label) not in labels:
                raise InputError(f"{table.source} has no {name} {label}. It has {choices}.")
            rows = [row for row, text in texts.items() if same(text) == same(label)]
    if questions:
        table.problems.raise_any()
        raise InputError(f"{table.source} holds several tables. Set {'; and '.join(questions)}.")
    return _with_rows(table, rows)


def _with_rows(table: FileTable, rows: list[int]) -> FileTable:
    columns = [[column[row] for row in rows] for column in table.columns]
    return replace(table, columns=columns, row_numbers=[table.row_numbers[row] for row in rows])


def _candidates(table: FileTable, kinds: dict[int, str], column: str | None) -> list[int]:
    found = [
        at
        for at, kind in kinds.items()
        if kind in ("q", "l") or (not kind and any(map(is_number, table.columns[at])))
    ]
    if not found:
        raise InputError(
            f"{table.source}, row {table.header_row}: no column holds death probabilities or "
            "survivors. Head one 'qx' or 'lx'."
        )
    if column is None:
        return found
    named = [at for at in kinds if table.headers[at] == column] or [
        at for at in found if header_key(table.headers[at]) == header_key(column)
    ]
    if not named or named[0] not in found:
        raise InputError(
            f"{table.source} has no column {column!r} of death probabilities or survivors. "
            f"The choices are {_headers(table, found)}."
        )
    return named


def _of_sex(table: FileTable, found: list[int], sex: str, titles: str) -> list[int]:
    """The columns for one sex. Their headers say which they are for, or else the titles do."""
    stated = {at: _sexes_in(table.headers[at], shortest=1) for at in found}
    if not any(stated.values()):
        stated = dict.fromkeys(found, _sexes_in(titles, shortest=3))
    if named := [at for at in found if stated[at] == {_sex(sex)}]:
        return named
    known = sorted({min(sexes) for sexes in stated.values() if len(sexes) == 1})
    hint = f"It has {', '.join(known)}." if known else "It names none, so leave out sex."
    raise InputError(f"{table.source} has no sex {sex}. {hint}")


def _sex(text: str) -> str:
    return _SEXES.get(text.casefold(), text.casefold())


def _sexes_in(text: str, shortest: int) -> set[str]:
    return {_SEXES[w] for w in _words(text).split() if w in _SEXES and len(w) >= shortest}


def _headers(table: FileTable, positions: list[int]) -> str:
    return listed([repr(table.headers[at]) for at in positions])
