"""A book of policies: contracts with their identifiers and other columns."""

import datetime
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers, refuse
from liferisk._base.spec import limits_of
from liferisk.books.columns import Coded, Column, coded, joined, rows_by
from liferisk.books.extracts.derived import Dating
from liferisk.books.parts import Part, parts_of
from liferisk.books.templates.cells import CellReader
from liferisk.books.templates.frames import frame_columns, is_frame
from liferisk.books.templates.headers import ColumnNames
from liferisk.books.templates.rows import POLICIES_IN_ROW, read_rows
from liferisk.books.templates.starts import Templates
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described, meant_unless_pooled
from liferisk.engines.value import CONTRACT
from liferisk.errors import BadPolicy, InputError, suggestion


class Policies(Sequence[Contract]):
    """A sequence of contracts. `ids` are text; `columns` hold what else the file had.

    `origin` says in words which columns and templates gave the arguments, if a table did.
    It is held as typed columns, and makes a contract only when asked for one.
    """

    _parts: Sequence[Part]
    # None numbers the policies from 1. An array holds whole numbers or text.
    _ids: Sequence[str] | NDArray[Any] | None
    _labels: Mapping[str, Column]
    _date: str | None = None
    origin: str = ""

    def __init__(
        self,
        contracts: Sequence[Contract],
        ids: Sequence[str] | None = None,
        columns: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        labels = {name: Coded.of(cells) for name, cells in (columns or {}).items()}
        self._parts, self._ids, self._labels = parts_of(contracts), ids, labels

    @property
    def valuation_date(self) -> datetime.date | None:
        return None if self._date is None else datetime.date.fromisoformat(self._date)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        given = range(1, len(self) + 1) if self._ids is None else self._ids
        return tuple(map(str, given.tolist() if isinstance(given, np.ndarray) else given))

    def _id(self, position: int) -> str:
        return str(position + 1 if self._ids is None else self._ids[position])

    def _refusal(self, position: int, reason: str | InputError) -> BadPolicy:
        """The error to raise for the policy at `position`, which names it."""
        error = BadPolicy(f"Policy {self._id(position)}: {reason}")
        error.reason = reason
        return error

    def _with_parts(self, parts: Sequence[Part]) -> "Policies":
        """The same ids and further columns, with other contracts."""
        return policies_of(parts, self._ids, self._labels, self._date)

    def _dated(self, date: str | None) -> "Policies":
        return policies_of(self._parts, self._ids, self._labels, date, self.origin)

    def _with_label(self, name: str, column: Column) -> "Policies":
        return policies_of(self._parts, self._ids, {**self._labels, name: column}, self._date)

    @cached_property
    def columns(self) -> Mapping[str, tuple[Any, ...]]:
        return {name: tuple(column.tolist()) for name, column in self._labels.items()}

    @property
    def contracts(self) -> tuple[Contract, ...]:
        return tuple(self)

    @cached_property
    def _places(self) -> Integers:
        """Each policy's part, and its row there."""
        places = np.empty((len(self), 2), dtype=np.int64)
        for number, part in enumerate(self._parts):
            places[part.positions, 0], places[part.positions, 1] = number, np.arange(len(part))
        return places

    @overload
    def __getitem__(self, index: int) -> Contract: ...
    @overload
    def __getitem__(self, index: slice) -> "Policies": ...
    def __getitem__(self, index: int | slice) -> "Contract | Policies":
        if isinstance(index, slice):
            return self._take(np.arange(len(self))[index])
        part, row = self._places[range(len(self))[index]].tolist()
        return self._parts[part].contract(row)

    def _take(self, positions: Integers) -> "Policies":
        owners, rows = self._places[positions].T
        parts = []
        for members in rows_by([owners], len(owners)):
            part = self._parts[owners[members[0]]].take(rows[members])
            parts.append(replace(part, positions=members))
        ids = positions + 1 if self._ids is None else np.asarray(self._ids, dtype=object)[positions]
        return policies_of(
            parts, ids, {name: c[positions] for name, c in self._labels.items()}, self._date
        )

    @cached_property
    def _counts(self) -> Floats:
        """How many policies each row stands for."""
        given = self._labels.get(POLICIES_IN_ROW)
        return given if isinstance(given, np.ndarray) else np.ones(len(self))

    def _samples(self) -> Iterator[Contract]:
        """A contract for each combination of types and switches."""
        for part in self._parts:
            yield from (part.contract(rows[0]) for rows in rows_by(part.kinds(), len(part)))

    def __iter__(self) -> Iterator[Contract]:
        return (self._parts[part].contract(row) for part, row in self._places.tolist())

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Policies):
            return NotImplemented
        same_labels = self.ids == other.ids and self.columns == other.columns
        return same_labels and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return f"<{len(self):,} policies>"

    def column(self, name: str) -> list[Any]:
        """By policy: an argument of the contracts, another column, or "contract" for the type."""
        return list(self._column(name).tolist())

    def _column(self, name: str) -> Column:
        kinds = [type(part.template) for part in self._parts]
        known = dict.fromkeys(
            [*self._labels, "contract", *(a for k in kinds for a in limits_of(k))]
        )
        if not isinstance(name, str) or name not in known:
            raise InputError(
                f"The policies have no column {name!r}. {suggestion(str(name), known)}"
            )
        if name in self._labels:
            return self._labels[name]
        if name == "contract":
            return Coded([kind.__name__ for kind in kinds], self._places[:, 0])
        return joined([each for part in self._parts for each in _as_meant(part, name)])


