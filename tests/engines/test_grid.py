import pickle

import numpy as np
import pytest
from cases import (
    BERMUDAN,
    CALM,
    CALM_NIG,
    CIR,
    CONSTANT,
    CURVE,
    DANISH,
    FLEXIBLE,
    GBM,
    HULL_WHITE,
    IN_FORCE,
    IS,
    ITALIAN,
    MAKEHAM,
    MERTON,
    MIXED,
    MUST,
    NIG,
    NO_FELLER,
    SHIFTED_CIR,
    VASICEK,
    VG,
    WITH_PROFITS,
    WITHDRAWING,
    assert_agree,
    esscher,
    kind,
    lognormal,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from strategies import CONTRACTS, MARKETS

import liferisk as lr

RESTED = lognormal(0.05, 0.05)


def assert_within(contract, market, european, with_surrender, margin):
    result = lr.value(contract, market, lr.Grid(tolerance=margin / 2))
    assert result.european.value == pytest.approx(european, abs=margin)
    assert result.value == pytest.approx(with_surrender, abs=margin)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "market", "european", "with_surrender", "margin"),
    [
        (MUST, CONSTANT, 10360.61, 10360.61, 0.05),
        (IS, CONSTANT, 10919.55, 10919.55, 0.05),
        (MUST, VASICEK, 10451.34, 10603.43, 0.1),
        (IS, VASICEK, 11021.95, 11088.8, 0.2),
        (MUST.replace(guarantee=0.0225), CALM, 8975.75, 9885.29, 0.05),
        (MUST, CALM, 9687.56, 9966.76, 0.05),
        (MUST.replace(guarantee=0.04), CALM, 10065.58, 10065.58, 0.05),
        (IS.replace(guarantee=0.0225), CALM, 10178.0, 10327.8, 0.2),
        (IS, CALM, 10419.7, 10451.7, 0.2),
        (IS.replace(guarantee=0.04), CALM, 10566.1, 10566.1, 0.2),
        (DANISH, lognormal(0.15, 0.08), 91.091, 91.091, 0.003),
        (ITALIAN, RESTED, 6253.17, 9764.21, 0.1),
        (ITALIAN.replace(surrender_discount=0.005), RESTED, 6253.17, 8882.09, 0.1),
        (IN_FORCE, RESTED, 4300.58, 5183.52, 0.1),
        (IN_FORCE.replace(surrender_discount=0.01), RESTED, 4300.58, 4647.87, 0.1),
        (IN_FORCE.replace(maturity_bonus=0.15, death_bonus=0.1), RESTED, 5418.83, 5418.83, 0.1),
        (BERMUDAN, lognormal(0.2, 0.06), 39.8443, 40.4778, 0.0005),
        (WITH_PROFITS, esscher(MERTON), 100, 100, 0.002),
    ],
)
def test_reference_values(contract, market, european, with_surrender, margin):
    assert_within(contract, market, european, with_surrender, margin)


@pytest.mark.parametrize(
    ("year", "values"), [(2025, (8752.7, 10185.9)), (2020, (13909.1, 14102.3))]
)
def test_on_eiopa_curves(shared_data, year, values):
    curve = lr.read_curve(shared_data / f"EIOPA_RFR_{year}1231_Term_Structures.xlsx")
    rates = lr.HullWhite(curve=curve, speed=0.05, volatility=0.008)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.05), rates=rates, correlation=0.1)
    assert_within(MUST.replace(term=20, guarantee=0.01), market, *values, 0.3)


@pytest.mark.parametrize(
    ("volatility", "behaviour", "fee", "margin"),
    [
        (0.2, lr.Never(), 92.6, 0.4),
        (0.2, lr.Optimal(), 129.3, 0.4),
        (0.3, lr.Optimal(), 293.4, 0.5),
    ],
)
def test_the_fair_withdrawal_fee_lies_within_its_margin(volatility, behaviour, fee, margin):
    fees = (np.array([-margin, margin]) + fee) / 1e4
    engine, market = lr.Grid(tolerance=0.002), lognormal(volatility, 0.05)
    cheap, dear = lr.sweep(
        WITHDRAWING, market, "contract.fee", fees, engine=engine, behaviour=behaviour
    ).values
    assert cheap > 100 > dear


