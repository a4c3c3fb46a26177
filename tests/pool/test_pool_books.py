"""A pool within a book: other policies, groups, executors, and what is refused."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from cases import BASIS, LINKED_SAVING, MUST, SAVING
from pool_cases import (
    BOOK,
    FRENCH,
    GERMAN,
    ITALIAN,
    LAPSES,
    MARKET,
    OLD,
    REVALUED,
    SAVER,
    TWO_FACTORS,
    YOUNG,
    flat,
    scenarios_of,
    valued,
)
from pool_twin import walk

import liferisk as lr

TABLE = lr.LapseRates(0.04)
PENSION = lr.Annuity(amount=1200, payments_per_year=12, age=67.5, mortality=BASIS)
COVER = lr.TermAssurance(sum_insured=1e5, term=5, annual_premium=300, age=40, mortality=BASIS)
UNPOOLED = OLD.replace(pooled=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("others", [[COVER], [PENSION, LINKED_SAVING, SAVING, UNPOOLED]])
def test_other_policies_are_valued_beside_the_pool(others):
    book = [others[0], *BOOK, *others[1:]]
    both, members = valued(book, behaviour=TABLE), valued(behaviour=TABLE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rest = valued(others, pool=None, behaviour=TABLE)
    assert not both.cautions
    assert both.pool.totals == members.pool.totals
    for name in "values", "standard_errors":
        expected = np.insert(getattr(rest, name), 1, getattr(members, name))
        assert getattr(both, name) == pytest.approx(expected, rel=1e-12)
    assert both.total.value == pytest.approx(members.total.value + rest.total.value)
    net = dict.fromkeys(both.cash_flows.times, 0.0)
    for flows in members.cash_flows, rest.cash_flows:
        for time, amount in zip(flows.times, flows.net.value, strict=True):
            net[time] += amount
    assert both.cash_flows.net.value == pytest.approx(list(net.values()))
    groups = both.group_by("contract")
    assert sum(x["value"].value for x in groups.values()) == pytest.approx(both.total.value)
    by_group = sum(flows.net.value.sum() for flows in groups.cash_flows.values())
    assert by_group == pytest.approx(both.cash_flows.net.value.sum())
    assert "leakage" in repr(both) and len(both.to_dict()) and len(both.totals)


def test_groups_have_their_own_errors_and_cash_flows():
    scenarios = scenarios_of(MARKET, 20, paths=32)
    book = [OLD, SAVER, YOUNG, OLD.replace(term=28), SAVER.replace(term=9)]
    pool = GERMAN.replace(assets=[*GERMAN.assets, lr.Cash(amount=60_000)])
    groups, twin = (
        valued(book, scenarios, pool).group_by("term", [26]),
        walk(book, scenarios, pool, LAPSES),
    )
    for rows, key in zip([[1, 2, 4], [0, 3]], groups, strict=True):
        value, flows = groups[key]["value"], groups.cash_flows[key]
        by_path = twin.values[rows].sum(axis=0)
        assert value.value == pytest.approx(by_path.mean(), rel=1e-9)
        assert 1 <= value.standard_error / (by_path.std(ddof=1) / np.sqrt(32)) < 1.05
        present = {name: x.value for name, x in flows.present_value.items()}
        assert sum(present.values()) - 2 * present["premiums"] == pytest.approx(by_path.mean())


def test_a_large_book_is_the_sum_of_its_parts():
    """It takes several batches, and keeps only the direction of each policy's noise."""
    copies = 20_000
    table = {"sum_insured": np.full(copies, 50_000.0)}
    one = lr.Pool(assets=[lr.Holding(market_value=40_000)], sharing=lr.FrenchSharing())
    many = one.replace(assets=[lr.Holding(market_value=40_000 * copies)])
    large, small = valued(table, pool=many, template=OLD), valued([OLD], pool=one)
    assert large.values == pytest.approx(small.values[0], rel=1e-9)
    assert large.standard_errors == pytest.approx(small.standard_errors[0], rel=1e-3)
    error = large.group_by("contract")["Endowment"]["value"].standard_error
    assert error == pytest.approx(copies * small.total.standard_error, rel=0.01)


def bits(result):
    figures = result.pool
    series = [*figures.totals.values(), *figures.by_year.values(), *result.figures.values()]
    return np.hstack([np.append(x.value, x.standard_error) for x in series]).tobytes()


def spread(market, threads=1, executor=None):
    engine = lr.MonteCarlo(paths=300 if isinstance(market, lr.Market) else None, threads=threads)
    options = {"pool": FRENCH, "behaviour": LAPSES, "executor": executor}
    return bits(lr.value_portfolio([*BOOK, MUST], market, engine, **options))


MARKETS = TWO_FACTORS, scenarios_of(MARKET, 20, paths=70)


@pytest.mark.slow
def test_the_same_bits_on_threads_and_processes():
    context = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, context) as processes:
        for market in MARKETS:
            found = {spread(market, executor=x) for x in (None, threads, processes)}
            assert found == {spread(market, threads=3)}


@pytest.mark.slow
def test_the_same_bits_on_dask():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        assert spread(TWO_FACTORS, executor=client) == spread(TWO_FACTORS)


