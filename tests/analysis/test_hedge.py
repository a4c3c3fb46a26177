"""The delta hedge, against separate NumPy programs, the formula's delta and the root law."""

import json
from unittest import mock

import numpy as np
import pytest
from cases import (
    BRITISH_IN_FORCE,
    CIR,
    ITALIAN,
    LAPSE_TABLE,
    MAKEHAM,
    MIXED,
    MUST,
    SAVING,
    VG,
    WITH_PROFITS,
    WITHDRAWING,
    Guaranteed,
)
from scipy.special import ndtr

import liferisk as lr
from liferisk.analysis.hedging import run

MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.18, drift=0.06), rates=0.03)
CALM = MARKET.replace(fund=lr.BlackScholes(volatility=0.075, drift=0.05))
RATES = MARKET.replace(
    rates=lr.Vasicek(initial=0.03, speed=0.14, mean=0.03, volatility=0.01), correlation=0.2
)
JUMPS = lr.Merton(volatility=0.15, jump_rate=0.5, jump_mean=-0.12, jump_volatility=0.1, drift=0.06)
HESTON = lr.Heston(
    volatility=0.18,
    long_volatility=0.18,
    speed=1,
    volatility_of_variance=0.4,
    correlation=-0.7,
    drift=0.06,
)
PUT = lr.UnitLinked(premium=100, term=10, maturity_guarantee=100)
SHORT = PUT.replace(term=3)
ENGINE = lr.LeastSquares(paths=2**14, training_paths=2**14, threads=1)
SMALL = {"engine": ENGINE, "scenarios": 2048}


@pytest.mark.parametrize(
    ("world", "dates", "unhedged", "hedged"),
    [
        (MARKET, 12, (-6.58, 7.70, 22.5), (0.04, 1.13, 2.69)),
        (MARKET, 52, (-6.58, 7.70, 22.5), (0.01, 0.544, 1.27)),
        (MARKET.replace(fund=JUMPS), 12, (-6.21, 8.54, 25.7), (0.49, 2.25, 7.12)),
    ],
)
def test_the_figures_of_a_separate_program(world, dates, unhedged, hedged):
    """Those are good to about 1 %, and the means to 0.02."""
    found = lr.hedge(PUT, MARKET, world, dates, engine=ENGINE, scenarios=2**15)
    for losses, (mean, *others) in (found.unhedged, unhedged), (found.hedged, hedged):
        assert abs(losses.mean.value - mean) < 0.02 + 3 * losses.mean.standard_error
        figures = losses.standard_deviation, losses.tail_value_at_risk(0.95)
        for figure, expected in zip(figures, others, strict=True):
            assert abs(figure.value - expected) < 0.01 * expected + 3 * figure.standard_error


def test_each_given_scenario_loses_what_it_does_under_the_formula():
    times, rng = np.arange(37) / 12, np.random.default_rng(0)
    moves = 0.005 + 0.18 / 12**0.5 * rng.standard_normal((500, 36))
    fund = 100 * np.exp(np.insert(moves, 0, 0, axis=1).cumsum(axis=1))
    discount, rest = np.exp(-0.03 * times), 3 - times[:-1]
    score = (np.log(fund[:, :-1] / 100) + (0.03 + 0.18**2 / 2) * rest) / (0.18 * rest**0.5)
    units = -ndtr(-score)
    puts = 100 * np.exp(-0.03 * rest) * ndtr(0.18 * rest**0.5 - score) + units * fund[:, :-1]
    bare = discount[-1] * np.maximum(100 - fund[:, -1], 0) - puts[0, 0]
    paid = 0.002 * (np.abs(np.diff(units, prepend=0, append=0)) * fund * discount).sum(axis=1)
    gains = units * np.diff(fund * discount)

    world = lr.Scenarios(fund=fund, discount=discount, times=times, real_world=True)
    found = lr.hedge(SHORT, MARKET, world, costs=0.002, engine=ENGINE)
    assert found.unhedged.losses == pytest.approx(bare, abs=0.002)
    missed = found.hedged.losses - (bare - gains.sum(axis=1) + paid)
    assert np.sqrt(np.square(missed).mean()) < 0.1 * found.hedged.standard_deviation.value
    assert found.costs.value == pytest.approx(paid.mean(), rel=0.01)
    path = found.path
    assert path["time"] == pytest.approx(times)
    # The last month has a test of its own.
    assert path["in_fund"][:-2] == pytest.approx(units[0, :-1] * fund[0, :-2], abs=1)
    assert path["in_fund"][-1] == 0
    assert (path["liability"] - path["own_assets"])[:-1] == pytest.approx(puts[0], abs=0.05)
    assert path["gains"][1:] == pytest.approx(gains[0].cumsum(), abs=0.2)
    first_year = discount[12] * puts[:, 12] - puts[0, 0]
    assert found.by_year["unhedged_deviation"].value[0] == pytest.approx(first_year.std(), 0.005)
    for name in "hedged", "unhedged":
        whole = getattr(found, name).mean.value
        assert found.by_year[f"{name}_mean"].value.sum() == pytest.approx(whole)

    history = lr.Scenarios(fund=fund[:1], discount=discount, times=times, real_world=True)
    alone = lr.hedge(SHORT, MARKET, history, costs=0.002, engine=ENGINE)
    assert alone.hedged.losses == pytest.approx(found.hedged.losses[:1])
    assert "VaR" not in str(alone)
    assert "1 scenario\n" in str(alone)
    assert f"{alone.hedged.losses[0]:.2f}"[:-1] in str(alone)
    assert "So few scenarios" in alone.cautions[0]
    assert not found.cautions


