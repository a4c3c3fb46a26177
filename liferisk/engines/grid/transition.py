"""One period's discounted transition weights, from the characteristic function."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.engines.grid.interpolation import interpolation_matrix
from liferisk.engines.grid.products import fewest_terms, product
from liferisk.engines.grid.rate_chain import RateChain
from liferisk.markets.funds.excess import Excess
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw, Modelled

_LOG_TAIL = 21.0
_NEGLIGIBLE = 1e-11
_MOST_ITEMS = 2**25
_CLOCK_NODES = 24


class TooFine(Exception):
    """The grid would take too much time or memory."""


class Transition(NamedTuple):
    """The discounted weights are the product of `shapes`, by return and wave, and `weights`, by
    wave, last rate node and first rate node. Neither they nor the log `returns` include the rate's
    shift, which is known in advance."""

    returns: Floats
    shapes: Floats
    weights: Floats


def _tail_bounds(excess: Excess, step: float, spread: float) -> tuple[float, float]:
    """Chernoff's bounds on the excess return. The upper allows for payoffs that grow with it."""
    law = FundLaw(excess.model)
    low, high = law.strip()
    tilts = np.geomspace(0.02, 20, 80) / spread
    down = np.append(tilts[tilts < -low], -0.99 * max(low, -tilts[-1]))
    up = np.append(tilts[tilts < high - 1], 0.99 * min(high - 1, tilts[-1]))
    with np.errstate(over="ignore", invalid="ignore"):
        lower = np.nanmin((_LOG_TAIL + step * law.exponent(-down)) / down)
        upper = np.nanmin((_LOG_TAIL + step * law.exponent(1 + up) + excess.rate * step) / up)
    return excess.rate * step - lower, excess.rate * step + upper


def _parts(market: Market, step: float) -> Iterator[tuple[float, Callable[[Floats], Any]]]:
    """The excess return as a mixture of a loading on the rate's Brownian increment, each with the
    weighted characteristic function of the rest."""
    excess = Modelled(market).excess
    law = FundLaw(excess.model)
    correlation = market.correlation if Modelled(market).has_random_rates else 0.0
    if correlation == 0 or law.diffusion is not None:
        shared = correlation * (law.diffusion or 0)

        def rest(u: Floats) -> Any:
            exponent = law.exponent(1j * u) + 1j * u * excess.rate
            return np.exp(step * (exponent + 0.5 * (shared * u) ** 2))

        yield shared, rest
        return
    # The loading of a pure-jump fund depends on its clock. Interpolate between a few loadings.
    weights, means, variances = excess.mixture(step)
    counts = weights > 1e-14
    weights, means, spreads = weights[counts], means[counts], np.sqrt(variances[counts])
    nodes = spreads.min() + np.ptp(spreads) * np.linspace(0, 1, _CLOCK_NODES) ** 2
    shares = interpolation_matrix(nodes, spreads) * weights[:, None]
    for node, share in zip(nodes, shares.T, strict=True):

        def given_clock(u: Floats, own: Any = share != 0, share: Floats = share) -> Any:
            left = (1 - correlation**2) * spreads[own] ** 2
            waves = np.exp(1j * np.outer(u, means[own]) - 0.5 * np.outer(u**2, left))
            return np.einsum("uc,c->u", waves, share[own])

        yield correlation * node / math.sqrt(step), given_clock


def fourier_transition(
    market: Market, chain: RateChain, step: float, size: int, jump: float = 0.0
) -> Transition:
    """`size` returns, evenly spaced in the middle and ever wider apart in the tails.

    A weight is the integral of that return's cubic interpolation function against the density.
    A small `jump` in the log return moves the density, and leaves the returns where they are.
    """
    excess = Modelled(market).excess
    mean, variance, *_ = (step * cumulant for cumulant in FundLaw(excess.model).cumulants())
    least, most = chain.integral_range(step)
    spread = max(math.sqrt(variance), 1e-3 * (most - least), 1e-7)
    low, high = _tail_bounds(excess, step, spread)
    centre, core = mean + excess.rate * step + step * chain.nodes[chain.today], 2 * spread
    low, high, core = low + least - spread, high + most + spread, core + (most - least) / 4
    ends = np.arcsinh((np.array([low, high]) - centre) / core)
    returns = centre + core * np.sinh(np.linspace(ends[0], ends[1], size))

    # An even grid twice as fine as the middle, with room for the filter to fade at both ends.
    spacing = np.diff(returns).min() / 2
    points = 2 * math.ceil((high - low) / spacing / 2 + 40)
    first = low - 40 * spacing
    frequencies = 2 * np.pi * np.fft.rfftfreq(points, spacing)
    # A flat-topped filter keeps the low moments, and tames a density that has a spike.
    window = np.exp(-36 * (frequencies / frequencies[-1]) ** 8)
    if points * size > 4 * _MOST_ITEMS:
        raise TooFine
    spectrum = np.zeros((0, len(chain.nodes) ** 2), dtype=np.complex128)
    for loading, rest in _parts(market, step):
        factor = rest(frequencies) * window
        # The rate's own shock damps the high frequencies as well.
        size_at = np.abs(factor) * np.exp(-0.4 * step * (loading * frequencies) ** 2)
        count = int(np.flatnonzero(size_at > _NEGLIGIBLE).max(initial=0)) + 1
        if count * len(chain.nodes) * max(len(chain.nodes), 80) > _MOST_ITEMS:
            raise TooFine
        moves = chain.transform(step, frequencies[:count], loading).swapaxes(1, 2)
        spectrum = np.pad(spectrum, [(0, max(count - len(spectrum), 0)), (0, 0)])
        spectrum[:count] += (moves * factor[:count, None, None]).reshape(count, -1)
    spectrum *= (2 / points * np.exp(-1j * frequencies[: len(spectrum)] * (first - jump)))[:, None]
    spectrum[0] /= 2
    shapes = interpolation_matrix(returns, first + spacing * np.arange(points))
    waves = np.fft.rfft(np.ascontiguousarray(shapes.T))[:, : len(spectrum)]
    shapes = np.hstack([waves.real, -waves.imag])
    weights = np.vstack([spectrum.real, spectrum.imag])
    if len(chain.nodes) == 1:
        shapes, weights = product(shapes, weights), np.ones((1, 1))
    else:
        # Payoffs grow with the fund, so high returns need more digits.
        shapes, weights = fewest_terms(shapes, weights, 1 + np.exp(np.minimum(returns, 5)))
    return Transition(returns, shapes, weights.reshape(len(weights), len(chain.nodes), -1))