def test_a_tolerance_is_reached_and_its_paths_can_be_drawn_out():
    engine = lr.MonteCarlo(paths=64, tolerance=30)
    figures = lr.value_portfolio(BOOK, MARKET, engine, pool=GERMAN, behaviour=LAPSES).pool
    assert figures.value.standard_error <= 30 and figures.paths > 64
    last = figures.paths - 1
    assert figures.path(last) == valued(paths=figures.paths).pool.path(last)


def test_scenarios_without_bond_prices_serve_if_rates_are_certain():
    market = flat(0.03).replace(fund=MARKET.fund)
    full = scenarios_of(market, 30)
    bare = full.replace(bond_prices=None, bond_maturities=None)
    assert valued(market=bare).values == pytest.approx(valued(market=full).values, rel=1e-9)


def with_bond(**terms):
    bond = lr.Bond(**{"nominal": 1000, "coupon": 0.02, "maturity": 10} | terms)
    return valued(pool=GERMAN.replace(assets=[*GERMAN.assets, bond]))


REFUSED = {
    "cannot act by Optimal": lambda: valued(behaviour=lr.Optimal()),
    "Policy 3: .* Optimal": lambda: valued(
        behaviour=lr.ByColumn("contract", {"Endowment": TABLE, "Participating": lr.Optimal()})
    ),
    "no moneyness_sensitivity": lambda: valued(behaviour=TABLE.replace(moneyness_sensitivity=1)),
    "no action 'paid_up'": lambda: valued(behaviour=TABLE.replace(action="paid_up")),
    "Endowment has pooled=True": lambda: valued([OLD], pool=None),
    "Participating has pooled=True": lambda: lr.value(SAVER, MARKET),
    "Revaluable has pooled=True": lambda: valued([REVALUED] * 40, pool=None),
    "no policy is in it": lambda: valued([MUST]),
    "allocation adds up to 1.1": lambda: GERMAN.replace(allocation={"fund": 0.6, "cash": 0.5}),
    "Holding.*'gold'": lambda: valued(
        pool=GERMAN.replace(assets=[lr.Holding(index="gold", market_value=1)])
    ),
    "allocation.*'gold'": lambda: valued(pool=GERMAN.replace(allocation={"gold": 0.1})),
    "not a price per 100": lambda: with_bond(nominal=1e6, market_value=98.5),
    r"assets\[4\] has a market_value of 2000": lambda: with_bond(market_value=2000),
    "coupon is 3.5": lambda: with_bond(coupon=3.5),
    "Revaluable can only": lambda: valued([REVALUED]),
    "Endowment can only": lambda: valued(pool=ITALIAN),
    "bonus is .* left out": lambda: SAVER.replace(bonus=MUST.bonus),
    "reserve_quota is .* left out": lambda: SAVER.replace(reserve_quota=0.1),
    "sharing is None": lambda: GERMAN.replace(sharing=None),
    "8 vintages": lambda: FRENCH.replace(profit_reserve=[1] * 9),
    "Grid cannot": lambda: lr.value_portfolio(
        BOOK, MARKET, lr.Grid(), pool=GERMAN, behaviour=TABLE
    ),
    "checkpoint is 3": lambda: valued(checkpoint=3),
    "must be a Pool": lambda: valued(pool=GERMAN.assets),
    "no bond prices": lambda: valued(market=lr.simulate(MARKET, years=40, paths=8)),
    "end after 10 years": lambda: valued(market=scenarios_of(MARKET, 10)),
    "a Pool": lambda: valued(market=lr.simulate(MARKET, years=20, paths=8, bond_maturities=[1, 5])),
    "RealWorld": lambda: valued(
        market=flat(0.03).replace(
            fund=lr.BlackScholes(volatility=0.1, drift=0.05), measure=lr.RealWorld()
        )
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals_name_their_cause(words):
    with pytest.raises(lr.InputError, match=words):
        REFUSED[words]()


def test_book_assets_below_the_reserves_are_warned_of():
    pool = GERMAN.replace(assets=[lr.Cash(amount=20_000)])
    with pytest.warns(lr.LifeRiskWarning, match="20,000, which is 2,500 below its reserves"):
        assert len(valued([SAVER], pool=pool).cautions) == 1
    assert not valued([SAVER], pool=pool.replace(profit_reserve=0)).cautions


def test_lapses_that_nobody_can_make_are_warned_of():
    with pytest.warns(lr.LifeRiskWarning, match="LapseRates has no effect"):
        valued([OLD.replace(surrender=False), COVER], behaviour=TABLE)


def test_scenarios_that_leak_are_warned_of():
    fair = scenarios_of(flat(0.03), 20, paths=2)
    with pytest.warns(lr.LifeRiskWarning, match="leakage"):
        valued(market=fair.replace(fund=fair.fund * 1.01 ** np.arange(21)))


def test_the_result_says_what_was_rounded():
    assert valued().pool.notes == ()
    pool = GERMAN.replace(assets=[*GERMAN.assets, lr.Bond(nominal=9, coupon=0, maturity=2.4)])
    book = [SAVER.replace(elapsed=2.3)]
    (members,) = valued(book, pool=pool).pool.notes
    assert "partly at its last one" in members
    (members,) = valued(book, pool=pool.replace(exact_anniversaries=False)).pool.notes
    assert "anniversaries are rounded" in members
