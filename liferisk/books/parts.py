"""The policies of one type, as a column for each argument in which they differ."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from liferisk._base.limits import Integers, Limit, ListsByPolicy, plain_years
from liferisk._base.spec import Doubted, Spec, limits_of, unchecked, validate
from liferisk.books.columns import Coded, Column, rows_by
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Stacked
from liferisk.errors import InputError
from liferisk.mortality.base import Mortality

# The name of the one column of a part whose contracts do not fit columns: it holds them whole.
WHOLE = ""
# A longer part makes its stack anew each time, which is little beside the work on it.
_MOST_ROWS_KEPT = 2**12


def arguments(spec: Spec, prefix: str = "") -> dict[str, Any]:
    """List the arguments by dotted name, down to numbers, switches, tuples, None and mortality."""
    by_name: dict[str, Any] = {}
    for name in limits_of(type(spec)):
        value = getattr(spec, name)
        if isinstance(value, Spec) and not isinstance(value, Mortality):
            by_name |= arguments(value, f"{prefix}{name}.")
        else:
            by_name[prefix + name] = float(value) if name == "elapsed" else value
    return by_name


@dataclass(frozen=True, eq=False)
class Part:
    """The policies at `positions` of a book: `template`, with the values in `columns`.

    `columns` are by the dotted names that `arguments` gives. So the policies of a part have the
    same types throughout, and a number is None for all of them or for none.
    """

    template: Contract
    positions: Integers
    columns: Mapping[str, Column]

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def is_compiled(self) -> bool:
        return WHOLE not in self.columns

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """What it has made and kept stays behind."""
        return Part, (self.template, self.positions, self.columns)

    def contract(self, row: int) -> Contract:
        return self._first if row == 0 else self._contract(row)

    @cached_property
    def _first(self) -> Contract:
        return self._contract(0)

    def _contract(self, row: int) -> Contract:
        cells = {name: column.item(row) for name, column in self.columns.items()}
        if "elapsed" in cells:
            cells["elapsed"] = plain_years(cells["elapsed"])
        return unchecked(self.template, cells) if self.is_compiled else cells[WHOLE]

    def take(self, rows: Any) -> "Part":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Part(self.template, self.positions[rows], columns)

    def column(self, name: str) -> Column:
        """Any argument of the contracts, which is None where they have no such one."""
        if name in self.columns:
            return self.columns[name]
        if not self.is_compiled:
            return Coded.of(getattr(each, name, None) for each in self.columns[WHOLE].tolist())
        inner = [column for dotted, column in self.columns.items() if dotted.startswith(f"{name}.")]
        codes, choices = np.zeros(len(self), dtype=np.int64), []
        for code, rows in enumerate(rows_by(inner, len(self))):
            codes[rows] = code
            choices.append(getattr(self.contract(rows[0]), name, None))
        return Coded(choices, codes)

    def stack(self) -> Any:
        """The first contract, with each number a column of shape (policies, 1).

        Every number is one, even if all rows share it, as NumPy may round a lone one otherwise.
        """
        return self._kept_stack if len(self) <= _MOST_ROWS_KEPT else self._stack()

    @cached_property
    def _kept_stack(self) -> Contract:
        return self._stack()

    def _stack(self) -> Contract:
        numbers, shared, count = {}, dict[type, dict[str, float]]({float: {}, int: {}}), len(self)
        for name, value in arguments(self._first).items():
            if type(value) in shared:
                if isinstance(column := self.columns.get(name), np.ndarray):
                    numbers[name] = column[:, None]
                else:
                    shared[type(value)][name] = value
        for values in shared.values():
            filled = np.array(list(values.values())).repeat(count)
            numbers.update(zip(values, filled.reshape(len(values), count, 1), strict=True))
        lists = {name: ListsByPolicy.of(x.choices, x.codes) for name, x in self.lists.items()}
        return unchecked(self._first, numbers | lists)

    @property
    def lists(self) -> dict[str, Coded]:
        """The columns of lists by policy year that need not be the same throughout a stack."""
        columns = {name: self.columns.get(name) for name in Stacked(self.template).lists}
        return {name: column for name, column in columns.items() if isinstance(column, Coded)}

    def kinds(self, free: Sequence[str] = ()) -> list[Column]:
        """The keys that must be the same in all rows of a stack: whatever is not a number or one
        of its `lists`. Of the `free` columns that hold mortality, only whether it is None."""
        keys: list[Column] = []
        lists = self.lists
        for name, column in self.columns.items():
            if name in lists:
                continue
            if isinstance(column, Coded) and name in free and _holds_mortality(column):
                keys.append(np.array([choice is None for choice in column.choices])[column.codes])
            elif isinstance(column, Coded) or column.dtype == bool:
                keys.append(column)
        return keys

    def faults(self) -> Iterator[tuple[int, InputError]]:
        """The rows whose arguments do not fit together, though each is within its limit."""
        for rows in rows_by(self.kinds(), len(self)):
            for row in self._doubtful(rows).tolist():
                try:
                    _validate(self.contract(row))
                except InputError as error:
                    yield row, error

    def _doubtful(self, rows: Integers) -> Integers:
        left = rows
        while len(left):
            try:
                with np.errstate(all="ignore"):
                    _validate(self.take(left).stack())
                break
            except Doubted as doubt:
                left = left[~doubt.rows]
            except InputError:
                return rows
        return rows[:0] if left is rows else np.setdiff1d(rows, left)


def limit_of(spec: Spec, name: str) -> Limit | None:
    """Find the limit of an argument by its dotted name."""
    owner, dot, rest = name.partition(".")
    return limit_of(getattr(spec, owner), rest) if dot else limits_of(type(spec))[name]


def _holds_mortality(column: Coded) -> bool:
    return all(choice is None or isinstance(choice, Mortality) for choice in column.choices)


def _validate(spec: Spec) -> None:
    for name in limits_of(type(spec)):
        if isinstance(inner := getattr(spec, name), Spec) and not isinstance(inner, Mortality):
            _validate(inner)
    validate(spec)


def _fits_columns(spec: Spec) -> bool:
    """A user's subclass does, unless it derives or keeps anything beside its arguments, or adds an
    unwieldy one. Columns are changed without building a contract, so nothing would be derived."""
    kind, limits = type(spec), limits_of(type(spec))
    kept = (getattr(kind, name, None) for name in vars(spec).keys() - limits.keys())
    added = (getattr(spec, name) for name, limit in limits.items() if limit is None)
    return (
        kind.__post_init__ is Spec.__post_init__
        and all(isinstance(each, cached_property) for each in kept)
        and all(map(_is_cell, added))
    )


def _is_cell(value: object) -> bool:
    if isinstance(value, Spec):
        return isinstance(value, Mortality)
    return abs(value) < 2**63 if type(value) is int else isinstance(value, Hashable | list | dict)


def parts_of(contracts: Iterable[Contract]) -> list[Part]:
    alike: dict[tuple[type, ...], list[tuple[int, Contract, dict[str, Any]]]] = {}
    for position, contract in enumerate(contracts):
        nested = [x for x in vars(contract).values() if isinstance(x, Spec)]
        holders = [x for x in (contract, *nested) if not isinstance(x, Mortality)]
        if Stacked(contract).takes_stacks and all(map(_fits_columns, holders)):
            cells = arguments(contract)
            types = [Mortality if isinstance(x, Mortality) else type(x) for x in cells.values()]
            key = (*map(type, holders), *types)
        else:
            cells, key = {WHOLE: contract}, (type(contract),)
        alike.setdefault(key, []).append((position, contract, cells))
    parts = []
    for members in alike.values():
        positions, (template, *_), rows = zip(*members, strict=True)
        columns = {name: _column(name, [row[name] for row in rows]) for name in rows[0]}
        varying = {name: column for name, column in columns.items() if column is not None}
        parts.append(Part(template, np.array(positions, dtype=np.int64), varying))
    return parts


def _column(name: str, cells: list[Any]) -> Column | None:
    """Make a column, or return None if the template's value serves every row."""
    if name == WHOLE:
        # A user's class may hold what cannot be compared, or compare what it should not.
        distinct = {id(cell): cell for cell in cells}
        return Coded(list(distinct.values()), Coded.of(map(id, cells)).codes)
    if type(cells[0]) in (float, int, bool):
        array = np.array(cells)
        return None if (array == array[0]).all() else array
    coded = Coded.of(cells)
    return None if len(coded.choices) == 1 else coded
