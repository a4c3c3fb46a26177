"""The verbs on a pool, each against value_portfolio on inputs that are changed by hand."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import BASIS, EXPENSES

import liferisk as lr

LIFE = {"mortality": BASIS, "expenses": EXPENSES, "surrender": True}
MEMBERS = [
    lr.Endowment(
        sum_insured=50_000,
        term=30,
        elapsed=12,
        age=47,
        guarantee=0.0275,
        annual_premium=1400,
        pooled=True,
        **LIFE,
    ),
    lr.Participating(
        account=20_000,
        term=40,
        elapsed=2,
        age=30,
        guarantee=0.01,
        annual_premium=1200,
        surrender_charge=0.02,
        pooled=True,
        **LIFE,
    ),
]
BESIDE = lr.UnitLinked(premium=5000, term=15, age=50, fee=0.01, maturity_guarantee=5000, **LIFE)
BOOK = [MEMBERS[0], BESIDE, MEMBERS[1]]
BOND = lr.Bond(nominal=30_000, coupon=0.025, maturity=12)
SHARES = lr.Holding(market_value=6000, book_value=5000, income=0.02)
HOUSES = lr.Holding(index="property", market_value=4000, kind="property")
POOL = lr.Pool(
    assets=[BOND, SHARES, HOUSES, lr.Cash(amount=2000)],
    allocation={"fund": 0.15, "property": 0.1, "cash": 0.03},
    profit_reserve=1000,
    sharing=lr.GermanSharing(),
    crediting=lr.TargetCrediting(release=0.3, reserve_limit=0.08),
)
CURVE = lr.Curve(maturities=[1], rates=[0.03])
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.18),
    rates=lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.008),
    indices={"property": lr.BlackScholes(volatility=0.1)},
)
LAPSES = lr.LapseRates(0.04)
ENGINE = lr.MonteCarlo(paths=512)
RUN = {"engine": ENGINE, "behaviour": LAPSES, "pool": POOL}


def valued(book=MEMBERS, market=MARKET, **changes):
    return lr.value_portfolio(book, market, **RUN | changes)


def test_each_stress_is_a_valuation_of_the_stressed_pool():
    sizes = {"fund": -0.39, "curve": 0.01, "mortality": 0.15, "lapse": 0.5}
    found, base = lr.stress(MEMBERS, MARKET, indices={"property": -0.25}, **sizes, **RUN), valued()

    def holding(old, share):
        fallen = old.replace(
            market_value=old.market_value * share, book_value=old.book_value or old.market_value
        )
        return valued(pool=POOL.replace(assets=[fallen if x is old else x for x in POOL.assets]))

    expected = {
        "fund": holding(SHARES, 0.61),
        "property": holding(HOUSES, 0.75),
        "curve": valued(
            market=MARKET.replace(rates=MARKET.rates.replace(curve=CURVE.shifted(0.01)))
        ),
        "mortality": valued([each.replace(mortality=BASIS.scaled(1.15)) for each in MEMBERS]),
        "lapse": valued(behaviour=lr.LapseRates(0.06)),
    }
    for name, after in expected.items():
        change, gain = after.total - base.total, after.pool.assets.value - base.pool.assets.value
        assert found.change[name].value == pytest.approx(change.value, rel=1e-7)
        assert found.change[name].standard_error == pytest.approx(change.standard_error, rel=1e-3)
        assert found.loss[name].value == pytest.approx(change.value - gain, rel=1e-7)
        own = found.by_policy.figures[f"{name}_change"].value
        assert own == pytest.approx(after.values - base.values, rel=1e-6)


def test_when_all_members_leave_they_get_their_surrender_values():
    found = lr.stress(MEMBERS, MARKET, mass_lapse=[0, 1], **RUN)
    paid = MEMBERS[0].account + 0.98 * 20_000 + 2 * 60
    assert (found.value + found.change["mass_lapse +1"]).value == pytest.approx(paid)
    assert found.change["mass_lapse +0"] == lr.Estimate(0.0, 0.0)


@pytest.mark.parametrize("given", [False, True])
def test_policies_beside_the_pool_are_stressed_as_they_are_alone(given):
    market = (
        lr.simulate(MARKET, years=38, paths=300, bond_maturities=[1, 5, 15]) if given else MARKET
    )
    with ThreadPoolExecutor(2) as executor:
        found = lr.stress(BOOK, market, fund=-0.3, curve=-0.01, executor=executor, **RUN)
    alone = lr.stress([BESIDE], market, ENGINE, behaviour=LAPSES, fund=-0.3, curve=-0.01)
    members = lr.stress(MEMBERS, market, fund=-0.3, curve=-0.01, **RUN)
    for name in "fund", "curve":
        assert found.by_policy.figures[f"{name}_loss"].value[1] == pytest.approx(
            alone.loss[name].value
        )
        assert found.loss[name].value == pytest.approx(
            (alone.loss[name] + members.loss[name]).value
        )


def test_sensitivities_are_differences_of_valuations():
    names = ["rho", "pool.crediting.margin", "pool.allocation.fund", "contract.guarantee"]
    found = lr.sensitivities(BOOK, MARKET, names, **RUN)
    ends = lr.stress(BOOK, MARKET, curve=[0.001, -0.001], **RUN).change.values()
    assert found["rho"].value == pytest.approx(np.subtract(*(x.value for x in ends)) / 0.002)
    for name, now, step in (names[1], 0.0, 0.0005), (names[2], 0.15, 0.0015):
        high, low = lr.sweep(BOOK, MARKET, name, [now + step, now - step], **RUN).values
        assert found[name].value == pytest.approx((high - low) / (2 * step))
    high, low = (
        valued([x.replace(guarantee=x.guarantee + by) for x in MEMBERS]) for by in (5e-4, -5e-4)
    )
    assert found[names[3]].value == pytest.approx((high.total - low.total).value / 0.001)
    with pytest.raises(lr.InputError, match="Use sweep"):
        lr.sensitivities(MEMBERS, MARKET, "contract.annual_premium", **RUN)


def test_the_time_value_is_the_pools_and_that_of_the_others():
    found = lr.time_value(BOOK, MARKET, **RUN)
    still = lr.BlackScholes(volatility=0)
    certain = valued(BOOK, lr.Market(fund=still, rates=0.03, indices={"property": still}))
    assert found.value == pytest.approx((valued(BOOK).total - certain.total).value)
    others = lr.time_value([BESIDE], MARKET, ENGINE, behaviour=LAPSES).value
    assert found.value == pytest.approx(found.market_consistent.pool.time_value.value + others)


def test_sweep_and_solve_take_a_book_and_its_pool():
    swept = lr.sweep(BOOK, MARKET, {"contract.guarantee": [0.03, 0.02], "pool.tax": [0.3]}, **RUN)
    book = [x if x is BESIDE else x.replace(guarantee=0.02) for x in BOOK]
    expected = valued(book, pool=POOL.replace(tax=0.3))
    assert swept.values[1, 0] == pytest.approx(expected.total.value)
    assert swept.figures["tax"].value[1, 0] == pytest.approx(expected.pool.tax.value)
    assert "shareholders" in repr(swept)
    target = valued(pool=POOL.replace(sharing=lr.GermanSharing(investment=0.95))).total.value
    share = lr.solve(MEMBERS, MARKET, "pool.sharing.investment", target, **RUN)
    assert abs(share.value - 0.95) < share.standard_error < 0.02


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lr.stress(BOOK, MARKET, fund=-0.1, assets=1, **RUN), "has its own"),
        (lambda: lr.stress(BOOK, MARKET, fund=-0.1, behaviour=LAPSES), "pooled=True"),
        (lambda: lr.stress(MEMBERS[0], MARKET, fund=-0.1, **RUN), "pool is for a book"),
        (lambda: lr.solve(BOOK, MARKET, "pool.tax", **RUN), "Give a target"),
        (
            lambda: lr.capital(BOOK, MARKET.replace(fund=MARKET.fund.replace(drift=0.05))),
            "pooled=True",
        ),
    ],
)
def test_what_a_pool_cannot_do_is_refused(call, message):
    with pytest.raises(lr.InputError, match=message):
        call()
