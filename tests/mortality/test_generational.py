import datetime

import numpy as np
import pytest

import liferisk as lr

TODAY = "2025-12-31"
AGES, YEARS = np.arange(111), np.arange(1990, 2061)
BASE = np.minimum(0.0005 + 0.00003 * 1.1**AGES, 1)
RATES = BASE * (0.98 + 0.00015 * AGES) ** (YEARS[:, None] - 1990)
TABLE = lr.GenerationalTable([lr.LifeTable(row) for row in RATES], YEARS, valuation_date=TODAY)
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.03)
ENGINE = lr.MonteCarlo(paths=256, seed=1)


def cohort(year):
    return lr.LifeTable.cohort(RATES, first_year=1990, birth_year=year)


def policy(age, mortality):
    return lr.UnitLinked(premium=100, term=30, death_guarantee=150, age=age, mortality=mortality)


@pytest.mark.parametrize(("age", "born"), [(0, 2025), (40, 1985), (40.99, 1985), (71.5, 1954)])
def test_a_life_follows_the_diagonal_of_its_year_of_birth(age, born):
    times = np.linspace(0, 60, 97)
    assert TABLE.survival(age, times) == pytest.approx(cohort(born).survival(age, times), rel=1e-11)
    assert TABLE.q([age, 50])[0] == pytest.approx(cohort(born).q(age), rel=1e-11)


def test_in_the_middle_of_a_year_one_age_has_two_years_of_birth():
    summer = TABLE.replace(valuation_date=datetime.date(2025, 6, 30))
    for age, born in (40.25, 1985), (40.75, 1984):
        assert summer.survival(age, 30) == pytest.approx(cohort(born).survival(age, 30), rel=1e-12)


def test_a_base_table_improves_by_age_and_scales():
    trend = 0.02 - 0.00015 * AGES
    table = lr.GenerationalTable(lr.LifeTable(BASE), 1990, valuation_date=TODAY, improvement=trend)
    rates = (BASE * (1 - trend) ** (1965 + AGES - 1990))[60:100]
    assert table.survival(60, 40) == pytest.approx(np.prod(1 - rates), rel=1e-12)
    assert table.scaled(0.8).survival(60, 40) == pytest.approx(np.prod(1 - 0.8 * rates), rel=1e-12)
    assert table.survival(60, 52) < 1e-300


def test_a_book_takes_each_cohort_and_is_stressed_and_stored(tmp_path):
    lives = {30.5: 1995, 45.0: 1980, 45.9: 1980, 62.25: 1963}
    book = [policy(age, TABLE) for age in lives]
    own = [policy(age, cohort(born)) for age, born in lives.items()]
    result = lr.value_portfolio(book, MARKET, ENGINE)
    assert result.values == pytest.approx(lr.value_portfolio(own, MARKET, ENGINE).values, rel=1e-12)
    assert lr.value_portfolio(book[2:3], MARKET, ENGINE).values[0] == result.values[2]
    stressed = lr.stress(book, MARKET, ENGINE, mortality=0.15)
    heavier = [policy(age, cohort(born).scaled(1.15)) for age, born in lives.items()]
    change = lr.value_portfolio(heavier, MARKET, ENGINE).total.value - result.total.value
    assert stressed.change["mortality"].value == pytest.approx(change)
    lr.write_results(result, tmp_path / "results.json")
    assert list(lr.read_results(tmp_path / "results.json").policies) == book


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"years": YEARS[::-1]}, "rising, one for each of the 71 tables"),
        ({"improvement": [0.01, 0.02]}, "each age from 0 to 110"),
        ({"improvement": 1.5}, "write 0.015"),
        ({"valuation_date": 2025}, "a date such as"),
        ({"tables": [lr.LifeTable(BASE), lr.LifeTable([1], 9)], "years": [2000, 2001]}, "age 9"),
        ({"tables": lr.LifeTable(BASE, select=[[0.1]]), "years": 2000}, "ultimate"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(lr.InputError, match=message):
        TABLE.replace(**changes)


def test_a_contract_that_outlasts_the_tables_is_refused():
    with pytest.raises(lr.InputError, match="covers ages 0 to 59, but age 69"):
        policy(40, lr.GenerationalTable(lr.LifeTable(BASE[:60]), 2020, valuation_date=TODAY))


@pytest.mark.parametrize(
    "text",
    [
        "age,2024,2026\n60,0.010,0.008\n61,0.020,0.016\n",
        "year,age,qx\n2026,60,0.008\n2026,61,0.016\n2024,60,0.010\n2024,61,0.020\n",
    ],
)
def test_all_the_years_of_a_file(tmp_path, text):
    (file := tmp_path / "table.csv").write_text(text)
    table = lr.read_life_table(file, by="calendar_year", valuation_date=TODAY)
    assert table.survival(60, 2) == pytest.approx((1 - 0.009) * (1 - 0.016))
    file.write_text(text.replace("2024", "1964").replace("2026", "1968"))
    table = lr.read_life_table(file, by="birth_year", valuation_date=TODAY)
    assert table.survival(60, 2) == pytest.approx((1 - 0.0095) * (1 - 0.019))
    with pytest.raises(lr.InputError, match="need by="):
        lr.read_life_table(file, valuation_date=TODAY)
    with pytest.raises(lr.InputError, match="valuation_date is None"):
        lr.read_life_table(file, by="birth_year")


def test_all_the_years_of_an_xtbml_file(tmp_path):
    (file := tmp_path / "table.xml").write_text(
        '<XTbML><ContentClassification><ContentType tc="3"/></ContentClassification><Table>'
        '<MetaData><AxisDef id="Age"/><AxisDef id="Year"/></MetaData><Values>'
        '<Axis t="60"><Axis><Y t="2025">0.01</Y><Y t="2026">0.009</Y></Axis></Axis>'
        '<Axis t="61"><Axis><Y t="2025">0.02</Y><Y t="2026">0.018</Y></Axis></Axis>'
        "</Values></Table></XTbML>"
    )
    table = lr.read_life_table(file, by="calendar_year", valuation_date=TODAY)
    assert table.survival(60, 2) == pytest.approx(0.99 * 0.982)


def test_published_files(shared_data):
    file = shared_data / "ssa_as120_table7_cohort_1900_2010.csv"
    table = lr.read_life_table(file, sex="F", by="birth_year", valuation_date=TODAY)
    own = lr.read_life_table(file, sex="F", year=1960)
    assert table.survival(65.5, 30) == pytest.approx(own.survival(65.5, 30), rel=1e-12)
    file = shared_data / "hmd_USA_mltper_1x1_2000on.txt"
    table = lr.read_life_table(file, by="calendar_year", valuation_date="2010-12-31")
    rates = [lr.read_life_table(file, year=2010 + t).q(60 + t) for t in range(3)]
    assert table.survival(60, 3) == pytest.approx(np.prod(1 - np.array(rates)), rel=1e-12)


def test_a_book_and_its_table_have_one_valuation_date():
    with pytest.raises(lr.InputError, match="at 2025-12-31> has another"):
        lr.read_policies({"age": [50]}, policy(40, TABLE), valuation_date="2026-12-31")
