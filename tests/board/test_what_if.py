"""A company just after some moves, against inputs that are repriced here, and against `stress`."""

import math

import numpy as np
import pytest
from company.company_cases import (
    ASSETS,
    CURVE,
    LAW,
    POOLS,
    RISKLESS,
    STILL,
    TABLE,
    best_estimate,
    company,
    contracts,
    members,
    net_assets,
)

import liferisk as lr
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.board.moves import Moves, moved
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.funds.measures import effects_of, technical_provisions
from liferisk.books.running.context import Context
from liferisk.company.valuation import valuation_of
from liferisk.markets.curves.moving import moved_curve
from liferisk.markets.curves.origin import CurveOrigin

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
TWO = lr.MonteCarlo(paths=2, threads=1)
TERMS, SPOTS = np.arange(1.0, 6), np.array([0.02, 0.022, 0.025, 0.026, 0.028])
ALL = {
    "curve": 0.005,
    "equity": -0.25,
    "property": -0.1,
    "spread": 0.004,
    "volatility_adjustment": 0.001,
    "mortality": 0.2,
    "lapse": -0.3,
    "expense": 0.1,
    "symmetric_adjustment": -0.1,
}


def solved(book, market=RISKLESS, engine=TWO, **basis):
    basis = {"behaviour": TABLE, "risk_margin": "drivers", "mcr_floor": 0} | basis
    return lr.solvency(book, market, engine, **basis)


def assert_same(found, wanted, rel=1e-9):
    for table in "totals", "net", "gross", "net_charges":
        values = [{k: x.value for k, x in getattr(r, table).items()} for r in (found, wanted)]
        assert values[0] == pytest.approx(values[1], rel=rel, abs=rel * wanted.scr.value)


def by_hand(
    curve=0.0,
    equity=0.0,
    property=0.0,
    spread=0.0,
    volatility_adjustment=0.003,
    mortality=0.0,
    lapse=0.0,
    expense=0.0,
    **basis,
):
    def built(shift):
        rates = np.log1p(SPOTS) + shift
        return lr.Curve.last_liquid_forward(
            TERMS, rates, ufr=0.033, first_smoothing_point=5, compounding="continuous"
        )

    old, new = built(0), built(curve)
    years = np.arange(1.0, 9)
    flows = 0.03 + (years == 8)
    left = flows * new.discount(years) @ np.exp(-spread * years) / (flows @ old.discount(years))
    running = 1 / old.discount(1) - 1
    floater = [1 + running + 0.01, 0.01 - 1 + new.discount(1) / new.discount(2) + 1]
    floater[0] -= 1
    on_floater = floater * new.discount(years[:2]) @ np.exp(-spread * years[:2])
    on_fund = new.discount(7) / old.discount(7) * math.exp(-7 * spread)
    bank = {"issuer": "Bank", "credit_step": 2}
    assets = [
        lr.Bond(
            nominal=3e4,
            coupon=0.03,
            maturity=8,
            market_value=2.8e4 * left,
            credit_step=3,
            issuer="Steel",
            currency="USD",
        ),
        lr.Bond(nominal=2e4, coupon=0.01, maturity=6.5, indexation=0.02, credit_step="government"),
        lr.Bond(
            nominal=5000,
            coupon=0.01,
            maturity=2,
            floating=True,
            current_coupon=running + 0.01 if curve else None,
            market_value=5000 * on_floater if spread else None,
            credit_step=2,
        ),
        lr.Holding(market_value=6000 * (1 + equity), book_value=6000, income=0.02),
        lr.Holding(market_value=900 * (1 + equity), book_value=700, kind="other_equity"),
        lr.Holding(market_value=4000 * (1 + property), book_value=4000, kind="property"),
        lr.Holding(
            market_value=3000 * on_fund, book_value=3000, kind="bonds", duration=7, credit_step=1
        ),
        lr.Cash(amount=2500, **bank),
    ]
    costs = lr.Expenses(per_policy=40 * (1 + expense), per_account=0.002 * (1 + expense))
    life = {"age": 60, "mortality": LAW.scaled(1 + mortality), "expenses": costs, "elapsed": 2.25}
    life |= {"term": 9, "surrender": True}
    book = [
        lr.Endowment(sum_insured=6e4, guarantee=0.02, pooled=True, tariff_mortality=LAW, **life),
        lr.UnitLinked(account=8000 * (1 + equity), maturity_guarantee=8500, fee=0.01, **life),
        lr.UnitLinked(account=5000 * (1 + property), follows="property", fee=0.01, **life),
        lr.Participating(
            account=9000,
            guarantee=0.01,
            bonus=lr.MinimumBonus(participation=0.9, book_share=0.8),
            reserve_quota=1.3 * (1 + equity) - 1,
            year_to_date=1.04 * (1 + equity) - 1,
            **life,
        ),
    ]
    allocation = {"fund": 0.1, "property": 0.05, "bond_fund": 0.05, "cash": 0.02}
    return solved(
        book,
        RISKLESS.replace(rates=new.replace(volatility_adjustment=volatility_adjustment)),
        pool=lr.Pool(assets=assets, allocation=allocation, sharing=lr.GermanSharing()),
        behaviour=lr.LapseRates([0.06 * (1 + lapse), 0.04 * (1 + lapse)]),
        assets=assets,
        currency="EUR",
        deferred_tax=lr.DeferredTax(rate=0.3, tax_equity=5e4),
        subordinated={2: 3000},
        surplus_funds="present_value",
        **basis,
    )


