"""Options on the fund, repriced on the scenarios."""

from collections.abc import Sequence

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.scenario_check.bands import Sample
from liferisk.errors import InputError
from liferisk.markets.funds.options import OptionQuote
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Quote
from liferisk.markets.rates.base import RateModel
from liferisk.markets.scenarios import Scenarios


def usual_expiries(times: Floats) -> Floats:
    return np.unique(times[np.minimum(np.searchsorted(times, [1, 5, 10, 20]), len(times) - 1)])


def model_options(market: Market, times: Floats) -> tuple[OptionQuote, ...]:
    """Puts around the forward at up to four dates, if the market has a formula for them."""
    quotes = []
    for maturity in usual_expiries(times):
        for strike in np.array([1, 1.1]) / market.discount(maturity):
            try:
                price = market.option_price(strike=strike, maturity=maturity, kind="put")
            except InputError:
                return ()
            quotes.append(OptionQuote(maturity=maturity, strike=strike, kind="put", price=price))
    return tuple(quotes)


def option_sample(scenarios: Scenarios, rates: RateModel, quotes: Sequence[OptionQuote]) -> Sample:
    maturities = np.array([quote.maturity for quote in quotes])
    at = GivenSet(scenarios).columns(maturities)
    sides = np.array([1 if quote.kind == "call" else -1 for quote in quotes])
    payoffs = np.maximum(sides * (scenarios.fund[:, at] - [quote.strike for quote in quotes]), 0)
    prices = [Quote(quote).price(float(rates.discount(quote.maturity))) for quote in quotes]
    return Sample(payoffs * scenarios.discount[:, at], maturities, np.array(prices))
