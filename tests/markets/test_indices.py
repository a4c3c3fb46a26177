"""Named indices and bond prices: their law, and the contracts that look at them."""

import pickle

import numpy as np
import pytest
from cases import BASIS, MUST, SAMPLINGS, assert_agree, assert_close

import liferisk as lr

CURVE = lr.Curve.from_spots([1, 10, 30], [0.02, 0.03, 0.028])
HULL_WHITE = lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.01)
G2 = lr.G2PlusPlus(curve=CURVE, speeds=(0.5, 0.03), volatilities=(0.012, 0.009), correlation=-0.7)
EQUITY, PROPERTY = lr.BlackScholes(volatility=0.2), lr.BlackScholes(volatility=0.1)
MERTON = lr.Merton(volatility=0.15, jump_rate=0.5, jump_mean=-0.1, jump_volatility=0.1)
GAMMA = lr.VarianceGamma(volatility=0.2, theta=-0.03, variance_rate=0.15)
MIXED = lr.MixedFund(equity=EQUITY, equity_share=0.3, bond_duration=8)
MORE = {
    "indices": {"property": PROPERTY, "asia": lr.BlackScholes(volatility=0.25)},
    "correlations": {
        ("fund", "property"): 0.5,
        ("property", "rates"): -0.2,
        ("asia", "property"): 0.3,
    },
}
MARKET = lr.Market(fund=EQUITY, rates=HULL_WHITE, correlation=0.2, **MORE)
LINKED = lr.UnitLinked(premium=100, term=30, fee=0.01, maturity_guarantee=130, follows="property")
HALVES = LINKED.replace(follows={"fund": 0.6, "property": 0.4})
ENGINE = lr.MonteCarlo(paths=2**13)
GAP = lr.LapseRates(0.05, gap_rates={-0.02: -0.04, 0.0: 0, 0.04: 0.3}, market_term=10)


def excess(scenarios, levels):
    return np.diff(np.log(levels * scenarios.discount)).ravel()


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize(
    ("fund", "rates"), [(EQUITY, 0.03), (MERTON, HULL_WHITE), (GAMMA, G2), (MIXED, G2)]
)
def test_an_index_leaves_the_fund_and_the_rates_as_they_were(fund, rates, sampling):
    alone = lr.Market(fund=fund, rates=rates, correlation=0.2)
    before, after = (
        lr.simulate(market, years=40, paths=300, sampling=sampling)
        for market in (alone, alone.replace(**MORE))
    )
    assert after.replace(indices=None) == before != after
    assert pickle.loads(pickle.dumps(after)) == after


def test_indices_have_their_volatilities_and_correlations():
    drawn = lr.simulate(MARKET, years=2, steps_per_year=50, paths=2**12, sampling="plain")
    moves = np.diff(drawn.short_rate - drawn.short_rate.mean(axis=0)).ravel()
    returns = [excess(drawn, levels) for levels in (drawn.fund, *drawn.indices.values())]
    expected = [[1, 0.2, -0.2, 0], [0.2, 1, 0.5, 0], [-0.2, 0.5, 1, 0.3], [0, 0, 0.3, 1]]
    assert np.corrcoef([moves, *returns]) == pytest.approx(np.array(expected), abs=0.007)
    assert np.std(returns, axis=1) * 50**0.5 == pytest.approx([0.2, 0.1, 0.25], rel=0.005)


def test_of_a_fund_that_jumps_only_the_diffusion_is_correlated():
    market = lr.Market(
        fund=MERTON, rates=0.03, indices={"p": PROPERTY}, correlations={("fund", "p"): 0.8}
    )
    drawn = lr.simulate(market, years=10, paths=2**15)
    found = np.cov(excess(drawn, drawn.fund), excess(drawn, drawn.indices["p"]))
    assert found[1] == pytest.approx([0.8 * 0.15 * 0.1, 0.01], rel=0.01)


