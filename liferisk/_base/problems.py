"""Collects what is wrong with a table, so that one message can list every bad row."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from liferisk.errors import InputError, Question, reworded

# The row of a header that has no number, as in a frame.
NO_ROW = -1
_MOST_DETAILS = 25
_MOST_SPANS = 200


@dataclass
class Problems:
    source: str
    _found: list[tuple[int, str | None, str]] = field(default_factory=list)
    _question: Question | None = None

    def add(self, row: int, column: str | None, message: object) -> None:
        self._found.append((row, column, str(message)))
        if isinstance(message, Question) and self._question is None:
            self._question = message

    @contextmanager
    def at(self, row: int, column: str | None) -> Iterator[None]:
        """Note an InputError as a problem of this cell, and go on."""
        try:
            yield
        except InputError as error:
            self.add(row, column, error)

    def rows(self) -> set[int]:
        """The numbers of the rows that have a problem so far."""
        return {row for row, _, _ in self._found}

    def raise_any(self) -> None:
        """The error has the choices of the first problem that was a question."""
        if not self._found:
            return
        found = sorted(self._found, key=lambda problem: problem[0])
        lines = [f"{_place(row, column)}: {text}" for row, column, text in found[:_MOST_DETAILS]]
        if len(found) == 1:
            raise reworded(self._question, f"{self.source}, {lines[0]}")
        if rest := found[_MOST_DETAILS:]:
            lines.append(f"and {len(rest):,} more, in rows {_spans([row for row, *_ in rest])}.")
        raise reworded(
            self._question, "\n  ".join([f"{self.source} has {len(found):,} problems:", *lines])
        )


def _place(row: int, column: str | None) -> str:
    where = "header" if row == NO_ROW else f"row {row}"
    return where if column is None else f"{where}, column {column!r}"


def _spans(rows: list[int]) -> str:
    """Rising row numbers as "3, 7-9"."""
    spans: list[list[int]] = []
    for row in rows:
        if spans and row <= spans[-1][1] + 1:
            spans[-1][1] = row
        else:
            spans.append([row, row])
    shown = [str(first) if first == last else f"{first}-{last}" for first, last in spans]
    if len(shown) > _MOST_SPANS:
        shown[_MOST_SPANS - 1 : -1] = ["..."]
    return ", ".join(shown)
