"""Own funds, from the assets and the provisions. Amounts are arrays, as in aggregation.py."""

from dataclasses import dataclass

import numpy as np

from liferisk._base.limits import Floats, refuse
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.funds.tax import DeferredTax, absorbed_by_tax, net_liability
from liferisk.analysis.solvency.funds.tiers import USES, Tiers, eligible
from liferisk.analysis.solvency.rules import RULES


def after_transitional(beyond_margin: Floats, *provisions: Floats) -> list[Floats]:
    """The volumes of operational risk and the MCR. By EIOPA's guidelines, the deduction comes off
    the risk margin first. The `provisions` that are positive share the rest."""
    sizes = np.maximum(provisions, 0)
    share = np.clip(beyond_margin, 0, sizes.sum(axis=0)) / np.maximum(sizes.sum(axis=0), 1e-100)
    return list(provisions - share * sizes)


@dataclass(frozen=True)
class BalanceSheet:
    """`provisions` are the best estimate, without the `surplus_funds`, and the risk margin."""

    basis: SolvencyBasis
    assets: Floats
    provisions: Floats
    surplus_funds: Floats

    def __post_init__(self) -> None:
        if self.basis.transitional > max(self.provisions[0], 0):
            allowed = f"only a part of the technical provisions of {self.provisions[0]:g}"
            refuse("transitional", self.basis.transitional, allowed)

    def _exact(self, amount: float) -> Floats:
        return np.full_like(self.assets, amount)

    def _debt(self, tier: int) -> Floats:
        return self._exact((self.basis.subordinated or {}).get(tier, 0.0))

    @property
    def _subordinated(self) -> Floats:
        return self._debt(1) + self._debt(2) + self._debt(3)

    @property
    def _excess_before_tax(self) -> Floats:
        owed = self.provisions - self.basis.transitional + self.basis.other_liabilities
        return self.assets - owed - self._subordinated

    @property
    def _taxable_equity(self) -> Floats:
        """Surplus funds go to the holders in the end, so no tax falls on them."""
        return self._excess_before_tax - self.surplus_funds

    @property
    def _tax(self) -> Floats:
        if not isinstance(tax := self.basis.deferred_tax, DeferredTax):
            return self._exact(0)
        return net_liability(tax, self._taxable_equity)

    def absorbed_by_tax(self, loss: Floats) -> Floats:
        """Of the SCR before tax, as a negative amount."""
        if isinstance(tax := self.basis.deferred_tax, DeferredTax):
            return absorbed_by_tax(tax, self._taxable_equity, loss)
        return self._exact(-tax)

    @property
    def own_funds(self) -> Floats:
        return self._excess_before_tax - self._tax + self._subordinated - self.basis.dividends

    def funds(self, scr: Floats, mcr: Floats) -> dict[str, Floats]:
        """As a result has them."""
        tax_asset = np.maximum(-self._tax, 0)
        unrestricted = self.own_funds - self._subordinated - tax_asset
        available = Tiers(unrestricted, self._debt(1), self._debt(2), self._debt(3) + tax_asset)
        by_use = available, *eligible(RULES[self.basis.rules], available, scr, mcr)
        found = {
            "surplus_funds": self.surplus_funds,
            "transitional": self._exact(self.basis.transitional),
            "deferred_tax_liability": self._tax,
            "subordinated": self._subordinated,
            "excess": self._excess_before_tax - self._tax,
            "dividends": self._exact(self.basis.dividends),
        }
        for use, tiers in zip(USES, by_use, strict=True):
            found |= {f"{use}_{name}": amount for name, amount in tiers._asdict().items()}
            found[use] = tiers.total
        return found | {"mcr_ratio": found["for_mcr"] / np.maximum(mcr, 1e-3 * mcr[0])}
