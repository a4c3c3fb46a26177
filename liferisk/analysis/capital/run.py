"""The verb: move the market a year, pay, revalue, and collect the losses."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from liferisk._base.limits import (
    MONEY,
    SHARE,
    Choice,
    Floats,
    Maybe,
    refuse,
)
from liferisk._base.resources import require_memory
from liferisk.analysis.capital.arguments import MOVABLE, SIMULATING, USUAL_FITTING, Sizes
from liferisk.analysis.capital.company.given import insurer_of, refuse_for_a_company
from liferisk.analysis.capital.company.run import CompanyYear
from liferisk.analysis.capital.exposure import first_year
from liferisk.analysis.capital.exposures import Exposures
from liferisk.analysis.capital.job import CapitalJob, Planner, blaming
from liferisk.analysis.capital.outer import SAME_TIME, outer_draw
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.validation import warn_if_failed
from liferisk.analysis.solvency.result import Solvency
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import Acting
from liferisk.books.groups import grouping
from liferisk.books.policies import GivenTemplate, Policies, as_policies
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.books.valuing.branches import branches_of, warn_of_idle_branches
from liferisk.books.valuing.chunks import Chunk, Cut, cut
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import naming_policies
from liferisk.contracts.base import Contract
from liferisk.contracts.continued import continued
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.value import OPTIMAL, checked_engine, require_one_behaviour
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw, Sampled
from liferisk.pool.assets.kinds import Asset
from liferisk.pool.fund import GivenPools

_METHOD = Choice(("proxy", "nested", "closed_form"))
# The defaults of (scenarios, inner paths), for one contract and for a book.
_SIZES = {
    "proxy": ((2**16, 256), (2**14, 64)),
    "nested": ((2**13, 1024), (2**11, 256)),
    "closed_form": ((2**16, 2), (2**14, 2)),
}


def capital(
    contract: Any,
    market: Market | None = None,
    engine: MonteCarlo | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    method: str = "proxy",
    assets: float | Sequence[Asset] | None = None,
    fund_share: float = 1.0,
    rate_risk_price: float = 0.0,
    scenarios: int | None = None,
    inner_paths: int | None = None,
    fitting_scenarios: int = USUAL_FITTING,
    basis: int | None = None,
    by: str | Sequence[str] | None = None,
    start: float = 0.0,
    state: Mapping[str, float] | None = None,
    template: GivenTemplate = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    pool: GivenPools = None,
    checkpoint: Folder | None = None,
) -> Capital:
    """The one-year loss distribution of a contract, a book or a company, on real-world `scenarios`.

    The fund grows by its `drift`, and the rate's Brownian motion drifts by `rate_risk_price`. The
    `assets`, `fund_share` of them in the fund and the rest in cash, pay the year's cash flows.
    `engine` values the liability today and fits the exercise rule.

    `method` revalues by "closed_form", by "nested" simulation of `inner_paths`, or by a "proxy" of
    degree `basis` that is fitted to `inner_paths` from each of `fitting_scenarios`. Contributions
    are by policy, or `by` a column or several. With `start` and `state`, the year begins at that
    later date, and `market` is the market then.

    The year's shocks are drawn twice as wide as they are and weighted back, unless the engine's
    sampling is "plain" or "antithetic". The proxy is by default a cubic with splines, or of up to
    degree 8 under Heston. Holders who lapse in the year but stay in force are revalued apart, in
    at most 256 ways. In later years such an action is drawn on each path, unless the market is
    riskless.

    A book, `template`, `executor` and `progress` are as for value_portfolio. Its exposures' losses
    are kept up to 256 MB, and beyond that contributions compute them again. Contributions are
    found when a level is first asked for, on this process's threads and not on the executor.

    With a `pool`, or with `assets` as a list as for `solvency`, the loss is that of the whole
    company, which is rolled forward. So it is if `contract` is a result of `solvency`, whose market
    serves unless `market` adds the drifts. Every index then needs a drift, and a `checkpoint`
    folder lets the run resume. By default it takes four fitting scenarios for each of the proxy's
    terms.
    """
    if isinstance(contract, Solvency) or pool is not None or isinstance(assets, list | tuple):
        refuse_for_a_company({"fund_share": fund_share, "by": by, "start": start, "state": state})
        insurer, year_end = insurer_of(contract, market, engine, behaviour, template, pool, assets)
        fitting = None if fitting_scenarios is USUAL_FITTING else fitting_scenarios
        sizes = Sizes(method, scenarios, inner_paths, fitting, basis, rate_risk_price)
        found = CompanyYear.of(insurer, sizes).capital(year_end, executor, checkpoint, progress)
        warn_if_failed(found.validation)
        return found
    if checkpoint is not None:
        raise InputError("checkpoint is for a company: give a pool, or assets as a list.")
    MOVABLE.check("market", market)
    assert market is not None
    engine = SIMULATING.check("engine", checked_engine(market, engine, behaviour))
    assert engine is not None
    FundLaw(FundLaw(market.fund).equity).require_drift("Capital")
    if any(Acting(own).knows_the_future for own in Acting(behaviour).branches):
        refuse("behaviour", behaviour, "one that knows only the past")
    if isinstance(contract, Contract):
        require_one_behaviour(behaviour)
        behaviour = Acting(behaviour).of_holder(contract)
        contract = [continued(contract, start, state)]
    elif start or state is not None:
        raise InputError("start and state are for one contract, not for a book.")
    book = as_policies(contract, template)
    context = Context.of(executor, None, progress, len(book))
    warn_of_idle_branches(book, behaviour)
    count, inner = _SIZES[_METHOD.check("method", method)][len(book) > 1]
    sizes = Sizes(method, scenarios, inner_paths, fitting_scenarios, basis, rate_risk_price)
    how, count, risk_price = sizes.checked(count, inner, int(USUAL_FITTING))
    amount = Maybe(MONEY).check("assets", assets)
    world = SHARE.check("fund_share", fund_share), risk_price
    groups = None if by is None else grouping(book, by)
    planner = Planner(Job(market, engine, behaviour), how)
    pieces, times, is_mortal = _planned(book, planner)
    require_memory(8.0 * count * (12 * len(times) + 80), f"scenarios={count:,}")
    draw = outer_draw(engine, count, is_mortal)
    job = CapitalJob(planner.valuing, planner.method, len(book) == 1, times, draw, *world)

    held, validation = Exposures(book, pieces, job), None
    each_pass = context.counting(0.5 if method == "proxy" else 1)
    liability, rows = held.find_losses(each_pass, amount)
    if method == "proxy":
        validation = held.validate(each_pass, rows[0], liability.value)
        warn_if_failed(validation)
    held.job = job.emptied()
    return Capital(
        assets=float(held.assets.sum()),
        liability=liability,
        losses=rows.mean(axis=0),
        weights=job.year.weights,
        method=f"One-year capital by {method.replace('_', ' ')}, {count:,} scenarios",
        _sizes=draw.group_sizes(),
        _held=held,
        _grouping=groups,
        _halves=tuple(rows) if method == "nested" else (),
        validation=validation,
    )


def _planned(book: Policies, planner: Planner) -> tuple[Cut, Floats, bool]:
    """The exposures, their dates within the year, and whether any has random mortality."""
    if len(book) == 1:
        branches = branches_of(book, planner.behaviour)
        branch = 0 if branches is None else int(branches[0])
        chunk = Chunk(Columnar(book).parts[0], np.ones(1), branch=branch)
        pieces = Cut([chunk], np.zeros(1, np.int64), np.ones(1))
    else:
        pieces = cut(book, planner)
    times, is_mortal = {1.0}, False
    for chunk in pieces.chunks:
        with naming_policies(book, len(book) > 1), blaming(chunk):
            problem = planner.valuing.problem(chunk.units.contract(0))
            if Sampled(problem.market).is_followed:
                raise InputError(
                    "capital moves one fund, but this account follows another index. To move all "
                    "indices, give assets as a list, which may be empty. That takes built-in "
                    "contracts under LapseRates or Never(). For others, use stress(indices=...)."
                )
            layout = problem.layout
            times.update(first_year(layout.dates).round(12).tolist())
        is_mortal |= layout.random_mortality
    # Two schedules may round one date differently. The later of the two stands for both.
    ordered = np.minimum(sorted(times), 1.0)
    return pieces, ordered[np.diff(ordered, append=2.0) > SAME_TIME], is_mortal
