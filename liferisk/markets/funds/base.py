"""What every model of the fund provides, and the lognormal model."""

import copy
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import POSITIVE, Floats, Maybe, Number, Volatility, refuse
from liferisk._base.spec import Spec
from liferisk._core.markets.funds import FundKernel
from liferisk.errors import InputError
from liferisk.markets.sampling.draws import Dimensions

Drift = Annotated[float | None, Maybe(Number(-1, 1, fraction=True))]
LevyT = TypeVar("LevyT", bound="LevyFund")


class Moments(NamedTuple):
    """Of a real-world log return. The mean is None for a fund with no `drift`."""

    mean: float | None
    variance: float
    skewness: float
    excess_kurtosis: float


class Mixture(NamedTuple):
    """A law that is normal once a component is drawn by `weights`."""

    weights: Floats
    means: Floats
    variances: Floats


@dataclass(frozen=True)
class Fund(Spec):
    """The base of the fund models."""

    @property
    def _equity(self) -> "SingleFund":
        """The part on which the measure acts."""
        raise NotImplementedError


@dataclass(frozen=True)
class SingleFund(Fund):
    """One asset with a law of its own. It can be a fund, an index or a MixedFund's equity."""

    if TYPE_CHECKING:

        @property
        def drift(self) -> float | None: ...

    @property
    def _equity(self) -> "SingleFund":
        return self

    def _require_drift(self, purpose: str) -> float:
        if self.drift is None:
            raise InputError(
                f"{purpose} needs the fund's real-world mean log return: give "
                f"{type(self).__name__} the argument drift."
            )
        return self.drift

    def _mean(self) -> float:
        """What its noise adds to a year's mean log return."""
        raise NotImplementedError

    def _log_mean(self) -> float:
        """What its noise adds to the log of a year's mean growth."""
        raise NotImplementedError


@dataclass(frozen=True)
class LevyFund(SingleFund):
    """The log return is a constant rate plus a Levy process X, which each model defines."""

    def characteristic_function(self, u: ArrayLike, t: float = 1.0) -> Any:
        """E exp(i u L), for the real-world log return L over `t` years.

        For a fund with no `drift`, L has mean 0.
        """
        t = POSITIVE.check("t", t)
        try:
            z = 1j * np.asarray(u, dtype=np.complex128)
        except (TypeError, ValueError):
            refuse("u", u, "a number or an array of numbers")
        low, high = self._strip()
        if not np.all(np.isfinite(z) & (low < z.real) & (z.real < high)):
            refuse("u", u, f"finite, with an imaginary part between {-high:g} and {-low:g}")
        return np.exp(t * (self._exponent(z) + z * ((self.drift or 0) - self._cumulants()[0])))

    def moments(self, t: float = 1.0) -> Moments:
        """The mean, variance, skewness and excess kurtosis of the log return over `t` years."""
        t = POSITIVE.check("t", t)
        _, variance, third, fourth = (t * cumulant for cumulant in self._cumulants())
        if variance == 0:
            raise InputError(f"{self!r} has no variance, so its skewness does not exist.")
        mean = None if self.drift is None else self.drift * t
        return Moments(mean, variance, third / variance**1.5, fourth / variance**2)

    def growth_rate(self) -> float:
        """The log of the fund's expected real-world growth over one year."""
        return self._require_drift("The growth rate") - self._cumulants()[0] + self._log_mean()

    def _mean(self) -> float:
        return self._cumulants()[0]

    def _log_mean(self) -> float:
        """log E exp(X) over one year."""
        if self._strip()[1] <= 1:
            raise InputError(
                f"The expected growth of {self!r} does not exist: its right tail is too heavy. "
                "So neither does a mean-correcting measure."
            )
        return float(self._exponent(1.0))

    def _altered(self: LevyT, **changes: float) -> LevyT:
        """A change of measure may take a parameter beyond what a user is allowed to type."""
        altered = copy.copy(self)
        for name, value in changes.items():
            object.__setattr__(altered, name, value)
        return altered

    def _exponent(self, z: Any) -> Any:
        """log E exp(z X) over one year."""
        raise NotImplementedError

    def _strip(self) -> tuple[float, float]:
        """The real parts of z between which the exponent exists."""
        return -math.inf, math.inf

    def _cumulants(self) -> tuple[float, float, float, float]:
        raise NotImplementedError

    def _tilted(self, h: float) -> "LevyFund":
        """The model of X, up to a constant rate, under the Esscher transform."""
        return self

    def _mixture(self, t: float) -> Mixture:
        """X over t years."""
        raise NotImplementedError

    @property
    def _diffusion(self) -> float | None:
        """The volatility of X's Brownian part; None if that runs on a random clock."""
        return None

    def _kernel(
        self, times: Floats, dimensions: Dimensions, rate: float, correlation: float
    ) -> FundKernel:
        """Draws `rate` times the time, plus X."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class BlackScholes(LevyFund):
    """Normal log returns with `volatility` (sigma), and the real-world mean `drift` (mu)."""

    volatility: Volatility
    drift: Drift = None

    def _exponent(self, z: Any) -> Any:
        return 0.5 * (self.volatility * z) ** 2

    def _cumulants(self) -> tuple[float, float, float, float]:
        return 0.0, self.volatility**2, 0.0, 0.0

    def _mixture(self, t: float) -> Mixture:
        return Mixture(np.ones(1), np.zeros(1), np.full(1, self.volatility**2 * t))

    @property
    def _diffusion(self) -> float:
        return self.volatility

    def _kernel(
        self, times: Floats, dimensions: Dimensions, rate: float, correlation: float
    ) -> FundKernel:
        driver = dimensions.driver(times, of_fund=True)
        return FundKernel(driver, rate, self.volatility, correlation)
