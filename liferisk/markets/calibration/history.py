"""The Vasicek model, and a lognormal fund beside it, by exact maximum likelihood."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import MARKET_RATE, POSITIVE, Floats, Limit, Number, Series, refuse
from liferisk._base.spec import limits_of
from liferisk.errors import InputError
from liferisk.markets.calibration.family import Fixed, bounds_of, held_values, model_class
from liferisk.markets.calibration.result import Calibration, accept
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.market import Market
from liferisk.markets.rates.decay import decay_integral, exp_remainder, integral_variance
from liferisk.markets.rates.gaussian import Vasicek

Values = dict[str, float]
_FEWEST_OBSERVATIONS = 10
# With no noise, or with one noise for both series, there is no likelihood.
_RATE_LIMITS = limits_of(Vasicek) | {"volatility": Number(1e-8, 0.2, fraction=True)}
_FUND_LIMITS: dict[str, Limit | None] = {
    "fund.volatility": Number(1e-8, 1.5, fraction=True),
    "fund.drift": Number(-1, 1, fraction=True),
    "correlation": Number(-0.9999, 0.9999, fraction=True),
}


def calibrate_to_history(
    model: Vasicek | type[Vasicek],
    short_rates: ArrayLike,
    *,
    steps_per_year: float,
    fund: ArrayLike | None = None,
    fixed: Fixed = (),
) -> Calibration:
    """The Vasicek `model` under which evenly spaced `short_rates`, oldest first, are most likely.

    It starts at the last rate. With the `fund`'s prices on the same dates, the result's model is a
    Market, and "fund.volatility", "fund.drift" and "correlation" are estimated too. `fixed` holds
    parameters: names of the instance's, or a dict of values.
    """
    model_class(model, (Vasicek,))
    limits = _RATE_LIMITS | ({} if fund is None else _FUND_LIMITS)
    held = held_values(model, fixed, limits)
    history = _History.of(short_rates, fund, steps_per_year)
    start, scales = history.first_estimates(held)
    bounds = {name: bounds_of(limits[name]) for name in scales if name not in held}
    for name in {"volatility", "fund.volatility"} & set(held):
        Number(*bounds_of(limits[name])).check(name, held[name])
    values, errors, trouble = _maximise(history.log_likelihood, start, scales, bounds)
    rates = Vasicek(**{name: values[name] for name in _RATE_LIMITS})
    fitted: Vasicek | Market = rates
    if fund is not None:
        equity = BlackScholes(volatility=values["fund.volatility"], drift=values["fund.drift"])
        fitted = Market(fund=equity, rates=rates, correlation=values["correlation"])
    return Calibration(
        model=fitted,
        parameters={name: values[name] for name in bounds},
        labels=tuple(f"short_rates[{i}]" for i in range(1, len(history.rates))),
        targets=history.rates[1:],
        fitted=history.forecasts(values),
        converged=accept(trouble),
        standard_errors=errors,
    )


@dataclass(frozen=True)
class _History:
    rates: Floats
    returns: Floats | None
    step: float

    @staticmethod
    def of(short_rates: ArrayLike, fund: ArrayLike | None, steps_per_year: float) -> "_History":
        step = 1 / Number(1, 366).check("steps_per_year", steps_per_year)
        rates = np.array(Series(MARKET_RATE).check("short_rates", short_rates))
        if len(rates) < _FEWEST_OBSERVATIONS:
            refuse("short_rates", rates.tolist(), f"at least {_FEWEST_OBSERVATIONS} observations")
        if np.ptp(rates[:-1]) == 0:
            raise InputError("short_rates do not move, so they say nothing about a model.")
        if fund is None:
            return _History(rates, None, step)
        prices = Series(POSITIVE, len(rates)).check("fund", fund)
        return _History(rates, np.diff(np.log(prices)), step)

    def forecasts(self, values: Values) -> Floats:
        """Each rate's expectation one step before."""
        decay = math.exp(-values["speed"] * self.step)
        return values["mean"] + decay * (self.rates[:-1] - values["mean"])

    def log_likelihood(self, values: Values) -> float:
        """Given the first rate, and up to a constant. Each step is exactly normal."""
        speed, mean, volatility = values["speed"], values["mean"], values["volatility"]
        step, shocks = self.step, self.rates[1:] - self.forecasts(values)
        reach, squared_reach, area, squared_area = _decay_terms(speed, step)
        variance = volatility**2 * squared_reach
        if self.returns is None:
            return _log_density(shocks, variance)
        # As in a real-world Market, the fund earns the short rate and a constant premium.
        own = values["fund.volatility"]
        premium = values["fund.drift"] - values["initial"]
        surprises = self.returns - (mean + premium) * step - (self.rates[:-1] - mean) * reach
        shared = values["correlation"] * own * volatility
        fund_variance = own**2 * step + volatility**2 * squared_area + 2 * shared * area
        slope = (shared * reach + (volatility * reach) ** 2 / 2) / variance
        given_rate = _log_density(surprises - slope * shocks, fund_variance - slope**2 * variance)
        return _log_density(shocks, variance) + given_rate

    def first_estimates(self, held: Values) -> tuple[Values, Values]:
        """Values by regression, and the rough size of their errors."""
        before, after, step = self.rates[:-1], self.rates[1:], self.step
        count, years = len(after), len(after) * step
        decay = np.cov(before, after)[0, 1] / np.var(before, ddof=1)
        speed = held.get("speed", min(max(-math.log(max(decay, 1e-9)) / step, 0.1 / years), 50))
        if speed == 0 and "mean" not in held:
            raise InputError("With speed held at 0 the mean has no effect. Hold it too.")
        pull = -math.expm1(-speed * step) or 1.0
        mean = before.mean() + (after - before).mean() / pull
        values = {"initial": after[-1], "speed": speed, "mean": np.clip(mean, -0.2, 0.8)} | held
        shocks = after - self.forecasts(values)
        volatility = math.sqrt(np.mean(shocks**2) / decay_integral(2 * speed, step))
        volatility = values.setdefault("volatility", max(volatility, 1e-8))
        scales = {
            "speed": volatility / (before.std() * math.sqrt(years)),
            "mean": volatility * step / (pull * math.sqrt(years)),
            "volatility": volatility / math.sqrt(2 * count),
        }
        if self.returns is not None:
            excess = self.returns - step * (before + after) / 2
            own = values.setdefault("fund.volatility", max(excess.std() / math.sqrt(step), 1e-8))
            values.setdefault("fund.drift", excess.mean() / step + values["initial"])
            values.setdefault("correlation", 0.0)
            scales["fund.volatility"] = own / math.sqrt(2 * count)
            scales["fund.drift"] = own / math.sqrt(years)
            scales["correlation"] = 1 / math.sqrt(count)
        return values, scales


