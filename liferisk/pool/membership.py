"""Which policies of a book are in the pool, and whether they can be."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Integers
from liferisk.behaviours.base import Behaviour, Never
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.books.valuing.branches import branches_of
from liferisk.contracts.pooled import Side
from liferisk.contracts.protocols import Described, Member
from liferisk.errors import InputError
from liferisk.pool.fund import Pool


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
    if np.any(behaviour.partial) and not terms.may_withdraw:
        return f"{name} has no partial surrender. Give it other LapseRates, with ByColumn."
    if behaviour.action not in (None, "surrender"):
        return f"{name} has no action {behaviour.action!r}."
    return None


def split(book: Policies, behaviour: Behaviour, pool: Pool) -> tuple[list[Portion], Integers]:
    """Return the members, and the positions of the other policies."""
    members = list(filter(is_member, portions_of(book, behaviour)))
    is_other = np.ones(len(book), bool)
    for portion in members:
        if fault := _fault(portion, pool):
            raise Columnar(book).refusal(int(portion.part.positions[0]), fault)
        is_other[portion.part.positions] = False
    for part in (part for part in Columnar(book).parts if not part.is_compiled):
        for row in (row for row in range(len(part)) if Described(part.contract(row)).is_pooled):
            raise Columnar(book).refusal(
                int(part.positions[row]),
                f"{type(part.template).__name__} "
                "cannot be pooled, as it keeps more than fields of numbers, text and the like.",
            )
    if not members:
        raise InputError("There is a pool, but no policy is in it. Give its members pooled=True.")
    return members, np.flatnonzero(is_other)
