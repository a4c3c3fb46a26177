"""The verb that compares two runs, stored or not."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from liferisk._base.limits import Instance
from liferisk.analysis.change.run import compare_valuations, compare_year_ends
from liferisk.analysis.comparison import Comparison
from liferisk.analysis.solvency.result import Solvency
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.valuation import PortfolioValuation
from liferisk.contracts.base import Contract
from liferisk.io.results.files import read_results

_RUN = Instance(
    (PortfolioValuation, Solvency), "what value_portfolio or solvency gives, or its JSON file"
)


def compare(
    before: PortfolioValuation | Solvency | str | os.PathLike[str],
    after: PortfolioValuation | Solvency | str | os.PathLike[str],
    *,
    contracts: Iterable[type[Contract]] = (),
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """What moved the best estimate between two runs, each a result or its JSON file.

    The earlier inputs become the later ones in steps, and the book is revalued after each: policies
    that are "gone", "new" and "changed", matched by id; "assumptions"; the "curve"; "volatilities";
    a pool's "assets"; and the "method". The steps add up to the whole change. `contracts` are as
    for read_results, and the other arguments as for value_portfolio.

    Between two results of solvency, the members `own_funds`, `scr`, `ratio` and `best_estimate`
    explain those figures. They begin with the expected "unwinding" of the earlier company, so that
    the other steps hold only what was not expected, and they add "capital", "rules" and "given".
    """
    runs = []
    for name, run in ("before", before), ("after", after):
        whole = (
            read_results(run, contracts=contracts) if isinstance(run, str | os.PathLike) else run
        )
        runs.append(_RUN.check(name, whole))
    if all(isinstance(x, Solvency) for x in runs):
        result = compare_year_ends(runs[0], runs[1], executor, checkpoint, progress)
    else:
        first, last = (x.valuation if isinstance(x, Solvency) else x for x in runs)
        context_of = partial(Context.of, executor, checkpoint, progress)
        result = compare_valuations(first, last, context_of)
    return replace(result, runs=tuple(runs))
