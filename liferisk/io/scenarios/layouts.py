"""The layouts of a scenario table, each read as cells that know their scenario and time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from liferisk._base.headers import split_unit
from liferisk._base.limits import Floats
from liferisk.errors import InputError
from liferisk.io.scenarios.names import Names, is_quantity
from liferisk.io.scenarios.rows import Codes, Labels, NumberRows, label_text
from liferisk.io.scenarios.text import TextBlock
from liferisk.io.scenarios.times import is_time
from liferisk.io.tables.cells import Sheet, Unreadable, cell_text
from liferisk.io.tables.numbers import Notation
from liferisk.io.tables.reader import TOP_ROWS

_MARKS = ("scenario", "measure", "sampling_group")


@dataclass(frozen=True)
class Cells:
    """One quantity's values. The other arrays broadcast to their shape."""

    values: Floats
    scenario: Codes
    time: Codes
    row: Codes
    column: Codes


@dataclass(frozen=True)
class Content:
    source: str
    titles: Sequence[str]
    labels: dict[str, Labels]
    quantities: dict[str, Cells]
    time_header: str
    notation: Notation


@dataclass(frozen=True)
class Layouts:
    names: Names
    decimal: str | None

    def fits(self, top: Sheet) -> bool:
        return self._detect(top) is not None

    def read(self, top: Sheet, rest: Iterable[TextBlock]) -> Content:
        if (found := self._detect(top)) is None:
            raise InputError(
                f"{top.source} has no header of a scenario table. It needs the columns scenario, "
                "time, fund and discount, or scenario, variable and one for each time. Give "
                'other names their meaning, as in columns={"Pfad": "scenario"}.'
            )
        reader, start = found
        for position, cell in enumerate(top.rows[start], 1):
            if isinstance(cell, Unreadable):
                raise InputError(f"{_place(top, start)}, column {position}: {cell.reason}")
        return reader(top, start, rest)

    def _detect(self, top: Sheet) -> tuple[Callable[..., Content], int] | None:
        """The reader of the layout, and the position of its header."""
        role = cache(self.names.role)
        leading: dict[str | None, int] = {}
        partial = None
        for at, row in enumerate(top.rows[:TOP_ROWS]):
            texts = [text for text in map(cell_text, row[:TOP_ROWS]) if text]
            roles = set(map(role, texts)) - {None}
            has_times = any(map(is_time, texts))
            if {"scenario", "variable"} <= roles and has_times:
                return self._wide, at
            if {"time", "fund", "discount"} <= roles:
                return self._long, at
            if len(texts) > 1:
                leading.setdefault(role(texts[0]), at)
            if "variable" in leading and "scenario" in leading:
                return self._stacked, leading["variable"]
            if partial is None and len(roles) > 1:
                partial = self._long, at
            elif partial is None and has_times and roles in ({"scenario"}, {"variable"}):
                partial = self._wide, at
        return partial

    def _long(self, top: Sheet, start: int, rest: Iterable[TextBlock]) -> Content:
        """A row for each scenario and time."""
        titles, place = list(map(cell_text, top.rows[start])), _place(top, start)
        roles = self.names.find(titles, ["time"], place)
        found = self.names.quantities(titles, place, percent=True)
        labelled = {role: roles[role] for role in ("time", *_MARKS) if role in roles}
        rates = [at for name, at in found.items() if name == "short_rate"]
        percent = [at for at in rates if split_unit(titles[at])[1] == "%"]
        rows = NumberRows(top.source, titles, labelled, list(found.values()), self.decimal, percent)
        labels = rows.read(top, start + 1, rest).labels
        labels.setdefault("scenario", Labels(np.zeros(1, np.int32), ["1"], lambda _: place))
        where = labels["scenario"].codes, labels["time"].codes, rows.row_numbers
        cells = {
            name: Cells(rows.numbers[:, i], *where, np.array(at))
            for i, (name, at) in enumerate(found.items())
        }
        return Content(top.source, titles, labels, cells, titles[roles["time"]], rows.notation)

    def _wide(self, top: Sheet, start: int, rest: Iterable[TextBlock]) -> Content:
        """A row for each scenario and variable, and a column for each time."""
        header, place = top.rows[start], _place(top, start)
        titles = list(map(cell_text, header))
        roles = self.names.find(titles, ["scenario", "variable"], place)
        labelled = {role: roles[role] for role in ("variable", *_MARKS) if role in roles}
        # Every column from the first time to the last is one, so that a mistyped time is noticed.
        times = [at for at, title in enumerate(titles) if is_time(title)]
        numeric = [at for at in range(times[0], times[-1] + 1) if at not in roles.values()]
        wanted = cache(lambda variable: is_quantity(self.names.role(variable)))
        rows = NumberRows(top.source, titles, labelled, numeric, self.decimal, wanted=wanted)
        labels = rows.read(top, start + 1, rest).labels
        labels["time"] = Labels(
            np.arange(len(numeric)),
            [label_text(header[at], rows.notation) for at in numeric],
            lambda code: f"{place}, column {numeric[code] + 1}",
        )
        variables, cells = labels["variable"], {}
        place_of_variables = f"{top.source}, column {titles[roles['variable']]!r}"
        spelled = _one_spelling(variables.texts, self.names)
        distinct = list(dict.fromkeys(spelled))
        for name, at in self.names.quantities(distinct, place_of_variables).items():
            own = np.array([text == distinct[at] for text in spelled])[variables.codes]
            cells[name] = Cells(
                rows.numbers[own],
                labels["scenario"].codes[own, None],
                labels["time"].codes,
                rows.row_numbers[own, None],
                np.array(numeric),
            )
        return Content(top.source, titles, labels, cells, "time", rows.notation)

    def _stacked(self, top: Sheet, start: int, rest: Iterable[TextBlock]) -> Content:
        """A row for each time, under header rows that give each column's variable and scenario."""
        variables = _one_spelling(list(map(cell_text, top.rows[start])), self.names)
        left = next(at for at, text in enumerate(variables) if text)
        firsts = [cell_text(row[left]) if len(row) > left else "" for row in top.rows]
        body = next((i for i in range(start, len(firsts)) if is_time(firsts[i])), len(firsts))
        heads = self.names.find(firsts[:body], ["scenario"], top.source)
        distinct = list(dict.fromkeys(variables[left + 1 :]))
        found = self.names.quantities(distinct, _place(top, start))
        used = {distinct[at] for at in found.values()}
        numeric = [at for at, text in enumerate(variables) if text in used]
        labels = {role: _header_row(top, heads[role], numeric) for role in _MARKS if role in heads}
        titles = [f"{text} (no. {at})" if text else "" for at, text in enumerate(variables, 1)]
        titles[left] = "time"
        rows = NumberRows(top.source, titles, {"time": left}, numeric, self.decimal)
        labels |= rows.read(top, body, rest).labels
        cells = {}
        for name, at in found.items():
            own = np.array([variables[column] == distinct[at] for column in numeric])
            cells[name] = Cells(
                rows.numbers[:, own],
                labels["scenario"].codes[own],
                labels["time"].codes[:, None],
                rows.row_numbers[:, None],
                np.array(numeric)[own],
            )
        time_header = firsts[heads["time"]] if "time" in heads else "time"
        return Content(top.source, titles, labels, cells, time_header, rows.notation)


def _one_spelling(texts: Sequence[str], names: Names) -> list[str]:
    """Names that differ only in letter case or punctuation, and mean the same, become the first."""
    first: dict[tuple[str | None, ...], str] = {}
    keys = {text: (*split_unit(text), names.role(text)) for text in dict.fromkeys(texts)}
    usual = {text: first.setdefault(key, text) for text, key in keys.items()}
    return [usual[text] for text in texts]


def _header_row(top: Sheet, position: int, columns: list[int]) -> Labels:
    row = top.rows[position]
    known: dict[str, int] = {}
    texts = [cell_text(row[at]) if at < len(row) else "" for at in columns]
    codes = [known.setdefault(text, len(known)) for text in texts]
    return Labels(
        np.array(codes),
        list(known),
        lambda code: f"{_place(top, position)}, column {columns[codes.index(code)] + 1}",
    )


def _place(top: Sheet, position: int) -> str:
    return f"{top.source}, row {top.numbers[position]}"
