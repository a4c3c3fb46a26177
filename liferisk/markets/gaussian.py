"""The Vasicek and Hull-White models: an Ornstein-Uhlenbeck factor that starts at 0, shifted."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import ArrayLike

from liferisk._core.rates import GaussianKernel, RateKernel
from liferisk._limits import Floats, MarketRate, Number
from liferisk.markets.rates import GivenCurve, RateModel, Speed
from liferisk.markets.sampling import Dimensions

RateVolatility = Annotated[float, Number(0, 0.2, fraction=True)]


def exp_remainder(order: int, x: ArrayLike) -> Floats:
    """exp(-x) less the first `order` terms of its series, over (-x)^order.

    Textbook bond formulas are differences of such terms, and lose every digit as x nears 0.
    """
    x = np.asarray(x, dtype=np.float64)
    near, far = np.minimum(x, 1.0), np.maximum(x, 1.0)
    series = np.polyval([1 / math.factorial(order + n) for n in range(18, -1, -1)], -near)
    direct = np.exp(-far)
    for n in range(order):
        direct = (1 / math.factorial(n) - direct) / far
    return np.where(x < 1, series, direct)


def decay_integral(speed: float, t: ArrayLike) -> Floats:
    """B(t), the integral of exp(-speed s) from 0 to t."""
    return np.asarray(t) * exp_remainder(1, speed * np.asarray(t))


def integral_variance(speed: float, t: Floats) -> Floats:
    """The variance of the factor's integral over t years, at unit volatility."""
    return t**3 * (4 * exp_remainder(3, 2 * speed * t) - 2 * exp_remainder(3, speed * t))


@dataclass(frozen=True)
class GaussianModel(RateModel):
    if TYPE_CHECKING:

        @property
        def speed(self) -> float: ...
        @property
        def volatility(self) -> float: ...

    @property
    def _random(self) -> bool:
        return self.volatility > 0

    def _convexity(self, t: Floats) -> Floats:
        return 0.5 * self.volatility**2 * integral_variance(self.speed, t)

    def _shift_integral(self, t: Floats) -> Floats:
        return self._convexity(t) - self._log_discount(t)

    def _loadings(self, steps: Floats) -> Floats:
        """The rows that GaussianKernel takes. The factor's noise is dW less speed times the
        integral's, so two normals are enough for the factor, its integral and dW."""
        speed, volatility = self.speed, self.volatility
        on_shock = steps * exp_remainder(2, speed * steps)
        residual = np.sqrt(np.maximum(integral_variance(speed, steps) - on_shock**2 * steps, 0))
        factor = [
            np.exp(-speed * steps),
            volatility * exp_remainder(1, speed * steps),
            -volatility * speed * residual,
        ]
        integral = [decay_integral(speed, steps), volatility * on_shock, volatility * residual]
        return np.column_stack(factor + integral)

    def _kernel(self, times: Floats, dimensions: Dimensions) -> RateKernel:
        if not self._random:
            return super()._kernel(times, dimensions)
        steps = np.diff(times)
        return GaussianKernel(
            np.diff(self._shift_integral(times)),
            self._loadings(steps),
            dimensions.driver(times),
            dimensions.minor(len(steps)),
        )


@dataclass(frozen=True, kw_only=True)
class Vasicek(GaussianModel):
    """dr = speed (mean - r) dt + volatility dW, from r = `initial` (kappa, xi, sigma_r, r_0)."""

    initial: MarketRate
    speed: Speed
    mean: MarketRate
    volatility: RateVolatility

    def _log_discount(self, t: Floats) -> Floats:
        expected = self.mean * t + (self.initial - self.mean) * decay_integral(self.speed, t)
        return self._convexity(t) - expected


@dataclass(frozen=True, kw_only=True)
class HullWhite(GaussianModel):
    """dr = (theta(t) - speed r) dt + volatility dW, with the theta that reprices `curve`."""

    curve: GivenCurve
    speed: Speed
    volatility: RateVolatility

    def _log_discount(self, t: Floats) -> Floats:
        return self.curve._log_discount(t)
