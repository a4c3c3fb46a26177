"""What a run says about its basis, and its headline figures."""

import sys
from dataclasses import dataclass

from liferisk._base.display import Block, Displayed
from liferisk.analysis.time_value import TimeValue
from liferisk.behaviours.base import Optimal, PerfectForesight
from liferisk.books.value import PortfolioValuation
from liferisk.cli.console import say
from liferisk.contracts.base import Contract
from liferisk.contracts.pooled import Poolable
from liferisk.engines.results import estimates_table
from liferisk.io.runs.reader import Run
from liferisk.markets.calibration.result import Calibration

_NO_BEST_ESTIMATE = (
    "This is not a best-estimate basis: holders use their options whenever that gains them most.\n"
    'For a best estimate, give [behaviour] with type = "LapseRates".'
)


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
