"""A book of policies: contracts with their identifiers and other columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

from liferisk._base.limits import refuse
from liferisk._base.spec import limits_of
from liferisk.books.templates.cells import CellReader
from liferisk.books.templates.frames import frame_columns, is_frame
from liferisk.books.templates.headers import ColumnNames
from liferisk.books.templates.rows import read_rows
from liferisk.books.templates.starts import Templates
from liferisk.contracts.base import Contract
from liferisk.engines.value import CONTRACT
from liferisk.errors import InputError, suggestion


@dataclass(frozen=True, repr=False)
class Policies(Sequence[Contract]):
    """A sequence of contracts. `ids` are text; `columns` hold what else the file had."""

    contracts: tuple[Contract, ...]
    ids: tuple[str, ...]
    columns: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    @overload
    def __getitem__(self, index: int) -> Contract: ...
    @overload
    def __getitem__(self, index: slice) -> "Policies": ...
    def __getitem__(self, index: int | slice) -> "Contract | Policies":
        if isinstance(index, slice):
            columns = {name: cells[index] for name, cells in self.columns.items()}
            return Policies(self.contracts[index], self.ids[index], columns)
        return self.contracts[index]

    def __iter__(self) -> Iterator[Contract]:
        return iter(self.contracts)

    def __len__(self) -> int:
        return len(self.contracts)

    def __repr__(self) -> str:
        return f"<{len(self):,} policies>"

    def column(self, name: str) -> list[Any]:
        """By policy: an argument of the contracts, another column, or "contract" for the type."""
        kinds = dict.fromkeys(map(type, self.contracts))
        arguments = dict.fromkeys(argument for kind in kinds for argument in limits_of(kind))
        if name in self.columns:
            return list(self.columns[name])
        if name == "contract":
            return [type(contract).__name__ for contract in self]
        if name in arguments:
            return [getattr(contract, name, None) for contract in self]
        known = [*self.columns, "contract", *arguments]
        raise InputError(f"The policies have no column {name!r}. {suggestion(str(name), known)}")


def as_policies(policies: Any, template: Any = None) -> Policies:
    """A sequence of contracts, or a frame or dict of columns that override `template`.

    Policies that come without identifiers are numbered from 1.
    """
    if is_frame(policies):
        names = ColumnNames(Templates(template))
        return Policies(*read_rows(frame_columns(policies), names, CellReader()))
    if isinstance(policies, str | bytes) or not isinstance(policies, Iterable):
        allowed = "a sequence of contracts, a frame or dict of columns, or what read_policies gives"
        refuse("policies", policies, allowed)
    if template is not None:
        raise InputError("template is for a frame or dict of columns. Leave it out for contracts.")
    if not isinstance(policies, Policies):
        contracts = tuple(CONTRACT.check(f"policies[{i}]", c) for i, c in enumerate(policies))
        policies = Policies(contracts, tuple(str(i + 1) for i in range(len(contracts))))
    if not policies:
        raise InputError("policies is empty, but must hold at least one contract.")
    return policies


def by_schedule(contracts: Sequence[Contract]) -> list[list[int]]:
    """The positions of the contracts that have the same dates, and so can share their paths."""
    schedules: dict[bytes, list[int]] = {}
    for position, contract in enumerate(contracts):
        schedules.setdefault(contract._dates().tobytes(), []).append(position)
    return list(schedules.values())