@pytest.fixture(scope="module")
def today():
    return by_hand()


@pytest.mark.parametrize("moves", [*({x: y} for x, y in ALL.items()), ALL], ids=[*ALL, "all"])
def test_it_is_solvency_on_inputs_that_are_repriced_by_hand(today, moves):
    found = today.what_if(**moves)
    assert_same(found, by_hand(**moves))
    assert abs(found.ratio.value - today.ratio.value) > 1e-4
    assert not any("touches nothing" in note for note in found.notes)


@pytest.mark.slow
def test_so_are_the_rolled_risk_margin_and_the_later_rules():
    basis = {"risk_margin": "interpolated", "rules": "2027"}
    assert_same(by_hand(**basis).what_if(**ALL), by_hand(**ALL, **basis))


def test_no_move_changes_nothing_and_a_small_one_a_little(today):
    assert_same(today.what_if(), today, 1e-14)
    small = dict.fromkeys(ALL, 1e-9) | {"volatility_adjustment": 0.003 + 1e-9}
    assert_same(today.what_if(**small), today, 1e-6)


MIXED = RISKLESS.replace(fund=lr.MixedFund(equity=STILL, equity_share=0.4, bond_duration=5))


def unmixed(elapsed):
    """`stress` lets a mix drift in its first period, and charges expenses on the old account."""
    book = [x.replace(expenses=None) for x in contracts(elapsed).values()]
    return [x.replace(follows="fund") if isinstance(x, lr.UnitLinked) else x for x in book]


@pytest.mark.parametrize("elapsed", [0, 3.3])
@pytest.mark.parametrize("move", [{"equity": -0.25}, {"curve": {1: 0.01, 7.3: -0.004}}], ids=str)
def test_every_contract_moves_as_in_stress(elapsed, move):
    before = company(book := unmixed(elapsed), MIXED)
    after = moved(Insurer(before, SolvencyBasis(rules="2016")), Moves(**move)).company
    old, new = (valuation_of(x, Context()).values for x in (before, after))
    stressed = lr.stress(book, MIXED, TWO, behaviour=TABLE, **move).by_policy
    wanted = stressed.figures[f"{next(iter(move))}_change"].value
    assert new - old == pytest.approx(wanted, abs=1e-6)


@pytest.mark.slow
def test_every_moved_contract_is_stored_and_shocked_again(tmp_path):
    after = solved(unmixed(3.3), MIXED).what_if(equity=-0.25, curve={1: 0.01, 7.3: -0.004})
    lr.write_results(after, tmp_path / "after.json")
    assert_same(lr.read_results(tmp_path / "after.json").what_if(), after)


RESERVE = lr.InterestReserve(reference_rate=0.005, past_rates=[0.01] * 9)
EVERY_POOL = POOLS | {
    "reserved": POOLS["German"].replace(interest_reserve=RESERVE),
    "rounded": POOLS["German"].replace(exact_bonds=False),
}


@pytest.mark.slow
def test_every_pool_moves_as_in_stress(tmp_path):
    book = [x.replace(pooled=name) for name in EVERY_POOL for x in members(name)[1:3]]
    market = RISKLESS.replace(rates=CURVE.replace(volatility_adjustment=0.002))
    moves = {"equity": -0.25, "curve": 0.01, "mortality": 0.3, "lapse": 0.5}
    before = solved(book, market, pool=EVERY_POOL)
    stressed = lr.stress(book, market, TWO, behaviour=TABLE, pool=EVERY_POOL, **moves)
    for move, size in moves.items():
        later = moved(Insurer.behind(before), Moves(**{move: size})).company
        rise = (best_estimate(later) - before.best_estimate).value
        assert rise == pytest.approx(stressed.change[move].value, abs=1e-6)
        loss = rise - (net_assets(later) - before.assets.value)
        assert loss == pytest.approx(stressed.loss[move].value, abs=1e-6)
    lr.write_results(after := before.what_if(**moves), tmp_path / "after.json")
    assert_same(lr.read_results(tmp_path / "after.json").what_if(), after)


