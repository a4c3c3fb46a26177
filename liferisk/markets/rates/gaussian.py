"""The Vasicek and Hull-White models: an Ornstein-Uhlenbeck factor that starts at 0, shifted."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from liferisk._base.limits import Floats, MarketRate, Number
from liferisk._core.markets.rates import GaussianKernel, RateKernel
from liferisk.markets.rates.base import GivenCurve, RateModel, Speed
from liferisk.markets.rates.decay import decay_integral, exp_remainder, integral_variance
from liferisk.markets.sampling.draws import Dimensions

RATE_VOLATILITY = Number(0, 0.2, fraction=True)
RateVolatility = Annotated[float, RATE_VOLATILITY]


@dataclass(frozen=True)
class GaussianModel(RateModel):
    if TYPE_CHECKING:  # Each subclass declares these, in its own order and with their limits.
        speed: float
        volatility: float

    @property
    def _random(self) -> bool:
        return self.volatility > 0

    def _convexity(self, t: Floats) -> Floats:
        return 0.5 * self.volatility**2 * integral_variance(self.speed, t)

    def _factor_bond(self, t: Floats) -> tuple[Floats, Floats]:
        return self._convexity(t), decay_integral(self.speed, t)

    def _forward_variance(self, shared_volatility: float, t: float) -> float:
        """What rates add to the variance of the fund's log forward price, where
        `shared_volatility` is the fund's loading on the rate's Brownian motion."""
        covariance = shared_volatility * self.volatility * t**2 * exp_remainder(2, self.speed * t)
        return float(2 * self._convexity(np.asarray(t)) + 2 * covariance)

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

    def _bond_variances(self, expiries: Floats, maturities: Floats) -> Floats:
        slopes = self.volatility * decay_integral(self.speed, maturities - expiries)
        return slopes**2 * decay_integral(2 * self.speed, expiries)

    def _reaches(self, terms: Floats) -> Floats:
        return decay_integral(self.speed, terms)[..., None]

    def _factor_spreads(self, expiries: Floats) -> Floats:
        return self.volatility * np.sqrt(decay_integral(2 * self.speed, expiries))[:, None, None]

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
