"""A changed company is valued as the same inputs are that were changed by hand."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from company_cases import (
    ASSETS,
    CURVE,
    LAW,
    POOLS,
    TABLE,
    best_estimate,
    company,
    contracts,
    members,
)

import liferisk as lr
from liferisk.books.policies import Policies
from liferisk.books.running.context import Context
from liferisk.company.changes import Only, ScaledLapses, ScaledMortality
from liferisk.company.market_changes import Shock
from liferisk.company.revaluation import Revaluation
from liferisk.pool.assets.kinds import Asset

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.15),
    rates=lr.HullWhite(curve=CURVE, speed=0.1, volatility=0.01),
    indices={"property": lr.BlackScholes(volatility=0.1)},
)
BOOK = [*members("German")[:3], *(contracts(2)[x] for x in ("linked", "term", "given reserve"))]
CHOSEN = np.array([True, False, True, False, True, True])
TODAY = company(BOOK, MARKET, pool=POOLS["German"], paths=256)


def values(changed):
    return Revaluation(changed).valued(Context()).figures["value"].value


def test_a_change_of_terms_can_take_some_policies():
    by_hand = [
        x.replace(mortality=LAW.scaled(2)) if c else x for x, c in zip(BOOK, CHOSEN, strict=True)
    ]
    changed = Only(ScaledMortality(2), CHOSEN).of(TODAY)
    wanted = values(company(by_hand, MARKET, pool=TODAY.pool, paths=256))
    np.testing.assert_allclose(values(changed), wanted, 1e-12)
    assert list(TODAY.book) == BOOK and (values(changed) != values(TODAY)).sum() == 5


def test_a_change_of_behaviour_can_take_some_policies():
    doubled = TABLE.replace(rates=2 * np.array(TABLE.rates))
    by_hand = replace(
        TODAY,
        book=Policies(BOOK, columns={"chosen": CHOSEN.tolist()}),
        behaviour=lr.ByColumn("chosen", {True: doubled, False: TABLE}),
    )
    np.testing.assert_allclose(
        values(Only(ScaledLapses(2), CHOSEN).of(TODAY)), values(by_hand), 1e-12
    )


def test_what_a_change_leaves_alone_is_the_same_object():
    assert Only(ScaledMortality(2), ~np.ones(6, dtype=bool)).of(TODAY) is TODAY
    unmoved = replace(TODAY, behaviour=lr.Never())
    assert ScaledLapses(2).of(unmoved) is unmoved
    assert Shock(-0.3).of(TODAY).book is TODAY.book


def test_two_shocks_are_their_product():
    today = replace(TODAY, assets=ASSETS)
    twice = Shock(-0.5, (0.01,)).of(Shock(0.2, (-0.004,)).of(today))
    once = Shock(-0.4, (0.006,)).of(today)
    assert best_estimate(twice).value == pytest.approx(best_estimate(once).value, rel=1e-9)
    assert twice.other_opening.market_value == pytest.approx(once.other_opening.market_value)


def test_a_policy_keeps_its_behaviour_when_its_default_is_left_out():
    book = [contracts(2)[name] for name in ("with profits", "term")]
    by_type = lr.ByColumn("contract", {"WithProfits": lr.Never(), "TermAssurance": TABLE})
    by_column, plain = (
        lr.stress(book, MARKET, TODAY.engine, behaviour=x, fund=-0.2) for x in (by_type, TABLE)
    )
    assert by_column.change == plain.change


def test_a_parameter_that_is_none_for_all_policies_is_not_ignored():
    contract, options = contracts(2)["revaluable"], {"engine": TODAY.engine, "behaviour": TABLE}
    swept = lr.sweep([contract], MARKET, "contract.retained", [0.02], **options)
    assert (
        swept.values[0]
        == lr.value_portfolio([contract.replace(retained=0.02)], MARKET, **options).total.value
    )


@dataclass(frozen=True)
class Unknown(Asset):
    amount: float


@dataclass(frozen=True)
class Balanced(Asset):
    amount: float

    def _positions(self):
        return [lr.Holding(market_value=self.amount / 2), lr.Cash(amount=self.amount / 2)]


class Gilt(lr.Bond):
    pass


def test_an_asset_is_what_it_says_and_an_unknown_one_is_refused():
    def figures(*assets):
        pool = POOLS["German"].replace(assets=[*ASSETS, *assets])
        options = {"pool": pool, "assets": assets, "behaviour": TABLE, "mcr_floor": 0}
        return lr.solvency(
            BOOK, MARKET, lr.MonteCarlo(paths=8), risk_margin="drivers", **options
        ).totals

    bond = {"nominal": 5000, "coupon": 0.02, "maturity": 7, "credit_step": 3}
    assert figures(Balanced(8000), Gilt(**bond)) == figures(
        *Balanced(8000)._positions(), lr.Bond(**bond)
    )
    with pytest.raises(lr.InputError, match="Unknown is a kind of asset"):
        figures(Unknown(1000))


@pytest.mark.slow
def test_the_progress_of_the_parts_of_a_run_adds_up():
    seen = []
    options = {
        "pool": TODAY.pool,
        "behaviour": TABLE,
        "progress": lambda *counts: seen.append(counts),
    }
    lr.solvency(BOOK, MARKET, lr.MonteCarlo(paths=64), **options)
    assert seen == sorted(seen) and seen[-1][0] == seen[-1][1]
    assert len({total for _, total in seen}) == 1
    assert sum(done == total for done, total in seen) == 1


FEW = {"engine": lr.MonteCarlo(paths=256, threads=1), "behaviour": lr.Never()}
LINKED = lr.UnitLinked(premium=100, term=5, fee=0.01)


@dataclass(frozen=True, kw_only=True)
class Derived(lr.UnitLinked):
    level: float = 1.0

    def __post_init__(self):
        object.__setattr__(self, "maturity_guarantee", self.premium * self.level)
        super().__post_init__()


def test_what_a_subclass_derives_follows_a_change():
    book = [Derived(premium=premium, term=5, fee=0.01) for premium in (100, 200)]
    swept = lr.sweep(book, MARKET, "contract.level", [1.3], **FEW)
    by_hand = lr.value_portfolio([x.replace(level=1.3) for x in book], MARKET, **FEW)
    assert swept.values[0] == pytest.approx(by_hand.total.value)
    slope = lr.sensitivities(book[0], MARKET, ["contract.level"], **FEW)["contract.level"]
    up, down = (lr.value(book[0].replace(level=x), MARKET, **FEW).value for x in (1.01, 0.99))
    assert slope.value == pytest.approx((up - down) / 0.02, rel=0.01)


def test_a_cached_property_does_not_keep_a_subclass_out_of_its_pool():
    class Labelled(lr.Participating):
        label = cached_property(lambda self: f"{self.term} years")

    def value(member):
        return best_estimate(company([member], behaviour=lr.Never(), pool=POOLS["German"])).value

    terms = {"account": 9000, "term": 5, "guarantee": 0.01, "pooled": True}
    member = Labelled(**terms)
    assert member.label == "5 years"
    assert value(member) == value(lr.Participating(**terms))


@pytest.mark.parametrize(
    ("name", "value"),
    [("contract.fee", np.array([[5.0]])), ("market", 3), ("behaviour", 3)],
)
@pytest.mark.parametrize("given", [LINKED, [LINKED]])
def test_a_swept_value_is_checked(given, name, value):
    with pytest.raises(lr.InputError, match=name.rpartition(".")[2]):
        lr.sweep(given, MARKET, name, [value], **FEW)


def test_an_idle_behaviour_is_judged_after_the_change(recwarn):
    lapsing = FEW | {"behaviour": TABLE}
    lr.sweep([LINKED], MARKET, "contract.surrender", [True], **lapsing)
    assert not recwarn.list
    with pytest.warns(lr.LifeRiskWarning, match="has no effect"):
        lr.sweep([LINKED.replace(surrender=True)], MARKET, "contract.surrender", [False], **lapsing)