def test_an_index_that_is_fully_correlated_is_the_fund():
    twins = {
        "indices": {"twin": EQUITY},
        "correlations": {("fund", "twin"): 1, ("twin", "rates"): 0.2},
    }
    drawn = lr.simulate(MARKET.replace(**twins), years=40, paths=64)
    assert drawn.indices["twin"] == pytest.approx(drawn.fund, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"correlations": {("fund", "property"): 0.9, ("fund", "asia"): 0.9}},
            r"\(fund, asia\) 0.9, \(fund, property\) 0.9, \(asia, property\) 0. ",
        ),
        ({"correlations": {("fund", "propety"): 0.1}}, "Did you mean 'property'"),
        ({"correlations": {("fund", "asia"): 0.1, ("asia", "fund"): 0.2}}, "twice"),
        ({"correlations": {("fund", "rates"): 0.1}}, "correlation=0.1"),
        ({"correlations": {("fund", "fund"): 1}}, "two different names"),
        ({"indices": {"fund": EQUITY}}, "another name"),
        ({"indices": {"property": MIXED}}, "a fund model"),
        ({"measure": lr.Esscher(), "fund": EQUITY.replace(drift=0.05)}, "property.*drift"),
    ],
)
def test_an_impossible_market_is_refused(changes, message):
    with pytest.raises(lr.InputError, match=message):
        MARKET.replace(**changes)


def test_an_account_on_one_index_has_that_indexs_formula_with_every_engine():
    alone = lr.Market(fund=PROPERTY, rates=HULL_WHITE, correlation=-0.2)
    expected = lr.value(LINKED.replace(follows="fund"), alone, lr.ClosedForm()).value
    assert lr.value(LINKED, MARKET, lr.ClosedForm()).value == pytest.approx(expected, rel=1e-14)
    assert_close(lr.value(LINKED, MARKET, ENGINE), expected)
    assert_close(lr.value(LINKED, lr.simulate(MARKET, years=30, paths=2**13)), expected)


@pytest.mark.parametrize("fund", [EQUITY, MIXED])
def test_a_mix_is_restored_at_each_date(fund):
    market = MARKET.replace(fund=fund)
    drawn = lr.simulate(market, years=30, paths=2**13)
    growths = [levels[:, 1:] / levels[:, :-1] for levels in (drawn.fund, drawn.indices["property"])]
    account = 100 * np.exp(-0.3) * (0.6 * growths[0] + 0.4 * growths[1]).prod(axis=1)
    expected = (np.maximum(account, 130) * drawn.discount[:, -1]).mean()
    assert lr.value(HALVES, drawn).value == pytest.approx(expected, rel=1e-12)
    plain = ENGINE.replace(control_variates=False)
    assert lr.value(HALVES, market, plain).value == pytest.approx(expected, rel=1e-12)


def test_each_policy_of_a_book_follows_its_own_index_and_so_do_its_assets():
    book = [LINKED, HALVES, LINKED.replace(follows="fund"), LINKED.replace(premium=120)]
    found = lr.value_portfolio(book, MARKET, ENGINE)
    alone = [lr.value_portfolio([each], MARKET, ENGINE).values[0] for each in book]
    assert found.values.tolist() == alone
    assert_agree(lr.value(HALVES, MARKET), lr.Estimate(alone[1], found.standard_errors[1]))
    bare = [each.replace(maturity_guarantee=0, fee=0) for each in book]
    for market in MARKET, lr.simulate(MARKET, years=30, paths=64):
        shocked = lr.stress(bare, market, ENGINE, indices={"property": -0.25}).by_policy.figures
        gained = shocked["property_change"].value - shocked["property_loss"].value
        assert gained == pytest.approx([-25, -10, 0, -30])
        assert shocked["property_change"].value[0] == pytest.approx(
            -0.25 * shocked["value"].value[0]
        )
    assert lr.stress(bare, MARKET, ENGINE, fund=-0.5).loss["fund"].value == pytest.approx(
        0, abs=1e-7
    )


