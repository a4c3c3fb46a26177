"""The manual's year-end run, from an extract as it is exported to the best estimate."""

import csv
import datetime
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk import cli

MANUAL = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
SAMPLE, RUN = re.findall(r"```\w*\n(.*?)```", MANUAL.partition("year-end valuation")[2], re.S)[:2]
NO_BONUS = re.sub(r"bonus = .*\n", "", RUN)
FEW_PATHS = '[engine]\ntype = "MonteCarlo"\npaths = 256\n'
CURVE, TABLE = "EIOPA_RFR_20251231_Term_Structures.xlsx", "destatis_Sterbetafel2022-2024.csv"


@pytest.fixture(autouse=True)
def made_up_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    more = (
        "00000816;KLV1994;01.01.1996;11.07.1976;01.01.2026;M;1;900,00;50.000,00;49.990,00;4,00\n"
        "00000817;KLV2022;01.09.2024;29.02.1988;01.09.2050;M;4;1.000,00;90.000,00;6.900,00;0,25\n"
    )
    Path("extract.csv").write_text(SAMPLE + more, encoding="cp1252")
    rows = (f"{x} Jahre;{2e-5 * 1.1**x:.8f};e;{1e-5 * 1.1**x:.8f};e\n" for x in range(101))
    text = "Sterbetafel\n;männlich;;weiblich;\n;q(x);;q(x);\n" + "".join(rows)
    Path(TABLE).write_text(text.replace(".", ","), encoding="utf-8")


def on_a_made_up_curve(run):
    curve = 'type = "Curve"\nmaturities = [1, 30]\nrates = [0.02, 0.03]\n'
    return re.sub(r'path = "EIOPA.*\n.*\n', curve, run)


def command(run, name="value"):
    Path("run.toml").write_text(run, encoding="utf-8")
    assert cli.main([name, "run.toml"]) == 0


def written(name, column):
    with open(f"results/{name}.csv", encoding="utf-8-sig") as file:
        return np.array([float(row[column]) for row in csv.DictReader(file)])


def by_hand(row, discount):
    """A row of the extract without a bonus, year by year. Every policy starts on a first."""
    issue, birth, maturity = (datetime.datetime.strptime(text, "%d.%m.%Y") for text in row[2:5])
    count, instalment, insured, reserve, rate = (
        float(text.replace(".", "").replace(",", ".")) for text in row[6:]
    )
    table = lr.read_life_table(TABLE, sex={"M": "male", "W": "female"}[row[5]])
    lives = np.cumprod([1, *(1 - np.array(table.qx))])
    age = 2025 - birth.year + (12 - birth.month + (31 - birth.day) / 31) / 12
    stub, growth = max(issue.month - 1, 1) / 12, 1 + rate / 100
    times = stub + np.arange(maturity.year - 2025)

    def dying(start, end):
        before, after = np.interp([age + start, age + end], np.arange(len(lives)), lives)
        return 1 - after / before

    def reserves(net):
        found, account = [], reserve / growth ** (1 - stub)
        for time in times:
            q = dying(time - 1, time)
            found.append((account * growth - q * insured) / (1 - q))
            account = found[-1] + net
        return np.array(found)

    without, slope = reserves(0), reserves(1) - reserves(0)
    ahead = without + slope * ((insured - without[-1]) / slope[-1] if len(times) > 1 else 0)
    value, staying, start = 0.0, 1.0, 0.0
    for year, (time, held) in enumerate(zip(times, ahead, strict=True), start=2025 - issue.year):
        q = dying(start, time)
        lapse = 1 - (1 - [0.06, 0.05, 0.04, 0.03][min(year, 3)]) ** (time - start)
        paid = staying * (q * insured + 40 * (time - start) * 1.02**time)
        if time == times[-1]:
            paid += staying * (1 - q) * insured
        else:
            paid += staying * (1 - q) * lapse * 0.98 * held
            staying *= (1 - q) * (1 - lapse)
            paid -= staying * 0.98 * count * instalment
        value, start = value + paid * discount(time), time
    return value


def check_by_hand(run, every):
    command(run + FEW_PATHS)
    discount = lr.read_results("results/results.json").market.discount
    rows = list(csv.reader(Path("extract.csv").read_text("cp1252").splitlines()[1:], delimiter=";"))
    expected = [by_hand(row, discount) for row in rows[::every]]
    assert written("values", "value")[::every] == pytest.approx(expected, rel=1e-9)
    assert written("time_value", "time_value") == pytest.approx(0, abs=1e-5)


def test_a_made_up_extract_agrees_with_a_calculation_year_by_year():
    check_by_hand(on_a_made_up_curve(NO_BONUS), 1)


