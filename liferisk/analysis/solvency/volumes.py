"""What the standard formula needs to know of each policy, beside its value."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.behaviours.base import Never
from liferisk.books.policies import Policies
from liferisk.company.valuation import PortfolioValuation, company_behind
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described, Simulated
from liferisk.contracts.standing import LINES
from liferisk.pool.membership import portions_of
from liferisk.pool.run import PoolOutcome


@dataclass(frozen=True, eq=False)
class Volumes:
    """Arrays by policy. `lines` are places in LINES. `own_assets` are by index: those of the
    contracts that have an account or a fund of their own. `expenses` are a year's, unit-linked.
    `unbacked` names the contracts that may follow an index, but have no assets of their own, and
    `never_paid_up` those that take premiums, but do not say what they become without them.
    `due` is the total of an extract's instalments that this year's reserves already hold."""

    lines: Integers
    own_assets: Mapping[str, Floats]
    premiums: Floats
    on_death: Floats
    expenses: float
    unbacked: frozenset[str]
    due: float
    never_paid_up: frozenset[str]

    def own_gains(self, returns: Mapping[str, float]) -> Floats:
        gains = (returns[name] * held for name, held in self.own_assets.items())
        return sum(gains, np.zeros(len(self.lines)))

    @property
    def assets(self) -> float:
        return float(sum(held.sum() for held in self.own_assets.values()))


def stacks_of(book: Policies) -> Iterator[tuple[Contract, Integers]]:
    """Yield stacks, or single contracts where they take none, with their positions."""
    for portion in portions_of(book, Never()):
        part = portion.part
        if part.is_compiled:
            yield part.stack(), part.positions
        else:
            yield from ((part.contract(row), part.positions[[row]]) for row in range(len(part)))


def volumes_of(valuation: PortfolioValuation, pooled: Mapping[str, PoolOutcome]) -> Volumes:
    book, expenses = valuation.policies, 0.0
    lines, own_assets = np.zeros(len(book), dtype=np.int64), dict[str, Floats]()
    premiums, on_death = np.zeros((2, len(book)))
    unbacked, never_paid_up = set[str](), set[str]()
    for stack, at in stacks_of(book):
        standing = Described(stack).standing()
        lines[at] = LINES.index(standing.line)
        premiums[at], on_death[at] = np.ravel(standing.annual_premium), np.ravel(standing.on_death)
        expenses += float(np.sum(standing.expenses))
        if pooled and Described(stack).is_pooled:
            # What a member's death pays is the pool's to say.
            paid = sum(outcome.run.members.today["on_death"][at] for outcome in pooled.values())
            on_death[at] = paid * (on_death[at] > 0)
        if standing.is_unbacked:
            unbacked.add(type(stack).__name__)
        if Described(stack).cannot_be_paid_up:
            never_paid_up.add(type(stack).__name__)
        if standing.own_assets is not None:
            for index, weight in Simulated(stack).follows.items():
                if index not in own_assets:
                    own_assets[index] = np.zeros(len(book))
                own_assets[index][at] = weight * np.ravel(standing.own_assets)
    owed = company_behind(valuation).premiums_due
    return Volumes(
        lines,
        own_assets,
        premiums,
        on_death,
        expenses,
        frozenset(unbacked),
        owed,
        frozenset(never_paid_up),
    )