def test_sensitivities_move_what_the_account_follows():
    names = ["delta", "vega", "market.indices.property.volatility", "market.fund.volatility"]
    found = lr.sensitivities(LINKED, MARKET, names, engine=lr.ClosedForm())
    alone = lr.Market(fund=PROPERTY, rates=HULL_WHITE, correlation=-0.2)
    expected = lr.sensitivities(LINKED.replace(follows="fund"), alone, engine=lr.ClosedForm())
    delta, vega = expected["delta"].value, expected["vega"].value
    assert [found[name].value for name in names] == pytest.approx([delta, vega, vega, 0], rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: lr.value(LINKED.replace(follows="gold"), MARKET),
            "'gold', which the market lacks",
        ),
        (lambda: LINKED.replace(follows={"fund": 0.6, "property": 0.6}), "add up to 1"),
        (lambda: lr.stress(LINKED, MARKET, indices={"gold": 0.1}), "which the market lacks"),
        (lambda: lr.simulate(MARKET, years=1, paths=2, bond_maturities=[2, 1]), "rising"),
        (lambda: lr.Scenarios(fund=[1, 1], discount=[1, 1], bond_maturities=[1]), "together"),
        (lambda: lr.Scenarios(fund=[1, 1], discount=[1, 1], indices={"p": [1]}), "shape"),
        (
            lambda: lr.Scenarios(
                fund=[1, 1], discount=[1, 1], bond_maturities=[1], bond_prices=[[0.03], [0.03]]
            ),
            "the price of 1 that is paid in 1 years",
        ),
    ],
)
def test_what_cannot_be_followed_or_priced_is_refused(call, message):
    with pytest.raises(lr.InputError, match=message):
        call()


@pytest.mark.parametrize("rates", [HULL_WHITE, G2])
def test_lapses_and_annuity_options_read_a_sets_bond_prices_as_they_do_the_models(rates):
    market = lr.Market(fund=lr.BlackScholes(volatility=0.05), rates=rates)
    drawn = lr.simulate(market, years=20, paths=2048, bond_maturities=range(1, 66))
    option = lr.AnnuityOption(rate=0.06)
    contract = MUST.replace(term=20, age=45, mortality=BASIS, annuity_option=option)
    engine = lr.MonteCarlo(paths=2048, control_variates=False)
    # The same draws: a cliquet would take them in another order.
    linked = lr.UnitLinked(premium=100, term=20, age=45, mortality=BASIS, annuity_option=option)
    assert lr.value(linked, drawn).value == pytest.approx(
        lr.value(linked, market, engine).value, rel=1e-11
    )
    given = lr.value(contract, drawn, behaviour=GAP)
    assert_agree(given, lr.value(contract, market, engine, behaviour=GAP))
    assert lr.value_portfolio([contract], drawn, behaviour=GAP).total.value == pytest.approx(
        given.value
    )
    for verb in lr.time_value, lambda *a, **k: lr.stress(*a, curve=0.01, **k).change["curve"]:
        assert_agree(
            *(verb(contract, each, engine, behaviour=GAP) for each in (drawn, market)), share=0.025
        )
    sparse = lr.simulate(
        market, years=20, paths=2048, bond_maturities=[1, 2, 5, 10, 15, 20, 30, 40]
    )
    assert lr.value(linked, sparse).value == pytest.approx(lr.value(linked, drawn).value, rel=1e-3)


def test_what_needs_a_longer_curve_than_the_set_has_is_refused():
    short = lr.simulate(MARKET, years=10, paths=64, bond_maturities=[1, 5])
    annuitising = MUST.replace(age=55, mortality=BASIS, annuity_option=lr.AnnuityOption(rate=0.06))
    with pytest.raises(lr.InputError, match=r"end at 5 years, but gap_rates needs .* 10 years"):
        lr.value(MUST, short, behaviour=GAP)
    with pytest.raises(lr.InputError, match="end at 5 years, but an AnnuityOption"):
        lr.value(annuitising, short, behaviour=lr.Never())
    with pytest.raises(lr.InputError, match="no bond prices, which gap_rates needs"):
        lr.value(MUST, short.replace(bond_prices=None, bond_maturities=None), behaviour=GAP)
