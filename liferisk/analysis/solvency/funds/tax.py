"""Deferred tax: articles 15 and 207. Amounts are arrays, as in aggregation.py."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from liferisk._base.limits import MONEY, Floats, Money, Number
from liferisk._base.spec import Spec


@dataclass(frozen=True, kw_only=True)
class DeferredTax(Spec):
    """Tax at `rate` on what the Solvency II balance sheet has beyond the tax one's `tax_equity`.

    `future_profits` are the taxable profits that you can prove, beyond those in the best estimate.
    They limit a deferred tax asset, and add to what tax can absorb of a loss.
    """

    rate: Annotated[float, Number(0, 0.9, fraction=True)]
    tax_equity: Annotated[float, Number(-MONEY.high, MONEY.high)]
    future_profits: Money = 0.0


def net_liability(tax: DeferredTax, equity: Floats) -> Floats:
    """On this `equity` before tax. An asset is negative."""
    return tax.rate * np.maximum(equity - tax.tax_equity, -tax.future_profits)


def absorbed_by_tax(tax: DeferredTax, equity: Floats, loss: Floats) -> Floats:
    """The fall in the net liability after that `loss`, as a negative amount."""
    return net_liability(tax, equity - loss) - net_liability(tax, equity)
