"""Market-consistent values of life insurance contracts and the options inside them."""

from liferisk._version import __version__
from liferisk.analysis.portfolio import value_portfolio
from liferisk.contracts.base import Contract
from liferisk.contracts.bonus import BufferBonus, MinimumBonus, TargetRateBonus
from liferisk.contracts.participating import Participating
from liferisk.engines.behaviours import Never, Optimal
from liferisk.engines.estimate import Estimate
from liferisk.engines.least_squares import LeastSquares
from liferisk.engines.monte_carlo import MonteCarlo
from liferisk.engines.results import Valuation
from liferisk.engines.value import value
from liferisk.errors import InputError, LifeRiskError
from liferisk.io.curves import read_curve
from liferisk.io.policies import read_policies
from liferisk.markets.curve import Curve
from liferisk.markets.funds import BlackScholes
from liferisk.markets.gaussian import HullWhite, Vasicek
from liferisk.markets.market import Market
from liferisk.measures import MeanCorrecting

__all__ = [
    "BlackScholes",
    "BufferBonus",
    "Contract",
    "Curve",
    "Estimate",
    "HullWhite",
    "InputError",
    "LeastSquares",
    "LifeRiskError",
    "Market",
    "MeanCorrecting",
    "MinimumBonus",
    "MonteCarlo",
    "Never",
    "Optimal",
    "Participating",
    "TargetRateBonus",
    "Valuation",
    "Vasicek",
    "__version__",
    "read_curve",
    "read_policies",
    "value",
    "value_portfolio",
]