@functools.lru_cache(maxsize=16)
def _decay_terms(speed: float, step: float) -> tuple[float, float, float, float]:
    """The integrals over a step of the decay, of its square, of B(t) and of the square of B(t)."""
    return (
        float(decay_integral(speed, step)),
        float(decay_integral(2 * speed, step)),
        float(step**2 * exp_remainder(2, speed * step)),
        float(integral_variance(speed, np.asarray(step))),
    )


def _log_density(deviations: Floats, variance: float) -> float:
    variance = max(variance, 1e-100)
    return -0.5 * (len(deviations) * math.log(variance) + float(np.sum(deviations**2)) / variance)


def _maximise(
    log_likelihood: Callable[[Values], float],
    start: Values,
    scales: Values,
    bounds: dict[str, tuple[float, float]],
) -> tuple[Values, Values | None, str | None]:
    """The best values of the parameters in `bounds`, their standard errors and any trouble."""
    from scipy.optimize import minimize

    names = list(bounds)
    if not names:
        return start, None, None
    low, high = np.array(list(bounds.values())).T
    origin = np.clip([start[name] for name in names], low, high)
    # In units of the errors, the likelihood is about equally steep in every direction.
    units = np.minimum([scales[name] for name in names], high - low)
    lowest, highest = (low - origin) / units, (high - origin) / units

    def values_at(point: Floats) -> Values:
        numbers = np.clip(origin + units * point, low, high).tolist()
        return start | dict(zip(names, numbers, strict=True))

    def cost(point: Floats) -> float:
        return -log_likelihood(values_at(point))

    best = minimize(
        cost,
        0 * origin,
        method="L-BFGS-B",
        jac="3-point",
        bounds=list(zip(lowest, highest, strict=True)),
        options={"ftol": 1e-15, "gtol": 1e-6, "maxiter": 500},
    ).x
    values, room = values_at(best), np.minimum(best - lowest, highest - best)
    if room.min() < 1e-4:
        name = names[room.argmin()]
        trouble = f"{name} ran into its limit of {values[name]:.4g}."
        if name == "mean" or (name == "speed" and values[name] < 1):
            trouble += " The rates may show no mean reversion."
        return values, None, f"{trouble} Check the series, or hold a parameter with fixed=."
    slopes, curvature = _derivatives(cost, best, np.minimum(room / 2, 0.005))
    if np.linalg.eigvalsh(curvature)[0] > 0:
        covariance = np.linalg.inv(curvature)
        # The peak is within a hundredth of a standard error.
        if slopes @ covariance @ slopes < 1e-4:
            errors = (units * np.sqrt(np.diag(covariance))).tolist()
            return values, dict(zip(names, errors, strict=True)), None
    return values, None, "the likelihood has no clear peak. Hold a parameter with fixed=."


def _derivatives(
    function: Callable[[Floats], float], point: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    moves = np.diag(steps)

    def slopes(at: Floats) -> Floats:
        return np.array([function(at + move) - function(at - move) for move in moves]) / (2 * steps)

    changes = np.array([slopes(point + move) - slopes(point - move) for move in moves])
    return slopes(point), changes / (2 * steps[:, None])
