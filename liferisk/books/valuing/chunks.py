"""A book cut into chunks of units: the policies that differ in more than their size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats, Integers
from liferisk._base.spec import Spec, limits_of
from liferisk.behaviours.base import Behaviour
from liferisk.books.columns import Coded, coded, ranks, rows_by, run_starts, stable_order
from liferisk.books.parts import WHOLE, Part, arguments
from liferisk.books.policies import Policies
from liferisk.books.valuing.branches import branches_of
from liferisk.contracts.base import Contract
from liferisk.contracts.expenses import FIXED_COSTS
from liferisk.contracts.layout import Numbers
from liferisk.contracts.own.declared import in_units_of
from liferisk.contracts.protocols import Dated, Simulated, Stacked, money_in


@dataclass(frozen=True, eq=False)
class Chunk:
    """`units` of one shape, one `label` and one `branch` of the behaviour.

    Those that can share a walk are neighbours. A unit has the position of a policy that it stands
    for. `amounts` says how many times over the book holds it. If `compact`, the book is too large
    to keep the noise of each unit in full. If it `is_brief`, only the values are wanted.
    If it `is_final`, nothing is worked out from its outcome, which may thus come condensed.
    """

    units: Part
    amounts: Floats
    label: int = 0
    compact: bool = False
    branch: int = 0
    is_brief: bool = False
    is_final: bool = False


class Pace(NamedTuple):
    """The most walks and units that one chunk should have. With `linear`, policies that differ in
    their `_linear` arguments share walks, and with `fixed_costs`, those that differ in their
    expenses per policy and per claim. With `apart`, none do. With `any_form`, they take no walks,
    and a chunk may have many layouts. With `policy_years`, which the behaviour tells apart, it may
    have many stages of one shape."""

    walks: int
    units: int
    linear: bool = False
    apart: bool = False
    any_form: bool = False
    fixed_costs: bool = False
    policy_years: int | None = None


class Planner(Protocol):
    @property
    def rescales(self) -> bool:
        """Whether policies may be valued for one unit of their first amount."""

    @property
    def behaviour(self) -> Behaviour: ...

    def branch(self, place: int) -> "Planner": ...

    def pace(self, contract: Contract, is_compiled: bool) -> Pace: ...

    def keys(self, part: Part) -> "Keys":
        """For built-in contracts that make one stack."""


class Keys(NamedTuple):
    """Only policies that agree in their `form` can be in one chunk. Those that agree in the first
    of the keys in `order` are best as neighbours."""

    form: Sequence[object]
    order: Sequence[object] = ()


class Cut(NamedTuple):
    """A policy's figures are `scales` times those of the unit at `places`, over all chunks."""

    chunks: list[Chunk]
    places: Integers
    scales: Floats

    def counts(self) -> list[int]:
        """The number of policies that each chunk stands for."""
        starts = np.cumsum([0, *(len(chunk.units) for chunk in self.chunks[:-1])])
        return np.add.reduceat(np.bincount(self.places), starts).tolist()


