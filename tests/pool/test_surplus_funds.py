"""Surplus funds as the present value of the bonuses from today's profit reserve."""

import numpy as np
import pytest
from pool_cases import BOOK, FRENCH, GERMAN, LAPSES, MARKET, flat, scenarios_of
from pool_twin import walk

import liferisk as lr

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
SAVER = lr.Participating(account=10_000, term=4, guarantee=0, surrender=True, pooled=True)
ASSETS = [lr.Cash(amount=9_000), lr.Holding(market_value=3_000)]
# Each year, a vintage of 100 falls due. The target is too low to take more.
STEADY = lr.Pool(
    assets=ASSETS,
    profit_reserve=800,
    sharing=lr.FrenchSharing(),
    crediting=lr.TargetCrediting(margin=0.2),
)
# The target is out of reach, so the bonus is the year's profit and a tenth of the reserve.
SMOOTH = STEADY.replace(
    sharing=lr.GermanSharing(), crediting=lr.TargetCrediting(margin=-0.2, release=0.1)
)


def company(book=(SAVER,), market=None, pool=STEADY, paths=2, seed=0, **options):
    market = flat(np.log(1.03)) if market is None else market
    engine = None if isinstance(market, lr.Scenarios) else lr.MonteCarlo(paths=paths, seed=seed)
    usual = {"surplus_funds": "present_value", "risk_margin": "drivers", "behaviour": lr.Never()}
    return lr.solvency(list(book), market, engine, pool=pool, mcr_floor=0, **usual | options)


def by_hand(rate):
    """The last year takes the five vintages that are left."""
    return 100 / (1 + rate) + 100 / (1 + rate) ** 2 + 100 / (1 + rate) ** 3 + 500 / (1 + rate) ** 4


def test_a_riskless_pool_by_hand_today_and_under_the_shocks():
    found, without = company(), company(surplus_funds=0)
    funds = by_hand(0.03)
    assert found.surplus_funds.value == pytest.approx(funds, rel=1e-12)
    for name in ("best_estimate", "discretionary"):
        assert found.totals[name].value == pytest.approx(without.totals[name].value - funds)
    # Article 166 raises the rates of the first four years by these shares.
    prices = (1 + 0.03 * (1 + np.array([0.7, 0.7, 0.64, 0.59]))) ** -np.arange(1.0, 5)
    fall = funds - prices @ [100, 100, 100, 500]
    assert (found.net["interest_up"] - without.net["interest_up"]).value == pytest.approx(fall)
    assert fall > 30
    for name, loss in without.gross.items():
        assert found.gross[name].value == pytest.approx(loss.value, abs=1e-8)


@pytest.mark.parametrize("pool", [GERMAN, FRENCH])
def test_the_twin_agrees_on_given_scenarios(pool):
    scenarios = scenarios_of(MARKET, 20)
    found = company(BOOK, scenarios, pool, behaviour=LAPSES).surplus_funds
    twin = walk(BOOK, scenarios, pool, LAPSES).surplus_funds
    assert found.value == pytest.approx(twin.mean(), rel=1e-9)
    assert found.standard_error > 0


def test_the_equity_loss_rises_by_the_fall_that_a_second_company_shows():
    fallen = SMOOTH.replace(assets=[ASSETS[0], lr.Holding(market_value=1_830, book_value=3_000)])
    pools = [x.replace(allocation={"fund": 0.25, "cash": 0.75}) for x in (SMOOTH, fallen)]
    today, after = (company(pool=x) for x in pools)
    without = company(pool=pools[0], surplus_funds=0)
    fall = (today.surplus_funds - after.surplus_funds).value
    assert abs(fall) > 1
    assert (today.net["equity"] - without.net["equity"]).value == pytest.approx(fall)


def test_no_reserve_changes_nothing():
    options = {"pool": SMOOTH.replace(profit_reserve=0), "market": MARKET, "paths": 64}
    found, without = company(**options), company(**options, surplus_funds=0)
    assert found.surplus_funds.value == found.surplus_funds.standard_error == 0
    assert found.to_dict() == without.to_dict()


def test_they_are_at_most_the_discretionary_benefits():
    """Nothing else is shared, so the credited money earns nothing until it is paid."""
    pool = STEADY.replace(sharing=lr.FrenchSharing(investment=0, technical=0))
    found = company(pool=pool)
    assert found.surplus_funds.value == pytest.approx(800 / 1.03**4)
    assert found.discretionary.value == pytest.approx(0, abs=1e-9)
    assert found.adjustment.value == pytest.approx(0, abs=1e-9)


