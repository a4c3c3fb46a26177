"""What the report, the stored results and the command may ask of the results of the analyses."""

from collections.abc import Callable, Mapping, Sequence

from liferisk._base.limits import Floats, Integers
from liferisk._base.views import View
from liferisk.analysis.capital.contributions import Shares
from liferisk.analysis.capital.distribution import Ranked
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.validation import Validation
from liferisk.analysis.hedging.result import Losses
from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.scenario_check.bands import Repricing
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.time_value import TimeValue
from liferisk.engines.estimate import Estimate
from liferisk.markets.market import Market


class CapitalDetail(View[Capital]):
    ranked: Ranked
    levels: Callable[[], list[float]]
    printed_levels: Sequence[float | str] | None
    shared_out: Callable[[Sequence[float | str]], list[Shares]]
    sizes: Integers
    halves: tuple[Floats, ...]
    year_end: Solvency | None
    world: tuple[Market, float] | None
    beside_the_formula: Callable[[], dict[str, Estimate]]
    labelled: Callable[[], dict[str, Estimate]]


class LossesDetail(View[Losses]):
    figures: Callable[[], dict[str, Estimate]]


class ValidationDetail(View[Validation]):
    size: float


class SolvencyDetail(View[Solvency]):
    findings: Callable[[], list[str]]
    slopes: Mapping[str, float]
    is_gross: bool


class CheckDetail(View[ScenarioCheck]):
    tests: Callable[[], dict[str, Repricing]]


class RepricingDetail(View[Repricing]):
    strain: Floats


class TimeValueDetail(View[TimeValue]):
    figures: Callable[[], dict[str, Estimate]]


class ModelRiskDetail(View[ModelRisk]):
    columns: Callable[[], dict[str, Mapping[str, Estimate]]]