def amounts_of(spec: Spec, prefix: str = "") -> Iterator[str]:
    """The dotted names of the arguments that are money, and are given."""
    for name in money_in(spec):
        if isinstance(value := getattr(spec, name), Spec):
            yield from amounts_of(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name


def walk_starts(units: Part, pace: Pace, stack: Contract | None = None) -> Integers:
    """The units that cannot share the walks of the one before. `stack` is theirs, if at hand."""
    contract = Stacked(units.template)
    if pace.apart or pace.any_form or not units.is_compiled:
        return np.arange(len(units))
    beside = (*contract.weighing, *(contract.linear if pace.linear else ()))
    if pace.fixed_costs:
        beside += FIXED_COSTS
    differs = np.arange(len(units)) == 0
    keys = [column for name, column in units.columns.items() if name not in beside]
    keys += [column.codes for column in units.lists.values()]
    if pace.policy_years is not None:
        keys += map(np.ravel, stage_of(stack or units.stack(), pace.policy_years))
    for column in keys:
        if isinstance(column, np.ndarray):
            differs[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(differs)


def _for_one_unit(part: Part) -> tuple[Part, Floats]:
    """The unit is each policy's first amount that is not 0. Validation is skipped: a change of
    unit cannot spoil a contract."""
    given: dict[str, Any] = arguments(part.template) | dict(part.columns)
    names = [name for name in amounts_of(part.template) if np.any(given[name])]
    scales = np.zeros(())
    for name in names:
        if not np.all(scales):
            scales = np.where(scales, scales, given[name])
    scales = np.where(scales, scales, 1.0)
    columns = {name: np.broadcast_to(given[name] / scales, len(part)) for name in names}
    return replace(part, columns={**part.columns, **columns}), np.broadcast_to(scales, len(part))


def per_unit(contract: Contract) -> tuple[Contract, float]:
    """The contract for one unit of its first amount that is not 0, and that amount."""
    amounts = (getattr(contract, name) for name in money_in(contract))
    scale = next((x for x in amounts if not isinstance(x, Spec) and x), 0)
    unit = in_units_of(contract, scale) if scale > 0 else None
    return (contract, 1.0) if unit is None else (unit, float(scale))


def _own_for_one_unit(part: Part) -> tuple[Part, Floats]:
    """For a user's class. Units are told apart by their fields, whatever its own `==` says."""
    whole = coded(part.columns[WHOLE])
    if not hasattr(part.template, "money_fields"):
        return part, np.ones(len(part))
    units, scales = zip(*map(per_unit, whole.choices), strict=True)
    fields = [Coded.of(getattr(x, name) for x in units) for name in limits_of(type(units[0]))]
    _, firsts, codes = np.unique(ranks(fields, len(units)), return_index=True, return_inverse=True)
    column = Coded([units[first] for first in firsts.tolist()], codes[whole.codes])
    return replace(part, columns={WHOLE: column}), np.array(scales)[whole.codes]


def stage_of(stack: Contract, policy_years: int) -> list[Numbers]:
    """What tells the forms of one shape apart. The first is the number of periods left."""
    years = Dated(stack).periods_gone // Dated(stack).per_year
    return [*Stacked(stack).stage(), np.minimum(years, policy_years)]


def form_of(stack: Contract, policy_years: int) -> list[Any]:
    """What decides the layout, and the rule of a behaviour that tells so many years apart."""
    return [*Stacked(stack).form(), np.minimum(Simulated(stack).elapsed, policy_years)]


def _keys(part: Part, planner: Planner) -> Keys:
    """With all that tells units apart in its `order`."""
    if not part.is_compiled:
        whole = coded(part.columns[WHOLE])
        dates = (Simulated(contract).dates().tobytes() for contract in whole.choices)
        return Keys([Coded.of(dates).codes[whole.codes]], [whole])
    last = [*Stacked(part.template).linear, *Stacked(part.template).weighing]
    names = sorted(part.columns, key=lambda name: last.index(name) if name in last else -1)
    form, order = planner.keys(part)
    return Keys(form, [*order, *(part.columns[name] for name in names)])


def _chunk_starts(units: Part, pace: Pace) -> Iterator[int]:
    walks, first = walk_starts(units, pace), 0
    while first < len(units):
        yield first
        beyond = np.searchsorted(walks, first, side="right") - 1 + pace.walks
        first = min(first + pace.units, walks[beyond] if beyond < len(walks) else len(units))


def _cut_kind(
    part: Part, labels: Integers, planner: Planner, branch: int, whole: Cut, known: int
) -> int:
    """Add the chunks of policies that make one stack to `whole`, which has `known` units so far.
    Gives the new number."""
    scales = np.ones(len(part))
    if planner.rescales:
        part, scales = _for_one_unit(part) if part.is_compiled else _own_for_one_unit(part)
    form_keys, other_keys = _keys(part, planner)
    forms = ranks([*form_keys, labels], len(part))
    keys = ranks(other_keys, len(part), within=forms)
    order = stable_order(keys)
    starts = run_starts(keys[order])
    places = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(part)))
    whole.places[part.positions[order]], whole.scales[part.positions] = known + places, scales
    firsts, amounts = order[starts], np.add.reduceat(scales[order], starts)
    units = part.take(firsts)
    for start, end in pairwise([*run_starts(forms[firsts]).tolist(), len(firsts)]):
        alike, label = units.take(slice(start, end)), int(labels[firsts[start]])
        pace = planner.pace(alike.contract(0), part.is_compiled)
        for first, last in pairwise([*_chunk_starts(alike, pace), len(alike)]):
            held = amounts[start + first : start + last]
            whole.chunks.append(Chunk(alike.take(slice(first, last)), held, label, branch=branch))
    return known + len(firsts)


def _paths_needed(chunk: Chunk) -> tuple[int, float, int, str]:
    """The horizon, which doubles from one table of paths to the next, and then the phase."""
    contract = Simulated(chunk.units.contract(0))
    dates = contract.dates()
    return int(dates[-1] - SAME_DATE).bit_length(), dates[1], len(dates), repr(contract.follows)


def cut(book: Policies, planner: Planner, labels: Integers | None = None) -> Cut:
    """Each policy is valued as a unit, alone or not, so none depends on the others. Chunks that
    need the same paths are neighbours, so that those are made once."""
    whole, known = Cut([], np.empty(len(book), dtype=np.int64), np.empty(len(book))), 0
    branches = branches_of(book, planner.behaviour)
    for part in book._parts:
        keys = part.kinds(Stacked(part.template).weighing) if part.is_compiled else []
        keys += [] if branches is None else [branches[part.positions]]
        for rows in rows_by(keys, len(part)) if keys else [slice(None)]:
            kind = part.take(rows)
            own = np.zeros(len(kind), np.int64) if labels is None else labels[kind.positions]
            branch = 0 if branches is None else int(branches[kind.positions[0]])
            known = _cut_kind(kind, own, planner.branch(branch), branch, whole, known)
    order = sorted(range(len(whole.chunks)), key=lambda index: _paths_needed(whole.chunks[index]))
    sizes = np.array([len(chunk.units) for chunk in whole.chunks])
    moved = np.empty(len(sizes), dtype=np.int64)
    moved[order] = np.cumsum(sizes[order]) - sizes[order]
    places = whole.places + np.repeat(moved - (np.cumsum(sizes) - sizes), sizes)[whole.places]
    return Cut([whole.chunks[index] for index in order], places, whole.scales)
