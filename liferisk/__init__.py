"""Market-consistent values of life insurance contracts and the options inside them."""

from liferisk._base.version import __version__
from liferisk.analysis.capital.run import capital
from liferisk.analysis.model_risk import model_risk
from liferisk.analysis.scenario_check.check import check_scenarios
from liferisk.analysis.sensitivities import sensitivities
from liferisk.analysis.solve import solve
from liferisk.analysis.solvency.run import solvency
from liferisk.analysis.stress import stress
from liferisk.analysis.sweep import sweep
from liferisk.analysis.time_value import time_value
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
from liferisk.contracts.products.participating import Participating
from liferisk.contracts.products.revaluable import Revaluable
from liferisk.contracts.products.unit_linked import UnitLinked, Withdrawals
from liferisk.contracts.products.with_profits import WithProfits
from liferisk.contracts.steps import Action, Step
from liferisk.contracts.traditional.annuity import Annuity
from liferisk.contracts.traditional.endowment import Endowment
from liferisk.contracts.traditional.term_assurance import TermAssurance
from liferisk.engines.closed_form import ClosedForm
from liferisk.engines.estimate import Estimate
from liferisk.engines.grid.engine import Grid
from liferisk.engines.results import Valuation
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.trees.binomial import Binomial
from liferisk.engines.trees.nested import Nested
from liferisk.engines.value import value
from liferisk.errors import InputError, LifeRiskError, LifeRiskWarning
from liferisk.io.assets import read_assets
from liferisk.io.curves.reader import read_curve
from liferisk.io.life_tables.reader import read_life_table
from liferisk.io.policies.reader import read_policies
from liferisk.io.results.comparing import compare
from liferisk.io.results.files import read_results, write_results
from liferisk.io.scenarios.reader import read_scenarios
from liferisk.io.scenarios.writer import write_scenarios
from liferisk.io.volatilities.calibration import calibrate_to_swaptions
from liferisk.markets.calibration.caps import calibrate_to_caps
from liferisk.markets.calibration.history import calibrate_to_history
from liferisk.markets.calibration.moments import calibrate_to_moments
from liferisk.markets.calibration.options import calibrate_to_options
from liferisk.markets.calibration.result import Calibration
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.funds.levy import Merton, NormalInverseGaussian, VarianceGamma
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.funds.options import OptionQuote
from liferisk.markets.market import Market
from liferisk.markets.rates.cir import CIR, CIRPlusPlus
from liferisk.markets.rates.gaussian import HullWhite, Vasicek
from liferisk.markets.rates.two_factor import G2PlusPlus
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.simulation import simulate
from liferisk.measures import Esscher, MeanCorrecting, RealWorld
from liferisk.mortality.generational import GenerationalTable
from liferisk.mortality.laws import Gompertz, Makeham
from liferisk.mortality.risk import MortalityRisk
from liferisk.mortality.table import LifeTable
from liferisk.pool.assets import Bond, Cash, Holding
from liferisk.pool.fund import Pool
from liferisk.pool.rules import FrenchSharing, GermanSharing, TargetCrediting
from liferisk.pool.value import value_portfolio
from liferisk.report.page import write_report
from liferisk.report.plots import plot

__all__ = [
    "CIR",
    "Action",
    "Annuity",
    "AnnuityOption",
    "BestFixedTime",
    "Binomial",
    "BlackScholes",
    "Bond",
    "BufferBonus",
    "ByColumn",
    "CIRPlusPlus",
    "Calibration",
    "Cash",
    "ClosedForm",
    "Contract",
    "Curve",
    "Endowment",
    "Esscher",
    "Estimate",
    "Expenses",
    "FixedTime",
    "FlexibleEndowment",
    "FrenchSharing",
    "G2PlusPlus",
    "GenerationalTable",
    "GermanSharing",
    "Gompertz",
    "Grid",
    "Holding",
    "HullWhite",
    "InputError",
    "LapseRates",
    "LeastSquares",
    "LifeRiskError",
    "LifeRiskWarning",
    "LifeTable",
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
    "Step",
    "TargetCrediting",
    "TargetRateBonus",
    "TermAssurance",
    "Threshold",
    "UnitLinked",
    "Valuation",
    "VarianceGamma",
    "Vasicek",
    "WithProfits",
    "Withdrawals",
    "__version__",
    "calibrate_to_caps",
    "calibrate_to_history",
    "calibrate_to_moments",
    "calibrate_to_options",
    "calibrate_to_swaptions",
    "capital",
    "check_scenarios",
    "compare",
    "model_risk",
    "plot",
    "read_assets",
    "read_curve",
    "read_life_table",
    "read_policies",
    "read_results",
    "read_scenarios",
    "sensitivities",
    "simulate",
    "solve",
    "solvency",
    "stress",
    "sweep",
    "time_value",
    "value",
    "value_portfolio",
    "write_report",
    "write_results",
    "write_scenarios",
]
