"""The rate factor on a grid of nodes, and the Fourier transform of its move over a period."""

import math
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk.engines.grid.interpolation import interpolation_matrix
from liferisk.engines.grid.products import complex_product
from liferisk.markets.protocols import RateLaw
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.cir import SquareRootModel
from liferisk.markets.rates.decay import decay_integral
from liferisk.markets.rates.gaussian import GaussianModel

_REACH = 5.2
_ORDER = 6
_SCORES = np.linspace(-6.5, 6.5, 79)
_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_SUBSTEPS_PER_YEAR = 16


class RateChain:
    """A factor that stays at 0: all of the rate is in the shift."""

    def __init__(self, model: RateModel, horizon: float, size: int) -> None:
        self.model = model
        self.nodes: Floats = np.zeros(1)
        self.today = 0

    def shift_integral(self, t: Floats) -> Floats:
        return -RateLaw(self.model).log_discount(t)

    def integral_range(self, step: float) -> tuple[float, float]:
        """Nearly all that the factor can add to the fund's log return in one period."""
        return 0.0, 0.0

    def transform(self, step: float, u: Floats, loading: float) -> Any:
        """By frequency, first node and last node: E exp((iu - 1) I + iu loading dW), where I is the
        factor's integral and dW the increment of its Brownian motion."""
        return np.ones((len(u), 1, 1), dtype=np.complex128)


class _RandomChain(RateChain):
    def shift_integral(self, t: Floats) -> Floats:
        return RateLaw(self.model).shift_integral(t)

    def integral_range(self, step: float) -> tuple[float, float]:
        return step * self.nodes[0], step * self.nodes[-1]


class GaussianChain(_RandomChain):
    model: GaussianModel

    def __init__(self, model: GaussianModel, horizon: float, size: int) -> None:
        self.model = model
        reach = _REACH * model.volatility * math.sqrt(decay_integral(2 * model.speed, horizon))
        # Discounting gives low rates more weight.
        tilt = 0.5 * float(model.volatility * decay_integral(model.speed, horizon)) ** 2
        spacing = (2 * reach + tilt) / (size - 1)
        self.today = round((reach + tilt) / spacing)
        self.nodes = np.arange(-self.today, size - self.today) * np.float64(spacing)

    def transform(self, step: float, u: Floats, loading: float) -> Any:
        (loadings,) = RateLaw(self.model).loadings(np.array([step]))
        decay, *on_factor, reach, on_shock, on_residual = loadings
        # Each of the factor's noise, the integral's and dW, on two independent normals.
        noise = np.array(on_factor) * [math.sqrt(step), 1]
        spread = float(np.hypot(*noise))
        along, across = noise / spread, np.array([-noise[1], noise[0]]) / spread
        power = 1j * u - 1
        exponent = np.outer(power, [on_shock * math.sqrt(step), on_residual])
        exponent[:, 0] += 1j * u * loading * math.sqrt(step)
        # Enough scores to meet every node on the way, and to follow the fastest wave.
        finest = min(0.4, (self.nodes[1] - self.nodes[0]) / (2 * spread))
        finest = min(finest, 2 / max(np.abs(exponent @ along).max(), 1e-9))
        scores = finest * np.arange(-math.ceil(7 / finest), math.ceil(7 / finest) + 1)
        chances = np.exp(-(scores**2) / 2)
        waves = np.exp(np.outer(exponent @ along, scores)) * (chances / chances.sum())
        waves *= np.exp(0.5 * (exponent @ across) ** 2)[:, None]
        points = decay * self.nodes + spread * scores[:, None]
        ends = interpolation_matrix(self.nodes, points, _ORDER)
        flat = ends.reshape(len(scores), -1)
        moves = complex_product(waves, flat).reshape(len(u), *ends.shape[1:])
        return moves * np.exp(np.outer(power, reach * self.nodes))[..., None]


class SquareRootChain(_RandomChain):
    """A Markov chain with the factor's mean and variance over substeps, raised to a power."""

    model: SquareRootModel

    def __init__(self, model: SquareRootModel, horizon: float, size: int) -> None:
        self.model = model
        # The root of the factor has a constant volatility, so even nodes suit it.
        roots = math.sqrt(model.initial), math.sqrt(model.mean if model.speed else model.initial)
        spread = model.volatility / 2 * math.sqrt(decay_integral(model.speed, horizon))
        drifted = math.sqrt(model.initial + model.mean * -math.expm1(-model.speed * horizon))
        low, high = max(min(roots) - _REACH * spread, 0), min(max(roots), drifted) + _REACH * spread
        levels = np.linspace(low, high, size)
        self.today = int(np.abs(levels - roots[0]).argmin())
        self.today += self.today == 0 and roots[0] > low
        levels[self.today] = roots[0]
        self.nodes = levels**2

    def transform(self, step: float, u: Floats, loading: float) -> Any:
        from scipy.special import log_ndtr

        pace = _SUBSTEPS_PER_YEAR * max(1, min(self.model.speed, 4), 4 * self.model.volatility)
        count = 1 << max(math.ceil(math.log2(step * pace)), 0)
        (moments,) = RateLaw(self.model).moments(np.array([step / count]))
        pull, decay, floor, slope, constant, weight = moments
        start = self.nodes[:, None]
        mean, variance = np.maximum(pull + decay * start, 1e-150), floor + slope * start
        centre = np.sqrt(np.maximum(mean**2 - variance / 2, 0))
        squared = (np.sqrt(centre) + np.sqrt(np.maximum(mean - centre, 0)) * _SCORES) ** 2
        scale = (mean + variance / mean) / 2
        near_zero = scale * np.maximum(np.log(mean / scale) - log_ndtr(-_SCORES), 0)
        end = np.where(variance > 1.5 * mean**2, near_zero, squared)
        # The kink costs the rule digits.
        end *= mean / np.maximum((end * _CHANCES).sum(axis=1), 1e-300)[:, None]
        integral = constant + weight * (start + end)
        returns = integral + loading * math.sqrt(step / count) * _SCORES
        waves = np.exp(1j * u[:, None] * returns[:, None] - integral[:, None]) * _CHANCES
        ends = interpolation_matrix(self.nodes, end, _ORDER)
        moves = np.stack(list(map(complex_product, waves, ends)), axis=1)
        for _ in range(count.bit_length() - 1):
            for move in moves:
                move[:] = complex_product(move, move)
        return moves


def rate_chain(model: RateModel, horizon: float, size: int) -> RateChain:
    if RateLaw(model).random and isinstance(model, GaussianModel):
        return GaussianChain(model, horizon, size)
    if RateLaw(model).random and isinstance(model, SquareRootModel):
        return SquareRootChain(model, horizon, size)
    return RateChain(model, horizon, size)
