"""The verb: move the market a year, pay, revalue, and collect the losses."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from liferisk._base.limits import MONEY, SHARE, Choice, Instance, Maybe, Number, Whole, refuse
from liferisk._base.resources import Workers, require_memory
from liferisk.analysis.capital.exposure import first_year
from liferisk.analysis.capital.exposures import Exposures
from liferisk.analysis.capital.outer import STRETCH, real_world_year
from liferisk.analysis.capital.result import Capital
from liferisk.behaviours.base import Behaviour
from liferisk.books.columns import rows_by
from liferisk.books.groups import grouping
from liferisk.books.policies import as_policies
from liferisk.contracts.base import Contract
from liferisk.contracts.continued import continued
from liferisk.engines.estimate import combination
from liferisk.engines.setup import Setup
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.value import OPTIMAL, checked_engine, warn_if_idle
from liferisk.errors import InputError, LifeRiskWarning
from liferisk.markets.market import Market
from liferisk.markets.sampling.draws import Draw, Purpose

_METHOD = Choice(("proxy", "nested", "closed_form"))
# The defaults of (scenarios, inner paths), for one contract and for a book.
_SIZES = {
    "proxy": ((2**16, 256), (2**14, 64)),
    "nested": ((2**13, 1024), (2**11, 256)),
    "closed_form": ((2**16, 2), (2**14, 2)),
}


def capital(
    contract: Contract | Iterable[Contract],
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
    by: str | None = None,
    start: float = 0.0,
    state: Mapping[str, float] | None = None,
) -> Capital:
    """The one-year loss distribution of a contract or a book, on real-world `scenarios`.

    The fund grows by its `drift`, and the rate's Brownian motion drifts by `rate_risk_price`. The
    `assets`, `fund_share` of them in the fund and the rest in cash, pay the year's cash flows.
    `engine` values the liability today and fits the exercise rule.

    `method` revalues by "closed_form", by "nested" simulation of `inner_paths`, or by a "proxy" of
    degree `basis` that is fitted to `inner_paths` from each of `fitting_scenarios`. Contributions
    are by policy, or `by` a column. With `start` and `state`, the year begins at that later date,
    and `market` is the market then.
    """
    Instance(Market, "a Market, which can be moved on a year").check("market", market)
    engine = Instance(MonteCarlo, "MonteCarlo(...), LeastSquares(...) or None").check(
        "engine", checked_engine(market, engine, behaviour)
    )
    assert engine is not None
    market.fund._equity._require_drift("Capital")
    if behaviour._knows_the_future:
        refuse("behaviour", behaviour, "one that knows only the past")
    if isinstance(contract, Contract):
        contract = [continued(contract, start, state)]
    elif start or state is not None:
        raise InputError("start and state are for one contract, not for a book.")
    book = as_policies(contract)
    warn_if_idle(book, behaviour)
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
    members: dict[Any, list[int]] = {id_: [i] for i, id_ in enumerate(book.ids)}
    if by is not None:
        _, keys, labels = grouping(book, by)
        members = dict(zip(keys, (r.tolist() for r in rows_by([labels], len(book))), strict=True))
    times = np.unique(np.concatenate([[1.0], *(first_year(c._layout()) for c in book)]).round(12))
    require_memory(8.0 * count * (len(members) + 12 * len(times) + 80), f"scenarios={count:,}")

    with Workers(engine.threads) as workers:
        held = Exposures(book, members, Setup(book[0], market, engine, behaviour), assets, workers)
        stretch = STRETCH if engine.sampling in ("sobol", "stratified") else 1.0
        draw = Draw(
            engine.sampling, engine.seed, count, Purpose.REAL_WORLD, False, held.mortal, stretch
        )
        year = real_world_year(market, times, draw, *world, workers)
        validation, misfits, halves = None, None, []
        if method == "closed_form":
            by_member = held.losses(year, [exposure.closed_form for exposure in held.exposures])
        elif method == "nested":
            halves = held.nested_halves(year, inner, engine.sampling)
            by_member = (halves[0] + halves[1]) / 2
        else:
            own = replace(
                draw, sampling="sobol", paths=fitting, purpose=Purpose.PROXY, stretch=STRETCH
            )
            proxies = held.proxies(
                real_world_year(market, times, own, *world, workers), inner, basis
            )
            by_member = held.losses(year, proxies)
            validation, misfits = held.validate(year, by_member, fitting * inner)
            if not validation.passed:
                advice = 'Try a higher basis, more fitting_scenarios or method="nested".'
                warnings.warn(f"{validation}. {advice}", LifeRiskWarning, stacklevel=2)
    return Capital(
        assets=float(held.assets.sum()),
        liability=combination([(1.0, exposure.liability) for exposure in held.exposures]),
        losses=by_member.sum(axis=0),
        weights=year.weights,
        method=f"One-year capital by {method.replace('_', ' ')}, {count:,} scenarios",
        _sizes=draw.group_sizes(),
        _members=list(members),
        _by_member=by_member,
        _misfits=misfits,
        _halves=tuple(half.sum(axis=0) for half in halves),
        validation=validation,
    )