@pytest.mark.parametrize("name", ["German", "rounded"])
def test_no_volatility_adjustment_is_the_workbooks_and_moves_no_asset(name):
    bond, pool = ASSETS[1], EVERY_POOL[name]
    market, book = RISKLESS.replace(rates=published(SPOTS, 0.003)), members("German")[3:4]
    mixed = solved(book, market, pool=pool)
    assert mixed.what_if(volatility_adjustment=0).assets.value == pytest.approx(mixed.assets.value)
    # The workbook leaves the effect empty if a rounded bond has no market value.
    listed = solved(book, market, pool=pool.replace(assets=ASSETS[1:]), assets=[bond])
    found, wanted = listed.what_if(volatility_adjustment=0), effects_of([listed])[0].without_either
    assert found.scr.value == pytest.approx(wanted["scr"].value)
    assert technical_provisions(found).value == pytest.approx(wanted["provisions"].value)


def test_notes_say_which_adjustments_would_follow():
    market = RISKLESS.replace(rates=smith_wilson(SPOTS, 0.002))
    book = [lr.UnitLinked(account=900, term=2, fee=0.01)]
    before = solved(book, market, assets=ASSETS, symmetric_adjustment=0.02)
    # The index is 12 % above its mean, and then 0.8 % above it: (0.008 - 0.08) / 2.
    symmetric, volatility = before.what_if(equity=-0.1, spread=0.01).notes[:2]
    assert "stays at 0.02" in symmetric and "about -0.036," in symmetric
    assert "volatility_adjustment stays at 0.002" in volatility
    with pytest.raises(lr.InputError, match=r"symmetric_adjustment is -0\.12"):
        before.what_if(symmetric_adjustment=-0.12)
    with pytest.raises(lr.InputError, match=r"case 'wide': The move of spread is too large"):
        lr.what_ifs(before, {"wide": {"spread": 0.2}})


def test_scenarios_without_a_curve_do_not_pass_for_having_no_adjustment():
    bank = 1.02 ** np.arange(3.0)[None].repeat(2, axis=0)
    given = lr.Scenarios(times=[0, 1, 2], fund=bank, discount=1 / bank)
    found = lr.what_ifs(solved([lr.UnitLinked(account=900, term=2, fee=0.01)], given))
    assert len(found) == 5 and "'no volatility adjustment' is left out" in found.notes[0]


def test_a_later_year_moves_too():
    book = [lr.TermAssurance(sum_insured=1e5, term=9, age=60, mortality=LAW)]
    market = RISKLESS.replace(rates=smith_wilson(SPOTS, 0.002))
    later = lr.project(solved(book, market, assets=[lr.Cash(amount=5e4)]), years=1)[1]
    assert_same(later.what_if(curve=1e-9), later, 1e-6)
    years, old = np.arange(1.0, 30), later.valuation.market.rates
    new = later.what_if(curve=0.01).valuation.market.rates
    before, after = (smith_wilson((1 + old.spot(TERMS)) * math.exp(x) - 1) for x in (0, 0.01))
    wanted = after.discount(years) / before.discount(years)
    assert new.discount(years) / old.discount(years) == pytest.approx(wanted, abs=1e-10)
    assert (new.volatility_adjustment, new.origin.ufr) == (0.002, 0.033)


def published(rates, adjustment=0.0):
    """As EIOPA's workbook has it, but not rounded."""
    exact = lr.Curve.smith_wilson(TERMS, rates + adjustment, ufr=0.033, alpha=0.12)
    origin = CurveOrigin(ufr=0.033, alpha=0.12, last_liquid_point=5, code="EUR")
    if adjustment:
        origin = origin.replace(adjusted=True, basic=published(rates))
    years = np.arange(1.0, 151)
    curve = lr.Curve.from_spots(years, exact.spot(years))
    return curve.replace(volatility_adjustment=adjustment, origin=origin)


def smith_wilson(rates, adjustment=0.0):
    curve = lr.Curve.smith_wilson(TERMS, rates + adjustment, ufr=0.033, alpha=0.12)
    return curve.replace(volatility_adjustment=adjustment)


