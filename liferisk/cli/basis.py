"""What a run says about its basis, and its headline figures."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

from liferisk._base.display import Block, Displayed
from liferisk.analysis.protocols import TimeValueDetail
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.time_value import TimeValue
from liferisk.behaviours.base import Optimal, PerfectForesight
from liferisk.behaviours.protocols import Acting
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context
from liferisk.cli.console import progress_bar
from liferisk.company.certain import on_certain_scenario
from liferisk.company.company import Company
from liferisk.company.valuation import PortfolioValuation, valuation_of
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Simulated
from liferisk.engines.results import estimates_table
from liferisk.errors import InputError
from liferisk.io.results.files import read_results
from liferisk.io.runs.reader import CheckRun, Run, SimulationRun
from liferisk.markets.calibration.result import Calibration

_NO_BEST_ESTIMATE = (
    "This is not a best-estimate basis: holders use their options whenever that gains them most.\n"
    'For a best estimate, give [behaviour] with type = "LapseRates".'
)
_NOT_CONVERGED = "The calibration of the rates to swaptions did not converge."
_FUND_NOT_CONVERGED = "The calibration of a fund to options did not converge."


def stored_run(
    path: Path, replacements: Sequence[str | None], contracts: Sequence[type[Contract]]
) -> tuple[Run, PortfolioValuation | Solvency]:
    """The inputs of a stored result, and that result."""
    if any(given is not None for given in replacements):
        raise InputError(
            f"{path} holds its own inputs. Leave out --policies, --curve and --scenarios."
        )
    stored = read_results(path, contracts=contracts)
    if not isinstance(stored, PortfolioValuation | Solvency):
        raise InputError(
            f"{path} holds a {type(stored).__name__}, and no result of value or solvency."
        )
    old = stored.valuation if isinstance(stored, Solvency) else stored
    pool = None if old.pool is None else old.pool.terms
    run = Run(old.policies, old.market, old.engine, old.behaviour, (path,), old.files, pool=pool)
    return run, stored


def with_origin(valued: PortfolioValuation, run: Run) -> PortfolioValuation:
    return replace(valued, cautions=(*valued.cautions, *fit_cautions(run)), files=run.files)


def certain_of(company: Company, client: Executor | None) -> PortfolioValuation | InputError:
    """If the certainty-equivalent scenario cannot be valued, the book's own figures still stand."""
    count = len(company.book)
    try:
        with progress_bar("valuing on the certain scenario", count) as progress:
            context = Context.of(client, None, progress, count)
            return valuation_of(on_certain_scenario(company), context)
    except InputError as error:
        return error


def fit_cautions(run: Run | CheckRun | SimulationRun) -> list[str]:
    fits = {_NOT_CONVERGED: run.calibration, _FUND_NOT_CONVERGED: run.option_calibration}
    return [caution for caution, fit in fits.items() if fit and not fit.converged]


def fit_section(run: Run | CheckRun | SimulationRun) -> dict[str, Calibration]:
    """For a report."""
    fits = {"Calibration": run.calibration, "Calibration to options": run.option_calibration}
    return {heading: fit for heading, fit in fits.items() if fit is not None}


def basis_cautions(run: Run) -> list[str]:
    branches = Acting(run.behaviour).branches
    is_optimal = any(isinstance(branch, Optimal | PerfectForesight) for branch in branches)
    have_actions = (Simulated(each).has_actions for each in Columnar(run.policies).samples())
    return [_NO_BEST_ESTIMATE] if is_optimal and any(have_actions) else []


@dataclass(frozen=True, repr=False)
class Headline(Displayed):
    """With `cautions` about its basis, the value is not called a best estimate."""

    result: PortfolioValuation
    time_value: TimeValue | None
    cautions: list[str]

    def _blocks(self) -> list[Block]:
        figures = {
            "market-consistent value" if self.cautions else "best estimate": self.result.total
        }
        if self.time_value is not None:
            parts = TimeValueDetail(self.time_value).figures()
            figures["certainty-equivalent value"] = parts["certainty_equivalent"]
            figures["time value of options and guarantees"] = parts["time_value"]
        return [estimates_table(figures), *self.cautions]
