"""An index of bonds, whose returns come from the market's own curve."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from liferisk._base.limits import Floats, Number
from liferisk._base.spec import Spec
from liferisk.markets.rates.base import RateModel

DURATION = Number(0, 100)


@dataclass(frozen=True, kw_only=True)
class BondFund(Spec):
    """One of a Market's `indices`: a zero-coupon bond with `duration` years to run, which is sold
    for a new one at each date of a path. One that would mature sooner runs until that date."""

    duration: Annotated[float, DURATION]

    def _plan(self, times: Floats, rolls: Floats, rates: RateModel) -> Floats:
        """As the core's BondIndex takes it. The bond is sold at the `rolls` among the `times`."""
        start, end = times[:-1], times[1:]
        after = np.searchsorted(rolls, end)
        maturities = np.maximum(rolls[after - 1] + self.duration, rolls[after])
        bought, sold = (rates._log_bonds(t, maturities) for t in (start, end))
        slopes = np.stack([bought.loadings, -sold.loadings], axis=-1).reshape(len(start), -1)
        return np.column_stack([sold.constants - bought.constants, slopes])
