"""Which rows and which column of a sheet are the life table that is asked for."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

from liferisk._base.headers import header_key, split_unit
from liferisk.errors import InputError
from liferisk.io.life_tables.labels import YEAR, has_words, kind_of, sex_of, words
from liferisk.io.life_tables.layout import LifeSheet
from liferisk.io.tables.cells import Cell, Unreadable, cell_text, quoted
from liferisk.io.tables.reader import FileTable
from liferisk.io.written.numbers import is_number

# Best first: survivors are rounded, and central rates need an assumption.
KINDS = ("qx", "lx", "mx", "px")
_CHOOSERS = {
    "sex": re.compile(r"sex[eo]?|gender|geschlecht|geslacht|sesso"),
    "year": re.compile(
        r"(?:birth|calendar)?year(?:ofbirth)?|yob|cohorte?|generation|(?:geburts|kalender)?jahr"
        r"(?:gang)?|annee(?:denaissance)?|ann?o|jaar|period(?:en)?|time(?:period)?|refdate"
    ),
    "table": re.compile(r"table(?:name|id)?|tafel"),
}
_VALUES = ("value", "obsvalue", "valeur", "wert")
_MISSING = re.compile(r"[-\u2013\u2014.…:]*|:\s\w+|#?n[/.]?a\.?|null", re.IGNORECASE)
_FLAG = re.compile(r"(?<=\d)(?: (?:[bdep]|b?ep|be)| ?\*+)$")
_MOST_LISTED = 30


@dataclass(frozen=True)
class Wanted:
    year: str | None
    sex: str | None
    table: str | None
    column: str | None
    holds: str | None = None


@dataclass(frozen=True)
class LifeColumn:
    """The rows of one life table, and two positions. `kind` is one of KINDS, or "" if not stated.
    `label` is all that is said of this column, and `titles` what is said of the whole sheet."""

    table: FileTable
    ages: int
    values: int
    kind: str
    label: str
    titles: str


def listed(labels: Sequence[str]) -> str:
    half = _MOST_LISTED // 2
    return ", ".join(
        labels if len(labels) <= _MOST_LISTED else [*labels[:half], "...", *labels[-half:]]
    )


def offers(name: str, labels: Iterable[str]) -> str:
    """The choices as they are to be typed."""
    return listed([f"{name}={json.dumps(t, ensure_ascii=False)}" for t in dict.fromkeys(labels)])


def bare_value(cell: Cell) -> Cell:
    """Without a flag such as "p" for provisional, and empty for a sign that there is no value."""
    if isinstance(cell, Unreadable) and "#N/A" in cell.reason:
        return ""
    if not isinstance(cell, str):
        return cell
    return "" if _MISSING.fullmatch(cell) else _FLAG.sub("", cell)


class Chooser:
    """Narrows a sheet to the rows, and then to the column, of one table."""

    def __init__(self, sheet: LifeSheet) -> None:
        self._sheet, table = sheet, sheet.table
        self._source, self._headers = table.source, table.headers
        self._texts = {
            at: [cell_text(cell) for cell in cells]
            for at, cells in enumerate(table.columns)
            if at not in sheet.ages
        }
        self._named = {n: at for n in _CHOOSERS if (at := self._column_for(n)) is not None}
        rest = [at for at in self._texts if at not in self._named.values()]
        values = [at for at in rest if any(is_number(bare_value(c)) for c in table.columns[at])]
        self._keys = [
            self._texts[at]
            for at in self._texts
            if at == self._named.get("table")
            or (at in rest and at not in values and all(map(bare_value, set(self._texts[at]))))
        ]
        self._by = {name: self._texts[at] for name, at in self._named.items() if name != "table"}
        if sheet.sections:
            captions = [sheet.sections[number] for number in table.row_numbers]
            if all(sex_of(text, 3) for text in set(captions)):
                self._by.setdefault("sex", [sex_of(text, 3) for text in captions])
            elif all(YEAR.search(text) for text in set(captions)):
                self._by.setdefault("year", captions)
            self._keys.append(captions)
        # In a long table, a column says which function each row holds.
        self._measures = next((k for k in self._keys if set(map(kind_of, set(k))) & {*KINDS}), None)
        values = [at for at in values if header_key(self._headers[at]) in _VALUES] or values
        self._kinds = self._kinds_of(values)

    def one(self, wanted: Wanted) -> LifeColumn:
        return self._chosen(range(len(self._sheet.table.row_numbers)), wanted, False)

    def by_year(self, wanted: Wanted) -> dict[int, LifeColumn]:
        """For each year in a column of years, or else in the headers."""
        table, rows = self._sheet.table, dict[str, list[int]]()
        for row, year in enumerate(self._by.get("year", ())):
            if YEAR.fullmatch(year):
                rows.setdefault(year, []).append(row)
            else:
                table.problems.add(
                    table.row_numbers[row], None, f"{quoted(year)} is not a single year."
                )
        table.problems.raise_any()
        if not rows:
            every = list(range(len(table.row_numbers)))
            rows = {y: every for at in self._kinds for y in YEAR.findall(words(self._label(at)))}
        if not rows:
            raise InputError(
                f"{self._source} has no column 'year' and no years in its headers. Leave out by."
            )
        found = {int(y): self._chosen(r, replace(wanted, year=y), True) for y, r in rows.items()}
        # A download of many countries leaves empty the years that one of them lacks.
        return {
            year: each
            for year, each in found.items()
            if any(bare_value(cell) != "" for cell in each.table.columns[each.values])
        } or found

    def _label(self, at: int) -> str:
        return " ".join(self._sheet.labels[at])

    def _column_for(self, name: str) -> int | None:
        """Known by its header, or else by what it holds."""

        def fits(at: int) -> bool:
            labels = set(self._texts[at])
            if name == "sex":
                return all(sex_of(text) and len(words(text).split()) < 3 for text in labels)
            repeats = name == "year" and 2 * len(labels) <= len(self._texts[at])
            return repeats and all(map(YEAR.fullmatch, labels))

        keys = {at: words(split_unit(self._headers[at])[0]) for at in self._texts}
        found = [at for at, key in keys.items() if _CHOOSERS[name].fullmatch(key)]
        found = found or [at for at in keys if not kind_of(self._headers[at]) and fits(at)][:1]
        if len({tuple(self._texts[at]) for at in found}) > 1:
            raise InputError(
                f"{self._source}: the columns {listed([repr(self._headers[at]) for at in found])} "
                "are for the same thing. Rename or delete all but one."
            )
        return found[0] if found else None

    def _kinds_of(self, positions: list[int]) -> dict[int, str]:
        labels = self._sheet.labels
        kinds = {at: kind_of(self._headers[at]) for at in positions}
        for at in positions:
            above = [kind_of(text) for text in reversed(labels[at])]
            kinds[at] = kinds[at] or next(filter(None, above), "")
        # Beside lx, or among headers that are not all capitals, Lx is the years lived.
        has_lower_case = any(text[:1].islower() for each in labels for text in each[-1:]) or any(
            re.search(r"\bl[ _(]?x", self._label(at)) for at in positions
        )
        capitals = "[LMP]" if "qx" in kinds.values() else "L"
        for at in positions:
            if has_lower_case and re.search(rf"\b{capitals}[ _(]?x\b", self._label(at)):
                kinds[at] = "other"
        return kinds

    def _chosen(self, every: Sequence[int], wanted: Wanted, all_years: bool) -> LifeColumn:
        table, rows = self._sheet.table, list(every)
        for at in self._named.values():
            for row in (row for row in rows if not self._texts[at][row]):
                reason = getattr(table.columns[at][row], "reason", "the cell is empty.")
                table.problems.add(table.row_numbers[row], self._headers[at], reason)
        table.problems.raise_any()
        for name, texts in self._by.items():
            rows = self._narrowed(rows, name, {r: texts[r] for r in rows}, getattr(wanted, name))
            wanted = replace(wanted, **{name: None})
        if (measures := self._measures) is not None:
            own = [r for r in rows if wanted.column and has_words(measures[r], wanted.column)]
            wanted = replace(wanted, column=None) if own else wanted
            best = min((kind_of(measures[r]) for r in own or rows), key=_rank)
            rows = [r for r in own or rows if kind_of(measures[r]) == best]
        keys = self._telling_keys(rows, wanted.table)
        if keys:
            joined = {r: ", ".join(key[r] for key in keys) for r in rows}
            rows = self._narrowed(rows, "table", joined, wanted.table)
            wanted = replace(wanted, table=None)
        said = [key[rows[0]] for key in self._keys if len({key[r] for r in rows}) == 1]
        # The titles above the first of several tables may be its own.
        titles = [t for t in self._sheet.titles if t not in self._sheet.sections.values()]
        context = " ".join([*titles, *said])
        measure = "" if measures is None else measures[rows[0]]
        kinds = {at: kind or kind_of(measure) for at, kind in self._kinds.items()}
        at = self._column(kinds, wanted, context, all_years)
        ages = max((a for a in self._sheet.ages if a < at), default=self._sheet.ages[0])
        own_table = replace(
            table,
            columns=[[cells[row] for row in rows] for cells in table.columns],
            row_numbers=[table.row_numbers[row] for row in rows],
        )
        return LifeColumn(own_table, ages, at, kinds[at], f"{self._label(at)} {measure}", context)

    def _telling_keys(self, rows: list[int], label: str | None) -> list[list[str]]:
        """The columns of text that tell rows of one age apart, as a flag does not."""
        ages, keys = self._sheet.table.columns[self._sheet.ages[0]], list[list[str]]()
        named = self._texts.get(self._named.get("table", -1))
        count = len({ages[r] for r in rows})
        for key in self._keys:
            finer = len({(ages[r], key[r], *(each[r] for each in keys)) for r in rows})
            if finer > count or key is named:
                keys.append(key)
                count = finer
        asked = [k for k in self._keys if label and any(has_words(k[r], label) for r in rows)]
        return keys or asked[:1]

    def _narrowed(
        self, rows: list[int], name: str, texts: dict[int, str], label: str | None
    ) -> list[int]:
        def same(text: str) -> str:
            return (name == "sex" and sex_of(text)) or text.casefold()

        labels = {same(text): text for text in dict.fromkeys(texts.values())}
        found = list(labels)
        if label is not None:
            found = [key for key in labels if key == same(label)] or [
                key for key in labels if name != "sex" and has_words(key, label)
            ]
        if len(found) != 1:
            fault = "holds several tables" if found else f"has no {name} {label}"
            choices = offers(name, [labels[key] for key in found or labels])
            raise InputError(f"{self._source} {fault}. Choose one: {choices}.")
        return [row for row in rows if same(texts[row]) == found[0]]

    def _column(self, kinds: dict[int, str], wanted: Wanted, context: str, all_years: bool) -> int:
        found = [at for at in kinds if kinds[at] != "other" or (wanted.holds and wanted.column)]
        if not found:
            self._sheet.table.problems.raise_any()
            raise InputError(
                f"{self._source}, row {self._sheet.table.header_row}: no column holds death "
                "probabilities, central death rates or survivors. Head one 'qx', 'mx' or 'lx'."
            )
        sexes = self._sexes(found, context)
        if wanted.sex is not None:
            own = [at for at in found if sexes[at] == (sex_of(wanted.sex) or None)]
            found = own or self._lacks("sex", wanted.sex, filter(None, sexes.values()))
        for name, label in (("year", wanted.year), ("table", wanted.table)):
            if label is not None:
                own = [at for at in found if has_words(self._label(at), label)]
                years = [y for at in found for y in YEAR.findall(words(self._label(at)))]
                years = years if name == "year" else []
                if own or years or not has_words(context, label):
                    found = own or self._lacks(name, label, years)
        # With all the years, a choice must hold for each of them.
        names = {at: self._headers[at] for at in found}
        if all_years and wanted.year:
            names = {
                at: text.replace(wanted.year, "").strip() or text for at, text in names.items()
            }
        if (column := wanted.column) is not None:
            found = (
                [at for at in found if names[at] == column]
                or [at for at in found if header_key(names[at]) == header_key(column)]
                or [at for at in found if has_words(self._label(at), column)]
            )
            if not found or any(self._headers[at] == column for at in kinds.keys() - names.keys()):
                self._lacks("column", column, names.values())
        best = min((kinds[at] for at in found), key=lambda k: -1 if k == wanted.holds else _rank(k))
        found = [at for at in found if kinds[at] == best]
        if len(found) == 1:
            return found[0]
        name, choices = "column", [names[at] for at in found]
        if all(map(sexes.get, found)) and len(set(map(sexes.get, found))) > 1:
            name, choices = "sex", [sexes[at] for at in found]
        elif wanted.year is None and "year" not in self._by and all(map(YEAR.fullmatch, choices)):
            name = "year"
        raise InputError(
            f"{self._source} holds a table in each of {len(found)} columns. "
            f"Choose one: {offers(name, choices)}."
        )

    def _sexes(self, found: list[int], context: str) -> dict[int, str]:
        """The nearest label that names one says it. Else qx beside qy does, or else the titles."""
        labels = self._sheet.labels
        sexes = {at: next(filter(None, map(sex_of, reversed(labels[at]))), "") for at in found}
        if any(sexes.values()):
            return sexes
        letters = {at: re.findall(r"\b[ql] ?([xy])\b", words(self._label(at))) for at in found}
        if ["x"] in letters.values() and ["y"] in letters.values():
            return {at: {"x": "male", "y": "female"}.get("".join(letters[at]), "") for at in found}
        return dict.fromkeys(found, sex_of(context, 3))

    def _lacks(self, name: str, label: str, choices: Iterable[str]) -> NoReturn:
        hint = f"Choose one: {text}." if (text := offers(name, choices)) else f"Leave out {name}."
        raise InputError(f"{self._source} has no life table with the {name} {label!r}. {hint}")


def _rank(kind: str) -> int:
    return (*KINDS, "", "other").index(kind)
