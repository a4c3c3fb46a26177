"""Fund models fitted to the prices of European options."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from liferisk._base.limits import Floats, refuse
from liferisk.markets.black import black_put
from liferisk.markets.calibration.family import FUNDS, Family, Fixed
from liferisk.markets.calibration.implied import Convention
from liferisk.markets.calibration.result import Calibration
from liferisk.markets.calibration.smile import Smile, with_wanted_jumps
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import SingleFund
from liferisk.markets.funds.heston import Heston
from liferisk.markets.funds.options import QUOTES, OptionQuote
from liferisk.markets.market import Market, Rates, rate_model
from liferisk.markets.rates.base import RateModel
from liferisk.measures import Measure

_HIGHEST_VOLATILITY = 10.0


def fit_options(
    model: SingleFund | type[SingleFund],
    quotes: Sequence[OptionQuote],
    rates: float | Curve | RateModel,
    correlation: float,
    measure: Measure,
    fixed: Fixed,
) -> tuple[Calibration, str | None]:
    """With what kept it from converging."""
    family = Family.of(model, (*FUNDS, Heston), fixed)
    if family.kind is Heston:
        family = with_wanted_jumps(family)
    quotes = QUOTES.check("quotes", quotes)
    family.require_targets(len({(q.maturity, q.strike) for q in quotes}), "different options")
    terms, strikes = np.array([(quote.maturity, quote.strike) for quote in quotes]).T
    discounts = rate_model(Rates().check("rates", rates)).discount(terms)
    costs = strikes * discounts
    labels = tuple(f"{q.maturity:g}-year {q.kind} at {q.strike:g}" for q in quotes)

    def model_puts(fund: SingleFund) -> Floats:
        market = Market(fund=fund, rates=rates, correlation=correlation, measure=measure)
        puts = np.empty(len(terms))
        for term in np.unique(terms):
            alike = terms == term
            puts[alike] = market.option_price(strike=strikes[alike], maturity=term, kind="put")
        return puts

    quoting = Convention(labels, lambda v: black_put(1.0, costs, v**2 * terms), _HIGHEST_VOLATILITY)
    puts = np.array([_put(i, quote, discounts[i]) for i, quote in enumerate(quotes)])
    given = np.array([np.nan if q.volatility is None else q.volatility for q in quotes])
    quoted = (
        np.where(np.isnan(given), quoting.implied(puts), given) if np.isnan(given).any() else given
    )
    if family.kind is Heston:
        fund = family.model(family.spread()[0] if family.free else np.empty(0))
        market = Market(fund=fund, rates=rates, correlation=correlation, measure=measure)
        market._require_pricing()
        smile = Smile(terms, costs, quoted, market._rate_model, market.correlation)
        quoting = replace(quoting, inverse=lambda puts: smile.implied(puts, _HIGHEST_VOLATILITY))
        lead = smile.lead(family, _HIGHEST_VOLATILITY)
        found, fitted = quoting.fit(family, quoted, smile.puts, lead=lead)
    else:
        found, fitted = quoting.fit(family, quoted, model_puts)
    fit = Calibration(
        model=found.model,
        parameters=family.parameters(found.model),
        labels=labels,
        targets=quoted,
        fitted=fitted,
        converged=not found.trouble,
    )
    return fit, found.trouble


def _put(index: int, quote: OptionQuote, discount: float) -> float:
    """The price of the put with the quote's strike, by parity."""
    cost, price = quote.strike * discount, quote._price(discount)
    to_put = cost - 1 if quote.kind == "call" else 0.0
    least, most = max(cost - 1, 0) - to_put, cost - to_put
    if quote.price is not None and not least < price < most:
        allowed = f"above {least:.6g} and below {most:.6g}, or it allows arbitrage"
        refuse(f"quotes[{index}].price", price, allowed, "The fund is worth 1 today.")
    return price + to_put
