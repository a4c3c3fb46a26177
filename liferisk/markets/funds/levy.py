"""Funds that jump. Each is a Brownian motion that runs on a random clock."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import Floats, Number, Volatility, refuse
from liferisk._core.markets.clocks import GammaClock, InverseGaussianClock, PoissonClock
from liferisk._core.markets.funds import ClockedFundKernel, FundKernel
from liferisk.markets.funds.base import Drift, LevyFund, Mixture
from liferisk.markets.sampling.draws import Dimensions
from liferisk.markets.sampling.tables import (
    gamma_table,
    log_gamma_quantile,
    poisson_counts,
    tables_for,
)

LogReturn = Annotated[float, Number(-2, 2, fraction=True)]
_CLOCK_IMPORTANCE = 0.5
# The trapezoid rule over a normal score converges faster than any power of its step.
_SCORES = np.linspace(-9, 9, 721)


def _normal_weights() -> Floats:
    density = np.exp(-0.5 * _SCORES**2)
    return density / density.sum()


@dataclass(frozen=True, kw_only=True)
class Merton(LevyFund):
    """A Brownian motion with `volatility` (sigma), and `jump_rate` (lambda) normal jumps a year in
    the log return, with `jump_mean` (mu_X) and `jump_volatility` (sigma_X)."""

    volatility: Volatility
    jump_rate: Annotated[float, Number(0, 500)]
    jump_mean: LogReturn
    jump_volatility: Volatility
    drift: Drift = None

    def _jump_exponent(self, z: Any) -> Any:
        return z * self.jump_mean + 0.5 * (z * self.jump_volatility) ** 2

    def _exponent(self, z: Any) -> Any:
        jumps = self.jump_rate * np.expm1(self._jump_exponent(z)) if self.jump_rate else 0
        return 0.5 * (self.volatility * z) ** 2 + jumps

    def _cumulants(self) -> tuple[float, float, float, float]:
        rate, mean, variance = self.jump_rate, self.jump_mean, self.jump_volatility**2
        return (
            rate * mean,
            rate * (mean**2 + variance) + self.volatility**2,
            rate * mean * (mean**2 + 3 * variance),
            rate * (mean**4 + 6 * mean**2 * variance + 3 * variance**2),
        )

    def _tilted(self, h: float) -> LevyFund:
        if not self.jump_rate:
            return self
        return self._altered(
            jump_rate=self.jump_rate * math.exp(self._jump_exponent(h)),
            jump_mean=self.jump_mean + h * self.jump_volatility**2,
        )

    def _mixture(self, t: float) -> Mixture:
        from scipy import special

        mean = self.jump_rate * t
        counts = poisson_counts(mean)
        weights = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
        variances = self.volatility**2 * t + counts * self.jump_volatility**2
        return Mixture(weights, counts * self.jump_mean, variances)

    @property
    def _diffusion(self) -> float:
        return self.volatility

    def _kernel(
        self, times: Floats, dimensions: Dimensions, rate: float, correlation: float
    ) -> FundKernel:
        from scipy import special

        driver = dimensions.driver(times, of_fund=True)
        ticks = dimensions.driver(times, _CLOCK_IMPORTANCE, of_fund=True)
        means = self.jump_rate * (times[-1:] - times[0] if ticks.bridged else np.diff(times))
        counts = poisson_counts(means.max())
        clock = PoissonClock(ticks, *tables_for(means, lambda mean: special.pdtr(counts, mean)))
        return ClockedFundKernel(
            driver, rate, self.volatility, correlation, clock, self.jump_mean, self.jump_volatility
        )


@dataclass(frozen=True, kw_only=True)
class VarianceGamma(LevyFund):
    """A Brownian motion with drift `theta` and `volatility` (xi), on a gamma clock that keeps time
    on average and has the yearly variance `variance_rate` (k)."""

    volatility: Annotated[float, Number(0, 1.5, above_low=True, fraction=True)]
    theta: LogReturn
    variance_rate: Annotated[float, Number(1e-6, 10)]
    drift: Drift = None

    def _clock_exponent(self, z: Any) -> Any:
        return self.variance_rate * z * (self.theta + 0.5 * self.volatility**2 * z)

    def _exponent(self, z: Any) -> Any:
        return -np.log1p(-self._clock_exponent(z)) / self.variance_rate

    def _strip(self) -> tuple[float, float]:
        variance = self.volatility**2
        root = math.sqrt(self.theta**2 + 2 * variance / self.variance_rate)
        return (-self.theta - root) / variance, (-self.theta + root) / variance

    def _cumulants(self) -> tuple[float, float, float, float]:
        theta, variance, k = self.theta, self.volatility**2, self.variance_rate
        return (
            theta,
            variance + theta**2 * k,
            3 * variance * theta * k + 2 * theta**3 * k**2,
            3 * variance**2 * k + 12 * variance * theta**2 * k**2 + 6 * theta**4 * k**3,
        )

    def _tilted(self, h: float) -> LevyFund:
        pace = 1 / (1 - self._clock_exponent(h))
        theta = pace * (self.theta + h * self.volatility**2)
        return self._altered(theta=theta, volatility=self.volatility * math.sqrt(pace))

    def _mixture(self, t: float) -> Mixture:
        clock = self.variance_rate * np.exp(log_gamma_quantile(t / self.variance_rate, _SCORES))
        return Mixture(_normal_weights(), self.theta * clock, self.volatility**2 * clock)

    def _kernel(
        self, times: Floats, dimensions: Dimensions, rate: float, correlation: float
    ) -> FundKernel:
        driver = dimensions.driver(times, of_fund=True)
        ticks = dimensions.driver(times, _CLOCK_IMPORTANCE, of_fund=True)
        shapes = np.append(np.diff(times), times[-1] - times[0]) / self.variance_rate
        shares = dimensions.minor(ticks.steps if ticks.bridged else 0, 1)
        clock = GammaClock(ticks, *tables_for(shapes, gamma_table), self.variance_rate, shares)
        return ClockedFundKernel(
            driver, rate, 0, correlation, clock, self.theta, self.volatility, pure_jump=True
        )


@dataclass(frozen=True, kw_only=True)
class NormalInverseGaussian(LevyFund):
    """Log returns with tail steepness `alpha`, asymmetry `beta` and yearly scale `delta`."""

    alpha: Annotated[float, Number(0, 1e6, above_low=True)]
    beta: Annotated[float, Number()]
    delta: Annotated[float, Number(1e-6, 1e6)]
    drift: Drift = None

    def _validate(self) -> None:
        if abs(self.beta) >= self.alpha:
            refuse("beta", self.beta, f"between -alpha and alpha, and alpha is {self.alpha:g}")

    @property
    def _gamma(self) -> float:
        return math.sqrt((self.alpha - self.beta) * (self.alpha + self.beta))

    def _exponent(self, z: Any) -> Any:
        moved = np.sqrt((self.alpha - self.beta - z) * (self.alpha + self.beta + z))
        return self.delta * z * (2 * self.beta + z) / (self._gamma + moved)

    def _strip(self) -> tuple[float, float]:
        return -self.alpha - self.beta, self.alpha - self.beta

    def _cumulants(self) -> tuple[float, float, float, float]:
        alpha, beta, gamma = self.alpha, self.beta, self._gamma
        variance = self.delta * alpha**2 / gamma**3
        return (
            self.delta * beta / gamma,
            variance,
            3 * variance * beta / gamma**2,
            3 * variance * (alpha**2 + 4 * beta**2) / gamma**4,
        )

    def _tilted(self, h: float) -> LevyFund:
        return self._altered(beta=self.beta + h)

    def _mixture(self, t: float) -> Mixture:
        # The clock over its mean is exp(2 s), where 2 sqrt(shape) sinh(s) is a tilted normal.
        reach = 2 * math.sqrt(self.delta * t * self._gamma)
        s = _SCORES * math.asinh(_SCORES[-1] / reach) / _SCORES[-1]
        weights = np.exp(-0.5 * (reach * np.sinh(s)) ** 2 - s)
        clock = self.delta * t / self._gamma * np.exp(2 * s)
        return Mixture(weights / weights.sum(), self.beta * clock, clock)

    def _kernel(
        self, times: Floats, dimensions: Dimensions, rate: float, correlation: float
    ) -> FundKernel:
        driver = dimensions.driver(times, of_fund=True)
        ticks = dimensions.driver(times, _CLOCK_IMPORTANCE, of_fund=True)
        clock = InverseGaussianClock(ticks, self.delta, self._gamma, dimensions.minor(ticks.steps))
        return ClockedFundKernel(driver, rate, 0, correlation, clock, self.beta, 1, pure_jump=True)
