"""The verb that runs every test that a set of scenarios has the data for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Instance, Number
from liferisk.analysis.scenario_check.bands import Repricing, Sample, banded, joined
from liferisk.analysis.scenario_check.correlations import correlation_sample
from liferisk.analysis.scenario_check.options import model_options, option_sample
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.scenario_check.swaptions import (
    Swaption,
    given_swaptions,
    model_swaptions,
    swaption_sample,
)
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.options import QUOTES, OptionQuote
from liferisk.markets.market import Market, Rates, rate_model
from liferisk.markets.protocols import Modelled, RateLaw
from liferisk.markets.rates.base import RateModel
from liferisk.markets.scenarios import Scenarios


class _Tester:
    """Each kind of test may raise a false alarm with the probability `risk`, which its bands share
    equally. So the thousands of bonds do not blunt the few swaptions."""

    def __init__(self, scenarios: Scenarios, risk: float, tolerance: float) -> None:
        self.scenarios, self.risk, self.tolerance = scenarios, risk, tolerance

    def prices(self, sample: Sample, items: Sequence[str] = (), parts: int = 1) -> Repricing:
        slack = sample.slack + self.tolerance * np.maximum(sample.expected, 1e-3)
        tail = self.risk / (2 * parts * len(sample.times))
        test = banded(self.scenarios, sample._replace(slack=slack), tail)
        return replace(test, items=tuple(items))

    def martingale(self, levels: Floats) -> Repricing:
        times = self.scenarios.times[1:]
        discounted = (levels * self.scenarios.discount)[:, 1:]
        return self.prices(Sample(discounted, times, np.ones(len(times))))

    def bonds(self, rates: RateModel) -> Repricing | None:
        """From today on, so that a set that starts from another curve is seen to."""
        times, terms = self.scenarios.times, self.scenarios.bond_maturities
        if terms is None or self.scenarios.bond_prices is None:
            return None
        tests = []
        for term, prices in zip(terms, np.moveaxis(self.scenarios.bond_prices, 2, 0), strict=True):
            sample = Sample(prices * self.scenarios.discount, times, rates.discount(times + term))
            tests.append(self.prices(sample, parts=len(terms)))
        return joined(tests, [f"{term:g}-year bond" for term in terms for _ in times])

    def correlations(self, sample: Sample, pairs: Sequence[str]) -> Repricing:
        tail = self.risk / (2 * len(pairs))
        widened = sample._replace(slack=sample.slack + self.tolerance)
        test = banded(self.scenarios, widened, tail, are_prices=False)
        return replace(test, items=tuple(pairs))


def check_scenarios(
    scenarios: Scenarios,
    market: Market | Curve | RateModel | float,
    *,
    options: Sequence[OptionQuote] | None = None,
    swaptions: Sequence[Mapping[str, Any]] | None = None,
    confidence: float = 0.999,
    tolerance: float = 1e-6,
) -> ScenarioCheck:
    """Test the discount factor, and the discounted fund, indices and bonds of `scenarios`, against
    today's prices from `market`, which may be rates alone. A Market's correlations are tested too.

    Without `options`, a Market supplies some where it has a formula, and without `swaptions` a rate
    model does. A swaption is a dict such as {"expiry": 5, "tenor": 10, "volatility": 0.007}.

    The bands hold together, for all dates and tests, with the given `confidence`. They are widened
    by the relative `tolerance`.
    """
    Instance(Scenarios, "Scenarios").check("scenarios", scenarios)
    confidence = Number(0.5, 1 - 1e-9, fraction=True).check("confidence", confidence)
    tolerance = Number(0, 0.1).check("tolerance", tolerance)
    times = scenarios.times[1:]
    quotes = () if options is None or len(options) == 0 else QUOTES.check("options", options)
    if isinstance(market, Market):
        rates = Modelled(market).rate_model
        quotes = model_options(market, times) if options is None else quotes
    else:
        rates = rate_model(Rates().check("market", market))
    untested: list[str] = []
    indices, correlations = scenarios.indices or {}, None
    swaps = _swaptions(scenarios, rates, swaptions, untested)
    if isinstance(market, Market):
        lacking = (name for name in Modelled(market).index_names if name not in indices)
        untested += [f"the index {name}, which the scenarios lack" for name in lacking]
        correlations = correlation_sample(scenarios, market, untested)
    further = quotes, swaps, correlations, scenarios.bond_prices is not None
    kinds = 2 + len(indices) + sum(map(bool, further))
    test = _Tester(scenarios, (1 - confidence) / kinds, tolerance)
    on_fund = on_rates = None
    if quotes:
        names = [f"{quote.maturity:g}-year {quote.kind} at {quote.strike:.4g}" for quote in quotes]
        on_fund = test.prices(option_sample(scenarios, rates, quotes), names)
    if swaps:
        names = [swap.label for swap in swaps]
        on_rates = test.prices(swaption_sample(scenarios, rates, swaps), names)
    return ScenarioCheck(
        discount=test.prices(Sample(scenarios.discount[:, 1:], times, rates.discount(times))),
        fund=test.martingale(scenarios.fund),
        options=on_fund,
        quotes=quotes,
        confidence=confidence,
        indices={name: test.martingale(levels) for name, levels in indices.items()},
        bonds=test.bonds(rates),
        swaptions=on_rates,
        correlations=None if correlations is None else test.correlations(*correlations),
        untested=tuple(untested),
    )


def _swaptions(
    scenarios: Scenarios, rates: RateModel, given: object, untested: list[str]
) -> list[Swaption]:
    if given is not None:
        return given_swaptions(scenarios, rates, given)
    if not RateLaw(rates).random:
        return []
    found = model_swaptions(scenarios)
    if not found:
        untested.append("swaptions, which need bond_prices from a maturity of one year on")
    return found
