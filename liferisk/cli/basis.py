"""What a run says about its basis, and its headline figures."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from liferisk._base.display import Block, Displayed
from liferisk.analysis.certain import certain_values
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.time_value import TimeValue
from liferisk.behaviours.base import Optimal, PerfectForesight
from liferisk.books.value import PortfolioValuation
from liferisk.books.valuing.job import Job
from liferisk.cli.console import progress_bar, say
from liferisk.contracts.base import Contract
from liferisk.contracts.pooled import Poolable
from liferisk.engines.results import estimates_table
from liferisk.engines.value import checked_engine
from liferisk.errors import InputError
from liferisk.io.results.files import read_results
from liferisk.io.runs.reader import Run
from liferisk.markets.calibration.result import Calibration

_NO_BEST_ESTIMATE = (
    "This is not a best-estimate basis: holders use their options whenever that gains them most.\n"
    'For a best estimate, give [behaviour] with type = "LapseRates".'
)
_NOT_CONVERGED = "The calibration of the rates to swaptions did not converge."


def stored_run(
    path: Path, replacements: Sequence[str | None], contracts: Sequence[type[Contract]]
) -> tuple[Run, PortfolioValuation | Solvency]:
    """The inputs of a stored result, and that result."""
    if any(given is not None for given in replacements):
        raise InputError(
            f"{path} holds its own inputs. Leave out --policies, --curve and --scenarios."
        )
    stored = read_results(path, contracts=contracts)
    old = stored.valuation if isinstance(stored, Solvency) else stored
    pool = None if old.pool is None else old.pool.terms
    run = Run(old.policies, old.market, old.engine, old.behaviour, (path,), old.files, pool=pool)
    return run, stored


def with_origin(valued: PortfolioValuation, run: Run) -> PortfolioValuation:
    if run.calibration and not run.calibration.converged:
        valued = replace(valued, cautions=(*valued.cautions, _NOT_CONVERGED))
    return replace(valued, files=run.files)


def certain_of(run: Run, client: Any) -> PortfolioValuation | InputError:
    """If the certainty-equivalent scenario cannot be valued, the book's own figures still stand."""
    job = Job(run.market, checked_engine(run.market, run.engine, run.behaviour), run.behaviour)
    try:
        with progress_bar("valuing on the certain scenario", len(run.policies)) as progress:
            return certain_values(run.policies, job, client, run.pool, progress)
    except InputError as error:
        return error


def say_fit(calibration: Calibration | None) -> None:
    if calibration is not None:
        say(f"{calibration}\n", sys.stdout)


def fit_section(calibration: Calibration | None) -> dict[str, Calibration]:
    """For a report."""
    return {} if calibration is None else {"Calibration": calibration}


def say_origin(run: Run) -> None:
    """Before the valuation, so that a wrong column shows at once."""
    say_fit(run.calibration)
    book = run.policies
    date = f"Valuation date: {book.valuation_date}\n" if book.valuation_date else ""
    if text := (date + book.origin).strip():
        say(f"{text}\n", sys.stdout)


def _has_options(contract: Contract) -> bool:
    """A pool's member has no layout, and no option but to surrender."""
    if isinstance(contract, Poolable) and contract.pooled:
        return getattr(contract, "surrender", False)
    return bool(contract._layout().actions)


def basis_cautions(run: Run) -> list[str]:
    is_optimal = any(isinstance(b, Optimal | PerfectForesight) for b in run.behaviour._branches)
    has_options = is_optimal and any(map(_has_options, run.policies._samples()))
    return [_NO_BEST_ESTIMATE] if has_options else []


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
            parts = self.time_value._figures()
            figures["certainty-equivalent value"] = parts["certainty_equivalent"]
            figures["time value of options and guarantees"] = parts["time_value"]
        return [estimates_table(figures), *self.cautions]
