"""time_value, sensitivities and stress on a book, against its policies taken alone."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import IN_FORCE, MAKEHAM, MUST, VASICEK, WITH_PROFITS, lognormal

import liferisk as lr
from liferisk.books.policies import Policies
from liferisk.books.valuing import run
from liferisk.report.words import label


@dataclass(frozen=True)
class Floor(lr.Contract):
    premium: float

    def dates(self):
        return [1, 2]

    def start(self):
        return {"account": self.premium}

    def step(self, time, state, growth):
        account = state["account"] * np.maximum(growth, 1)
        return lr.Step(state={"account": account}, on_survival={"maturity": account * (time == 2)})


SAVINGS = MUST.replace(term=6, age=70, mortality=MAKEHAM)
LINKED = lr.UnitLinked(premium=100, term=4, maturity_guarantee=110, fee=0.01, surrender=True)
FLEXIBLE = lr.FlexibleEndowment(
    annual_premium=1200, term=5, guarantee=0.03, participation=0.5, surrender=True
).replace(age=60, mortality=MAKEHAM)
BOOK = [
    SAVINGS,
    LINKED,
    SAVINGS.replace(premium=700, age=55, mortality=lr.Gompertz(b=1e-4, c=1.09)),
    IN_FORCE,
    LINKED.replace(premium=3000, maturity_guarantee=2500, fee=0, surrender_guarantee=3100),
    WITH_PROFITS.replace(term=3),
    SAVINGS.replace(premium=50),
    WITH_PROFITS.replace(term=3, guarantee=0, assets=900),
    FLEXIBLE,
    Floor(40.0),
]
LAPSES = lr.LapseRates(0.05)
ENGINE = lr.MonteCarlo(paths=512, control_variates=False)
SCENARIOS = lr.simulate(VASICEK, years=30, paths=256)
STRESSES = {"fund": -0.39, "curve": {1: 0.01, 9: 0}, "mortality": 0.15, "mass_lapse": 0.4}
VERBS = [lr.time_value, lr.sensitivities, partial(lr.stress, **STRESSES)]
on_both = pytest.mark.parametrize("market", [VASICEK, SCENARIOS], ids=["market", "scenarios"])
pytestmark = pytest.mark.filterwarnings("ignore:LapseRates has no effect")


def assert_each(by_policy, alone):
    """The errors are the same, and so are the values to far less than them."""
    for part in "value", "standard_error":
        expected = [getattr(figure, part) for figure in alone]
        assert getattr(by_policy, part) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@on_both
@pytest.mark.usefixtures("own_paths")
def test_stresses_are_those_of_each_policy_alone(market):
    verb = partial(lr.stress, market=market, engine=ENGINE, behaviour=LAPSES, lapse=0.5, **STRESSES)
    whole, alone = verb(BOOK), [verb(policy) for policy in BOOK]
    figures = whole.by_policy.figures
    assert figures["assets"].value == pytest.approx([each.assets for each in alone])
    for name in whole.change:
        assert_each(figures[f"{name}_change"], [each.change[name] for each in alone])
        assert_each(figures[f"{name}_loss"], [each.loss[name] for each in alone])
        total = sum(each.loss[name] for each in alone)
        assert whole.loss[name].value == pytest.approx(total.value)
        assert whole.loss[name].standard_error == pytest.approx(total.standard_error)
    group = whole.group_by("contract")["UnitLinked"]["fund_loss"]
    both = alone[1].loss["fund"] + alone[4].loss["fund"]
    assert (group.value, group.standard_error) == pytest.approx((both.value, both.standard_error))


def test_given_assets_are_shared_in_proportion_to_the_default_ones():
    book = [LINKED, LINKED.replace(premium=300)]
    found = lr.stress(book, VASICEK, ENGINE, behaviour=LAPSES, fund=-0.5, assets=800)
    figures = found.by_policy.figures
    assert figures["fund_loss"].value - figures["fund_change"].value == pytest.approx([100, 300])


@on_both
@pytest.mark.usefixtures("own_paths")
def test_sensitivities_are_those_of_each_policy_alone(market):
    verb = partial(lr.sensitivities, market=market, engine=ENGINE, behaviour=LAPSES)
    whole = verb(BOOK)
    alone = [verb(policy, names=list(whole)) for policy in BOOK]
    assert {"delta", "gamma", "rho", "mortality", "lapse"} <= set(whole)
    for name, total in whole.items():
        assert_each(whole.by_policy.figures[name], [each[name] for each in alone])
        assert total.value == pytest.approx(sum(each[name].value for each in alone))


@pytest.mark.parametrize(
    ("name", "holders"),
    [
        ("contract.fee", [1, 4]),
        ("contract.guarantee", [0, 2, 3, 5, 6, 7, 8]),
        ("contract.premium", [0, 1, 2, 4, 6, 9]),
        ("contract.maturity_guarantee", [1, 4]),
        ("contract.book_share", [0, 2, 6]),
        ("contract.mortality.a", [0, 3, 6, 8]),
        ("market.rates.speed", range(10)),
    ],
)
@pytest.mark.usefixtures("own_paths")
def test_a_dotted_parameter_moves_the_policies_that_have_it(name, holders):
    verb = partial(lr.sensitivities, market=VASICEK, names=name, engine=ENGINE, behaviour=LAPSES)
    nothing = lr.Estimate(0.0, 0.0)
    alone = [verb(policy)[name] if i in holders else nothing for i, policy in enumerate(BOOK)]
    assert_each(verb(BOOK).by_policy.figures[name], alone)


def test_a_duration_is_weighted_by_value():
    bond = IN_FORCE.replace(
        elapsed=0, annual_premium=0, bonus_premium=0, participation=0, mortality=None
    ).replace(guarantee=0, technical_rate=0, maturity_bonus=0, surrender=False, sum_insured=100)
    book = [bond.replace(term=term) for term in (2, 7, 20)]
    found = lr.sensitivities(book, lognormal(0.1, 0.03), ["duration"], engine=lr.ClosedForm())
    terms = np.array([2, 7, 20])
    prices = np.exp(-0.03 * terms)
    assert found.by_policy.figures["duration"].value == pytest.approx(terms)
    assert found["duration"].value == pytest.approx(np.average(terms, weights=prices))
    short = found.group_by("term", [10])["under 10"]["duration"]
    assert short.value == pytest.approx(np.average(terms[:2], weights=prices[:2]))


@pytest.mark.parametrize("engine", [lr.Grid(), lr.MonteCarlo(tolerance=0.05)], ids=repr)
def test_an_engine_that_adapts_spends_the_same_effort_on_each_bump(engine):
    book = [LINKED.replace(surrender=False, maturity_guarantee=g, term=2) for g in (90, 110)]
    verb = partial(lr.sensitivities, book, lognormal(0.2, 0.03), ["delta", "vega"])
    found, exact = verb(engine=engine).by_policy, verb(engine=lr.ClosedForm()).by_policy
    for name in "delta", "vega":
        assert found.figures[name].value == pytest.approx(exact.figures[name].value, rel=0.005)


@on_both
@pytest.mark.filterwarnings("ignore:The exercise rule is fitted on")
@pytest.mark.parametrize("behaviour", [LAPSES, lr.Optimal()])
@pytest.mark.usefixtures("own_paths")
def test_time_values_are_those_of_each_policy_alone(market, behaviour):
    book = list(BOOK)
    if behaviour == lr.Optimal():
        book[4] = book[4].replace(fee=0.001)  # Without a fee, all dates of surrender tie.
        book.append(FLEXIBLE.replace(paid_up=True))
    engine = lr.LeastSquares(paths=512, training_paths=512, control_variates=False)
    whole = lr.time_value(book, market, engine, behaviour=behaviour)
    alone = [lr.time_value(policy, market, engine, behaviour=behaviour) for policy in book]
    certain = [each.certainty_equivalent for each in alone]
    assert_each(whole.by_policy.figures["certainty_equivalent"], certain)
    assert_each(whole.by_policy.figures["time_value"], alone)
    assert whole.value == pytest.approx(sum(each.value for each in alone))
    by_type = whole.certainty_equivalent.group_by("contract").cash_flows
    paid = sum(flows.net.value.sum() for flows in by_type.values())
    assert paid == pytest.approx(sum(each.cash_flows.net.value.sum() for each in certain))
    assert paid == pytest.approx(whole.certainty_equivalent.cash_flows.net.value.sum())


def test_lapses_that_are_drawn_are_in_the_error_of_a_time_value():
    book, lapses = [FLEXIBLE.replace(paid_up=True)], lr.LapseRates(0.2, action="paid_up")
    found = lr.time_value(book, VASICEK, ENGINE, behaviour=lapses)
    errors = [x.total.standard_error for x in (found.market_consistent, found.certainty_equivalent)]
    assert errors[1] > 0.01 and found.standard_error == pytest.approx(np.hypot(*errors))


def test_a_large_book_keeps_each_policys_error(monkeypatch):
    verb = partial(lr.sensitivities, BOOK, SCENARIOS, behaviour=LAPSES)
    small = verb()
    monkeypatch.setattr(run, "_MOST_FULL_NOISE", 0)
    large = verb()
    assert large == small and large.by_policy.figures == small.by_policy.figures


@pytest.mark.slow
def test_a_process_pool_and_a_resumed_run_give_the_same_bits(tmp_path):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for verb in VERBS:
            analyse, seen = partial(verb, BOOK, SCENARIOS, behaviour=LAPSES), []
            here = analyse(progress=lambda *counts, seen=seen: seen.append(counts)).by_policy
            assert seen[-1] == (10, 10) and seen == sorted(seen)
            assert analyse(executor=pool).by_policy.figures == here.figures
            with pytest.raises(KeyboardInterrupt):
                analyse(checkpoint=tmp_path / "run", progress=interrupt)
            assert list((tmp_path / "run").glob("*.part"))
            assert analyse(checkpoint=tmp_path / "run").by_policy.figures == here.figures


@pytest.mark.parametrize("verb", VERBS)
def test_results_by_policy_and_group_are_written_and_shown(verb, tmp_path):
    columns = {"id": ["a", "b", "c"], "premium": [100, 200, 300], "branch": ["n", "s", "n"]}
    found = verb(columns, SCENARIOS, behaviour=LAPSES, template=SAVINGS)
    groups, name = found.group_by("branch"), list(found.by_policy.figures)[-1]
    for result, expected in (
        (found.by_policy, found.by_policy.figures[name].value),
        (groups, [groups[key][name].value for key in "ns"]),
    ):
        for file, read in ("a.csv", pd.read_csv), ("a.xlsx", pd.read_excel):
            lr.write_results(result, tmp_path / file)
            assert read(tmp_path / file)[name].tolist() == pytest.approx(expected)
        assert name in str(result) and label(name) in lr.plot(result, name).axes[0].get_xlabel()
    lr.write_results(found, tmp_path / "a.xlsx")
    assert pd.read_excel(tmp_path / "a.xlsx", "policies")["id"].tolist() == columns["id"]
    lr.write_report({"a": found, "b": found.by_policy, "c": groups}, tmp_path / "a.html")
    assert name in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("verb", VERBS)
def test_refusals(verb):
    book = Policies([SAVINGS, SAVINGS.replace(term=35)], ["A-7", "B-9"])
    with pytest.raises(lr.InputError, match="Policy B-9: The scenarios end"):
        verb(book, SCENARIOS)
    for option in "template", "executor", "checkpoint", "progress":
        with pytest.raises(lr.InputError, match=f"^{option} is for a"):
            verb(SAVINGS, SCENARIOS, **{option: print})
    with pytest.raises(lr.InputError, match="group_by is for a book"):
        verb(SAVINGS, SCENARIOS, behaviour=LAPSES).group_by("term")


def test_a_book_refuses_what_none_of_its_policies_can_give():
    with pytest.raises(lr.InputError, match=r"^There is no parameter 'contract\.feee'"):
        lr.sensitivities(BOOK, SCENARIOS, "contract.feee")
    with pytest.raises(lr.InputError, match=r"^Given scenarios have no volatility"):
        lr.sensitivities(BOOK, SCENARIOS, "vega")
    worthless = FLEXIBLE.replace(guarantee=0, participation=0, mortality=None, surrender=False)
    with pytest.raises(lr.InputError, match=r"^Policy 2: A duration divides"):
        lr.sensitivities([SAVINGS, worthless], lognormal(0, 0), "duration")


@pytest.mark.parametrize("verb", VERBS)
def test_a_book_warns_of_the_rule_that_its_valuation_warns_of(verb, recwarn):
    book = [LINKED, FLEXIBLE.replace(paid_up=True)]
    lr.value_portfolio(book, SCENARIOS)
    expected = {str(warning.message) for warning in recwarn}
    with pytest.warns(lr.LifeRiskWarning) as found:
        verb(book, SCENARIOS)
    assert {str(warning.message) for warning in found} == expected
