"""Martingale tests and repriced options: do scenarios agree with today's prices?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import Floats, Instance, Number, Series
from liferisk.engines.estimate import require_finite
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.options import OptionQuote
from liferisk.markets.market import Market, Rates, rate_model
from liferisk.markets.rates.base import RateModel
from liferisk.markets.scenarios import Scenarios

QUOTES = Series(Instance(OptionQuote, "an OptionQuote"))
_RARE_PATHS = 2  # A sample often lacks this many of its largest paths.


@dataclass(frozen=True, eq=False)
class Repricing:
    """Arrays over `times`: today's price, and the scenarios' `mean` with its confidence band."""

    times: Floats
    expected: Floats
    mean: Floats
    standard_error: Floats
    lower: Floats
    upper: Floats

    @property
    def within(self) -> Any:
        return (self.lower <= self.expected) & (self.expected <= self.upper)

    @property
    def passed(self) -> bool:
        return bool(self.within.all())


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioCheck(Displayed):
    """The tests of the `discount` factor, the discounted `fund`, and `options` as in `quotes`."""

    discount: Repricing
    fund: Repricing
    options: Repricing | None
    quotes: tuple[OptionQuote, ...]
    confidence: float

    def _tests(self) -> dict[str, Repricing]:
        tests = {"discount": self.discount, "fund": self.fund, "options": self.options}
        return {name: test for name, test in tests.items() if test is not None}

    @property
    def passed(self) -> bool:
        return all(test.passed for test in self._tests().values())

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns, with a row for each test and time."""
        tests = self._tests()
        columns = {"test": [name for name, test in tests.items() for _ in test.times]}
        for name in "times", "expected", "mean", "standard_error", "lower", "upper", "within":
            cells = np.concatenate([getattr(test, name) for test in tests.values()])
            columns["time" if name == "times" else name] = cells.tolist()
        return columns

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict())

    def _blocks(self) -> list[Block]:
        rows = [["test", "outside", "worst at", "expected", "mean", "error"]]
        for name, test in self._tests().items():
            worst = np.argmax(
                np.abs(test.mean - test.expected) / (test.upper - test.lower + 1e-300)
            )
            figures = (f"{x[worst]:.6f}" for x in (test.expected, test.mean, test.standard_error))
            outside = f"{(~test.within).sum()} of {len(test.times)}"
            rows.append([name, outside, f"{test.times[worst]:g}", *figures])
        verdict = "pass" if self.passed else "FAIL"
        return [f"The scenarios {verdict} at {100 * self.confidence:g} %", Table(rows)]


def _unseen_share(payoffs: Floats) -> Floats:
    """The share of a lognormal mean that lies above what a sample of this size surely reaches.

    A sample that misses its tail shows neither the skew nor the error that would excuse it.
    """
    from scipy.special import ndtr, ndtri

    if payoffs.min() <= 0:
        return np.zeros(payoffs.shape[1])
    spread = np.log(payoffs).std(axis=0)
    reach = -ndtri(min(_RARE_PATHS / len(payoffs), 0.5))
    return ndtr(spread - reach) - np.exp(spread * (reach - spread / 2)) * ndtr(-reach)


def _reprice(
    scenarios: Scenarios, payoffs: Floats, times: Any, expected: Any, tail: float, tolerance: float
) -> Repricing:
    from scipy.special import stdtrit

    mean = payoffs.mean(axis=0)
    require_finite(mean)
    sizes = scenarios._sizes[:, None]
    deviations = np.add.reduceat(payoffs - mean, np.cumsum(sizes) - sizes[:, 0]) / len(payoffs)
    groups = len(sizes)
    squares = np.square(deviations).sum(axis=0)
    error = np.sqrt(squares * groups / max(groups - 1, 1))
    reach = -stdtrit(max(groups - 1, 1), tail)
    # A skewed sample has too few of its large values more often than too many. Hall's
    # transformation of the t statistic says how much wider the band must be on that side.
    skew = ((deviations / np.sqrt(squares + 1e-300)) ** 3).sum(axis=0)
    bend = np.maximum(np.abs(skew) / 3, 1e-6)
    wide = np.maximum((1 - np.cbrt(1 - 3 * bend * (reach + bend / 2))) / bend, reach)
    slack = tolerance * np.maximum(expected, 1e-3)
    lower = mean - error * np.where(skew < 0, wide, reach) - slack
    upper = mean + error * np.where(skew > 0, wide, reach) + slack
    upper += expected * _unseen_share(payoffs)
    return Repricing(np.asarray(times), np.asarray(expected), mean, error, lower, upper)


def _model_quotes(market: Market, times: Floats) -> tuple[OptionQuote, ...]:
    """Puts around the forward at up to four dates, if the market has a formula for them."""
    maturities = np.unique(
        times[np.minimum(np.searchsorted(times, [1, 5, 10, 20]), len(times) - 1)]
    )
    quotes = []
    for maturity in maturities:
        for strike in np.array([1, 1.1]) / market.discount(maturity):
            try:
                price = market.option_price(strike=strike, maturity=maturity, kind="put")
            except InputError:
                return ()
            quotes.append(OptionQuote(maturity=maturity, strike=strike, kind="put", price=price))
    return tuple(quotes)


def check_scenarios(
    scenarios: Scenarios,
    market: Market | Curve | RateModel | float,
    *,
    options: Sequence[OptionQuote] | None = None,
    confidence: float = 0.999,
    tolerance: float = 1e-6,
) -> ScenarioCheck:
    """Test `scenarios` against today's bond prices from `market`, which may be rates alone.

    Without `options`, a Market supplies some where it has a formula. The bands hold together, for
    all dates and tests, with the given `confidence`. They are widened by the relative `tolerance`.
    """
    Instance(Scenarios, "Scenarios").check("scenarios", scenarios)
    confidence = Number(0.5, 1 - 1e-9, fraction=True).check("confidence", confidence)
    tolerance = Number(0, 0.1).check("tolerance", tolerance)
    times = scenarios.times[1:]
    quotes = () if options is None or len(options) == 0 else QUOTES.check("options", options)
    if isinstance(market, Market):
        rates = market._rate_model
        quotes = _model_quotes(market, times) if options is None else quotes
    else:
        rates = rate_model(Rates().check("market", market))
    limits = (1 - confidence) / (2 * (2 * len(times) + len(quotes))), tolerance
    discount, fund = scenarios.discount, scenarios.fund
    repriced = None
    if quotes:
        maturities = [quote.maturity for quote in quotes]
        at = [scenarios._columns(np.array([maturity]))[0] for maturity in maturities]
        sides = np.array([1 if quote.kind == "call" else -1 for quote in quotes])
        payoffs = np.maximum(sides * (fund[:, at] - [quote.strike for quote in quotes]), 0)
        prices = [quote._price(float(rates.discount(quote.maturity))) for quote in quotes]
        repriced = _reprice(scenarios, payoffs * discount[:, at], maturities, prices, *limits)
    return ScenarioCheck(
        _reprice(scenarios, discount[:, 1:], times, rates.discount(times), *limits),
        _reprice(scenarios, (fund * discount)[:, 1:], times, np.ones(len(times)), *limits),
        repriced,
        quotes,
        confidence,
    )