def test_a_reserve_that_ends_with_the_shareholders_is_no_bonus():
    """All lapse after a year and, as nothing is settled, get only the vintage that is due."""
    found = company(pool=STEADY.replace(settle_maturities=False), behaviour=lr.LapseRates(1))
    assert found.surplus_funds.value == pytest.approx(100 / 1.03)


def test_the_errors_cover_over_seeds():
    results = [company(market=MARKET, pool=SMOOTH, paths=128, seed=x) for x in range(16)]
    for name in ("surplus_funds", "own_funds", "ratio"):
        values = [x.totals[name].value for x in results]
        error = np.sqrt(np.mean([x.totals[name].standard_error ** 2 for x in results]))
        assert 0.5 < np.std(values, ddof=1) / error < 1.6


@pytest.mark.parametrize(("share", "is_capped"), [(0.9, False), (0.02, True)])
def test_several_pools_add_up_and_so_do_their_groups(share, is_capped):
    """The first pool has no reserve. Every loss is a policy's, but for operational risk."""
    sharing = lr.FrenchSharing(investment=share)
    assets = (
        [lr.Holding(market_value=12_000)]
        if is_capped
        else [lr.Cash(amount=11_500), lr.Holding(market_value=300)]
    )
    pool = SMOOTH.replace(sharing=sharing, assets=assets)
    pools = {"a": pool.replace(profit_reserve=0), "b": pool, "c": pool.replace(profit_reserve=400)}
    book = [SAVER.replace(pooled=x, term=y, account=5_000) for x in pools for y in (3, 4)]
    options = {"behaviour": lr.LapseRates(0.05), "rules": "2027"}
    found = company(book, pool=pools, **options)
    alone = [company(book[2 * at : 2 * at + 2], pool={x: pools[x]}, **options).surplus_funds.value
             for at, x in enumerate(pools)]  # fmt: skip
    assert found.surplus_funds.value == pytest.approx(sum(alone))
    assert (found.adjustment.value == pytest.approx(-found.discretionary.value)) == is_capped
    for column in ("pooled", "term"):
        rest = found.by_group(column)["not by policy"]
        assert rest.value == pytest.approx(found.operational.value, abs=1e-3)


def test_the_risk_margin_finds_them_again_in_each_year():
    """Next year's SCR is today's of the company as it then stands."""
    member = SAVER.replace(surrender=False, expenses=lr.Expenses(per_policy=60))
    pool = SMOOTH.replace(
        assets=[lr.Cash(amount=12_000)], sharing=lr.FrenchSharing(eight_year_rule=False)
    )
    found, without = (
        company([member], pool=pool, risk_margin="full", surplus_funds=x)
        for x in ("present_value", 0)
    )
    then = {name: x.value[1] for name, x in found.valuation.pool.by_year.items()}
    pool = pool.replace(
        assets=[lr.Cash(amount=then["cash"])], profit_reserve=then["profit_reserve"]
    )
    later = company([member.replace(account=then["accounts"], term=3)], pool=pool)
    expected = later.run_off["scr"].value[0]
    assert found.run_off["scr"].value[1] == pytest.approx(expected)
    assert without.run_off["scr"].value[1] != pytest.approx(expected, rel=0.01)


def test_they_are_stored_and_run_again(tmp_path):
    found = company(pool=SMOOTH)
    lr.write_results(found, tmp_path / "solvency.json")
    stored = lr.read_results(tmp_path / "solvency.json")
    assert stored.basis.surplus_funds == "present_value"
    assert stored.surplus_funds.value == found.surplus_funds.value
    assert stored.by_group("term")[4].value == pytest.approx(found.by_group("term")[4].value)


def test_an_amount_beyond_all_the_vintages_brings_a_caution():
    pool = STEADY.replace(profit_reserve=[100] * 8)
    assert not company(pool=pool, surplus_funds=800).cautions
    assert "profit_reserve of 800" in company(pool=pool, surplus_funds=801).cautions[0]


def test_bad_input_is_refused():
    with pytest.raises(lr.InputError, match=r"surplus_funds.*present_value"):
        company(surplus_funds="present")
    with pytest.raises(lr.InputError, match="there is no pool"):
        company([lr.UnitLinked(account=100, term=2)], pool=None)
