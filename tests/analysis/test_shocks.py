"""What each shock moves, and whether the error of a difference holds all that it should."""

from dataclasses import dataclass

import numpy as np
import pytest
from cases import (
    FLEXIBLE,
    ITALIAN,
    MAKEHAM,
    MUST,
    VASICEK,
    WITH_PROFITS,
    Guaranteed,
    assert_close,
    lognormal,
)

import liferisk as lr

MARKET = lognormal(0.2, 0.03)
ENGINE = lr.MonteCarlo(paths=2**12)
ACCOUNT = lr.UnitLinked(premium=100, term=3)
BALANCED = lr.MixedFund(equity=MARKET.fund, equity_share=0.1, bond_duration=8)
PUT = lr.UnitLinked(premium=100, term=10, fee=0.02, maturity_guarantee=100, surrender=True)


@pytest.mark.parametrize("market", [MARKET, VASICEK])
@pytest.mark.parametrize("given", [lambda contract: contract, lambda contract: [contract]])
def test_each_part_of_a_mixed_fund_loses_under_its_own_shock(market, given):
    market = market.replace(fund=BALANCED)
    sizes = {"fund": -0.39, "equity": -0.39, "curve": [0.01, {4: 0, 12: 0.04}]}
    bonds = [0.9 * np.expm1(-8 * shift) for shift in (0.01, 0.02)]
    returns = np.array([-0.39, -0.039, *bonds])
    policy = MUST.replace(premium=100, reserve_quota=0.08, surrender=False)
    found = lr.stress(given(policy), market, ENGINE, **sizes)
    table = found.to_frame()
    np.testing.assert_allclose(table["change"] - table["loss"], 108 * returns)
    assert "whole fund moves by -39 %" in str(found) and "the fund by -3.9 %" in str(found)
    # An account with no guarantee is the fund, so its holder bears it all.
    found = lr.stress(given(ACCOUNT), market, ENGINE, **sizes)
    np.testing.assert_allclose(found.to_frame()["change"], 100 * returns)
    found = lr.sensitivities(given(ACCOUNT), market, ["duration", "key_rates"], engine=ENGINE)
    expected = 0.9 * 8 * np.array([1, 0, 0, 0.4, 0.6, 0, 0])
    assert [figure.value for figure in found.values()] == pytest.approx(expected, 1e-4, 1e-6)


@pytest.mark.parametrize("rebalance", [False, True])
def test_a_fall_in_equity_leaves_less_of_it_until_the_fund_is_rebalanced(rebalance):
    fund = BALANCED.replace(equity_share=0.5, rollover=1, rebalance=rebalance)
    contract, market = ACCOUNT.replace(term=2, maturity_guarantee=80), MARKET.replace(fund=fund)
    found = lr.stress(contract, market, lr.MonteCarlo(paths=2**15), equity=-0.5)
    scores, weights = np.polynomial.hermite_e.hermegauss(200)
    first, cash = np.exp(0.01 + 0.2 * scores)[:, None], np.exp(0.03)
    if rebalance:
        account = (25 * first + 50 * cash) * (first.T + cash) / 2
    else:
        account = 25 * first * first.T + 50 * cash**2
    expected = weights @ np.maximum(account, 80) @ weights / weights.sum() ** 2 / cash**2
    assert_close(found.value + found.change["equity"], expected, 2e-3)


def test_equity_is_the_whole_of_a_plain_fund_and_unknown_in_given_scenarios():
    found = lr.stress(PUT, MARKET, ENGINE, behaviour=lr.Never(), fund=-0.2, equity=-0.2)
    assert found.loss["equity"] == found.loss["fund"]
    with pytest.raises(lr.InputError, match="how much of the fund is equity"):
        lr.stress(ACCOUNT, lr.simulate(MARKET, years=3, paths=64), equity=-0.2)


@dataclass(frozen=True, kw_only=True)
class Locked(Guaranteed):
    named_from: int = 0
    allowed_from: int = 0

    def actions(self, time, state):
        leave = lr.Action(pays=state["account"], allowed=time >= self.allowed_from)
        return {"surrender": leave} if time >= self.named_from else {}