def _as_meant(part: Part, name: str) -> Iterator[tuple[Integers, Column]]:
    """Positions and their cells. A member's argument has another meaning outside a pool."""
    other = meant_unless_pooled(type(part.template)).get(name)
    if other is None:
        yield part.positions, part.column(name)
        return
    for rows in rows_by([part.column("pooled")], len(part)):
        some = part.take(rows)
        if Described(some.contract(0)).is_pooled:
            yield some.positions, some.column(name)
        elif other in some.columns:
            yield some.positions, some.columns[other]
        else:
            owner, inner = other.split(".")
            owners = coded(some.column(owner))
            yield some.positions, Coded.of(getattr(x, inner) for x in owners.choices)[owners.codes]


def policies_of(
    parts: Sequence[Part],
    ids: Sequence[str] | NDArray[np.generic] | None,
    labels: Mapping[str, Column],
    date: str | None,
    origin: str = "",
) -> Policies:
    book = Policies(())
    book._parts, book._ids, book._labels = parts, ids, labels
    book._date, book.origin = date, origin
    return book


class Frame(Protocol):
    """A table of pandas, Polars or Arrow."""

    @property
    def columns(self) -> object: ...


GivenPolicies = Iterable[Contract] | Mapping[str, object] | Frame
GivenTemplate = Contract | Mapping[str, Contract] | None


def as_policies(policies: GivenPolicies, template: GivenTemplate = None) -> Policies:
    """A sequence of contracts, or a frame or dict of columns that override `template`.

    Policies that come without identifiers are numbered from 1.
    """
    if is_frame(policies):
        names = ColumnNames(Templates(template))
        return policies_of(*read_rows(frame_columns(policies), names, CellReader(), Dating()))
    if isinstance(policies, str | bytes) or not isinstance(policies, Iterable):
        allowed = "a sequence of contracts, a frame or dict of columns, or what read_policies gives"
        refuse("policies", policies, allowed)
    if template is not None:
        raise InputError("template is for a frame or dict of columns. Leave it out for contracts.")
    if not isinstance(policies, Policies):
        contracts = tuple(CONTRACT.check(f"policies[{i}]", c) for i, c in enumerate(policies))
        policies = Policies(contracts)
    if not policies:
        raise InputError("policies is empty, but must hold at least one contract.")
    return policies