@pytest.mark.parametrize("months_left", [1, 3, 11])
def test_the_delta_is_as_close_to_the_formula_as_the_ladder_allows(months_left):
    """The last year needs no fit, and its 32 rungs span 9 deviations. A kink between two of them
    is spread by a variance of 0 to step^2 / 4, of which the tables take off step^2 / 6. The
    forward is rounded by at most half of a 32nd of a step. N(x) has a slope of at most 0.399, and
    x N'(x) is at most 0.242."""
    step, variance = 9 * 0.18 / 31, 0.18**2 * months_left / 12
    narrowest = (variance - step**2 / 6) ** 0.5
    bound = 0.242 * (variance**0.5 / narrowest - 1) + 0.399 * step / 64 / narrowest

    times, at = np.arange(13) / 12, 12 - months_left
    discount, spots = np.exp(-0.03 * times), np.exp(np.linspace(-0.3, 0.3, 601))
    # The discounted fund stays put but for two moves. Each pair differs only in the second.
    moved = np.ones((2, len(spots), 13))
    moved[..., at:] = spots[:, None]
    moved[1, :, at + 1 :] *= 1.01
    world = lr.Scenarios(fund=moved.reshape(-1, 13) / discount, discount=discount, times=times)
    for strike in np.linspace(100, 100 * np.exp(step), 8):
        contract = lr.UnitLinked(premium=100, term=1, maturity_guarantee=strike)
        found = lr.hedge(contract, MARKET, world, engine=ENGINE)
        still, risen = (found.unhedged.losses - found.hedged.losses).reshape(2, -1)
        score = (np.log(100 * spots / strike) + 0.03 + variance / 2) / variance**0.5
        assert (risen - still) / spots == pytest.approx(-ndtr(-score), abs=bound)


NEUTRAL = MARKET.replace(fund=lr.BlackScholes(volatility=0.18, drift=0.03 - 0.18**2 / 2))
IN_FORCE = lr.UnitLinked(
    premium=100,
    annual_premium=10,
    account=110,
    term=9,
    elapsed=2.37,
    fee=0.02,
    maturity_guarantee=170,
    death_guarantee=150,
    age=70,
    mortality=MAKEHAM,
    surrender=True,
)
FOR_LIFE = lr.UnitLinked(
    premium=100,
    term=None,
    fee=0.012,
    age=65,
    mortality=MAKEHAM,
    surrender=True,
    withdrawals=lr.LifetimeWithdrawals(rate=0.05, ratchet=True),
)


@pytest.mark.parametrize(
    ("contract", "market", "behaviour"),
    [
        (IN_FORCE, NEUTRAL, lr.Optimal()),
        (IN_FORCE, NEUTRAL, lr.LapseRates(0.08, moneyness_sensitivity=1.5, partial=0.03)),
        (FOR_LIFE, NEUTRAL.replace(rates=RATES.rates), lr.Never()),
    ],
)
def test_without_a_risk_premium_nothing_is_lost_in_the_mean(contract, market, behaviour):
    """Nor in any year, although the fit then misses the value by more than the scenarios do."""
    found = lr.hedge(contract, market, behaviour=behaviour, **SMALL)
    for name in "hedged", "unhedged":
        for mean in getattr(found, name).mean, found.by_year[f"{name}_mean"]:
            assert np.all(np.abs(mean.value) < 4 * mean.standard_error + 1e-9)


