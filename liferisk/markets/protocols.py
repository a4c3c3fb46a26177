"""What the other layers may ask of a market. Each member is described where it is defined.

A `PathTable` finds each factor of the `Paths` by name. `PathCurves` are log bond prices, which are
linear in a model's first factors, and are looked up by the path's number on given scenarios.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.views import View
from liferisk.markets.curves.curve import Curve, LastLiquidForwardCurve
from liferisk.markets.funds.base import Fund, SingleFund
from liferisk.markets.funds.excess import Excess
from liferisk.markets.funds.options import OptionQuote
from liferisk.markets.indices import Weights
from liferisk.markets.market import Market
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.path_curves import PathCurves, Quoted
from liferisk.markets.sampling.paths import Paths
from liferisk.markets.scenarios import Scenarios


class Sampled(View[Market | Scenarios]):
    """What a model and a given set both offer."""

    paths: Callable[..., Paths]
    path_curves: Callable[[str], PathCurves]
    yields: Callable[[Floats, float, str], Quoted]
    following: Callable[[Weights, str], Market | Scenarios]
    certain: Callable[[int], Market | Scenarios]
    require_pricing: Callable[[], None]
    is_followed: bool


class Modelled(View[Market]):
    rate_model: RateModel
    has_random_rates: bool
    has_wild_tail: bool
    excess: Excess
    first_growth: float
    index_names: list[str]
    factors: Callable[..., tuple[str, ...]]
    variances: Callable[..., tuple[str, ...]]


class GivenSet(View[Scenarios]):
    sizes: Integers
    columns: Callable[[Floats], Integers]
    discounting: Callable[[], Scenarios]
    only: Callable[[Integers], Scenarios]
    short_rates: Callable[[Floats], tuple[Floats, bool]]
    paths_differ: bool
    discount_is_noisy: bool


class RateLaw(View[RateModel]):
    """`loadings` are a Gaussian model's, and `moments` a square-root model's."""

    random: bool
    factor_names: tuple[str, ...]
    log_discount: Callable[[Floats], Floats]
    shift_integral: Callable[[Floats], Floats]
    path_curves: Callable[[], PathCurves]
    loadings: Callable[[Floats], Floats]
    moments: Callable[[Floats], Floats]


class FundLaw(View[Fund]):
    """`share_moves` is a MixedFund's, `require_drift` a SingleFund's, and the others after
    `equity` are a LevyFund's."""

    equity: SingleFund
    share_moves: Callable[[Floats], bool]
    exponent: Callable[[ArrayLike], NDArray[np.inexact]]
    cumulants: Callable[[], tuple[float, float, float, float]]
    strip: Callable[[], tuple[float, float]]
    diffusion: float | None
    require_drift: Callable[[str], float]


class Extrapolated(View[LastLiquidForwardCurve]):
    shocked: Callable[[Callable[[Floats, Floats], Floats], float], Curve]


class Quote(View[OptionQuote]):
    price: Callable[[float], float]
