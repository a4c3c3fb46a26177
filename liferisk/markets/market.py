"""A market: a fund, interest rates and a measure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import (
    MARKET_RATE,
    Floats,
    Instance,
    Limit,
    Maybe,
    Number,
    finite_array,
    refuse,
)
from liferisk._base.spec import Spec
from liferisk._core.markets.paths import Simulator
from liferisk.errors import InputError
from liferisk.markets.black import KIND, MATURITY
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import Fund
from liferisk.markets.funds.excess import Excess, esscher_parameter, excess_under
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.funds.options import put_price
from liferisk.markets.rates.base import KnownRates, RateModel
from liferisk.markets.rates.path_curves import PathCurves
from liferisk.markets.sampling.draws import Dimensions, Draw
from liferisk.markets.sampling.paths import Paths
from liferisk.measures import MeanCorrecting, Measure, RealWorld
from liferisk.mortality.risk import MortalityRisk


class Rates(Limit):
    """A constant rate, a curve or a rate model."""

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, Curve | RateModel):
            return value
        if not np.isscalar(value):
            refuse(name, value, "a number, a Curve or a rate model such as Vasicek")
        return MARKET_RATE.check(name, value)


def rate_model(rates: float | Curve | RateModel) -> RateModel:
    if isinstance(rates, RateModel):
        return rates
    return KnownRates(rates if isinstance(rates, Curve) else Curve(maturities=(1,), rates=(rates,)))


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
    mortality_risk: Annotated[
        MortalityRisk | None, Maybe(Instance(MortalityRisk, "a MortalityRisk"))
    ] = None

    def _validate(self) -> None:
        _ = self._excess  # Refuses a measure that does not exist.

    @property
    def esscher_parameter(self) -> float:
        """The h of the Esscher measure for this fund and today's short rate."""
        return esscher_parameter(self.fund._equity, self._rate_model._short_rate)

    def discount(self, t: ArrayLike) -> Any:
        """Today's price of 1 paid in `t` years; `t` is a number or an array."""
        return self._rate_model.discount(t)

    def option_price(self, *, strike: ArrayLike, maturity: float, kind: str = "call") -> Any:
        """A European "call" or "put" on the fund, which is worth 1 today, by formula."""
        self._require_pricing()
        strikes = finite_array("strike", strike, low=0)
        maturity = MATURITY.check("maturity", maturity)
        if isinstance(self.fund, MixedFund):
            raise InputError("Options on a MixedFund have no formula. Value them by simulation.")
        put = put_price(self._excess, self._rate_model, self.correlation, strikes, maturity)
        if KIND.check("kind", kind) == "put":
            return put
        return np.maximum(put + 1 - strikes * self.discount(maturity), 0)

    def _require_pricing(self) -> None:
        if isinstance(self.measure, RealWorld):
            raise InputError(
                "measure is RealWorld(), under which an expected discounted payment is no market "
                "value. Use MeanCorrecting() or Esscher()."
            )

    @property
    def _first_growth(self) -> float:
        """An instant jump in the fund, which only a shocked market has."""
        return 1.0

    @cached_property
    def _rate_model(self) -> RateModel:
        return rate_model(self.rates)

    @cached_property
    def _excess(self) -> Excess:
        return excess_under(self.measure, self.fund._equity, self._rate_model._short_rate)

    def _yields(self, dates: Floats, term: float) -> tuple[Floats, Floats]:
        """(a, b), where the `term`-year spot rate at each date is a + b times the first factor."""
        constant, slope = self._rate_model._bond_terms(dates, dates + term)
        if self._rate_model._random:
            return -constant / term, slope / term
        logs = self._rate_model._log_discount
        return (logs(dates) - logs(dates + term)) / term, 0 * dates

    def _path_curves(self, reader: str) -> PathCurves:
        """The bond prices on its paths. `reader` names what needs them, for a refusal."""
        return self._rate_model._path_curves()

    def _factors(self, dates: Floats, random_mortality: bool) -> tuple[str, ...]:
        """The names of what is random in its state at these dates."""
        random = {
            "rate": self._rate_model._random,
            "share": isinstance(self.fund, MixedFund) and self.fund._share_moves(dates),
            "mortality": random_mortality and self.mortality_risk is not None,
        }
        return tuple(name for name, is_random in random.items() if is_random)

    def _paths(
        self, dates: Floats, draw: Draw, span: slice = slice(None), rate_risk_price: float = 0.0
    ) -> Paths:
        """Paths over a `span` of the dates. The factors are the same for every span: the rate's,
        the equity share and mortality's, each only if it is random."""
        rates, dimensions = self._rate_model, Dimensions(draw)
        times, mix, factors = dates[span], None, self._factors(dates, draw.random_mortality)
        if isinstance(self.fund, MixedFund):
            times = self.fund._steps(dates[span])
            mix = self.fund._mix(times, dates[span], rates, "share" in factors)
        model, rate = self._excess
        fund = model._kernel(times, dimensions, rate, self.correlation if rates._random else 0.0)
        rate_kernel = rates._kernel(times, dimensions)
        rate_kernel.risk_price = rate_risk_price
        mortality = moves = None
        if draw.random_mortality and self.mortality_risk is not None:
            mortality = dimensions.driver(dates[span], importance=0.25)
            decay, spread = self.mortality_risk._moves(np.diff(dates[span]))
            moves = np.column_stack([decay, spread / np.sqrt(np.diff(dates[span]))])
        jump = 1.0 if span.start else self._first_growth
        source = Simulator(dimensions.sampler(), rate_kernel, fund, mix, mortality, moves, jump)
        return Paths(source, draw.group_sizes(), source.rows + dimensions.count, factors)
