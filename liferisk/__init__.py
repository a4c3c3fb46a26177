"""Market-consistent values of life insurance contracts and the options inside them."""

from liferisk import _catalogue
from liferisk._base.version import __version__
from liferisk._catalogue import *  # noqa: F403
from liferisk.analysis.board.plans.run import new_business_value, project
from liferisk.analysis.board.what_ifs import what_ifs
from liferisk.analysis.capital.run import capital
from liferisk.analysis.hedging.run import hedge
from liferisk.analysis.model_risk import model_risk
from liferisk.analysis.scenario_check.check import check_scenarios
from liferisk.analysis.sensitivities import sensitivities
from liferisk.analysis.solve import solve
from liferisk.analysis.solvency.run import solvency
from liferisk.analysis.stress import stress
from liferisk.analysis.sweep import sweep
from liferisk.analysis.time_value import time_value
from liferisk.company.valuation import value_portfolio
from liferisk.contracts.steps import Action, Step
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import Valuation
from liferisk.engines.value import value
from liferisk.errors import InputError, LifeRiskError, LifeRiskWarning
from liferisk.io.assets.reader import read_assets
from liferisk.io.curves.reader import read_curve
from liferisk.io.lapses.reader import read_lapse_table
from liferisk.io.life_tables.reader import read_life_table
from liferisk.io.policies.reader import read_policies
from liferisk.io.results.comparing import compare
from liferisk.io.results.files import read_results, write_results
from liferisk.io.scenarios.reader import read_scenarios
from liferisk.io.scenarios.writer import write_scenarios
from liferisk.io.volatilities.calibration import calibrate_to_options, calibrate_to_swaptions
from liferisk.markets.calibration.caps import calibrate_to_caps
from liferisk.markets.calibration.history import calibrate_to_history
from liferisk.markets.calibration.moments import calibrate_to_moments
from liferisk.markets.calibration.result import Calibration
from liferisk.markets.simulation import simulate
from liferisk.report.page import write_report
from liferisk.report.plots import plot

__all__ = [
    "Action",
    "Calibration",
    "Estimate",
    "InputError",
    "LifeRiskError",
    "LifeRiskWarning",
    "Step",
    "Valuation",
    "__version__",
    "calibrate_to_caps",
    "calibrate_to_history",
    "calibrate_to_moments",
    "calibrate_to_options",
    "calibrate_to_swaptions",
    "capital",
    "check_scenarios",
    "compare",
    "hedge",
    "model_risk",
    "new_business_value",
    "plot",
    "project",
    "read_assets",
    "read_curve",
    "read_lapse_table",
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
    "what_ifs",
    "write_report",
    "write_results",
    "write_scenarios",
]
__all__ += _catalogue.__all__
