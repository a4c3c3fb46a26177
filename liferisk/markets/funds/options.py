"""European options on the fund."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from liferisk._base.limits import POSITIVE, Floats, Instance, Maybe, Number, Series
from liferisk._base.spec import Spec
from liferisk.errors import InputError
from liferisk.markets.black import KIND, MATURITY, black_put
from liferisk.markets.funds.base import LevyFund, SingleFund
from liferisk.markets.funds.excess import Excess
from liferisk.markets.funds.fourier import FourierPuts
from liferisk.markets.funds.heston import Heston
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.gaussian import GaussianModel
from liferisk.markets.rates.two_factor import G2PlusPlus

_STRIKES_AT_ONCE = 64


def rate_variance(
    kind: type[SingleFund],
    diffusion: float | None,
    rates: RateModel,
    correlation: float,
    maturity: float,
) -> float:
    """What the rates add to the variance of the fund's log forward price. `diffusion` is the
    volatility of its Brownian part, if that is constant."""
    if not rates._random:
        return 0.0
    if not isinstance(rates, GaussianModel | G2PlusPlus) or (correlation and diffusion is None):
        raise InputError(
            f"Options on {kind.__name__} have no formula under "
            f"{type(rates).__name__} rates with correlation {correlation:g}. "
            "Value them by simulation."
        )
    return rates._forward_variance(correlation * (diffusion or 0), maturity)


def put_price(
    excess: Excess, rates: RateModel, correlation: float, strike: Floats, maturity: float
) -> Floats:
    """On a fund that starts at 1. Puts are bounded, so heavy tails cannot spoil the quadrature."""
    fund = excess.model
    diffusion = fund._diffusion if isinstance(fund, LevyFund) else None
    added = rate_variance(type(fund), diffusion, rates, correlation, maturity)
    discounted = np.asarray(strike)[..., None] * rates.discount(maturity)
    if isinstance(fund, Heston):
        puts, term = discounted.flatten(), (np.array([maturity]), np.array([added]))
        for some in np.split(puts, range(_STRIKES_AT_ONCE, len(puts), _STRIKES_AT_ONCE)):
            some[:] = FourierPuts(fund, *term, np.zeros(len(some), np.int64), some)(fund)
        return puts.reshape(np.shape(strike))[()]
    weights, means, variances = excess.mixture(maturity)
    forwards = np.exp(np.minimum(means + variances / 2, 600))
    return (weights * black_put(forwards, discounted, variances + added)).sum(axis=-1)


@dataclass(frozen=True, kw_only=True)
class OptionQuote(Spec):
    """A European option's `price` or its implied `volatility`, on a fund that is worth 1 today."""

    maturity: Annotated[float, MATURITY]
    strike: Annotated[float, POSITIVE]
    kind: Annotated[str, KIND] = "call"
    price: Annotated[float | None, Maybe(Number(0))] = None
    volatility: Annotated[float | None, Maybe(Number(0, 3, fraction=True))] = None

    def _validate(self) -> None:
        if (self.price is None) == (self.volatility is None):
            raise InputError("An OptionQuote needs either price or volatility, and not both.")

    def _price(self, discount: float) -> float:
        if self.volatility is None:
            return float(self.price or 0)
        put = float(black_put(1.0, self.strike * discount, self.volatility**2 * self.maturity))
        return put if self.kind == "put" else put + 1 - self.strike * discount


QUOTES = Series(Instance(OptionQuote, "an OptionQuote"))
