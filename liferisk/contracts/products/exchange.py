"""The price of the lesser of the fund and a cliquet on it: a control variate for WithProfits.

Each year multiplies both by functions of one independent return. So the Mellin transform of their
ratio is a product over the years, and one integral turns that into the price.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats
from liferisk.contracts.base import NoClosedForm
from liferisk.contracts.formulas import Returns
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled

_STEP = 0.125
_POWERS = 0.5 + 1j * _STEP * np.arange(320)
_PRECISION = 1e-8
_REACH = 14


class Cliquet(NamedTuple):
    """It earns `share` of each year's return, or `guarantee` if more. The years end at the `dates`
    after today's, and in the first the fund has already grown by the factor `earned`."""

    dates: tuple[float, ...]
    earned: float
    guarantee: float
    share: float


def _nodes(market: Market, length: float, forward: float, kink: float) -> tuple[Floats, Floats]:
    """Growth factors and their probabilities, by a Gauss rule on each side of the kink."""
    weights, means, variances = Modelled(market).excess.mixture(length)
    if variances.min() < 1e-12:
        raise NoClosedForm("for a return with no density")
    spread = math.sqrt(weights @ (variances + means**2))
    cut = min(max(math.log(kink / forward), -5 * spread), 5 * spread)
    nodes, shares = np.polynomial.legendre.leggauss(96)
    sides = [(-_REACH * spread, cut), (cut, _REACH * spread)]
    points = np.concatenate([(a + b + (b - a) * nodes) / 2 for a, b in sides])
    widths = np.concatenate([(b - a) * shares / 2 for a, b in sides])
    normals = np.exp(-((points[:, None] - means) ** 2) / (2 * variances)) / np.sqrt(variances)
    return forward * np.exp(points), widths * (normals * weights).sum(axis=1) / math.sqrt(
        2 * math.pi
    )


@functools.lru_cache(maxsize=1024)
def _year(
    market: Market, length: float, forward: float, guarantee: float, share: float
) -> tuple[NDArray[np.complex128], Floats]:
    """E[growth^z credited^(1 - z)], and by the same quadrature the means of 1 and of each."""
    kink = max(1 + guarantee / max(share, 1e-9), 1e-9)
    growth, chances = _nodes(market, length, forward, kink)
    credited = 1 + np.maximum(guarantee, share * (growth - 1))
    powers = np.exp(_POWERS[:, None] * np.log(growth / credited))
    means = np.array([(chances * values).sum() for values in (1, growth, credited)])
    return (powers * chances * credited).sum(axis=1), means


@functools.lru_cache(maxsize=256)
def _transform(market: Market, cliquet: Cliquet) -> NDArray[np.complex128] | None:
    """E[discount fund^z cliquet^(1 - z)], or None where the quadrature is not accurate."""
    dates, guarantee, share = np.array(cliquet.dates), cliquet.guarantee, cliquet.share
    returns = Returns(market, dates, cliquet.earned)
    transform = np.full(len(_POWERS), returns.bonds[-1], dtype=np.complex128)
    exact = 1 + returns.credited(share, floor=guarantee)
    years = zip(np.diff(dates).round(10), returns.forwards.round(13), exact, strict=True)
    for length, forward, credited in years:
        factor, means = _year(market, length, forward, guarantee, share)
        if np.abs(means - (1, forward, credited)).max() > _PRECISION:
            return None
        transform *= factor
    return transform if np.abs(transform[-16:]).max() < _PRECISION else None


def lesser_price(market: Market, cliquet: Cliquet, fund: float, start: float) -> float:
    """At the last anniversary, the fund stood at `fund` and the cliquet at `start`."""
    transform = _transform(market, cliquet)
    if transform is None or not 0.01 < fund / start < 100:
        raise NoClosedForm("for this return")
    terms = (transform * start * (fund / start) ** _POWERS).real / np.abs(_POWERS) ** 2
    return float(_STEP * (terms.sum() - terms[0] / 2) / math.pi)
