"""The Cox-Ingersoll-Ross model, and its shifted form that fits a curve."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from liferisk._base.limits import Floats, Number
from liferisk._core.markets.rates import RateKernel, SquareRootKernel
from liferisk.markets.rates.base import GivenCurve, RateModel, Speed
from liferisk.markets.rates.cir_options import forward_variance, square_root_puts
from liferisk.markets.rates.decay import decay_integral
from liferisk.markets.rates.options import BondOptions
from liferisk.markets.rates.swaption_formulas import jamshidian_payers
from liferisk.markets.rates.swaptions import Swaps
from liferisk.markets.sampling.draws import Dimensions
from liferisk.markets.sampling.tables import exponential_table

Level = Annotated[float, Number(0, 0.8, fraction=True)]
RootVolatility = Annotated[float, Number(0, 1, fraction=True)]
_SUBSTEPS_PER_YEAR = 12


@dataclass(frozen=True)
class SquareRootModel(RateModel):
    if TYPE_CHECKING:  # Each subclass declares these, in its own order and with their limits.
        initial: float
        speed: float
        mean: float
        volatility: float

    @property
    def _random(self) -> bool:
        return self.volatility > 0

    @property
    def _initial_factor(self) -> float:
        return self.initial

    def _factor_bond(self, t: Floats) -> tuple[Floats, Floats]:
        # The textbook formula, rearranged so that it holds as speed or volatility nears 0.
        root = math.hypot(self.speed, math.sqrt(2) * self.volatility)
        if root == 0:
            return 0 * t, t
        reach = decay_integral(root, t)
        bend = np.maximum(self.volatility**2 / (root + self.speed) * reach, 1e-300)
        level = 2 * self.speed * self.mean / (root + self.speed)
        return level * (-reach * (np.log1p(-bend) / bend) - t), reach / (1 - bend)

    def _moments(self, steps: Floats) -> Floats:
        """The rows that SquareRootKernel takes."""
        speed, mean, variance = self.speed, self.mean, self.volatility**2
        decay, reach = np.exp(-speed * steps), decay_integral(speed, steps)
        pull = mean * speed * reach
        on_end = reach / (1 + decay)
        # Given both ends the integral still varies a little. This keeps that variance's discount.
        convexity = variance * steps**3 / 48
        factor = [pull, decay, variance * reach * pull / 2, variance * reach * decay]
        constant = mean * (steps - reach) - on_end * pull
        return np.column_stack([*factor, constant, on_end - convexity])

    def _bond_options(self, options: BondOptions, kind: str) -> Floats:
        bonds, costs = options.bonds, options.costs
        puts = np.maximum(square_root_puts(self, *options), np.maximum(costs - bonds, 0))
        return puts if kind == "put" else np.maximum(puts + bonds - costs, 0)

    def _factor_spreads(self, expiries: Floats) -> Floats:
        return np.sqrt(forward_variance(self, expiries))[:, None, None]

    def _payer_swaptions(self, swaps: Swaps) -> Floats:
        return jamshidian_payers(self, swaps)

    def _kernel(self, times: Floats, dimensions: Dimensions) -> RateKernel:
        if not self._random:
            return super()._kernel(times, dimensions)
        pace = _SUBSTEPS_PER_YEAR * max(1, min(self.speed, 4), 4 * self.volatility)
        steps = np.diff(times)
        counts = np.maximum(np.ceil(steps * pace - 1e-6), 1).astype(np.int64)
        places = np.append(0, np.cumsum(counts))
        return SquareRootKernel(
            np.diff(self._shift_integral(times)),
            self.initial,
            counts,
            self._moments(steps / counts),
            dimensions.driver(np.interp(np.arange(places[-1] + 1), places, times)),
            exponential_table(),
        )


@dataclass(frozen=True, kw_only=True)
class CIR(SquareRootModel):
    """dr = speed (mean - r) dt + volatility sqrt(r) dW, from r = `initial`.

    The Feller condition need not hold.
    """

    initial: Level
    speed: Speed
    mean: Level
    volatility: RootVolatility

    def _log_discount(self, t: Floats) -> Floats:
        return self._factor_log_discount(t)


@dataclass(frozen=True, kw_only=True)
class CIRPlusPlus(SquareRootModel):
    """A CIR process y (y_0, kappa, vartheta, eta), plus the shift that reprices `curve`."""

    curve: GivenCurve
    initial: Level
    speed: Speed
    mean: Level
    volatility: RootVolatility

    def _log_discount(self, t: Floats) -> Floats:
        return self.curve._log_discount(t)