def test_a_monthly_policy_in_force_is_traded_monthly_and_no_more():
    new, in_force = (
        lr.hedge(PUT.replace(term=5, dates_per_year=12, elapsed=x, account=100), MARKET, **SMALL)
        for x in (0, 1 / 24)
    )
    deviation = new.hedged.standard_deviation.value
    assert in_force.hedged.standard_deviation.value == pytest.approx(deviation, rel=0.1)


ROOT_LAW = {
    "ratchet": (PUT.replace(ratchet=True), MARKET, lr.Never()),
    "surrender": (PUT.replace(fee=0.02, surrender=True), MARKET, lr.Optimal()),
    "withdrawals": (WITHDRAWING, MARKET, lr.Never()),
    "best withdrawals": (WITHDRAWING, MARKET, lr.Optimal()),
    "for life": (FOR_LIFE, MARKET, lr.Optimal()),
    "participating": (SAVING, CALM, LAPSE_TABLE),
    "revaluable": (ITALIAN, MARKET, lr.Optimal()),
    "with profits": (WITH_PROFITS, MARKET, lr.Never()),
    "in force": (BRITISH_IN_FORCE, MARKET, lr.Never()),
    "own": (
        Guaranteed(premium=100, floor=100, term=5, age=60, mortality=MAKEHAM),
        MARKET,
        lr.Never(),
    ),
    "rates": (PUT, RATES, lr.Never()),
    "square root": (PUT, MARKET.replace(rates=CIR.rates), lr.Never()),
    "participating on rates": (MUST, RATES.replace(fund=CALM.fund), lr.Never()),
    "book": ([PUT, PUT.replace(term=4, elapsed=1.3, account=90), WITHDRAWING], MARKET, lr.Never()),
}


@pytest.mark.parametrize(("contract", "market", "behaviour"), ROOT_LAW.values(), ids=ROOT_LAW)
def test_four_times_the_dates_halve_the_deviation(contract, market, behaviour):
    """A wrong delta leaves a part that no number of dates removes."""
    monthly, weekly = (
        lr.hedge(contract, market, None, dates, behaviour=behaviour, **SMALL).hedged
        for dates in (12, 48)
    )
    ratio = monthly.standard_deviation.value / weekly.standard_deviation.value
    assert ratio == pytest.approx(2, abs=0.25)
    assert abs(weekly.mean.value) < 0.15 * weekly.standard_deviation.value


def test_a_bond_hedges_an_annuity():
    annuity = lr.Annuity(amount=100, age=75, term=15, mortality=MAKEHAM)
    found = lr.hedge(annuity, RATES, **SMALL)
    assert found.hedged.standard_deviation.value < 0.02 * found.unhedged.standard_deviation.value
    assert np.abs(found.path["in_fund"]).max() < 1e-6
    assert found.path["in_bond"][0] > 0


def test_an_account_without_a_guarantee_needs_no_hedge():
    found = lr.hedge(lr.UnitLinked(premium=100, term=5), MARKET, costs=0.01, **SMALL)
    assert np.abs([found.hedged.losses, found.unhedged.losses]).max() < 1e-3


@pytest.mark.parametrize("fund", [VG.replace(drift=0.06), HESTON])
def test_a_wrong_model_leaves_what_more_dates_cannot_remove(fund):
    true, wrong = (
        lr.hedge(SHORT, MARKET, world, 52, **SMALL) for world in (None, MARKET.replace(fund=fund))
    )
    left = wrong.hedged.standard_deviation.value
    assert 2 * true.hedged.standard_deviation.value < left < wrong.unhedged.standard_deviation.value


def test_a_book_adds_its_losses_and_nets_its_trades():
    """The guarantee is hedged by selling the fund, and the bonus by buying it."""
    policies = [SHORT, SHORT, ITALIAN.replace(sum_insured=100, term=3)]
    options = {"costs": 0.01, "behaviour": lr.Never(), **SMALL}
    steps = []
    book = lr.hedge(policies, MARKET, progress=lambda *step: steps.append(step), **options)
    each = [lr.hedge(policy, MARKET, **options) for policy in policies]
    assert book.unhedged.losses == pytest.approx(sum(x.unhedged.losses for x in each))
    before_costs = sum(x.hedged.mean.value - x.costs.value for x in each)
    assert book.hedged.mean.value - book.costs.value == pytest.approx(before_costs)
    assert book.costs.value < 0.9 * sum(x.costs.value for x in each)
    assert steps == sorted(steps)
    assert steps[-1] == (3, 3)


