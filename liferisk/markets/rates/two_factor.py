"""The two-factor Gaussian model G2++."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from liferisk._base.limits import Floats, Number, Series
from liferisk._core.markets.rates import RateKernel, TwoFactorKernel
from liferisk.markets.rates.base import SPEED, GivenCurve, RateModel
from liferisk.markets.rates.decay import (
    decay_integral,
    exp_remainder,
    integral_variance,
    shared_integral,
)
from liferisk.markets.rates.gaussian import RATE_VOLATILITY
from liferisk.markets.sampling.draws import Dimensions

# The factors on a path are uncorrelated at this date, which keeps regressions on them well posed.
_UNCORRELATED_AT = 10.0


@dataclass(frozen=True, kw_only=True)
class G2PlusPlus(RateModel):
    """r is x + y, shifted to reprice `curve`: dx = -a x dt + s dW and dy = -b y dt + e dV.

    `speeds` are (a, b), `volatilities` are (s, e), and `correlation` is that of W and V. A Market's
    correlations with the rates are with the short rate's own motion, s dW + e dV.
    """

    curve: GivenCurve
    speeds: Annotated[tuple[float, float], Series(SPEED, length=2)]
    volatilities: Annotated[tuple[float, float], Series(RATE_VOLATILITY, length=2)]
    correlation: Annotated[float, Number(-1, 1, fraction=True)]

    @property
    def _random(self) -> bool:
        return max(self.volatilities) > 0

    @property
    def _factor_names(self) -> tuple[str, ...]:
        return ("rate", "slope") if self._random else ()

    def _log_discount(self, t: Floats) -> Floats:
        return self.curve._log_discount(t)

    @cached_property
    def _shocks(self) -> Floats:
        """The noise of x and of y, on the short rate's motion and on one independent of it."""
        (s, e), rho = self.volatilities, self.correlation
        loadings = np.array([[s, 0.0], [e * rho, e * math.sqrt(1 - rho**2)]])
        angle = math.atan2(*loadings.sum(axis=0)[::-1])
        cosine, sine = math.cos(angle), math.sin(angle)
        return loadings @ np.array([[cosine, -sine], [sine, cosine]])

    def _covariances(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """Of x, of the two, and of y, at time t."""
        (a, b), (s, e) = self.speeds, self.volatilities
        shared = self.correlation * s * e * decay_integral(a + b, t)
        return s**2 * decay_integral(2 * a, t), shared, e**2 * decay_integral(2 * b, t)

    @cached_property
    def _parts(self) -> Floats:
        """x and y, from a path's factors: x + y, and what that leaves unexplained of y."""
        of_x, shared, of_y = self._covariances(np.array(_UNCORRELATED_AT))
        whole = of_x + 2 * shared + of_y
        slope = float(np.clip((shared + of_y) / whole, -10, 10)) if whole > 0 else 0.0
        return np.array([[1 - slope, -1.0], [slope, 1.0]])

    def _factor_log_discount(self, t: Floats) -> Floats:
        """Half the variance of the integral of x + y."""
        (a, b), (s, e) = self.speeds, self.volatilities
        own = s**2 * integral_variance(a, t) + e**2 * integral_variance(b, t)
        return 0.5 * own + self.correlation * s * e * shared_integral(a, b, t)

    def _reaches(self, terms: Floats) -> Floats:
        return np.stack([decay_integral(speed, terms) for speed in self.speeds], axis=-1)

    def _bond_loadings(self, t: Floats, maturity: Floats) -> tuple[Floats, Floats]:
        terms = np.maximum(maturity - t, 0)
        shift = self._shift_integral(t) - self._shift_integral(maturity)
        slopes = np.einsum("...i,ij->...j", self._reaches(terms), self._parts)
        return self._factor_log_discount(terms) + shift, slopes

    def _bond_variances(self, expiries: Floats, maturities: Floats) -> Floats:
        on_x, on_y = np.moveaxis(self._reaches(maturities - expiries), -1, 0)
        of_x, shared, of_y = self._covariances(expiries)
        return np.maximum(on_x**2 * of_x + 2 * on_x * on_y * shared + on_y**2 * of_y, 0)

    def _factor_spreads(self, expiries: Floats) -> Floats:
        of_x, shared, of_y = self._covariances(expiries)
        roots = np.zeros((len(expiries), 2, 2))
        roots[:, 0, 0] = np.sqrt(of_x)
        roots[:, 1, 0] = shared / np.maximum(roots[:, 0, 0], 1e-150)
        roots[:, 1, 1] = np.sqrt(np.maximum(of_y - roots[:, 1, 0] ** 2, 0))
        return roots

    def _forward_variance(self, shared_volatility: float, t: float) -> float:
        """As for the one-factor models."""
        reaches = t**2 * exp_remainder(2, np.multiply(self.speeds, t))
        covariance = shared_volatility * (self._shocks[:, 0] * reaches).sum()
        return float(2 * self._factor_log_discount(np.asarray(t)) + 2 * covariance)

    def _residuals(self, steps: Floats, means: Floats) -> Floats:
        """By step: what the increments leave unexplained of the integrals of x and y, on two
        independent normals. `means` are the integrals' slopes on those increments."""
        own = np.stack([integral_variance(speed, steps) for speed in self.speeds], axis=-1)
        spreads = np.sqrt(np.maximum(own - means**2 * steps[:, None], 0))
        shared = shared_integral(*self.speeds, steps) - means.prod(axis=1) * steps
        rho = self.correlation * np.clip(shared / np.maximum(spreads.prod(axis=1), 1e-300), -1, 1)
        rows = np.array([[np.ones(len(steps)), 0 * steps], [rho, np.sqrt(1 - rho**2)]])
        return (spreads * self.volatilities)[..., None] * np.moveaxis(rows, -1, 0)

    def _loadings(self, steps: Floats) -> Floats:
        """The rows that TwoFactorKernel takes. The noise of x or y is that of its motion less its
        speed times that of its integral."""
        speeds, decays = np.array(self.speeds), np.outer(steps, self.speeds)
        means = steps[:, None] * exp_remainder(2, decays)
        residuals = self._residuals(steps, means)
        parts = [
            np.exp(-decays)[..., None] * self._parts,
            exp_remainder(1, decays)[..., None] * self._shocks,
            -speeds[:, None] * residuals,
        ]
        integrals = [self._reaches(steps)[..., None] * self._parts, means[..., None] * self._shocks]
        slope = self._parts[1, 0]
        factors = np.einsum("ij,kjl->kil", [[1, 1], [-slope, 1 - slope]], np.concatenate(parts, -1))
        integral = np.concatenate([*integrals, residuals], -1).sum(axis=1, keepdims=True)
        return np.concatenate([factors, integral], axis=1)

    def _kernel(self, times: Floats, dimensions: Dimensions) -> RateKernel:
        if not self._random:
            return super()._kernel(times, dimensions)
        steps = np.diff(times)
        return TwoFactorKernel(
            np.diff(self._shift_integral(times)),
            self._loadings(steps),
            dimensions.driver(times),
            dimensions.driver(times),
            dimensions.minor(len(steps)),
            dimensions.minor(len(steps), importance=0.125),
        )
