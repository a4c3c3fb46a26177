"""The layouts of a scenario table. Each says which labels run down it and which across it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from liferisk._base.headers import header_key
from liferisk.errors import InputError
from liferisk.io.scenarios.content import Content, Plan, Reading, read_content, row_place
from liferisk.io.scenarios.text import Block
from liferisk.io.scenarios.times import is_time
from liferisk.io.scenarios.wording import DISCOUNTS
from liferisk.io.tables.cells import Cell, Sheet, Unreadable, cell_at, cell_text, filled_columns
from liferisk.io.tables.reader import TOP_ROWS
from liferisk.io.written.numbers import is_number

_MARKS = ("scenario", "measure", "sampling_group")


@dataclass(frozen=True)
class Layouts(Reading):
    def fits(self, top: Sheet) -> bool:
        return self._detect(top) is not None

    def read(self, top: Sheet, rest: Iterable[Block]) -> Content:
        if (found := self._detect(top)) is None:
            raise InputError(
                f"{top.source} has no header of a scenario table. It needs the columns scenario, "
                "time, fund and discount, or scenario, variable and one for each time. Give "
                "other names their meaning in columns. If each variable has a file of its own, "
                "give all the files, or their folder."
            )
        layout, start = found
        for position, cell in enumerate(top.rows[start], 1):
            if isinstance(cell, Unreadable):
                raise InputError(f"{row_place(top, start)}, column {position}: {cell.reason}")
        return read_content(top, rest, layout(top, start), row_place(top, start), self)

    def _detect(self, top: Sheet) -> tuple[Callable[[Sheet, int], Plan], int] | None:
        """The layout, and the position of its header."""
        role = cache(self.names.role)
        leading: dict[str | None, int] = {}
        partial = matrix = None
        for at, row in enumerate(top.rows[:TOP_ROWS]):
            texts = [text for text in map(cell_text, row[:TOP_ROWS]) if text]
            roles = set(map(role, texts)) - {None}
            has_times = any(map(is_time, texts))
            if {"scenario", "variable"} <= roles and has_times and "time" not in roles:
                return self._wide, at
            if {"time", "fund", "discount"} <= roles:
                return self._long, at
            if len(texts) > 1:
                leading.setdefault(role(texts[0]), at)
            if "variable" in leading and "scenario" in leading:
                return self._stacked, leading["variable"]
            is_wide = has_times and ("time" not in roles or "variable" in roles)
            if is_wide and roles & {"scenario", "variable"}:
                is_header = len(roles) > 1 or "variable" not in leading
                if is_header and (len(roles) > 1 or not self.variable or self.names.parts(texts)):
                    partial = partial or (self._wide, at)
            elif self._may_be_long(texts, roles):
                partial = partial or (self._long, at)
            if self.variable and (len(texts) > 2 or (texts[1:] and (roles or is_time(texts[0])))):
                matrix = matrix or (self._matrix, at)
        return partial or matrix

    def _may_be_long(self, titles: list[str], roles: set[str | None]) -> bool:
        """Policies, assets and curves have dates, funds and discount factors too, so a file that
        stands alone must name its scenarios, its variables, or both a fund and a discount."""
        kinds = set(map(self._role_of, titles)) - {None} if "time" in roles else set()
        is_whole = "fund" in kinds and not kinds.isdisjoint(DISCOUNTS)
        # Unless the table has no other columns, a quantity is a number of assets.
        has_quantity = "quantity" in map(header_key, titles) and len(titles) > 3
        has_variables = "time" in roles and roles & {"variable", "measure"} and not has_quantity
        is_meant = self.variable or self.names.given or "scenario" in roles
        return bool((is_meant or is_whole or has_variables) and (kinds or len(roles) > 1))

    def _role_of(self, title: str) -> str | None:
        return None if is_number(title) else self.names.series({"variable": title}).role

    def _long(self, top: Sheet, start: int) -> Plan:
        """A row for each scenario and time, and a column for each variable or for all values."""
        titles = _titles(top.rows[start])
        roles = self.names.find(titles, "time", row_place(top, start))
        parts, time_header = self.names.parts(titles), titles[roles["time"]]
        down = {role: roles[role] for role in ("time", *_MARKS) if role in roles}
        values = [at for at, title in enumerate(titles) if header_key(title) == "value"]
        values = [roles["value"]] if "value" in roles else values
        has_own_columns = "fund" in map(self.names.role, titles)
        if values and not has_own_columns and (naming := _naming(roles, parts)):
            down = {role: at for role, at in down.items() if at not in naming.values()}
            return Plan(start + 1, titles, down | naming, values, {}, time_header)
        used = {*roles.values(), *parts.values()} - {roles.get("value")}
        down |= {x: at for x, at in parts.items() if x == "economy" or self.variable}
        columns = [at for at, title in enumerate(titles) if title and at not in used]
        variables = [titles[at] for at in columns]
        if self.origin and len(columns) == 1:
            variables = [self.variable]
        elif self.variable and not any(map(self._role_of, variables)):
            variables = [
                f"{self.variable} {x}" if columns[1:] else self.variable for x in variables
            ]
        return Plan(start + 1, titles, down, columns, {"variable": (start, variables)}, time_header)

    def _wide(self, top: Sheet, start: int) -> Plan:
        """A row for each scenario and variable, and a column for each time."""
        header = top.rows[start]
        titles, place = list(map(cell_text, header)), row_place(top, start)
        roles = self.names.find(titles, "scenario", place)
        naming = _naming(roles, parts := self.names.parts(titles)) or parts
        if not self.variable and not naming.keys() & {"variable", "class"}:
            naming["variable"] = self._only_other(titles, {*roles.values(), *parts.values()}, place)
        down = {x: roles[x] for x in _MARKS if x in roles and roles[x] not in naming.values()}
        # Every column from the first time to the last is one, so that a mistyped time is noticed.
        times = [at for at, title in enumerate(titles) if is_time(title)]
        used = {*roles.values(), *naming.values()}
        columns = [at for at in range(times[0], times[-1] + 1) if at not in used]
        across = {"time": (start, [header[at] for at in columns])}
        return Plan(start + 1, titles, down | naming, columns, {**across})

    def _only_other(self, titles: list[str], used: set[int], place: str) -> int:
        """The one column that is left to name the variables, whatever its title."""
        left = [at for at, x in enumerate(titles) if x[:1].isalpha() and not is_time(x)]
        left = [at for at in left if at not in used]
        doubt = f"{place}: no column is the variable."
        if not left:
            raise InputError(f"{doubt} Add it, or give a file for each.")
        if left[1:]:
            raise self.names.ask(f"{doubt} Set", [(titles[at], "variable") for at in left])
        return left[0]

    def _stacked(self, top: Sheet, start: int) -> Plan:
        """A row for each time, under header rows that give each column's variable and scenario."""
        variables = list(map(cell_text, top.rows[start]))
        left = filled_columns(variables)[0]
        firsts = [cell_text(cell_at(row, left)) for row in top.rows]
        body = next((i for i in range(start, len(firsts)) if is_time(firsts[i])), len(firsts))
        heads = self.names.find(firsts[:body], "scenario", top.source)
        columns = filled_columns(variables)[1:]
        rows = {role: heads[role] for role in _MARKS if role in heads} | {"variable": start}
        # A title above the headers, such as "Currency, EUR", does not label the columns.
        parts = self.names.parts(firsts[:body])
        rows |= {x: at for x, at in parts.items() if at > min(rows.values())}
        titles = [f"{text} (no. {at})" if text else "" for at, text in enumerate(variables, 1)]
        titles[left] = "time"
        across = {x: (at, [cell_at(top.rows[at], i) for i in columns]) for x, at in rows.items()}
        time_header = firsts[heads["time"]] if "time" in heads else "time"
        return Plan(body, titles, {"time": left}, columns, {**across}, time_header)

    def _matrix(self, top: Sheet, start: int) -> Plan:
        """One variable, with scenarios down and times across, or the other way round."""
        header, texts = top.rows[start], list(map(cell_text, top.rows[start]))
        columns = filled_columns(texts)
        is_bare = all(is_number(texts[at]) for at in columns)
        has_header = not is_bare or _counts([texts[at] for at in columns])
        body = start + has_header
        rows = top.rows[body : body + TOP_ROWS]
        edge = min((at for row in rows for at, x in enumerate(row) if x != ""), default=0)
        is_labelled = not is_time(texts[edge]) and (self.names.role(texts[edge]) or not texts[edge])
        is_labelled = is_labelled or (not is_time(texts[edge]) and is_time(texts[columns[-1]]))
        columns = [at for at in columns if not (is_labelled and at == edge)]
        corner = self.names.role(texts[edge]) if is_labelled else None
        # Today's value is the same in all scenarios, which shows the way that they run.
        first_row = {x for row in rows[:1] for x in row[columns[0] : columns[-1] + 1]}
        first_column = {x for row in rows for x in row[columns[0] : columns[0] + 1]}
        is_turned = corner == "time" or (not corner and len(first_row) == 1 < len(first_column))
        down, across = ("time", "scenario") if is_turned else ("scenario", "time")
        labels = [header[at] for at in columns] if has_header else list(range(len(columns)))
        is_timed = is_labelled if is_turned else has_header
        time_header = texts[edge] if corner == "time" else "time" if is_timed else "step"
        titles = texts if has_header else [f"no. {at}" for at in range(1, len(texts) + 1)]
        edges = {down: edge} if is_labelled else {}
        return Plan(body, titles, edges, columns, {across: (start, labels)}, time_header)


def _naming(roles: dict[str, int], parts: dict[str, int]) -> dict[str, int]:
    """The columns that name a row's series. Prophet's "measure" is a variable, not a measure."""
    named = [roles[x] for x in ("variable", "measure") if x in roles]
    variable = next((at for at in named if at not in parts.values()), None)
    if variable is None:
        return parts if "class" in parts else {}
    return parts | {"variable": variable}


def _titles(header: Sequence[Cell]) -> list[str]:
    """Moody's titles hold commas in brackets, and do not always come in quotation marks."""
    titles: list[str] = []
    for text in map(cell_text, header):
        if titles and titles[-1].count("(") > titles[-1].count(")") and text[:1].isdigit():
            titles[-1] += f", {text}"
        else:
            titles.append(text)
    return titles


def _counts(texts: Sequence[str]) -> bool:
    """Whether a row of numbers is a header: it rises from 0, or by 1 from 1 or a calendar year."""
    try:
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
    except ValueError:
        return False
    first, steps = numbers[0], np.diff(numbers)
    is_whole = first == 1 or 1900 <= first < 2400
    return bool((steps > 0).all() and (first == 0 or (is_whole and (steps == 1).all())))
