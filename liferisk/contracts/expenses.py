"""What it costs the insurer to keep a policy."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from liferisk._base.limits import (
    ContractRate,
    Floats,
    Instance,
    Maybe,
    Money,
    Number,
    Series,
    in_policy_years,
)
from liferisk._base.spec import Spec
from liferisk._core.contracts.contract import MOST_FLOWS, Kernel
from liferisk._core.contracts.expenses import TERMS, ExpensesKernel
from liferisk._core.records import in_order
from liferisk.contracts.layout import EXPENSES, Flow, Layout, Numbers, Timing
from liferisk.errors import InputError

# In the kernel's order. Two amounts do not grow with a policy's size, so a book weighs them apart.
_FLOWS = (
    Flow(EXPENSES, Timing.AT_END, apart=0),
    Flow(EXPENSES, Timing.AT_END),
    Flow(EXPENSES, Timing.AT_START),
    Flow(EXPENSES, Timing.ON_DEATH, apart=1),
    Flow(EXPENSES, Timing.ON_SURVIVAL, apart=1),
)
FIXED_COSTS = ("expenses.per_policy", "expenses.per_claim")
# A commission may exceed the first premium.
_COMMISSION = Number(0, 5, fraction=True)


@dataclass(frozen=True, kw_only=True)
class Expenses(Spec):
    """The insurer's costs. They add to the value, but the holder's choices ignore them.

    `per_policy` is an amount a year, and `per_account` a yearly share of the account at a period's
    start. Both are paid pro rata at the period's end, for all who began it. `per_premium` is a
    share of each premium, or one for each policy year, the last going on. `per_claim` is paid with
    each death, lapse and maturity. The two amounts grow by `inflation` a year from today.
    """

    per_policy: Money = 0.0
    per_account: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    per_premium: Annotated[float | tuple[float, ...], Series(_COMMISSION, or_one=True)] = 0.0
    per_claim: Money = 0.0
    inflation: ContractRate = 0.0

    _money = ("per_policy", "per_claim")

    def _layout(self, bare: Layout) -> Layout:
        if any(flow.name == EXPENSES for flow in bare.flows):
            raise InputError(f"A contract with Expenses cannot name a payment {EXPENSES!r} too.")
        if len(bare.flows) + len(_FLOWS) > MOST_FLOWS:
            most = MOST_FLOWS - len(_FLOWS)
            raise InputError(f"A contract with Expenses can have at most {most} named payments.")
        flows = [*bare.flows, *(replace(flow, for_holder=False) for flow in _FLOWS)]
        return replace(bare, flows=flows, bare=bare)

    def _by_period(self, dates: Floats, elapsed: Numbers) -> dict[str, Floats]:
        """The amount or the share of each cost. Each policy may have its own row of `dates`."""
        lengths, ends = np.diff(dates), dates[..., 1:]
        grown = np.exp(np.log1p(self.inflation) * ends)
        return {
            "per_policy": self.per_policy * lengths * grown,
            "per_account": self.per_account * lengths,
            "per_premium": in_policy_years(self.per_premium, elapsed + ends),
            "per_claim": self.per_claim * grown,
        }

    def _terms(self, dates: Floats, elapsed: Numbers) -> list[Floats]:
        """The kernel's schedules."""
        return in_order(TERMS, **self._by_period(dates, elapsed))

    def _in_a_year(self, account: Numbers, premium: Numbers, elapsed: Numbers) -> Floats:
        """The running costs of the coming year, on today's account and annual premium."""
        commission = in_policy_years(self.per_premium, elapsed + np.ones(1))
        return self.per_policy + self.per_account * account + commission * premium


NO_EXPENSES = Expenses()


def with_expenses(layout: Layout, bare: Kernel, row: Floats) -> Kernel:
    """`row` is the bare kernel's, if it has one, and then the expenses' terms."""
    assert layout.bare is not None
    premiums = [-flow.sign * (flow.name == "premiums") for flow in layout.bare.flows]
    return ExpensesKernel(layout, bare, row, np.array(premiums, dtype=np.float64), layout.matures)


GivenExpenses = Annotated[Expenses | None, Maybe(Instance(Expenses, "Expenses(...)"))]