@pytest.mark.slow
def test_the_published_curve_and_table(shared_data, capsys):
    shutil.copyfile(shared_data / "made_up_german_extract.csv", "extract.csv")
    for name in CURVE, TABLE:
        shutil.copyfile(shared_data / name, name)
    check_by_hand(NO_BONUS, 8)
    guaranteed = written("values", "value")
    command(RUN + FEW_PATHS)
    assert len(guaranteed) == 300 and written("values", "value").sum() > guaranteed.sum()
    assert written("time_value", "time_value").sum() > 0
    assert not capsys.readouterr().err


def test_a_run_gives_its_origin_best_estimate_and_time_value(capsys):
    command(on_a_made_up_curve(RUN))
    printed, stored = capsys.readouterr(), lr.read_results("results/results.json")
    assert stored.policies.valuation_date == datetime.date(2025, 12, 31)
    account = Path("results/inputs.txt").read_text(encoding="utf-8")
    assert f"Valuation date: 2025-12-31\n{stored.policies.origin}" in account
    assert re.search(r"Beginn +gives elapsed", account) and "no argument: Tarif" in account
    assert "Valuation date: 2025-12-31" in printed.out and "gives elapsed" not in printed.out
    assert "not yet due: 2,315.00" in printed.out  # Three months of 105, and two quarters of 1,000.
    assert "best estimate" in printed.out and "not a best" not in printed.out and not printed.err
    found = lr.time_value(stored.policies, stored.market, behaviour=stored.behaviour)
    assert list(written("time_value", "time_value")) == list(
        found.by_policy.figures["time_value"].value
    )
    shown = re.search(r"options and guarantees +([\d,.]+)", printed.out)[1]
    assert float(shown.replace(",", "")) == pytest.approx(found.value, abs=1)


@pytest.mark.parametrize("name", ["value", "capital"])
@pytest.mark.parametrize("surrender", ["true", "false"])
def test_optimal_holders_are_no_best_estimate_basis(capsys, name, surrender):
    Path("book.csv").write_text("premium,agent\n100,north\n")
    command(
        'format = 1\npolicies = { path = "book.csv" }\n'
        'market = { rates = 0.03, fund = { type = "BlackScholes", volatility = 0.1, drift = 0 } }\n'
        f'contract = {{ type = "UnitLinked", premium = 1, term = 3, surrender = {surrender} }}\n',
        name,
    )
    printed = capsys.readouterr().out
    account = Path("results/inputs.txt").read_text(encoding="utf-8")
    assert "premium  gives premium" in account and "term=3" in account
    assert ("not a best-estimate basis" in printed) == (surrender == "true")


def test_generational_tables_take_the_date_of_the_run(capsys):
    Path("years.csv").write_text(
        "age,qx 1960,qx 1990\n" + "".join(f"{x},0.02,0.005\n" for x in range(101))
    )
    tables = (
        'M = { path = "years.csv", by = "birth_year" }\n'
        'W = { type = "GenerationalTable", years = 2023, improvement = 0.02, '
        f'tables = {{ path = "{TABLE}", sex = "female" }} }}\n'
    )
    run = re.sub(r"M = .*\nW = .*\n", tables, on_a_made_up_curve(NO_BONUS))
    command(run)
    result = lr.read_results("results/results.json")
    woman, _, man = result.policies
    assert man.mortality.q(37.5) == pytest.approx(0.006)
    # The tariff looks back to the age at entry, in the holder's own year of birth.
    base = lr.read_life_table(TABLE, sex="female")
    own = lr.LifeTable(base.qx * 0.98 ** np.maximum(1970 + np.arange(101) - 2023, 0))
    for policy in woman, woman.replace(reserve=None):
        twin = policy.replace(mortality=own, tariff_mortality=own)
        assert policy.net_premium == pytest.approx(twin.net_premium, rel=1e-12)
    alone = lr.value(woman.replace(mortality=own), result.market, behaviour=result.behaviour)
    assert result.values[0] == pytest.approx(alone.value, rel=1e-9)
    Path("run.toml").write_text(run.replace("valuation_date =", "# "), encoding="utf-8")
    assert cli.main(["value", "run.toml"]) == 2
    assert "[mortality.M] needs valuation_date" in capsys.readouterr().err


@pytest.mark.parametrize(("day", "warned"), [("2024-12-31", True), ("2025-12-30", False)])
def test_a_curve_of_another_date_is_pointed_out(day, warned, capsys):
    Path("curve.csv").write_text("Spot,1Y,30Y\n2024-12-31,2,3\n2025-12-30,2.1,3.1\n")
    curve = f'path = "curve.csv"\ndate = "{day}"\ncompounding = "annual"\n'
    command(re.sub(r'path = "EIOPA.*\n.*\n', curve, RUN) + FEW_PATHS)
    assert (f"the curve is of {day}" in capsys.readouterr().err) == warned