def test_a_mass_lapse_takes_only_those_who_may_leave_today():
    own, older = Locked(premium=100, floor=120, term=5), ITALIAN.replace(elapsed=4)
    held = [
        *(ITALIAN.replace(first_surrender=year) for year in (2, 20)),
        ITALIAN.replace(term=1),
        older.replace(first_surrender=5),
        FLEXIBLE.replace(paid_up=True, surrender=True, surrender_after_paid_up=True),
        MUST.replace(term=1),
        own.replace(named_from=3),
        own.replace(allowed_from=3),
    ]
    free = [ITALIAN, older.replace(first_surrender=4), ITALIAN.replace(elapsed=19)]
    free += [own, own.replace(named_from=1)]
    paid = [10_000, 10_000, 10_000, 100, 100]

    def lapsed(given):
        return lr.stress(given, MARKET, ENGINE, behaviour=lr.Never(), mass_lapse=0.4)

    alone = [lapsed(contract) for contract in held + free]
    strains = [amount - one.value.value for amount, one in zip(paid, alone[8:], strict=True)]
    expected = pytest.approx(0.4 * np.array([0] * len(held) + strains), rel=0.02)
    assert [one.change["mass_lapse"].value for one in alone] == expected
    assert lapsed(held + free).by_policy.figures["mass_lapse_change"].value == expected


@pytest.mark.parametrize(("name", "now"), [("a", 0.00022), ("b", 2.7e-6), ("b", 0), ("c", 1.124)])
def test_a_step_suits_its_parameter(name, now):
    def contract(at):
        life = MAKEHAM.replace(**{name: at})
        return ACCOUNT.replace(term=20, fee=0.01, death_guarantee=150, age=50, mortality=life)

    low, high = (lr.value(contract(x), MARKET, lr.ClosedForm()).value for x in (now, now + 1e-11))
    dotted = f"contract.mortality.{name}"
    for given in contract(now), [contract(now)]:
        found = lr.sensitivities(given, MARKET, dotted, engine=ENGINE)[dotted]
        assert_close(found, (high - low) / 1e-11, 2e-3 * abs(found.value))
        assert found.standard_error < 0.01 * abs(found.value)


@pytest.mark.parametrize("rate", [0.98, 1])
def test_the_step_of_a_lapse_rate_stays_below_all_holders(rate):
    contract = ACCOUNT.replace(term=2, fee=0.1, surrender=True)
    found = lr.sensitivities(contract, lognormal(0, 0), "lapse", behaviour=lr.LapseRates(rate))
    assert found["lapse"].value == pytest.approx(100 * rate * (np.exp(-0.1) - np.exp(-0.2)))


def test_nested_errors_hold_the_bias_of_a_difference():
    # Here the high and the low estimator have the same rho, and both are wrong.
    contract = PUT.replace(term=5, surrender_guarantee=100)
    names = ["delta", "vega", "rho"]
    exact = lr.sensitivities(contract, MARKET, names, engine=lr.Grid(tolerance=0.01))
    for given in contract, [contract, contract]:
        found = lr.sensitivities(given, MARKET, names, engine=lr.Nested(trees=2000))
        for name, figure in exact.items():
            truth = figure.value * np.size(given)
            assert abs(found[name].value - truth) < 2 * found[name].standard_error < 2 * abs(truth)


def test_a_binomial_stress_has_the_error_of_the_difference():
    contract = ACCOUNT.replace(term=1, maturity_guarantee=110)
    engines = lr.Binomial(steps_per_year=12), lr.ClosedForm()
    tree, exact = (lr.stress(contract, MARKET, e, curve=0.01).change["curve"] for e in engines)
    assert tree.standard_error == pytest.approx(abs(tree.value - exact.value), rel=0.1)


def test_a_default_option_backs_the_assets_whatever_the_engine():
    contract = WITH_PROFITS.replace(term=3)
    engines = lr.Nested(trees=64), lr.MonteCarlo()
    nested, simulated = (lr.stress(contract, MARKET, e, fund=-0.1).assets for e in engines)
    assert nested == pytest.approx(simulated) and nested > 105


def test_a_nested_stress_covers_the_grids():
    found = lr.stress(MUST.replace(term=6), VASICEK, lr.Nested(), curve=0.01).change["curve"]
    assert abs(found.value + 297.9) < 2 * found.standard_error < 4 * 100


@pytest.mark.parametrize(
    ("behaviour", "basis"), [(lr.Optimal(), None), (lr.Optimal(), 3), (lr.Threshold(), None)]
)
def test_the_errors_of_greeks_hold_the_noise_of_a_refitted_rule(behaviour, basis):
    engine = lr.LeastSquares(paths=2**14, training_paths=1024, basis=basis)
    contract, names = PUT.replace(term=3, fee=0.04), ["vega"]
    runs = [
        lr.sensitivities(
            contract, MARKET, names, engine=engine.replace(seed=s), behaviour=behaviour
        )
        for s in range(16)
    ]
    for name in names:
        reported = np.sqrt(np.mean([run[name].standard_error ** 2 for run in runs]))
        assert 0.5 < np.std([run[name].value for run in runs], ddof=1) / reported < 1.5
