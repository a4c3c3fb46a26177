"""The plan, the value of new business, and an insurer that is rolled forward."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import liferisk as lr
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.board.rolling import rolled
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.cli import main
from liferisk.markets.rolling import Path

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")

RATE, LAPSE = 0.03, 0.05
STILL = lr.BlackScholes(volatility=0)
FLAT = lr.Market(fund=STILL, rates=RATE)
ENGINE = lr.MonteCarlo(paths=2)
QUICK = {"behaviour": lr.LapseRates(LAPSE), "risk_margin": "drivers", "mcr_floor": 0}
LINKED = lr.UnitLinked(account=1000, term=8, fee=0.01, surrender=True)
LIVES = lr.Makeham(a=0.0005, b=0.00003, c=1.1)
MEMBER = lr.Participating(account=1000, term=12, guarantee=0.01, pooled=True, surrender=True)
CURVE = lr.Curve.last_liquid_forward(
    [1, 5, 10, 15, 20, 30],
    [0.02, 0.024, 0.027, 0.029, 0.03, 0.03],
    ufr=0.033,
    weights={20: 0.5, 30: 0.5},
    volatility_adjustment=0.002,
)


def linked(contract=LINKED, cash=100.0, market=FLAT, **more):
    return lr.solvency([contract], market, ENGINE, assets=[lr.Cash(amount=cash)], **QUICK | more)


def pooled(date="2026-12-31", **more):
    """With a volatility adjustment, debts of both kinds, and both kinds of tax."""
    bonds = [
        lr.Bond(nominal=500, coupon=0.03, maturity=x, credit_step=2, issuer=f"Bank {x}")
        for x in (1, 7.5)
    ]
    pool = lr.Pool(
        assets=[*bonds, lr.Holding(market_value=150, issuer="diversified"), lr.Cash(amount=20)],
        sharing=lr.GermanSharing(),
        crediting=lr.TargetCrediting(),
        profit_reserve=40,
        tax=0.25,
    )
    book = Columnar(Policies([MEMBER, LINKED])).dated(date)
    given = {
        "assets": [bonds[1].replace(nominal=100), lr.Cash(amount=200)],
        "other_liabilities": 30,
        "subordinated": {2: 25},
        "dividends": 4,
        "deferred_tax": lr.DeferredTax(rate=0.3, tax_equity=100),
    }
    market = lr.Market(fund=STILL, rates=CURVE)
    return lr.solvency(book, market, ENGINE, pool=pool, **QUICK | given | more)


@pytest.fixture(scope="module")
def today():
    return pooled()


@pytest.fixture(scope="module")
def plan(today):
    paths = {"crash": {"equity": [None, -0.3], "curve": [0, -0.01], "spread": [0, 0.005]}}
    return lr.project(today, years=2, dividends=[3, 5], new_business=[MEMBER, LINKED], path=paths)


@pytest.mark.parametrize("returns", [[], [-0.3, 0.05]])
def test_a_year_equals_solvency_on_a_book_that_was_aged_by_hand(returns):
    plan = lr.project(
        linked(other_liabilities=20),
        years=2,
        dividends=7,
        new_business=[None, [LINKED.replace(account=500)]],
        path={"equity": returns},
    )
    bank, accounts, cash = math.exp(RATE), np.array([1000.0, 0.0]), 100.0
    for year, growth in enumerate(np.add(returns, 1) if returns else [bank, bank]):
        accounts[1] = 500 * year
        cash = cash * bank + accounts.sum() * growth * (1 - math.exp(-0.01)) - 7
        accounts *= growth * math.exp(-0.01) * (1 - LAPSE)
    book = [LINKED.replace(account=x, elapsed=2 - at) for at, x in enumerate(accounts)]
    assets = [lr.Cash(amount=cash)]
    by_hand = lr.solvency(
        book, FLAT, ENGINE, assets=assets, other_liabilities=20 * bank**2, **QUICK
    )
    same_figures(plan[2], by_hand)


def same_figures(found, wanted):
    for name, figure in wanted.totals.items():
        assert found.totals[name].value == pytest.approx(figure.value, rel=1e-9, abs=1e-9), name


def cover(age=40, mortality=LIVES, share=1.0, costs=20.0, **more):
    return lr.TermAssurance(
        sum_insured=1e5 * share,
        annual_premium=400 * share,
        expenses=lr.Expenses(per_policy=costs * share, inflation=0.05),
        **{"term": 10, "age": age, "mortality": mortality} | more,
    )


def test_a_term_assurance_and_a_later_sale_equal_a_book_that_was_aged_by_hand():
    table = lr.LifeTable([0.002] * 80 + [1.0])
    lives = lr.GenerationalTable(table, 2026, valuation_date="2026-12-31", improvement=0.1)
    sales, path = [None, [cover(mortality=lives)]], {"mortality": [0.2], "expense": [0.1]}
    plan = lr.project(linked(cover(mortality=lives)), years=2, new_business=sales, path=path)
    old, new = plan[2].valuation.policies
    # The rate goes by the calendar year alone, whatever the age.
    first, second, bank = 0.002, 1.2 * 0.002 * 0.9, math.exp(RATE)
    later = lives.scaled(1.2).replace(valuation_date="2028-12-31")
    costs = 20 * 1.1 * 1.05**2
    book = [
        cover(42, later, (1 - first) * (1 - second), costs, elapsed=2),
        cover(41, later, 1 - second, costs, elapsed=1),
    ]
    assert (old.sum_insured, new.sum_insured) == pytest.approx([x.sum_insured for x in book])
    cash = 100 * bank - 1e5 * first - 20 * 1.05 + 400 * (1 - first)
    each = -1e5 * second - costs + 400 * (1 - second)
    cash = (cash + 400) * bank + each * (2 - first)
    same_figures(plan[2], lr.solvency(book, FLAT, ENGINE, assets=[lr.Cash(amount=cash)], **QUICK))


def test_a_table_that_has_the_date_of_its_sale_keeps_it():
    table = lr.LifeTable([0.002] * 80 + [1.0])
    lives = lr.GenerationalTable(table, 2026, valuation_date="2027-12-31", improvement=0.1)
    book = Columnar(Policies([LINKED])).dated("2026-12-31")
    today = lr.solvency(book, FLAT, ENGINE, assets=[lr.Cash(amount=100)], **QUICK)
    plan = lr.project(today, years=2, new_business=[None, [cover(mortality=lives)]])
    assert plan[2].valuation.policies[1].mortality.valuation_date == "2028-12-31"


def in_cash(members, held, cash=100.0, reserve=0.0, market=FLAT, engine=ENGINE, **more):
    pool = lr.Pool(
        assets=[lr.Cash(amount=held)],
        sharing=lr.GermanSharing(),
        crediting=lr.TargetCrediting(),
        profit_reserve=reserve,
    )
    assets = [lr.Cash(amount=cash)]
    return lr.solvency(members, market, engine, pool=pool, assets=assets, **QUICK | more)


def test_a_member_equals_one_that_was_aged_by_hand_and_its_profit_is_taxed():
    tax = lr.DeferredTax(rate=0.3, tax_equity=50)
    today = in_cash([MEMBER], 1000, deferred_tax=tax)
    plan = lr.project(today, years=1)
    year = {x: y.value[1] for x, y in today.valuation.pool.by_year.items()}
    profit = 0.1 * 1000 * math.expm1(RATE)
    assert year["shareholders"] == pytest.approx(profit)
    by_hand = in_cash(
        [MEMBER.replace(account=year["accounts"], elapsed=1)],
        1000 * math.exp(RATE) - profit - year["surrenders"],
        100 * math.exp(RATE) + 0.7 * profit,
        year["profit_reserve"],
        deferred_tax=tax.replace(tax_equity=50 + 0.7 * profit),
    )
    same_figures(plan[1], by_hand)
    assert plan.results[1]["experience"].value == pytest.approx(0, abs=1e-9)


def test_a_move_on_the_path_is_a_what_if_of_that_year(today):
    moves = {"curve": -0.01, "spread": 0.005, "lapse": 0.5}
    plan = lr.project(today, years=1, path={"moved": {x: [y] for x, y in moves.items()}})
    same_figures(plan.paths["moved"][1], plan[1].what_if(**moves))


def test_a_new_member_that_outlasts_the_pool_is_valued_on_the_same_paths():
    rates = lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.008)
    random = {"market": FLAT.replace(rates=rates), "engine": lr.MonteCarlo(paths=64)}
    old, new = MEMBER.replace(term=3), MEMBER.replace(term=6, account=1e-3)
    today = in_cash([old], 1000, **random)
    value = lr.new_business_value(today, [new])
    unpaired = in_cash([old, new], 1000 + 1e-3, **random).own_funds - today.own_funds
    assert abs(value.value) < new.account < unpaired.standard_error / 100


def test_the_value_of_a_new_member_is_what_it_adds_by_hand():
    columns = {"account": [500.0], "acquisition_cost": [12.0]}
    today = in_cash([MEMBER], 1000)
    value = lr.new_business_value(today, columns, template=MEMBER)
    # The pool is linear in its size, and so is the risk margin.
    assert value.value == pytest.approx((today.own_funds.value - 100) / 2 - 12)


def test_own_funds_roll_forward_exactly_without_volatility(today):
    plan = lr.project(today, years=3, dividends=3)
    assert [x.rules for x in plan] == ["2016", "2027", "2027", "2027"]
    # What is the company's before tax and the risk margin earns the forward rate.
    net = today.assets.value - today.best_estimate.value - 30 - 25 - 4
    paid_out, taxed = 4.0, 0.0
    for year in 1, 2, 3:
        tax = today.valuation.pool.by_year["tax"].value[year]
        assert tax > 0
        net = net * CURVE.discount(year - 1) / CURVE.discount(year) - tax - 3
        paid_out, taxed = paid_out + 3, taxed + tax
        # Tax is owed once, on all that has been made beyond today's tax equity.
        before_tax = net - plan[year].risk_margin.value
        owed = 0.3 * (before_tax + paid_out + taxed - 100) - taxed
        assert plan[year].own_funds.value == pytest.approx(before_tax - owed + 25, rel=1e-9)
        assert plan.results[year]["experience"].value == pytest.approx(0, abs=1e-7)


def test_new_members_roll_forward_exactly_and_an_adverse_path_costs(plan):
    assert all(x["experience"].value == pytest.approx(0, abs=1e-7) for x in plan.results.values())
    assert len(set(plan[2].valuation.policies.ids)) == 6
    crash = plan.paths["crash"]
    assert crash[1] is plan[1]
    assert crash.results[2]["experience"].value < -5
    change = crash[2].own_funds - crash[1].own_funds
    assert crash.results[2]["result"].value == pytest.approx(change.value + 5)


def test_the_value_of_new_business_is_its_fees_less_its_costs_and_risk_margin():
    today = linked()
    columns = {"account": [500.0], "acquisition_cost": [12.0]}
    template = LINKED.replace(expenses=lr.Expenses(per_premium=0.02))
    value = lr.new_business_value(today, columns, template=template)
    fees = sum(500 * (1 - math.exp(-0.01)) * (math.exp(-0.01) * (1 - LAPSE)) ** k for k in range(8))
    margin = today.risk_margin.value / 2
    assert value.value == pytest.approx(fees - 12 - 10 - margin, rel=1e-9)
    plan = lr.project(today, years=1, new_business=columns, template=template)
    assert plan.new_business_value == value
    assert plan.results[1]["new_business"].value == pytest.approx(fees - 22)


@pytest.mark.filterwarnings("error::liferisk.LifeRiskWarning")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("account;Acquisition cost\n50.000,00;1.200\n", {}),
        ("account,acquisition_cost\n20,1.2\n30,\n", {"unit": "thousands"}),
        ("account,acquisition_cost,n\n5000,120,10\n", {"columns": {"n": "count"}}),
    ],
)
def test_a_sales_costs_are_read_as_its_other_amounts_are(text, options, tmp_path):
    (tmp_path / "sales.csv").write_text(text)
    today, sales = linked(), lr.read_policies(tmp_path / "sales.csv", LINKED, **options)
    free = lr.new_business_value(today, [LINKED.replace(account=50_000)])
    assert lr.new_business_value(today, sales).value == pytest.approx(free.value - 1200)


def test_a_move_that_touches_nothing_is_named():
    plan = lr.project(linked(), years=1, path={"mortality": [0.1], "lapse": [0.1]})
    assert plan.notes == ("In year 1, the move of mortality touches nothing in force.",)


def test_a_first_premium_is_received():
    cover = lr.TermAssurance(sum_insured=1e4, term=1, age=40, mortality=LIVES, annual_premium=50)
    plan = lr.project(linked(), years=1, new_business=[cover])
    claims = lr.value(cover, FLAT).value
    assert plan.results[1]["new_business"].value == pytest.approx(50 - float(claims))
    with pytest.raises(lr.InputError, match="first_premium"):
        lr.new_business_value(plan[0], [lr.Annuity(amount=10, age=65, mortality=LIVES)])


def test_the_later_curve_keeps_what_a_year_end_needs(plan):
    curve = plan[2].valuation.market.rates
    assert (curve.model, curve.years, curve.volatility_adjustment) == (CURVE, 2, 0.002)
    assert curve.basic.discount(5) == pytest.approx(
        CURVE.basic.discount(7) / CURVE.basic.discount(2)
    )
    assert (curve.origin.ufr, curve.origin.last_liquid_point) == (0.033, 20)
    assert not any("ultimate" in x or "approximate" in x for x in plan[2].notes)
    assert "concentration" in plan[2].gross_charges
    assert any("spread and concentration run off" in x for x in plan.notes)


def test_a_model_without_a_curve_is_stored(tmp_path):
    rates = lr.Vasicek(initial=0.02, speed=0.2, mean=0.04, volatility=0)
    plan = lr.project(linked(market=FLAT.replace(rates=rates)), years=2)
    lr.write_results(plan, tmp_path / "plan.json")
    later = lr.read_results(tmp_path / "plan.json")[2].valuation.market
    assert later.discount(3) == pytest.approx(rates.discount(5) / rates.discount(2))


def test_the_basis_moves_with_the_company():
    given = {"other_risks": {"health": (8, 4)}, "surplus_funds": 10, "transitional": 60}
    today = pooled("2028-12-31", rules="2016", deferred_tax=2, earned_premium=100, **given)
    insurer = Insurer.behind(today)
    later = rolled(insurer, Path(insurer.company.market, 2)).insurer
    basis, left = later.basis, later.basis.deferred_tax / 2
    assert (basis.rules, basis.transitional, basis.dividends) == ("2016", 30, 0)
    assert 0.9 < left < 1 and basis.other_risks["health"] == pytest.approx((8 * left, 4 * left))
    assert basis.earned_premium == pytest.approx(100 * left)
    assert basis.surplus_funds == pytest.approx(np.sum(later.company.pool.profit_reserve) / 4)
    assert basis.other_liabilities == later.company.debts == pytest.approx(30 / CURVE.discount(2))


def test_cash_keeps_its_bank_after_an_overdraft():
    assets = [lr.Cash(amount=1, issuer="Bank", credit_step=2)]
    today = lr.solvency([LINKED], FLAT, ENGINE, assets=assets, **QUICK)
    plan = lr.project(today, years=2, dividends=[12, 0])
    assert [x.amount < 0 for x in plan[1].basis.assets] == [True]
    (cash,) = (x.amount for x in plan[2].basis.assets if x.amount > 0)
    assert plan[2].gross_charges["default"].value == pytest.approx(0.06707 * cash, rel=1e-3)


def test_a_plan_keeps_its_years_after_ruin_or_run_off():
    with pytest.warns(lr.LifeRiskWarning, match="end of year 3. No policy is left"):
        plan = lr.project(linked(LINKED.replace(term=3)), years=5, dividends=100)
    assert len(plan) == 3 and plan[2].own_funds.value < 0
    assert "SCR is first not covered in year 2" in str(plan)


def test_a_stored_plan_is_whole_and_goes_on(plan, tmp_path, capsys):
    lr.write_results(plan, tmp_path / "plan.json")
    again = lr.read_results(tmp_path / "plan.json")
    assert again == plan and str(again) == str(plan)
    later = again.paths["crash"][2]
    assert later.valuation.run_again().total.value == pytest.approx(
        later.best_estimate.value, 1e-12
    )
    lr.write_results(later, tmp_path / "later.json")
    assert main(["solvency", str(tmp_path / "later.json"), "--out", str(tmp_path / "out")]) == 0
    assert "Every figure is the same" in capsys.readouterr().out


def test_a_plan_resumes(tmp_path):
    today, seen = linked(), []

    def stop(done, total):
        if done > 0.6 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lr.project(today, years=2, checkpoint=tmp_path, progress=stop)
    assert list(tmp_path.iterdir())
    plan = lr.project(today, years=2, checkpoint=tmp_path, progress=lambda *x: seen.append(x))
    with ThreadPoolExecutor(2) as executor:
        assert plan == lr.project(today, years=2, executor=executor)
    assert seen[-1][0] == seen[-1][1]
    assert not list(tmp_path.glob("*"))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"years": 0}, "years"),
        ({"dividends": [1]}, "one for each of the 2 years"),
        ({"new_business": [[LINKED]]}, "1 books"),
        ({"new_business": [MEMBER]}, "no pool"),
        ({"new_business": {"term": [5], "first_premium": [-1]}, "template": LINKED}, "amounts"),
        ({"path": {"equities": [0.1]}}, "equities"),
        ({"path": {"equity": -0.3}}, "a list by year"),
        ({"path": {"a": {"equity": [-30]}}}, r"path\['a'\]\['equity'\]\[0\]"),
        ({"path": {"property": [None, 0.1]}}, "no such index"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(lr.InputError, match=words):
        lr.project(linked(), **{"years": 2} | given)


RUN = f"""format = 1
market = {{ fund = {{ type = "BlackScholes", volatility = 0 }}, rates = {RATE} }}
engine = {{ type = "MonteCarlo", paths = 2 }}
behaviour = {{ type = "LapseRates", rates = {LAPSE} }}
contract = {{ type = "UnitLinked", account = 1000, term = 8, fee = 0.01, surrender = true }}
[solvency]
assets = [{{ type = "Cash", amount = 100 }}]
risk_margin = "drivers"
mcr_floor = 0
[project]
years = 2
dividends = 7
new_business = "sales.csv"
paths.crash = {{ equity = [-0.3] }}
"""


@pytest.mark.slow
def test_the_command_gives_what_python_does(tmp_path):
    (tmp_path / "run.toml").write_text(RUN)
    (tmp_path / "sales.csv").write_text("account,acquisition_cost\n500,12\n")
    sales = {"account": [500], "acquisition_cost": [12]}
    options = {"dividends": 7, "new_business": sales, "template": LINKED}
    wanted = lr.project(linked(), years=2, path={"crash": {"equity": [-0.3]}}, **options)
    lr.write_results(wanted[0], tmp_path / "today.json")
    run, out = str(tmp_path / "run.toml"), ["--out", str(tmp_path / "out")]
    for arguments in [run, "--report", "--xlsx"], [str(tmp_path / "today.json"), "--plan", run]:
        assert main(["project", *arguments, *out]) == 0
        found = lr.read_results(tmp_path / "out" / "plan.json")
        assert found.to_dict()["ratio"] == pytest.approx(wanted.to_dict()["ratio"])
    assert "in year 1, equity -30 %" in (tmp_path / "out" / "plan.html").read_text("utf-8")


def test_the_command_refuses_a_plan_before_it_runs_todays_year_end(tmp_path, monkeypatch, capsys):
    (tmp_path / "run.toml").write_text(RUN.replace("dividends = 7", "dividends = [7]"))
    (tmp_path / "sales.csv").write_text("account\n500\n")
    monkeypatch.delattr("liferisk.cli.board.project.result_of")
    assert main(["project", str(tmp_path / "run.toml"), "--out", str(tmp_path / "out")]) == 2
    assert "one for each of the 2 years" in capsys.readouterr().err