@pytest.mark.parametrize("built", [published, smith_wilson])
def test_a_curve_with_a_ufr_is_extrapolated_again(built):
    years, curve = np.arange(1.0, 151), built(SPOTS, 0.002)
    found = moved_curve(curve, {1: 0.0, 5: 0.008})
    rises = np.exp(0.002 * (TERMS - 1))
    for each, adjustment in (found, 0.002), (found.basic, 0):
        wanted = built((1 + SPOTS + adjustment) * rises - 1)
        assert each.spot(years) == pytest.approx(wanted.spot(years), abs=1e-11)
    assert (found.volatility_adjustment, found.origin.ufr) == (0.002, 0.033)
    assert found.origin.last_liquid_point == 5
    assert found.forward(149, 150) == pytest.approx(0.033, abs=1e-6)
    for level in 0, 0.005:
        other = moved_curve(curve, {1: 0.0}, level)
        assert other.spot(years) == pytest.approx(built(SPOTS, level).spot(years), abs=1e-11)
        assert other.basic.spot(years) == pytest.approx(curve.basic.spot(years), abs=1e-11)


SAVER = lr.Participating(account=5e4, term=4, guarantee=0.02, pooled=True, surrender=True)
RATES = {
    "number": 0.02,
    "Vasicek": lr.Vasicek(initial=0.02, speed=0.2, mean=0.03, volatility=0.01),
    "published": lr.HullWhite(curve=published(SPOTS, 0.002), speed=0.1, volatility=0.01),
    "Smith-Wilson": smith_wilson(SPOTS, 0.002),
}


@pytest.mark.parametrize("name", RATES)
def test_a_tiny_move_keeps_the_paths_and_the_rate_shocks(name, tmp_path):
    market = lr.Market(fund=lr.BlackScholes(volatility=0.2), rates=RATES[name])
    pool = POOLS["German"].replace(
        assets=[x.replace(maturity=14) for x in POOLS["German"].assets[:2]]
        + [lr.Holding(market_value=9e3)]
    )
    before = solved([SAVER], market, TWO.replace(paths=32), pool=pool, rules="2027")
    assert_same(after := before.what_if(curve=1e-9), before, 1e-5)
    lr.write_results(after, tmp_path / "after.json")
    assert lr.read_results(tmp_path / "after.json").valuation.market == after.valuation.market


def test_given_scenarios_and_their_shocked_sets_move_with_their_curve():
    def on(shift, with_sets):
        curve = lr.Curve.smith_wilson(
            TERMS, np.log1p(SPOTS) + shift, ufr=0.033, alpha=0.12, compounding="continuous"
        )
        years = np.arange(1.0, 9)
        rates = curve.spot(years)
        bank = np.append(1, (1 + rates) ** years)[None].repeat(2, axis=0)
        given = lr.Scenarios(times=[0, *years], fund=bank, discount=1 / bank)
        book = [lr.UnitLinked(account=900, term=8, maturity_guarantee=1200, fee=0.01)]
        bond = lr.Bond(nominal=900, coupon=0.02, maturity=12, credit_step="government")
        sets = {}
        for name, shares in SHOCKS.items() if with_sets else ():
            rises = np.maximum(shares * rates, 0.01) if name == "interest_up" else shares * rates
            bank = np.append(1, (1 + rates + rises) ** years)[None].repeat(2, axis=0)
            sets[name] = given.replace(fund=bank, discount=1 / bank)
        return solved(book, given, assets=[bond], curve=curve, shocked_scenarios=sets)

    for with_sets in False, True:
        assert_same(on(0, with_sets).what_if(curve=-0.01), on(-0.01, with_sets))


# Articles 166 and 167.
SHOCKS = {
    "interest_up": np.array([70, 70, 64, 59, 55, 52, 49, 47]) / 100,
    "interest_down": -np.array([75, 65, 56, 50, 46, 42, 39, 36]) / 100,
}


class Own(lr.Contract):
    def dates(self):
        return [1, 2]

    def start(self):
        return {"account": 100.0}

    def step(self, time, state, growth):
        account = state["account"] * growth
        return lr.Step(state={"account": account}, on_survival={"maturity": account * (time == 2)})


def test_what_cannot_move_is_refused_or_noted():
    result = solved([Own()], assets=[lr.Holding(market_value=300)], transitional=5)
    with pytest.raises(lr.InputError, match="Own is a contract of your own"):
        result.what_if(equity=-0.1)
    notes = result.what_if(curve=0.01, property=-0.2, spread=0.01, volatility_adjustment=0).notes
    assert notes[:4] == (
        "The move of property touches nothing in this company.",
        "The move of spread touches nothing in this company.",
        "The move of volatility_adjustment touches nothing in this company.",
        "These amounts stay as they were given: transitional.",
    )
    with pytest.raises(lr.InputError, match="equity"):
        result.what_if(equity=-25)
    with pytest.raises(lr.InputError, match="After the move, a policy's year_to_date"):
        solved([contracts(3.3)["revaluable"]]).what_if(equity=-0.95)
