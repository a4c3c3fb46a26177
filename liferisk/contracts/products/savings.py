"""What the contracts with an account share."""

from dataclasses import dataclass
from typing import Annotated, Any, Protocol, cast

import numpy as np

from liferisk._base.limits import Floats, Maybe, Number, in_policy_years, refuse
from liferisk.contracts.annuity_option import Maturing
from liferisk.contracts.formulas import Returns
from liferisk.contracts.life import TermOrLife
from liferisk.contracts.standing import Terms
from liferisk.errors import InputError
from liferisk.markets.market import Market

# The fund's return since the last anniversary.
YearToDate = Annotated[float | None, Maybe(Number(-0.9, 1, fraction=True))]


@dataclass(frozen=True, kw_only=True)
class Savings(Maturing, TermOrLife):
    """An account that is paid out at its term. With `term=None` it is open-ended."""

    def _validate(self) -> None:
        for name in self._needing_maturity() if self._is_for_life else ():
            hint = "An open-ended policy never matures. Give it a term, or leave that out."
            refuse("term", None, f"a number of years for a policy with {name}", hint)
        super()._validate()

    def _needing_maturity(self) -> list[str]:
        """Those of its arguments in use that promise something at maturity."""
        return [] if self.annuity_option is None else ["annuity_option"]

    @property
    def _is_open_ended(self) -> bool:
        return self._is_for_life


class WithAccount(Protocol):
    @property
    def premium(self) -> float | None: ...
    @property
    def account(self) -> float | None: ...
    @property
    def annual_premium(self) -> float: ...


class CreditedYearly(Protocol):
    @property
    def _guarantee_now(self) -> float: ...
    @property
    def year_to_date(self) -> float | None: ...
    @property
    def _part_gone(self) -> float: ...
    @property
    def _periods(self) -> int: ...


def require_account(contract: WithAccount) -> None:
    if contract.premium is None and contract.account is None:
        name = type(contract).__name__
        hint = " annual_premium is paid at later dates only: give today's payment as premium."
        hint = hint if contract.annual_premium else ""
        raise InputError(f"{name} needs premium, or else today's account.{hint}")


def account_today(contract: WithAccount) -> float:
    return cast(float, contract.premium if contract.account is None else contract.account)


def charge_today(contract: Any) -> Any:
    """The surrender charge of the policy year that ends today or is under way."""
    charges = in_policy_years(contract.surrender_charge, contract._elapsed + np.zeros(1))
    return charges if charges.ndim > 1 else charges.item()


def guaranteed_so_far(contract: CreditedYearly) -> float:
    """The growth at the guaranteed rate since the last anniversary."""
    return np.exp(np.log1p(contract._guarantee_now) * contract._part_gone)


def share_of_growth(contract: CreditedYearly) -> Floats:
    """The part of a year's guaranteed interest that has accrued. With this weight on the next
    anniversary's account, and the rest on the last one's, their mean is today's."""
    force = np.log1p(contract._guarantee_now)
    force = np.where(np.abs(force) < 1e-100, 1e-100, force)
    return np.expm1(force * contract._part_gone) / np.expm1(force)


def earned_so_far(contract: CreditedYearly) -> float:
    """The fund's growth since the last anniversary."""
    given = contract.year_to_date
    return guaranteed_so_far(contract) if given is None else 1 + given


def earned_after(contract: CreditedYearly, gain: float) -> Terms:
    """An instant `gain` counts towards the year's return."""
    return {"year_to_date": earned_so_far(contract) * (1 + gain) - 1}


def returns_until_maturity(contract: CreditedYearly, market: Market, dates: Floats) -> Returns:
    """For the closed forms of a contract that credits yearly. `dates` are those that are left."""
    is_today = len(dates) > contract._periods
    return Returns(market, dates, earned_so_far(contract) if is_today else 1.0)
