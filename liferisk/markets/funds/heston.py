"""A fund whose variance is random."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers, Maybe, Number, Volatility
from liferisk._core.markets.funds import FundKernel
from liferisk._core.markets.variance import STEP_FIELDS, HestonKernel
from liferisk._core.records import in_order
from liferisk.errors import InputError
from liferisk.markets.funds.base import Drift, SingleFund
from liferisk.markets.funds.levy import Merton
from liferisk.markets.rates.decay import decay_integral
from liferisk.markets.sampling.draws import Dimensions
from liferisk.markets.sampling.tables import exponential_table

Complexes = NDArray[np.complex128]
JUMPS = "jump_rate", "jump_mean", "jump_volatility"
HIGHEST_VOLATILITY = 1.5
# The formulas divide by the volatility of the variance, but keep their digits down to this.
_CALMEST = 1e-12
_FEWEST_STEPS, _MOST_STEPS = 12, 360
_VARIANCE_IMPORTANCE = 0.5


@dataclass(frozen=True, kw_only=True)
class Heston(SingleFund):
    """Its variance v starts at `volatility` squared, and reverts at `speed` (kappa) to
    `long_volatility` squared (theta), with the noise `volatility_of_variance` (xi) times sqrt(v).
    `correlation` (rho) is that of the fund and its variance.

    With Merton's `jump_rate`, `jump_mean` and `jump_volatility` it is Bates's model. `drift` is the
    real-world mean log return. The variance and the jumps have one law under every measure.
    """

    volatility: Volatility
    long_volatility: Volatility
    speed: Annotated[float, Number(0, 100)]
    volatility_of_variance: Annotated[float, Number(0, 10, fraction=True)]
    correlation: Annotated[float, Number(-1, 1, fraction=True)]
    drift: Drift = None
    jump_rate: Annotated[float | None, Maybe(Number(0, 500))] = None
    jump_mean: Annotated[float | None, Maybe(Number(-2, 2, fraction=True))] = None
    jump_volatility: Annotated[float | None, Maybe(Number(0, 1.5, fraction=True))] = None

    def _validate(self) -> None:
        lacking = [name for name in JUMPS if getattr(self, name) is None]
        if 0 < len(lacking) < len(JUMPS):
            raise InputError(
                f"Jumps need jump_rate, jump_mean and jump_volatility. Give Heston "
                f"{' and '.join(lacking)} too, or none of the three."
            )

    @cached_property
    def _jumps(self) -> Merton | None:
        if not self.jump_rate:
            return None
        return Merton(volatility=0, **{name: getattr(self, name) for name in JUMPS})

    def _mean(self) -> float:
        return self._jumps._mean() if self._jumps else 0.0

    def _log_mean(self) -> float:
        """That of the jumps. The rest is a martingale by itself."""
        return self._jumps._log_mean() if self._jumps else 0.0

    def _at_variance(self, variance: float) -> "Heston":
        return self.replace(volatility=min(math.sqrt(variance), HIGHEST_VOLATILITY))

    def _log_transform(self, u: Floats, t: Floats) -> Complexes:
        """log E F^(1/2 + i u) for the discounted fund F at `t`, in the form that crosses no branch
        cut of the logarithm, and without differences that cancel."""
        xi, z, square = max(self.volatility_of_variance, _CALMEST), 0.5 + 1j * u, u * u + 0.25
        pull = self.speed - self.correlation * xi * z
        root = np.sqrt(pull * pull + xi * xi * square)
        span, level = -np.expm1(-root * t) / root, square / (pull + root)
        y = -0.5 * xi * xi * level * span
        # NumPy's log1p loses the digits of a small complex number.
        log = 0.5 * np.log1p(y.real * (2 + y.real) + y.imag**2) + 1j * np.arctan2(
            y.imag, 1 + y.real
        )
        found = self.speed * self.long_volatility**2 * level * (span * log / y - t)
        found -= 0.5 * self.volatility**2 * square * span / (1 + y)
        if self._jumps:
            found += t * (self._jumps._exponent(z) - z * self._log_mean())
        return found

    @property
    def _steps_per_year(self) -> int:
        """Whole months, or parts of them over which the variance neither reverts nor moves far."""
        xi = self.volatility_of_variance
        usual = max(self.long_volatility, 0.05)
        wanted = max(4 * self.speed, 12 * xi, 4 * xi / usual, _FEWEST_STEPS)
        return min(_FEWEST_STEPS * math.ceil(wanted / _FEWEST_STEPS - 1e-9), _MOST_STEPS)

    def _plan(self, steps: Floats, ends: Floats, rate: float, is_martingale: bool) -> Floats:
        """Andersen's scheme, but the variance's integral over a step weighs its two ends as the
        mean reversion does. The integral's mean is then exact at any speed."""
        speed, level, rho = self.speed, self.long_volatility**2, self.correlation
        xi = max(self.volatility_of_variance, _CALMEST)
        decay, span = np.exp(-speed * steps), decay_integral(speed, steps)
        weight = span / (1 + decay)
        # What the two ends do not tell of the variance's noise joins the fund's own.
        own = np.maximum(1 - rho**2 * 2 * weight / steps, 0)
        fields = in_order(
            STEP_FIELDS,
            pull=level * speed * span,
            decay=decay,
            floor=0.5 * level * speed * (xi * span) ** 2,
            slope=xi**2 * decay * span,
            own_floor=own * level * np.maximum(steps - 2 * weight, 0),
            own_slope=own * weight,
            on_surprise=rho * (1 + speed * weight) / xi - is_martingale * (1 - own) * weight / 2,
            drift=rate * steps,
            per_root=steps**-0.5,
            ends_period=ends,
        )
        return np.column_stack(fields)

    def _kernel(
        self,
        times: Floats,
        dates: Floats,
        dimensions: Dimensions,
        rate: float,
        correlation: float,
        is_martingale: bool,
        factor: int,
    ) -> FundKernel:
        """On `times`, which hold the `dates`. At those it writes its variance as the block's
        `factor`, unless that is negative."""
        ends = np.isin(times[1:], dates).astype(np.float64)
        return HestonKernel(
            dimensions.driver(times),
            dimensions.driver(times, _VARIANCE_IMPORTANCE),
            correlation,
            self._plan(np.diff(times), ends, rate, is_martingale),
            exponential_table(),
            self.volatility**2,
            self.correlation,
            is_martingale,
            factor,
            self._jumps._kernel(times, dimensions, 0.0, 0.0) if self._jumps else None,
        )


def subdivided(times: Floats, steps_per_year: int) -> Floats:
    """With each step cut into equal parts, so that a year has at least so many. The first year
    has twice as many, since short contracts have the smallest errors to hide a bias."""
    times = _cut(times, np.full(len(times) - 1, steps_per_year))
    return _cut(times, np.where(times[1:] < 1 + 1e-9, 2 * steps_per_year, steps_per_year))


def _cut(times: Floats, steps_per_year: Integers) -> Floats:
    spans = np.diff(times)
    parts = np.maximum(np.ceil(spans * steps_per_year - 1e-6), 1).astype(np.int64)
    places = np.arange(parts.sum()) - (parts.cumsum() - parts).repeat(parts)
    return np.append(times[:-1].repeat(parts) + places * (spans / parts).repeat(parts), times[-1])
