"""Which rows and which column of a sheet are the life table that is asked for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from liferisk._base.headers import header_key, split_unit
from liferisk._base.problems import Problems
from liferisk.errors import InputError, question
from liferisk.io.life_tables.labels import (
    DURATION,
    ULTIMATE,
    YEAR,
    duration_of,
    has_words,
    kind_of,
    select_ages_in,
    sex_of,
    words,
)
from liferisk.io.life_tables.layout import LifeSheet
from liferisk.io.life_tables.wanted import KINDS, Wanted
from liferisk.io.tables.cells import Cell, Unreadable, cell_text, quoted
from liferisk.io.tables.reader import FileTable
from liferisk.io.written.numbers import is_number

_CHOOSERS = {
    "sex": re.compile(r"sex[eo]?|gender|geschlecht|geslacht|sesso"),
    "year": re.compile(
        r"(?:birth|calendar)?year(?:ofbirth)?|yob|cohorte?|generation|(?:geburts|kalender)?jahr"
        r"(?:gang)?|annee(?:denaissance)?|ann?o|jaar|period(?:en)?|time(?:period)?|refdate"
    ),
    "table": re.compile(r"table(?:name|id)?|tafel"),
    "duration": re.compile(r"(?:select|policy)?(?:dur(?:ation)?|dauer)|(?:select|policy)year"),
}
_VALUES = ("value", "obsvalue", "valeur", "wert")
_MISSING = re.compile(r"[-\u2013\u2014.…:]*|:\s\w+|#?n[/.]?a\.?|null", re.IGNORECASE)
_FLAG = re.compile(r"(?<=\d)(?: (?:[bdep]|b?ep|be)| ?\*+)$")


@dataclass(frozen=True)
class LifeColumn:
    """The rows of one life table, and two positions. `kind` is one of KINDS, or "" if not stated.
    `label` is all that is said of this column, and `titles` what is said of the whole sheet.
    The ultimate column of a select table has the others in `select`, by duration."""

    table: FileTable
    ages: int
    values: int
    kind: str
    label: str
    titles: str
    select: dict[int, "LifeColumn"] = field(default_factory=dict)

    @property
    def header(self) -> str:
        return self.table.headers[self.values]

    def in_rows(self, rows: Sequence[int]) -> "LifeColumn":
        columns = [[cells[row] for row in rows] for cells in self.table.columns]
        numbers = [self.table.row_numbers[row] for row in rows]
        problems = Problems(self.table.source)
        table = replace(self.table, columns=columns, row_numbers=numbers, problems=problems)
        return replace(self, table=table)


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
        values = list(filter(self._holds_values, rest))
        self._keys = [
            self._texts[at]
            for at in self._texts
            if at == self._named.get("table")
            or (at in rest and at not in values and all(map(bare_value, set(self._texts[at]))))
        ]
        self._by = {n: self._texts[at] for n, at in self._named.items() if n in ("sex", "year")}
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
        table.problems.raise_any()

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

    def _holds_values(self, at: int) -> bool:
        """An empty duration counts, since a select table must not lose a year unnoticed."""
        cells = self._sheet.table.columns[at]
        is_empty_duration = not any(self._texts[at]) and duration_of(self._headers[at]) is not None
        return is_empty_duration or any(is_number(bare_value(cell)) for cell in cells)

    def _label(self, at: int) -> str:
        return " ".join(self._sheet.labels[at])

    def _column_for(self, name: str) -> int | None:
        """Known by its header, or else by what it holds."""

        def fits(at: int) -> bool:
            labels = set(self._texts[at])
            if name == "sex":
                return all(sex_of(text) and len(words(text).split()) < 3 for text in labels)
            if name == "duration":
                return words(self._headers[at]) in ("t", "d", "k") and {"1", "2"} <= labels
            repeats = name == "year" and 2 * len(labels) <= len(self._texts[at])
            return repeats and all(map(YEAR.fullmatch, labels))

        keys = {at: words(split_unit(self._headers[at])[0]) for at in self._texts}
        found = [at for at, key in keys.items() if _CHOOSERS[name].fullmatch(key)]
        found = found or [at for at in keys if not kind_of(self._headers[at]) and fits(at)][:1]
        if name == "duration":
            found = [at for at in found if not self._runs_with_age(at)]
        if len({tuple(self._texts[at]) for at in found}) > 1:
            names = ", ".join(repr(self._headers[at]) for at in found)
            raise InputError(f"{self._source}: the columns {names} are for one thing. Keep one.")
        return found[0] if found else None

    def _runs_with_age(self, at: int) -> bool:
        """As the years of one life do, so that no age has two of them."""
        ages, texts = self._sheet.table.columns[self._sheet.ages[0]], self._texts[at]
        return len(set(texts)) > 1 and len(set(zip(ages, texts, strict=True))) == len(set(ages))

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
        problems = Problems(self._source)
        for at in self._named.values():
            for row in (row for row in rows if not self._texts[at][row]):
                reason = getattr(table.columns[at][row], "reason", "the cell is empty.")
                problems.add(table.row_numbers[row], self._headers[at], reason)
        problems.raise_any()
        for name, texts in self._by.items():
            rows = self._narrowed(rows, name, {r: texts[r] for r in rows}, getattr(wanted, name))
            wanted = replace(wanted, sex=None) if name == "sex" else replace(wanted, year=None)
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
        *select, last = self._columns(kinds, wanted, context, all_years)

        def column(at: int) -> LifeColumn:
            ages = max((a for a in self._sheet.ages if a < at), default=self._sheet.ages[0])
            label = f"{self._label(at)} {measure}"
            return LifeColumn(table, ages, at, kinds[at], label, context)

        by_duration = {self._duration(at) or 0: column(at).in_rows(rows) for at in select}
        by_duration[self._duration(last, select) or 0] = column(last).in_rows(rows)
        if "duration" in self._named:
            own_rows = self._rows_by_duration(rows)
            by_duration = {year: column(last).in_rows(own) for year, own in own_rows.items()}
        return self._as_one(by_duration, wanted)

    def _duration(self, at: int, select: Sequence[int] = ()) -> int | None:
        """After the `select` columns, a plain qx holds the ultimate rates."""
        said = [duration_of(text) for text in reversed(self._sheet.labels[at])]
        is_ultimate = (
            select
            and self._duration(select[-1]) not in (None, ULTIMATE)
            and self._kinds[at] == "qx"
        )
        return next((year for year in said if year is not None), ULTIMATE if is_ultimate else None)

    def _rows_by_duration(self, rows: list[int]) -> dict[int, list[int]]:
        at, found = self._named["duration"], dict[int, list[int]]()
        for row in rows:
            if (duration := duration_of(text := self._texts[at][row])) is None:
                number = self._sheet.table.row_numbers[row]
                raise InputError(f"{self._source}, row {number}: {quoted(text)} is no duration.")
            found.setdefault(duration, []).append(row)
        return found

    def _as_one(self, columns: dict[int, LifeColumn], wanted: Wanted) -> LifeColumn:
        """The column of the last duration, which has any others as its select rates."""
        ultimate = columns.pop(last := max(columns))
        if not columns:
            if self._is_part_of_select(ultimate, last):
                wanted.cautions.append(
                    f"{self._source}: {ultimate.header!r} seems to hold one duration of a select "
                    "table, but it is read as a table for all lives."
                )
            return ultimate
        if last != ULTIMATE:
            wanted.cautions.append(
                f"{self._source}: its last duration, {last}, is read as the ultimate rates. If "
                f"that is right, write it as '{last}+'."
            )
        # Of two columns of ages, the attained ones are those of the ultimate rates.
        ages = self._sheet.ages
        attained = [a for a in ages if re.search(r"attain|erreicht|\+", self._headers[a].lower())]
        first = columns[min(columns)]
        own = max((a for a in ages if a < first.values and a not in attained), default=first.ages)
        after = next((a for a in ages if a > own), None)
        select = {year: replace(each, ages=own) for year, each in columns.items()}
        return replace(ultimate, ages=after if after in attained else ultimate.ages, select=select)

    def _is_part_of_select(self, column: LifeColumn, duration: int) -> bool:
        if "duration" in self._named:
            return duration != ULTIMATE
        durations = set(map(self._duration, self._kinds))
        is_marked = self._duration(column.values) is not None and bool(durations & {0, 1})
        is_by_entry = select_ages_in(self._headers[column.ages]) == "entry"
        return (is_marked or is_by_entry) and len(durations) > 1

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
            choices = [labels[key] for key in found or labels]
            raise question(f"{self._source} {fault}. Choose one:", name, choices)
        return [row for row in rows if same(texts[row]) == found[0]]

    def _columns(
        self, kinds: dict[int, str], wanted: Wanted, context: str, all_years: bool
    ) -> list[int]:
        """The one column that is wanted, or those of a select table."""
        found = [at for at in kinds if kinds[at] != "other" or (wanted.holds and wanted.column)]
        if not found:
            raise InputError(
                f"{self._source}, row {self._sheet.table.header_row}: no column holds death "
                "probabilities, central death rates or survivors. Head one 'qx', 'mx' or 'lx'."
            )
        sexes = self._sexes(found, context)
        if wanted.sex is not None:
            own = [at for at in found if sexes[at] == (sex_of(wanted.sex) or None)]
            found = self._require(own, "sex", wanted.sex, filter(None, sexes.values()))
        for name, label in (("year", wanted.year), ("table", wanted.table)):
            if label is not None:
                own = [at for at in found if has_words(self._label(at), label)]
                years = [y for at in found for y in YEAR.findall(words(self._label(at)))]
                years = years if name == "year" else []
                if own or years or not has_words(context, label):
                    found = self._require(own, name, label, years)
        runs = self._select_runs(found)
        hidden = {at for run in runs.values() for at in run[:-1]}
        names = {at: self._headers[at] for at in found}
        for at in runs:
            # A header would choose its own column alone.
            name = DURATION.sub("", self._label(at).lower()).strip()
            is_taken = not name or header_key(name) in map(header_key, self._headers)
            names[at] = f"{name} select table".strip() if is_taken else name
        # With all the years, a choice must hold for each of them.
        if all_years and wanted.year:
            names = {at: x.replace(wanted.year, "").strip() or x for at, x in names.items()}
        if (column := wanted.column) is not None:
            own = (
                [at for at in found if column in (names[at], self._headers[at])]
                or [at for at in found if header_key(names[at]) == header_key(column)]
                or [at for at in found if has_words(self._label(at), column)]
            )
            is_other = any(self._headers[at] == column for at in kinds.keys() - names.keys())
            found = self._require([] if is_other else own, "column", column, names.values())
        found = [at for at in found if at not in hidden] or found
        best = min((kinds[at] for at in found), key=lambda k: -1 if k == wanted.holds else _rank(k))
        # Beside "qx men", a column "men, loaded" is another table, and so is a select table.
        rivals = [
            at for at in found if not kinds[at] and (at in runs or self._is_rival(at, wanted))
        ]
        found = [at for at in found if kinds[at] == best or at in rivals]
        if len(found) == 1:
            return runs.get(found[0], found)
        name, choices = "column", [names[at] for at in found]
        if all(map(sexes.get, found)) and len(set(map(sexes.get, found))) > 1:
            name, choices = "sex", [sexes[at] for at in found]
        elif wanted.year is None and "year" not in self._by and all(map(YEAR.fullmatch, choices)):
            name = "year"
        doubt = f"{self._source} holds a table in each of {len(found)} columns. Choose one:"
        raise question(doubt, name, dict.fromkeys(choices))

    def _is_rival(self, at: int, wanted: Wanted) -> bool:
        has_fractions = any(re.search("[.,]", text) for text in self._texts[at])
        return bool(wanted.sex and sex_of(self._headers[at])) and has_fractions

    def _select_runs(self, found: list[int]) -> dict[int, list[int]]:
        """Each run of columns whose durations rise, by its last column."""
        runs, before = list[list[int]](), None
        for at in found:
            duration = self._duration(at, runs[-1] if runs else ())
            if duration is None or before is None or duration <= before:
                runs.append([])
            runs[-1].append(at)
            before = duration
        # Two columns headed 1 and 2 may as well be the sexes, and 08, 12 and 16 are no durations.
        return {
            run[-1]: run
            for run in runs
            if (len(run) > 1 and self._duration(run[-1], run[:-1]) == ULTIMATE)
            or (len(run) > 2 and self._duration(run[0]) in (0, 1))
        }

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

    def _require(self, found: list[int], name: str, label: str, others: Iterable[str]) -> list[int]:
        if found:
            return found
        fault = f"{self._source} has no table for {name} {label}."
        if choices := dict.fromkeys(others):
            raise question(f"{fault} Choose one:", name, choices)
        raise InputError(f"{fault} Leave out {name}.")


def _rank(kind: str) -> int:
    return (*KINDS, "", "other").index(kind)
