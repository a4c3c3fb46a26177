"""Rounding an extract's dates moves no money."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk import cli

TODAY = "2025-12-31"
LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
FLAT = lr.Market(fund=lr.BlackScholes(volatility=0.18), rates=lr.Curve.from_spots([1], [0.03]))
BONUS = lr.MinimumBonus(participation=0.9, book_share=0.5)
MONTHLY = {"issue_date": ["2015-11-01"], "instalment": [200], "instalments_per_year": [12]}
LIFE = {"term": 20, "age": 50, "mortality": LAW}
SAVINGS = {"account": 20_000, "term": 20, "guarantee": 0.01}
ENDOWMENT = lr.Endowment(sum_insured=50_000, guarantee=0.01, **LIFE)
LINKED = lr.UnitLinked(account=20_000, term=20, surrender=True)


def read(extract, template, **options):
    return lr.read_policies(extract, template, valuation_date=TODAY, **options)


@pytest.mark.parametrize("steps", [1, 4, 12, 365])
def test_instalments_make_no_own_funds_for_an_account_with_no_margin(steps):
    book = read(MONTHLY, LINKED, steps_per_year=steps)
    shares = [lr.Holding(market_value=1000, book_value=1000)]  # So that there is an SCR.
    options = {"behaviour": lr.LapseRates(0.04), "assets": shares, "mcr_floor": 0}
    result = lr.solvency(book, FLAT, lr.MonteCarlo(paths=1024), **options)
    assert result.own_funds.value == pytest.approx(1000, abs=2)


@pytest.mark.parametrize(
    ("template", "due"),
    [
        (lr.TermAssurance(sum_insured=1e5, **LIFE), 2000),
        (lr.TermAssurance(sum_insured=1e5, dates_per_year=4, **LIFE), 200),
        (ENDOWMENT, 2000),
        (ENDOWMENT.replace(pooled=True), 2000),
        (lr.Participating(pooled=True, **SAVINGS), 2000),
        (ENDOWMENT.replace(bonus=BONUS), 2000),
        (lr.Participating(bonus=BONUS, reserve_quota=0.1, **SAVINGS), 0),
        (
            lr.FlexibleEndowment(
                annual_premium=1, assets=20_000, guarantee=0.01, participation=0.8, **LIFE
            ),
            0,
        ),
    ],
)
def test_instalments_are_owed_only_where_the_reserve_counts_them(template, due):
    assert read(MONTHLY, template).column("premiums_due") == pytest.approx([due])


def test_own_assets_and_premiums_due_do_not_count_an_instalment_twice():
    plain = ENDOWMENT.replace(annual_premium=2400, elapsed=122 / 12)
    own = plain.replace(bonus=BONUS)
    for template, assets in (plain, 2000), (own, own.account):
        book, engine = read(MONTHLY, template), lr.MonteCarlo(paths=256)
        result = lr.solvency(book, FLAT, engine, behaviour=lr.Never(), mcr_floor=0)
        assert result.assets.value == pytest.approx(assets)


def test_every_instalment_to_come_buys_units():
    riskless = lr.Market(fund=lr.BlackScholes(volatility=1e-6), rates=0.0)
    value = lr.value(read(MONTHLY, LINKED)[0], riskless, behaviour=lr.Never())
    assert value.components["premiums"].value == pytest.approx(200 * (240 - 122))


def pension(issue, per_year, **options):
    extract = {"birth_date": ["1941-08-17"], "issue_date": [issue], "amount": [18_000]}
    template = lr.Annuity(amount=1, age=60, mortality=LAW, payments_per_year=per_year)
    return read(extract, template, **options)


@pytest.mark.parametrize("steps", [1, 12, 365])
@pytest.mark.parametrize(
    ("issue", "per_year", "days"),
    [
        ("2008-09-01", 12, 1),
        ("2008-09-14", 12, 14),
        ("2008-08-31", 12, 31),  # Today's is paid.
        ("2008-10-01", 4, 1),
        ("2008-01-01", 1, 1),
    ],
)
def test_a_pension_is_worth_the_sum_of_its_payments(issue, per_year, days, steps):
    age, times = 84 + 136 / 365, days / 365 + np.arange(45 * per_year) / per_year
    hazards = 0.00022 * times + 2.7e-6 * 1.124**age * (1.124**times - 1) / np.log(1.124)
    expected = 18_000 / per_year * (np.exp(-hazards) * 1.03**-times).sum()
    book = pension(issue, per_year, steps_per_year=steps)
    assert lr.value_portfolio(book, FLAT).total.value == pytest.approx(expected, rel=1e-3)


def test_yearly_scenarios_discount_fixed_payments_between_their_dates():
    book, scenarios = pension("2008-09-01", 12), lr.simulate(FLAT, years=60, paths=64)
    exact = lr.value_portfolio(book, FLAT).total.value
    assert lr.value_portfolio(book, scenarios).total.value == pytest.approx(exact, rel=1e-9)
    cover = lr.TermAssurance(sum_insured=1, elapsed=0.3, **LIFE)
    with pytest.raises(lr.InputError, match=r"no date at 0\.7 years"):
        lr.value_portfolio([cover, LINKED.replace(elapsed=0.3)], scenarios, behaviour=lr.Never())


@pytest.mark.parametrize("steps", [1, 2, 4, 12, 365])
@pytest.mark.parametrize("per_year", [1, 4, 12])
def test_no_premium_crosses_the_valuation_date(per_year, steps):
    issues = np.datetime64("2020-01-01") + np.arange(366)
    template = LINKED.replace(annual_premium=1200, dates_per_year=per_year)
    elapsed = np.array(
        read({"issue_date": issues}, template, steps_per_year=steps).column("elapsed")
    )
    # On the last day of a month, that month's date is past whatever its day.
    months = (np.datetime64("2025-12") - issues.astype("datetime64[M]")).astype(int)
    assert (np.floor(elapsed * per_year + 1e-9) == months // (12 // per_year)).all()


def test_yearly_steps_move_no_policy_that_needs_no_scenario_at_its_dates():
    extract = {"issue_date": ["2015-02-11", "2015-07-01", "2015-10-20"], "reserve": [25_000] * 3}
    for template in ENDOWMENT, ENDOWMENT.replace(pooled=True):
        book = read(extract, template, steps_per_year=1)
        assert book.column("elapsed") == pytest.approx([131 / 12, 126 / 12, 122 / 12])


@pytest.mark.parametrize("steps", [1, 12, 365])
@pytest.mark.parametrize("template", [lr.TermAssurance(sum_insured=1, **LIFE), ENDOWMENT, LINKED])
def test_the_age_at_entry_comes_from_the_dates(template, steps):
    select = [[0.0001 * entry] * 5 for entry in range(60)]
    table = lr.LifeTable([0.01] * 100, select=select)
    issues = np.datetime64("2023-05-06") + np.arange(-20, 21)
    extract = {"issue_date": issues, "birth_date": ["1986-05-06"] * len(issues)}
    book = read(extract, template.replace(age=37, mortality=table), steps_per_year=steps)
    entries = [int(policy.age - policy.elapsed + 1e-9) for policy in book]
    assert entries == [36] * 20 + [37] * 21
    assert np.ptp(book.column("age")) < max(1 / steps, 2 / 365)


@pytest.mark.parametrize("steps", [1, 12])
def test_so_does_the_nearest_birthday_at_entry(steps):
    select = [[0.0001 * entry] * 5 for entry in range(60)]
    table = lr.LifeTable([0.01] * 100, select=select, select_birthday="nearest")
    extract = {"issue_date": ["2023-10-30", "2023-11-12"], "birth_date": ["1986-05-06"] * 2}
    book = read(extract, LINKED.replace(age=37, mortality=table), steps_per_year=steps)
    assert [round(policy.age - policy.elapsed + 1e-9) for policy in book] == [37, 38]


@pytest.mark.slow
def test_the_example_company_has_about_one_ratio_whatever_the_step(tmp_path, monkeypatch, capsys):
    """But for its unit-linked policies, whose terms yearly steps make longer: see docs/files.md."""
    shutil.copytree(Path(__file__).parents[2] / "examples" / "company", tmp_path / "company")
    monkeypatch.chdir(tmp_path / "company")
    rows = Path("extract.csv").read_text().splitlines(keepends=True)
    Path("extract.csv").write_text("".join(row for row in rows if ",linked," not in row))
    run, ratios = Path("run.toml").read_text(encoding="utf-8"), []
    run = run.replace('group_by = "product"', "") + 'risk_margin = "drivers"\n'
    for steps in 1, 12:
        stepped = run.replace("[policies]\n", f"[policies]\nsteps_per_year = {steps}\n")
        Path("run.toml").write_text(stepped, encoding="utf-8")
        assert cli.main(["solvency", "run.toml", "--rules", "2016"]) == 0
        ratios.append(float(re.search(r"Solvency ratio ([\d.]+)", capsys.readouterr().out)[1]))
    assert ratios[0] == pytest.approx(ratios[1], abs=1)