@pytest.mark.parametrize(
    ("contract", "market", "coarsest"),
    [
        (MUST.replace(term=5), VASICEK, 4),
        (IS, CALM, 2),
        (BERMUDAN.replace(dates_per_year=6), lognormal(0.2, 0.06), 0.01),
    ],
)
def test_halving_the_tolerance_converges_and_the_error_is_honest(contract, market, coarsest):
    truth = lr.value(contract, market, lr.Grid(tolerance=coarsest / 256))
    for tolerance in coarsest / 2 ** np.arange(6):
        result = lr.value(contract, market, lr.Grid(tolerance=tolerance))
        assert abs(result.value - truth.value) <= result.standard_error + truth.standard_error
        assert result.standard_error <= tolerance


@pytest.mark.slow
@pytest.mark.parametrize("rates", [CURVE, HULL_WHITE, NO_FELLER, SHIFTED_CIR], ids=kind)
@pytest.mark.parametrize("fund", [GBM, MERTON, VG.replace(variance_rate=2), NIG], ids=kind)
def test_every_model_reprices_the_fund_and_the_bond(fund, rates):
    market = lr.Market(fund=fund, rates=rates, correlation=-0.5 * (fund in (GBM, MERTON)))
    fixed = ITALIAN.replace(
        term=8, participation=0, guarantee=0.03, mortality=None, surrender=False
    )
    engine = lr.Grid(tolerance=0.1)
    assert lr.value(fixed, market, engine).value == pytest.approx(1e4 * market.discount(8), abs=0.1)
    account = lr.UnitLinked(premium=1e4, term=4)
    assert lr.value(account, market, engine).value == pytest.approx(1e4, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "market",
    [
        CIR,
        CIR.replace(rates=NO_FELLER, correlation=-0.7),
        VASICEK.replace(fund=CALM_NIG, correlation=0.6),
        *(VASICEK.replace(fund=f, rates=0.09) for f in (MERTON, VG, NIG)),
    ],
)
def test_agrees_with_least_squares_where_no_paper_has_a_figure(market):
    contract = MUST.replace(guarantee=0.02, term=6)
    grid, simulated = (lr.value(contract, market, e) for e in (lr.Grid(tolerance=0.5), None))
    assert grid.option.value > 5
    assert_agree(grid.european, simulated.european)
    assert_agree(grid, simulated)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"resumption": True, "resumption_adjustment": 0.005},
        {"surrender": True, "surrender_adjustment": 0.005},
    ],
)
def test_joint_options_agree_with_least_squares(changes):
    contract, market = FLEXIBLE.replace(paid_up=True, **changes), lognormal(0.2, 0.04)
    assert_agree(
        lr.value(contract, market, lr.Grid(tolerance=0.3)).option, lr.value(contract, market).option
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTRACTS)
@settings(max_examples=6)
@given(data=st.data(), market=MARKETS)
def test_agrees_with_least_squares_at_random(name, data, market):
    contract = data.draw(CONTRACTS[name])
    assume(
        not getattr(contract, "withdrawals", None)
        or not (contract.ratchet or market._has_random_rates)
    )
    assume(not (contract.annuity_option and market._has_random_rates))
    correlation = market.correlation * (market.fund in (GBM, MERTON))
    fund = GBM if market.fund == MIXED else market.fund
    market = market.replace(fund=fund, mortality_risk=None, correlation=correlation)
    size = max([*contract._layout().initial] or [contract.sum_insured])
    grid = lr.value(contract, market, lr.Grid(tolerance=2e-4 * size))
    simulated = lr.value(contract, market, lr.LeastSquares(paths=2**14, training_paths=2**16))
    assert_agree(grid.european, simulated.european, share=0.01)
    # A fitted rule may fall short, by a small part of the option.
    assert_agree(grid, simulated, 0.03 * grid.option.value)


