"""The correlations of excess returns and rate shocks, against those of the market's own paths.

Jumps, long steps and a fund's bonds all make what can be seen differ from the correlations of the
Brownian motions. So the market is simulated on the same dates, and measured in the same way.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import Workers
from liferisk.analysis.scenario_check.bands import Sample
from liferisk.markets.indices import FUND, RATES
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Modelled, RateLaw, Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios

_FEWEST_PATHS = 30
# The market is drawn for about this many steps in all, which gives a correlation to 0.002.
_STEPS, _FEWEST_DRAWN = 250_000, 1024
_SEED = 0x5CE9A210
# The fitted pull of the rate takes up to this many steps' variance by chance. Near a correlation
# of 1 that is more than the standard error.
_CHANCE_FIT = 25
# Less of a move in a year than this is rounding.
_STILL = 1e-9

Shocks = Mapping[str, Floats]


def _standard(moves: Floats) -> Floats:
    """By step and path, with mean 0 at each step and variance 1 over all; or else all 0."""
    moves = moves - moves.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.square(moves).mean())
    return moves / spread if spread > _STILL else 0 * moves


def _shocks(excess_returns: Shocks, rate: Floats | None, times: Floats) -> Shocks:
    roots = np.sqrt(np.diff(times))[:, None]
    shocks = {name: _standard(moves / roots) for name, moves in excess_returns.items()}
    if rate is not None:
        # The pull towards the mean is no shock.
        moves, levels = _standard(np.diff(rate, axis=0) / roots), _standard(rate[:-1] * roots)
        shocks[RATES] = _standard(moves - (moves * levels).mean() * levels)
    return shocks


def _of_scenarios(scenarios: Scenarios, names: list[str]) -> Shocks:
    levels = {FUND: scenarios.fund, **(scenarios.indices or {})}
    returns = {name: np.diff(np.log(levels[name] * scenarios.discount)).T for name in names}
    rate = GivenSet(scenarios).short_rates(scenarios.times)[0] if _shows_rate(scenarios) else None
    return _shocks(returns, rate, scenarios.times)


def _shows_rate(scenarios: Scenarios) -> bool:
    return scenarios.short_rate is not None or scenarios.bond_prices is not None


def _of_market(market: Market, scenarios: Scenarios, names: list[str]) -> Shocks:
    times, returns = scenarios.times, {}
    draw = Draw("plain", _SEED, max(_STEPS // len(times), _FEWEST_DRAWN))
    with Workers(None) as workers:
        for name in names:
            table = Sampled(market).paths(times, draw, weights={name: 1.0}).table(workers)
            returns[name] = np.log(table.growth * table.discount)
    rates, rate = Modelled(market).rate_model, None
    if RateLaw(rates).random and scenarios.short_rate is not None:
        rate = table.factors["rate"]
    elif RateLaw(rates).random and scenarios.bond_maturities is not None:
        curves, term = RateLaw(rates).path_curves(), scenarios.bond_maturities[:1]
        factors = table.rates(curves.factors)
        logs = [curves.log_prices(t, t + term).on(factors[:, k]) for k, t in enumerate(times)]
        rate = -np.concatenate(logs) / term
    return _shocks(returns, rate, times)


def _by_path(first: Floats, second: Floats) -> Floats:
    """Figures whose mean is the correlation, and whose spread gives its error."""
    products = (first * second).mean(axis=0)
    squares = (np.square(first) + np.square(second)).mean(axis=0) / 2
    return products - products.mean() * (squares - 1)


def correlation_sample(
    scenarios: Scenarios, market: Market, untested: list[str]
) -> tuple[Sample, list[str]] | None:
    """With a name for each pair. What must be left out is added to `untested`."""
    given, random = scenarios.indices or {}, Modelled(market).has_random_rates
    names = [FUND, *(name for name in given if name in Modelled(market).index_names)]
    untested += [
        f"the correlations of {name}, which the market lacks" for name in given if name not in names
    ]
    if random and not _shows_rate(scenarios):
        untested.append("correlations with the rates, which need a short_rate or bond_prices")
    if len(names) == 1 and not (random and _shows_rate(scenarios)):
        return None
    if len(scenarios) < _FEWEST_PATHS:
        untested.append(f"correlations, which need {_FEWEST_PATHS} paths")
        return None
    if GivenSet(scenarios).discount_is_noisy:
        untested.append("correlations, since the discount factor has shocks of its own")
        return None
    seen, drawn = _of_scenarios(scenarios, names), _of_market(market, scenarios, names)
    pairs = list(combinations([name for name in drawn if drawn[name].any()], 2))
    if not pairs:
        return None
    own, theirs = (
        np.column_stack([_by_path(shocks[first], shocks[second]) for first, second in pairs])
        for shocks in (seen, drawn)
    )
    # The error of the market's paths counts too. And they show the jumps that a small set lacks.
    variances = theirs.var(axis=0)
    least = np.sqrt(variances / len(own) + variances / len(theirs))
    mean = own.mean(axis=0)
    figures = mean + (own - mean) * np.sqrt(1 + len(own) / len(theirs))
    end = np.full(len(pairs), scenarios.times[-1])
    slack = _CHANCE_FIT * (1 / seen[FUND].size + 1 / drawn[FUND].size)
    sample = Sample(figures, end, theirs.mean(axis=0), slack, least)
    return sample, [f"{first} and {second}" for first, second in pairs]
