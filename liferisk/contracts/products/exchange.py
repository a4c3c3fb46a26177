"""The price of the lesser of the fund and a cliquet on it: a control variate for WithProfits.

Each year multiplies both by functions of one independent return. So the Mellin transform of their
ratio is a product over the years, and one integral turns that into the price.
"""

import functools
import math
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk.contracts.base import NoClosedForm
from liferisk.contracts.formulas import Returns
from liferisk.contracts.layout import anniversaries
from liferisk.markets.market import Market

_STEP = 0.125
_POWERS = 0.5 + 1j * _STEP * np.arange(320)
_PRECISION = 1e-8
_REACH = 14


def _year(market: Market, forward: float, kink: float) -> tuple[Floats, Floats]:
    """Growth factors and their probabilities, by a Gauss rule on each side of the kink."""
    weights, means, variances = market._excess.mixture(1.0)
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


@functools.lru_cache(maxsize=256)
def _transform(market: Market, term: int, guarantee: float, share: float) -> Any:
    """E[discount fund^z cliquet^(1 - z)], or None where the quadrature is not accurate."""
    returns = Returns(market, anniversaries(term))
    transform = np.full(len(_POWERS), returns.bonds[-1], dtype=np.complex128)
    exact = 1 + returns.credited(share, floor=guarantee)
    _, years, counts = np.unique(returns.forwards.round(13), return_index=True, return_counts=True)
    for year, count in zip(years, counts, strict=True):
        kink = max(1 + guarantee / max(share, 1e-9), 1e-9)
        growth, chances = _year(market, returns.forwards[year], kink)
        credited = 1 + np.maximum(guarantee, share * (growth - 1))
        known = [(growth**0, 1), (growth, returns.forwards[year]), (credited, exact[year])]
        if any(abs((chances * values).sum() - mean) > _PRECISION for values, mean in known):
            return None
        powers = np.exp(_POWERS[:, None] * np.log(growth / credited))
        transform *= (powers * chances * credited).sum(axis=1) ** count
    return transform if np.abs(transform[-16:]).max() < _PRECISION else None


def lesser_price(
    market: Market, term: int, guarantee: float, share: float, fund: float, cliquet: float
) -> float:
    """The cliquet earns `share` of each year's return, or `guarantee` if more."""
    transform = _transform(market, term, guarantee, share)
    if transform is None or not 0.01 < fund / cliquet < 100:
        raise NoClosedForm("for this return")
    terms = (transform * cliquet * (fund / cliquet) ** _POWERS).real / np.abs(_POWERS) ** 2
    return float(_STEP * (terms.sum() - terms[0] / 2) / math.pi)
