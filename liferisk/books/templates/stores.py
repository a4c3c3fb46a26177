"""How a column of cells is held, so that it can be read whole."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk.books.columns import Coded, Column, coded

Rows = Integers | slice
Mask = NDArray[np.bool_]
ALL = slice(None)


class Cells(Sequence[Any]):
    """A column of cells, in which an empty one is ""."""

    def coded(self, rows: Rows = ALL) -> Coded:
        """The cells in some rows. Every choice is used."""
        raise NotImplementedError

    def empty(self) -> Mask:
        raise NotImplementedError

    def take(self, rows: Rows) -> "Cells":
        return Listed(self.coded(rows))

    def numbers(self) -> Floats | None:
        """The cells that are numbers already, and NaN for the others. None if none is held so."""
        return None

    def array(self) -> Column | None:
        """The cells, if they are all finite numbers of one type."""
        return None

    def identifiers(self) -> Any:
        """The cells as ids of Policies, if it is plain that all differ and none is empty."""
        raise NotImplementedError

    def matching(self, pattern: re.Pattern[str], beginnings: Sequence[str]) -> Mask:
        """Where the text fits a `pattern`, which has one of these first two letters in any case."""
        raise NotImplementedError

    def objects(self) -> Sequence[Any]:
        """The distinct cells, unless they are known to be only text or numbers."""
        return ()


class Listed(Cells):
    """Cells of any kind."""

    def __init__(self, cells: Coded) -> None:
        self._cells = cells
        self._is_text = is_text(cells.choices)

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, row: Any) -> Any:
        return self._cells.item(row)

    def coded(self, rows: Rows = ALL) -> Coded:
        return self._cells if rows is ALL else compacted(self._cells[rows])

    def empty(self) -> Mask:
        if "" not in self._cells.choices:
            return np.zeros(len(self), dtype=bool)
        return self._cells.codes == self._cells.choices.index("")

    def identifiers(self) -> Any:
        texts = self._cells.choices
        if not self._is_text or len(texts) < len(self) or "" in texts:
            return None
        return np.array(texts, dtype=object)[self._cells.codes]

    def matching(self, pattern: re.Pattern[str], beginnings: Sequence[str]) -> Mask:
        texts = self._cells.choices if self._is_text else list(map(str, self._cells.choices))
        if not re.search("\n(?i:" + "|".join(beginnings) + ")", "\n" + "\n".join(texts)):
            return np.zeros(len(self), dtype=bool)
        return np.fromiter(map(bool, map(pattern.fullmatch, texts)), bool)[self._cells.codes]

    def objects(self) -> Sequence[Any]:
        return () if self._is_text else self._cells.choices


class Numeric(Cells):
    """A copy of an array of numbers or switches, whose NaN and `missing` cells are empty."""

    def __init__(self, array: NDArray[Any], missing: Mask | None = None) -> None:
        kind = array.dtype.kind
        is_wide = kind == "u" and array.max(initial=0) >= 2**63
        self._array = array.astype(
            {"f": np.float64, "b": bool}.get(kind, np.uint64 if is_wide else np.int64)
        )
        self._missing = np.isnan(self._array)
        if missing is not None:
            self._missing |= missing

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, row: Any) -> Any:
        return "" if self._missing[row] else self._array.item(row)

    def coded(self, rows: Rows = ALL) -> Coded:
        missing = self._missing[rows]
        given = coded(self._array[rows][~missing])
        codes = np.full(len(missing), len(given.choices), dtype=np.int64)
        codes[~missing] = given.codes
        return Coded([*given.choices, ""], codes) if missing.any() else given

    def empty(self) -> Mask:
        return self._missing

    def take(self, rows: Rows) -> "Numeric":
        return Numeric(self._array[rows], self._missing[rows])

    def numbers(self) -> Floats | None:
        if self._array.dtype == bool:
            return None
        numbers = self._array.astype(np.float64, copy=False)
        return np.where(self._missing, np.nan, numbers) if self._missing.any() else numbers

    def array(self) -> Column | None:
        is_whole = not self._missing.any() and np.isfinite(self._array).all()
        return self._array if is_whole and self._array.dtype != np.uint64 else None

    def identifiers(self) -> Any:
        if self._array.dtype.kind not in "iu" or self._missing.any():
            return None
        ordered = np.sort(self._array)
        return self._array if (ordered[1:] != ordered[:-1]).all() else None

    def matching(self, pattern: re.Pattern[str], beginnings: Sequence[str]) -> Mask:
        return np.zeros(len(self), dtype=bool)


def is_text(cells: Sequence[Any]) -> bool:
    return set(map(type, cells)) <= {str}


def as_cells(column: Sequence[Any]) -> Cells:
    return column if isinstance(column, Cells) else Listed(told_apart(column))


def told_apart(cells: Sequence[Any]) -> Coded:
    """Objects go by identity, as True == 1, and a life table is slow to compare."""
    keys = cells
    if not (all_text := is_text(cells)):
        keys = [(type(c), c) if _is_key(c) else id(c) for c in cells]
    if all_text and len(set(cells)) == len(cells):
        return Coded(cells, np.arange(len(cells), dtype=np.int64))
    distinct = dict(zip(keys, cells, strict=True))
    places = dict(zip(distinct, range(len(distinct)), strict=True))
    codes = np.fromiter(map(places.__getitem__, keys), np.int64, len(keys))
    return Coded(list(distinct.values()), codes)


def _is_key(cell: object) -> bool:
    return type(cell) in (str, int) or (type(cell) is float and cell != 0)  # As 0.0 == -0.0.


def recoded(choices: Sequence[Any], codes: Integers) -> Coded:
    """A column whose `choices` may repeat."""
    return told_apart(choices)[codes]


def compacted(column: Coded) -> Coded:
    """Without the choices that no row has."""
    is_used = np.zeros(len(column.choices), dtype=bool)
    is_used[column.codes] = True
    if is_used.all():
        return column
    choices = [column.choices[code] for code in np.flatnonzero(is_used).tolist()]
    return Coded(choices, (np.cumsum(is_used, dtype=np.int64) - 1)[column.codes])