def test_policies_that_differ_only_in_size_are_followed_once():
    def of_size(size):
        rider = lr.LifetimeWithdrawals(rate=0.05, base=1.2 * size)
        expenses = lr.Expenses(per_policy=size / 200)
        return FOR_LIFE.replace(premium=size, age=90, withdrawals=rider, expenses=expenses)

    options = {"costs": 0.01, "behaviour": lr.Never(), **SMALL}
    policies = [of_size(size) for size in (100, 37.3, 1e6 / 3)]
    with mock.patch.object(run, "position_of", wraps=run.position_of) as fits:
        book = lr.hedge(policies, MARKET, **options)
    assert fits.call_count == 1
    each = sum(lr.hedge(x, MARKET, **options).hedged.losses for x in policies)
    assert book.hedged.losses == pytest.approx(each, abs=1e-5 * book.liability.value)


def test_threads_change_no_figure():
    book = [SHORT.replace(fee=0.02, surrender=True), WITHDRAWING.replace(term=4)]
    one, three = (
        lr.hedge(book, RATES, costs=0.001, engine=ENGINE.replace(threads=n), scenarios=2048)
        for n in (1, 3)
    )
    assert np.array_equal(one.hedged.losses, three.hedged.losses)
    assert one.to_dict() == three.to_dict()


def test_the_errors_are_the_spread_over_seeds():
    runs = [
        lr.hedge(SHORT, MARKET, engine=ENGINE.replace(seed=seed), scenarios=2048).hedged
        for seed in range(24)
    ]
    for figures in zip(
        *(
            (x.mean, x.standard_deviation, x.value_at_risk(0.95), x.tail_value_at_risk(0.95))
            for x in runs
        ),
        strict=True,
    ):
        stated = np.mean([x.standard_error for x in figures])
        assert 0.6 < np.std([x.value for x in figures], ddof=1) / stated < 1.5


YEARLY = lr.Scenarios(fund=[[1, 1.1, 1.2, 1.3]], discount=[[1, 0.97, 0.94, 0.91]])
POOLED = lr.Participating(account=100, guarantee=0.01, term=3, pooled=True)
BY_GAP = lr.LapseRates(0.05, gap_sensitivity=2)
WITH_INDEX = MARKET.replace(indices={"property": MARKET.fund})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contract": [SHORT, POOLED]}, "a pool's members"),
        ({"contract": SHORT.replace(follows="property"), "market": WITH_INDEX}, "holds one fund"),
        ({"market": YEARLY}, "a Market, which gives the deltas"),
        ({"market": MARKET.replace(fund=HESTON)}, "deltas in Heston"),
        ({"market": MARKET.replace(fund=MIXED)}, "deltas in MixedFund"),
        ({"market": MARKET.replace(fund=lr.BlackScholes(volatility=0.2))}, "drift"),
        ({"market": RATES, "world": MARKET}, "the same rates"),
        (
            {"contract": SAVING, "world": MARKET.replace(rates=0.05), "behaviour": BY_GAP},
            "only the market's rates for a dynamic lapse rate",
        ),
        ({"world": YEARLY}, "each of dates_per_year"),
        ({"world": YEARLY, "scenarios": 100}, "Leave out scenarios"),
        ({"behaviour": lr.PerfectForesight()}, "knows only the past"),
        ({"engine": lr.Grid()}, "engine is"),
        ({"dates_per_year": 0}, "dates_per_year"),
        ({"costs": -0.01}, "costs"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(lr.InputError, match=message):
        lr.hedge(**{"contract": SHORT, "market": MARKET, **changes})


def test_files_plots_and_the_report(tmp_path):
    found = lr.hedge(SHORT, RATES, costs=0.001, **SMALL)
    for suffix in "csv", "json":
        lr.write_results(found, tmp_path / f"hedge.{suffix}")
    tables = json.loads((tmp_path / "hedge.json").read_text())["tables"]
    assert tables["results"] == found.to_dict()
    assert tables["by_year"]["year"] == [1, 2, 3]
    assert tables["path"]["in_bond"] == found.path["in_bond"].tolist()
    assert "standard deviation" in (tmp_path / "hedge.csv").read_text()
    with pytest.raises(lr.InputError, match="10 scenarios exceed"):
        found.hedged.value_at_risk("AAA")
    pytest.importorskip("matplotlib")
    lr.write_report(found, tmp_path / "hedge.html")
    page = (tmp_path / "hedge.html").read_text(encoding="utf-8")
    assert "The hedge takes the standard deviation" in page
    assert page.count("<img") == 2
