"""A market: a fund, interest rates and a measure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from liferisk._core.paths import Simulator
from liferisk._limits import MARKET_RATE, Floats, Instance, Limit, Number, refuse
from liferisk._spec import Spec
from liferisk.markets.curve import Curve
from liferisk.markets.funds import Fund
from liferisk.markets.paths import Paths
from liferisk.markets.rates import KnownRates, RateModel
from liferisk.markets.sampling import Dimensions, Draw
from liferisk.measures import MeanCorrecting, Measure


class Rates(Limit):
    """A constant rate, a curve or a rate model."""

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, Curve | RateModel):
            return value
        if not np.isscalar(value):
            refuse(name, value, "a number, a Curve or a rate model such as Vasicek")
        return MARKET_RATE.check(name, value)


@dataclass(frozen=True, kw_only=True)
class Market(Spec):
    """How the `fund` and the `rates` move under a `measure`.

    `rates` is a continuously compounded rate, a Curve or a rate model. `correlation` (rho) is that
    of the Brownian motions that drive the fund and the short rate.
    """

    fund: Annotated[Fund, Instance(Fund, "a fund model such as BlackScholes(volatility=0.1)")]
    rates: Annotated[float | Curve | RateModel, Rates()]
    correlation: Annotated[float, Number(-1, 1, fraction=True)] = 0.0
    measure: Annotated[Measure, Instance(Measure, "a measure such as MeanCorrecting()")] = (
        MeanCorrecting()
    )

    @cached_property
    def _rate_model(self) -> RateModel:
        if isinstance(self.rates, RateModel):
            return self.rates
        if isinstance(self.rates, Curve):
            return KnownRates(self.rates)
        return KnownRates(Curve(maturities=(1.0,), rates=(self.rates,)))

    def _paths(self, dates: Floats, draw: Draw) -> Paths:
        dimensions = Dimensions(draw)
        rates = self._rate_model
        fund = self.fund._kernel(dates, dimensions, self.correlation if rates._random else 0.0)
        rate_kernel = rates._kernel(dates, dimensions)
        source = Simulator(dimensions.sampler(), rate_kernel, fund)
        return Paths(source, draw.group_sizes(), cost=source.rows)
