"""The German and Danish participating contract."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from liferisk._core.contract import Kernel
from liferisk._limits import ContractRate, Instance, PositiveMoney, Switch, Term
from liferisk.contracts.base import Contract, PresentValues
from liferisk.contracts.bonus import RESERVE_QUOTA, Bonus, BufferBonus
from liferisk.contracts.layout import Flow, Layout, Option, anniversaries

if TYPE_CHECKING:
    from liferisk.markets.market import Market

_FLOWS = (
    Flow("maturity"),
    Flow("surrender"),
    Flow("guarantee", sign=0),
    Flow("dividends", sign=0),
    Flow("reserve", sign=0, shown=False),
)


@dataclass(frozen=True, kw_only=True)
class Participating(Contract):
    """A single `premium` (P) in an account that is paid out after `term` (T) years.

    Each year the account earns at least `guarantee` (g), and more by the rule `bonus`. The assets
    behind it start higher by `reserve_quota` (x). With `surrender`, the holder may take the
    account at any anniversary.

    The components explain the European value: premium + guarantee - dividends - reserve_change.
    """

    premium: PositiveMoney
    term: Term
    guarantee: ContractRate
    reserve_quota: Annotated[float, RESERVE_QUOTA]
    bonus: Annotated[Bonus, Instance(Bonus, "a MinimumBonus, TargetRateBonus or BufferBonus")]
    surrender: Switch = False

    _money = ("premium",)
    _explains_european = True

    def _layout(self) -> Layout:
        return Layout(
            dates=anniversaries(self.term),
            state={"account": self.premium, "assets": self.premium * (1 + self.reserve_quota)},
            flows=_FLOWS,
            actions=[Option("surrender", range(1, self.term))] if self.surrender else [],
            features=1,
            cliquet=not isinstance(self.bonus, BufferBonus),
        )

    def _kernel(self, layout: Layout) -> Kernel:
        return self.bonus._kernel(layout, self.guarantee)

    def _components(self, present: PresentValues) -> dict[str, Any]:
        return {
            "guarantee": present["guarantee"],
            "dividends": present["dividends"],
            "reserve_change": present["reserve"] - self.premium * self.reserve_quota,
        }

    def _controls(self, present: PresentValues, market: "Market") -> list[Any]:
        paid_out = present["maturity"] + present["reserve"] + present["dividends"]
        return [paid_out - present["guarantee"] - self.premium * (1 + self.reserve_quota)]
