"""What the standard formula needs to know of each policy, beside its value."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Integers, in_policy_years
from liferisk.behaviours.base import Never
from liferisk.books.templates.rows import PREMIUMS_DUE
from liferisk.company.valuation import PortfolioValuation
from liferisk.contracts.products.flexible import FlexibleEndowment
from liferisk.contracts.products.participating import Participating
from liferisk.contracts.products.revaluable import Revaluable
from liferisk.contracts.products.savings import account_today
from liferisk.contracts.products.unit_linked import UnitLinked
from liferisk.contracts.products.with_profits import WithProfits
from liferisk.pool.membership import is_member, portions_of
from liferisk.pool.run import PoolOutcome

LINES = ("with_profits", "unit_linked", "other")
_SHARING_PROFITS = (Participating, Revaluable, WithProfits, FlexibleEndowment)


@dataclass(frozen=True, eq=False)
class Volumes:
    """Arrays by policy. `lines` are places in LINES. `own_assets` are by index: those of the
    contracts that have an account or a fund of their own. `expenses` are a year's, unit-linked.
    `unbacked` names the contracts that may follow an index, but have no assets of their own.
    `due` is the total of an extract's instalments that this year's reserves already hold."""

    lines: Integers
    own_assets: Mapping[str, Floats]
    premiums: Floats
    on_death: Floats
    expenses: float
    unbacked: frozenset[str]
    due: float

    def own_gains(self, returns: Mapping[str, float]) -> Floats:
        gains = (returns[name] * held for name, held in self.own_assets.items())
        return sum(gains, np.zeros(len(self.lines)))

    @property
    def assets(self) -> float:
        return float(sum(held.sum() for held in self.own_assets.values()))


def _own_assets(stack: Any) -> Any:
    if isinstance(stack, UnitLinked):
        return account_today(stack)
    has_fund = isinstance(stack, WithProfits) or getattr(stack, "bonus", None)
    return stack._start()["assets"] if has_fund else 0.0


def _on_death(stack: Any) -> Any:
    if stack.mortality is None:
        return 0.0
    if isinstance(stack, UnitLinked):
        guarantee = np.maximum(stack.death_guarantee, stack.ratchet_level) * (
            stack.death_guarantee > 0
        )
        return np.maximum(account_today(stack), guarantee)
    if isinstance(stack, FlexibleEndowment):
        return stack._start()["death_benefit"]
    if hasattr(stack, "sum_insured"):
        return stack.sum_insured + getattr(stack, "bonus_account", 0.0)
    state = stack._start()
    return state.get("benefit", state.get("account", 0.0))


def _yearly_expenses(stack: Any) -> Any:
    if (costs := stack.expenses) is None:
        return 0.0
    commission = in_policy_years(costs.per_premium, stack._elapsed + np.ones(1))
    return (
        costs.per_policy
        + costs.per_account * account_today(stack)
        + commission * stack.annual_premium
    )


def _amount(contract: Any, name: str) -> float:
    """A user's own contract need not have it, and may mean something else by it."""
    found = getattr(contract, name, None)
    return float(found) if isinstance(found, Real) else 0.0


def volumes_of(valuation: PortfolioValuation, pooled: PoolOutcome | None) -> Volumes:
    book, expenses = valuation.policies, 0.0
    lines, own = np.full(len(book), LINES.index("other")), dict[str, Floats]()
    premiums, on_death = np.zeros((2, len(book)))
    unbacked: set[str] = set()
    for portion in portions_of(book, Never()):
        part, at = portion.part, portion.part.positions
        if not part.is_compiled:
            contracts = [part.contract(row) for row in range(len(part))]
            premiums[at] = [_amount(each, "annual_premium") for each in contracts]
            on_death[at] = [_amount(each, "sum_insured") for each in contracts]
            unbacked.update(type(each).__name__ for each in contracts)
            continue
        stack = part.stack()
        if getattr(stack, "paid_up_since", None) is None:
            premiums[at] = np.ravel(getattr(stack, "annual_premium", 0.0))
        if isinstance(stack, UnitLinked):
            lines[at] = LINES.index("unit_linked")
            expenses += float(np.sum(_yearly_expenses(stack)))
        elif (
            isinstance(stack, _SHARING_PROFITS)
            or is_member(portion)
            or getattr(stack, "bonus", None)
        ):
            lines[at] = LINES.index("with_profits")
        if pooled is not None and is_member(portion):
            on_death[at] = pooled.run.members.today["on_death"][at] * (stack.mortality is not None)
            continue
        on_death[at], held = np.ravel(_on_death(stack)), np.ravel(_own_assets(stack))
        if isinstance(stack, Revaluable | FlexibleEndowment):
            unbacked.add(type(part.contract(0)).__name__)
        for name, weight in stack._follows.items():
            own.setdefault(name, np.zeros(len(book)))[at] = weight * held
    due = book._labels.get(PREMIUMS_DUE)
    owed = float(due.sum()) if isinstance(due, np.ndarray) and due.dtype.kind == "f" else 0.0
    return Volumes(lines, own, premiums, on_death, expenses, frozenset(unbacked), owed)
