"""The verb: move the market a year, pay, revalue, and collect the losses."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from liferisk._base.limits import (
    MONEY,
    SHARE,
    Choice,
    Floats,
    Instance,
    Maybe,
    Number,
    Whole,
    refuse,
)
from liferisk._base.resources import require_memory
from liferisk.analysis.capital.exposure import first_year
from liferisk.analysis.capital.exposures import Exposures
from liferisk.analysis.capital.job import CapitalJob, Method, Planner, blaming
from liferisk.analysis.capital.outer import SAME_TIME, STRETCH
from liferisk.analysis.capital.result import Capital
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import Acting
from liferisk.books.groups import grouping
from liferisk.books.policies import GivenTemplate, Policies, as_policies
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context, Progress
from liferisk.books.valuing.branches import branches_of, warn_of_idle_branches
from liferisk.books.valuing.chunks import Chunk, Cut, cut
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import naming_policies
from liferisk.contracts.base import Contract
from liferisk.contracts.continued import continued
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.value import OPTIMAL, checked_engine, require_one_behaviour
from liferisk.errors import InputError, LifeRiskWarning
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw, Sampled
from liferisk.markets.sampling.draws import Draw, Purpose

_METHOD = Choice(("proxy", "nested", "closed_form"))
# The defaults of (scenarios, inner paths), for one contract and for a book.
_SIZES = {
    "proxy": ((2**16, 256), (2**14, 64)),
    "nested": ((2**13, 1024), (2**11, 256)),
    "closed_form": ((2**16, 2), (2**14, 2)),
}


def capital(
    contract: Any,
    market: Market,
    engine: MonteCarlo | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    method: str = "proxy",
    assets: float | None = None,
    fund_share: float = 1.0,
    rate_risk_price: float = 0.0,
    scenarios: int | None = None,
    inner_paths: int | None = None,
    fitting_scenarios: int = 1024,
    basis: int | None = None,
    by: str | Sequence[str] | None = None,
    start: float = 0.0,
    state: Mapping[str, float] | None = None,
    template: GivenTemplate = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Capital:
    """The one-year loss distribution of a contract or a book, on real-world `scenarios`.

    The fund grows by its `drift`, and the rate's Brownian motion drifts by `rate_risk_price`. The
    `assets`, `fund_share` of them in the fund and the rest in cash, pay the year's cash flows.
    `engine` values the liability today and fits the exercise rule.

    `method` revalues by "closed_form", by "nested" simulation of `inner_paths`, or by a "proxy" of
    degree `basis` that is fitted to `inner_paths` from each of `fitting_scenarios`. Contributions
    are by policy, or `by` a column or several. With `start` and `state`, the year begins at that
    later date, and `market` is the market then.

    A book, `template`, `executor` and `progress` are as for value_portfolio.
    """
    Instance(Market, "a Market, which can be moved on a year").check("market", market)
    engine = Instance(MonteCarlo, "MonteCarlo(...), LeastSquares(...) or None").check(
        "engine", checked_engine(market, engine, behaviour)
    )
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
    count = Maybe(Whole(256, 2**30)).check("scenarios", scenarios) or count
    inner = Maybe(Whole(2, 2**20)).check("inner_paths", inner_paths) or inner
    inner = 1 << (inner - 1).bit_length()  # Sobol points are balanced in runs of a power of two.
    fitting = Whole(32, 2**24).check("fitting_scenarios", fitting_scenarios)
    basis, assets = Maybe(Whole(0, 10)).check("basis", basis), Maybe(MONEY).check("assets", assets)
    world = (
        SHARE.check("fund_share", fund_share),
        Number(-5, 5).check("rate_risk_price", rate_risk_price),
    )
    groups = None if by is None else grouping(book, by)
    planner = Planner(Job(market, engine, behaviour), Method(method, inner, fitting, basis))
    pieces, times, is_mortal = _planned(book, planner)
    require_memory(8.0 * count * (12 * len(times) + 80), f"scenarios={count:,}")
    stretch = STRETCH if engine.sampling in ("sobol", "stratified") else 1.0
    draw = Draw(engine.sampling, engine.seed, count, Purpose.REAL_WORLD, False, is_mortal, stretch)
    job = CapitalJob(planner.valuing, planner.method, len(book) == 1, times, draw, *world)

    held, validation = Exposures(book, pieces, job), None
    each_pass = context.counting(0.5 if method == "proxy" else 1)
    liability, rows = held.find_losses(each_pass, assets)
    if method == "proxy":
        validation = held.validate(each_pass, rows[0], liability.value)
        if not validation.passed:
            advice = 'Try a higher basis, more fitting_scenarios or method="nested".'
            warnings.warn(f"{validation}. {advice}", LifeRiskWarning, stacklevel=2)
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
                    "capital moves one fund, but this account follows another index. Give that "
                    "index as the Market's fund, or use stress(indices=...)."
                )
            layout = problem.layout
            times.update(first_year(layout.dates).round(12).tolist())
        is_mortal |= layout.random_mortality
    # Two schedules may round one date differently. The later of the two stands for both.
    ordered = np.minimum(sorted(times), 1.0)
    return pieces, ordered[np.diff(ordered, append=2.0) > SAME_TIME], is_mortal
