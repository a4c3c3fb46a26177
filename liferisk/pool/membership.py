"""Which policies of a book are in the pool, and whether they can be."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Integers
from liferisk._base.spec import member
from liferisk.behaviours.base import Behaviour, Never
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, withdraw_in_part
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.books.valuing.branches import branches_of
from liferisk.contracts.pooled import Side
from liferisk.contracts.protocols import Described, Member
from liferisk.errors import InputError, suggestion
from liferisk.pool.fund import UNNAMED, Pool, about


class Portion(NamedTuple):
    """Members that make one stack and have one `behaviour`. The share `leaving` goes today."""

    part: Part
    behaviour: Behaviour
    leaving: float = 0.0


def portions_of(book: Policies, behaviour: Behaviour) -> Iterator[Portion]:
    """Divide all the policies into portions, whether they are members or not."""
    branches = branches_of(book, behaviour)
    for part in Columnar(book).parts:
        keys = part.kinds() if part.is_compiled else []
        keys += [] if branches is None else [branches[part.positions]]
        for rows in rows_by(keys, len(part)) if keys else [slice(None)]:
            kind = part.take(rows)
            branch = 0 if branches is None else branches[kind.positions[0]]
            yield Portion(kind, Acting(behaviour).branches[branch])


def is_member(portion: Portion) -> bool:
    return portion.part.is_compiled and Described(portion.part.contract(0)).is_pooled


def _fault(portion: Portion, pool: Pool) -> str | None:
    contract: Any = portion.part.contract(0)
    behaviour, name = portion.behaviour, type(contract).__name__
    terms = Member(contract).as_member(Side())
    if terms.earns_book_yield != pool._is_italian:
        needs = "has a sharing" if pool._is_italian else "has no sharing"
        return f"{name} can only be a member of a pool that {needs}."
    if not Member(contract).may_surrender or isinstance(behaviour, Never):
        return None
    if not isinstance(behaviour, LapseRates):
        return (
            f"A pool's members cannot act by {type(behaviour).__name__}, as each one's choice "
            "would move the others' bonuses. Give them LapseRates or Never()."
        )
    if behaviour.moneyness_sensitivity:
        return "A pool's members have no assets of their own, and so no moneyness_sensitivity."
    if withdraw_in_part(behaviour, True) and not terms.may_withdraw:
        return f"{name} has no partial surrender. Give it other LapseRates, with ByColumn."
    if behaviour.action not in (None, "surrender"):
        return f"{name} has no action {behaviour.action!r}."
    return None


def pool_meant(pooled: bool | str, names: Collection[str]) -> str:
    """Which of the pools with these `names` a member's argument `pooled` stands for."""
    if isinstance(pooled, str):
        if pooled in names:
            return pooled
        if UNNAMED in names:
            raise InputError(
                f"pooled is {pooled!r}, but the pool has no name. Set pooled to True (yes in a "
                f"file), or give pool={{{pooled!r}: Pool(...)}} ([pools.{pooled}] in a run file)."
            )
        raise InputError(f"pooled is {pooled!r}, which names no pool. {suggestion(pooled, names)}")
    if len(names) > 1 and UNNAMED not in names:
        raise InputError(
            "pooled is True, but there are several pools. Give it the name of one: "
            f"{' or '.join(map(repr, names))}."
        )
    return UNNAMED if UNNAMED in names else next(iter(names))


def split(
    book: Policies, behaviour: Behaviour, pools: Mapping[str, Pool], beside: Collection[str] = ()
) -> tuple[list[Portion], Integers]:
    """Return the members of the `pools`, and the positions of the other policies. The members of
    the pools that are named `beside` them are among the latter."""
    members, is_other, empty = list[Portion](), np.ones(len(book), bool), dict(pools)
    for portion in filter(is_member, portions_of(book, behaviour)):
        first = int(portion.part.positions[0])
        try:
            name = pool_meant(member(portion.part.contract(0), "pooled"), [*pools, *beside])
        except InputError as error:
            raise Columnar(book).refusal(first, error) from None
        if name in pools:
            if fault := _fault(portion, pools[name]):
                raise Columnar(book).refusal(first, about(name, fault))
            members.append(portion)
            is_other[portion.part.positions] = False
            empty.pop(name, None)
    for part in (part for part in Columnar(book).parts if not part.is_compiled):
        for row in (row for row in range(len(part)) if Described(part.contract(row)).is_pooled):
            raise Columnar(book).refusal(
                int(part.positions[row]),
                f"{type(part.template).__name__} "
                "cannot be pooled, as it keeps more than fields of numbers, text and the like.",
            )
    for name in empty:
        which, pooled = (f"pool {name!r}", name) if name else ("pool", True)
        raise InputError(
            f"There is a {which}, but no policy is in it. Give its members pooled={pooled!r}."
        )
    return members, np.flatnonzero(is_other)
