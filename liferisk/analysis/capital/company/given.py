"""The company that the arguments of `capital` describe."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from liferisk._base.limits import refuse
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.capital.arguments import MOVABLE, SIMULATING
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.losses import with_balance_sheet
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import in_force_on
from liferisk.behaviours.base import Behaviour
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.company.company import Company, company_of_book
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.value import OPTIMAL
from liferisk.errors import InputError
from liferisk.markets.funds.base import SingleFund
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.market import Market
from liferisk.measures import Esscher
from liferisk.pool.assets.kinds import Asset
from liferisk.pool.fund import GivenPools

Model = TypeVar("Model")
# The arguments that a company does not take, with their defaults.
FOR_POLICIES_ALONE = {"fund_share": 1, "by": None, "start": 0, "state": None, "assets": None}


def refuse_for_a_company(options: Mapping[str, object]) -> None:
    for name, default in FOR_POLICIES_ALONE.items():
        if not np.array_equal(options.get(name, default), default):  # type: ignore[arg-type]
            what = "An amount of assets" if name == "assets" else name
            raise InputError(f"{what} is for the capital of policies alone, not of a company.")


def _driftless(model: Model) -> Model:
    if isinstance(model, MixedFund):
        return model.replace(equity=_driftless(model.equity))
    return model.replace(drift=None) if isinstance(model, SingleFund) else model


def _as_it_prices(market: Market) -> Market:
    """Without the drifts, unless its measure rests on them."""
    if isinstance(market.measure, Esscher):
        return market
    indices = {name: _driftless(index) for name, index in (market.indices or {}).items()}
    return market.replace(fund=_driftless(market.fund), indices=indices)


def insurer_with(company: Company, basis: SolvencyBasis) -> Insurer:
    MOVABLE.check("market", company.market)
    SIMULATING.check("engine", company.engine)
    return Insurer(with_balance_sheet(company, basis), basis)


def insurer_behind(result: Solvency, market: Market | None, engine: Engine | None) -> Insurer:
    company = Insurer.behind(result).company
    if not isinstance(own := company.market, Market):
        raise InputError("This year-end is on given scenarios, which cannot be moved on a year.")
    if market is not None and _as_it_prices(MOVABLE.check("market", market)) != _as_it_prices(own):
        raise InputError(
            "market may only add drifts to the year-end's own, which is its valuation.market. For "
            "another market, run solvency again."
        )
    company = replace(company, market=market or own, engine=engine or company.engine)
    return insurer_with(company, result.basis)


def insurer_of(
    policies: Solvency | Contract | GivenPolicies,
    market: Market | None,
    engine: Engine | None,
    behaviour: Behaviour,
    template: GivenTemplate,
    pool: GivenPools,
    assets: float | Sequence[Asset] | None,
) -> tuple[Insurer, Solvency | None]:
    """With its year-end, if that was given."""
    if isinstance(policies, Solvency):
        given = {"template": template, "pool": pool, "assets": assets}
        for name, value in {
            **given,
            "behaviour": None if behaviour is OPTIMAL else behaviour,
        }.items():
            if value is not None:
                raise InputError(f"A result of solvency has its own {name}. Leave it out.")
        return insurer_behind(policies, market, engine), policies
    if not (assets is None or isinstance(assets, list | tuple)):
        refuse("assets", assets, "a list of those outside the pool, such as [Cash(amount=1000)]")
    book = [policies] if isinstance(policies, Contract) else policies
    market = MOVABLE.check("market", market)
    assert market is not None
    company = company_of_book(book, market, engine, behaviour, template, pool)
    rules = in_force_on(company.book.valuation_date)
    basis = SolvencyBasis(rules=rules, assets=tuple(assets) if assets else None)
    return insurer_with(company, basis), None
