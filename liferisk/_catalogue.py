"""The classes that users build. The package exports them, and files can name them."""

from liferisk.analysis.solvency.funds.tax import DeferredTax
from liferisk.behaviours.base import (
    BestFixedTime,
    FixedTime,
    Never,
    Optimal,
    PerfectForesight,
    Threshold,
)
from liferisk.behaviours.by_column import ByColumn
from liferisk.behaviours.lapses import LapseRates
from liferisk.contracts.annuity_option import AnnuityOption
from liferisk.contracts.base import Contract
from liferisk.contracts.expenses import Expenses
from liferisk.contracts.products.bonus import BufferBonus, MinimumBonus, TargetRateBonus
from liferisk.contracts.products.flexible import FlexibleEndowment
from liferisk.contracts.products.lifetime import LifetimeWithdrawals
from liferisk.contracts.products.participating import Participating
from liferisk.contracts.products.revaluable import Revaluable
from liferisk.contracts.products.unit_linked import UnitLinked
from liferisk.contracts.products.with_profits import WithProfits
from liferisk.contracts.products.withdrawals import Withdrawals
from liferisk.contracts.traditional.annuity import Annuity
from liferisk.contracts.traditional.endowment import Endowment
from liferisk.contracts.traditional.term_assurance import TermAssurance
from liferisk.engines.closed_form import ClosedForm
from liferisk.engines.grid.engine import Grid
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.trees.binomial import Binomial
from liferisk.engines.trees.nested import Nested
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.funds.bonds import BondFund
from liferisk.markets.funds.heston import Heston
from liferisk.markets.funds.levy import Merton, NormalInverseGaussian, VarianceGamma
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.funds.options import OptionQuote
from liferisk.markets.market import Market
from liferisk.markets.rates.cir import CIR, CIRPlusPlus
from liferisk.markets.rates.gaussian import HullWhite, Vasicek
from liferisk.markets.rates.two_factor import G2PlusPlus
from liferisk.markets.scenarios import Scenarios
from liferisk.measures import Esscher, MeanCorrecting, RealWorld
from liferisk.mortality.generational import GenerationalTable
from liferisk.mortality.laws import Gompertz, Makeham
from liferisk.mortality.risk import MortalityRisk
from liferisk.mortality.table import LifeTable
from liferisk.pool.assets.kinds import Bond, Cash, Holding
from liferisk.pool.fund import Pool
from liferisk.pool.reserves.interest import InterestReserve
from liferisk.pool.rules import FrenchSharing, GermanSharing, TargetCrediting

__all__ = [
    "CIR",
    "Annuity",
    "AnnuityOption",
    "BestFixedTime",
    "Binomial",
    "BlackScholes",
    "Bond",
    "BondFund",
    "BufferBonus",
    "ByColumn",
    "CIRPlusPlus",
    "Cash",
    "ClosedForm",
    "Contract",
    "Curve",
    "DeferredTax",
    "Endowment",
    "Esscher",
    "Expenses",
    "FixedTime",
    "FlexibleEndowment",
    "FrenchSharing",
    "G2PlusPlus",
    "GenerationalTable",
    "GermanSharing",
    "Gompertz",
    "Grid",
    "Heston",
    "Holding",
    "HullWhite",
    "InterestReserve",
    "LapseRates",
    "LeastSquares",
    "LifeTable",
    "LifetimeWithdrawals",
    "Makeham",
    "Market",
    "MeanCorrecting",
    "Merton",
    "MinimumBonus",
    "MixedFund",
    "MonteCarlo",
    "MortalityRisk",
    "Nested",
    "Never",
    "NormalInverseGaussian",
    "Optimal",
    "OptionQuote",
    "Participating",
    "PerfectForesight",
    "Pool",
    "RealWorld",
    "Revaluable",
    "Scenarios",
    "TargetCrediting",
    "TargetRateBonus",
    "TermAssurance",
    "Threshold",
    "UnitLinked",
    "VarianceGamma",
    "Vasicek",
    "WithProfits",
    "Withdrawals",
]