def test_fixed_lapse_rates_agree_with_simulation():
    market = VASICEK.replace(mortality_risk=lr.MortalityRisk(volatility=0.2))
    contract, lapses = MUST.replace(age=80, mortality=MAKEHAM), lr.LapseRates([0.02, 0.1])
    assert_agree(
        *(lr.value(contract, market, e, behaviour=lapses) for e in (lr.Grid(tolerance=0.2), None))
    )


@pytest.mark.parametrize("rates", [0.02, VASICEK.rates], ids=kind)
def test_surrender_responds_to_random_mortality(rates):
    contract = lr.UnitLinked(
        premium=100,
        term=8,
        fee=0.05,
        death_guarantee=160,
        surrender=True,
        age=85,
        mortality=MAKEHAM,
    )
    certain = lognormal(0.1, 0).replace(rates=rates)
    market, engine = (
        certain.replace(mortality_risk=lr.MortalityRisk(volatility=0.3)),
        lr.Grid(tolerance=0.01),
    )
    random, fixed = lr.value(contract, market, engine), lr.value(contract, certain, engine)
    assert_agree(random.european, fixed.european)
    assert random.value > fixed.value + 0.5
    assert_agree(random, lr.value(contract, market))


def test_without_volatility_it_is_the_forward_path():
    found = lr.value(MUST, lognormal(0, 0.04), lr.Grid())
    assert found.value == pytest.approx(10_350 * np.exp(-0.04), abs=0.01)


def test_the_last_boundary_of_a_bermudan_put_is_where_the_european_put_is_worth_its_exercise():
    market = lognormal(0.2, 0.06)
    result = lr.value(BERMUDAN.replace(dates_per_year=4), market, lr.Grid())
    assert list(result.boundary) == [0.25, 0.5, 0.75]
    account = result.boundary[0.75]["account"][0]
    put = account * market.option_price(strike=40 / account, maturity=0.25, kind="put")
    assert 30 < account < 40 and put == pytest.approx(40 - account, abs=0.005)


@pytest.mark.parametrize("volatility", [0.1, 0.2, 0.4])
def test_a_coarse_grid_gives_a_bermudan_put_one_boundary_point_a_date(volatility):
    result = lr.value(BERMUDAN, lognormal(volatility, 0.06), lr.Grid(tolerance=0.05))
    accounts = [points["account"] for points in result.boundary.values()]
    accounts = accounts[1:]  # At the first date the boundary can lie beyond the fund's reach.
    assert len(accounts) == 48
    assert all(len(each) == 1 and 20 < each[0] < 42 for each in accounts)


def test_a_larger_reserve_takes_a_higher_rate_to_leave():
    result = pickle.loads(pickle.dumps(lr.value(MUST, VASICEK, lr.Grid(tolerance=1))))
    points = result.boundary[5]
    assert (np.diff(points["short_rate"][np.argsort(points["reserve_quota"])]) > 0).all()


def test_same_bits_for_any_number_of_threads():
    one, seven = (lr.value(IS, VASICEK, lr.Grid(tolerance=0.5, threads=n)) for n in (1, 7))
    assert one.to_dict() == seven.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "market", "options"),
    [
        (MUST, VASICEK.replace(fund=MIXED), {}),
        (MUST, lr.simulate(VASICEK, years=10, paths=9), {}),
        (MUST, VASICEK, {"behaviour": lr.Threshold()}),
        (WITHDRAWING.replace(ratchet=True, maturity_guarantee=90), VASICEK, {}),
        (ITALIAN.replace(term=2), CONSTANT, {"engine": lr.Grid(tolerance=1e-12)}),
    ],
)
def test_beyond_its_reach_it_names_least_squares(contract, market, options):
    with pytest.raises(lr.InputError, match=r"Grid cannot value .* Use LeastSquares"):
        lr.value(contract, market, **{"engine": lr.Grid(), **options})
