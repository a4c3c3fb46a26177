"""Curves and volatilities that leave a doubt, and files that are of another kind."""

from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.errors import Question
from liferisk.io.runs.markets import model_market
from liferisk.io.runs.tables import RunFile
from liferisk.io.volatilities.reader import read_volatilities

pytestmark = pytest.mark.filterwarnings("error::liferisk.LifeRiskWarning")

MISREAD = Path(__file__).parent / "misread"
LIFE = "".join(f"{age},{0.0005 + 3e-5 * 1.1**age:.6f}\n" for age in range(101))
SELECT = "".join(f"{age},0.001,0.002,0.003\n" for age in range(30, 35))
OTHER_KINDS = {
    "life table": "age,qx\n0,0.003\n1,0.0002",
    "life table without a header": LIFE,
    "life table by sex": "x,m,f\n60,0.01,0.005\n61,0.011,0.006\n62,0.012,0.007",
    "select table": "Issue age,1,2,3\n0,0.001,0.002,0.003\n1,0.001,0.002,0.003",
    "select table without words": f"[x],1,2,3\n{SELECT}",
    "life table by year": "Year,x,q(x),l(x)\n1960,0,0.02,100000\n1960,1,0.001,98000",
    "scenarios with spot rates": "Trial,Time,SpotRate\n1,1,0.03\n1,2,0.031",
    "scenarios under several headers": "VARIABLE_KEY,DEFLATOR,SPOT_1,SPOT_2\nSCENARIO,0,0,0\n"
    "30/09/2022,1,0.025,0.028\n31/10/2022,0.998,0.026,0.029",
    "assets": "type,nominal,coupon,maturity\nBond,100,0.03,4\nBond,200,0.02,7",
    "assets with yields": "name,maturity,yield,market value\nA,4,0.03,99\nB,7,0.02,101",
    "policies": "id,term,interest rate,sum_insured\na,10,0.02,5000\nb,20,0.01,7000",
    "German policies": "Laufzeit;Versicherungssumme;Rechnungszins (%)\n20;10000;3\n25;8000;2",
    "scenarios": "scenario,1,2,3\n1,1.1,1.2,1.3\n2,0.9,0.95,1",
}
MATRICES = [
    ",1Y,5Y\n1Y,0.007,0.0072\n5Y,0.0068,0.007",
    ",1,5,10\n1,0.007,0.0072,0.007\n5,0.0068,0.007,0.007",
    "expiry,tenor,normal_vol\n1Y,5Y,0.007\n1Y,10Y,0.0072",
    *((MISREAD / name).read_text() for name in ("corner_tenor.csv", "vols_no_unit.csv")),
]
CURVES = [
    "ON,0.02\n1W,0.02\n1Y,0.03",
    "Date,1Y,2Y\n2025-12-30,0.02,0.021\n2025-12-31,0.02,0.022",
    "Date,1Y,2Y\n46021,0.02,0.021\n46022,0.02,0.022",
    "Year,1,2\n2024,0.02,0.021\n2025,0.02,0.022",
    "Term,2024,2025\n1,0.02,0.021\n2,0.02,0.022",
    "Spot rates by horizon\n,1Y,2Y\n1,0.02,0.021\n2,0.02,0.022",
]


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "file.csv").write_text(text, encoding="utf-8")
        return tmp_path / "file.csv"

    return file


def answers(reader, path, option):
    """What the reader offers. Each must work."""
    with pytest.raises(Question) as asked:
        reader(path)
    return {choice[option]: reader(path, **choice) for choice in asked.value.choices}


def test_a_column_of_instruments_shows_swap_rates():
    curves = answers(lr.read_curve, MISREAD / "swap_quotes.csv", "quantity")
    assert curves["annual par"].spot(30) == pytest.approx(0.05199, abs=5e-6)
    assert curves["spot"].spot(30) == pytest.approx(0.049)
    for curve in curves["annual par"], curves["quarterly par"]:
        assert curve.discount(0.5) == pytest.approx(1 / 1.015, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "Instrument,Rate\n6M Depo,0.03\n2Y Swap,0.031\n5Y Swap,0.032",
        "Term,Rate,Comment\n1,0.03,Euribor\n2,0.031,OIS",
        "Date,Term,Kind,Rate\n2025-12-31,1,Cash,0.03\n2025-12-31,2,Swap,0.031",
    ],
)
def test_other_ways_to_name_the_instruments(file, text):
    assert "annual par" in answers(lr.read_curve, file(text), "quantity")


def test_a_stray_remark_or_the_inputs_beside_zero_rates_raise_no_doubt(file):
    for text in (
        "t,rate,note\n1,0.03,\n2,0.031,last liquid swap\n3,0.032,",
        "t,input,zero rate\n1,Deposit,0.03\n2,Swap,0.031",
    ):
        assert lr.read_curve(file(text)).spot(2) == pytest.approx(0.031)


def test_a_statistical_export_may_be_continuous():
    with pytest.warns(lr.LifeRiskWarning, match='compounding="continuous"'):
        assert lr.read_curve(MISREAD / "sdmx_curve.csv").spot(30) == pytest.approx(0.036)
    curve = lr.read_curve(MISREAD / "sdmx_curve.csv", compounding="continuous")
    assert curve.spot(30) == pytest.approx(0.03666, abs=5e-6)


def test_swaps_with_a_broken_period():
    curve = answers(lr.read_curve, MISREAD / "swaps_18m.csv", "quantity")["annual par"]
    assert curve.spot(10) == pytest.approx(0.0283, abs=5e-5)
    assert 0.011 * curve.discount(0.5) + 1.022 * curve.discount(1.5) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("frequency", [1, 2])
def test_broken_periods_against_quantlib(frequency):
    ql = pytest.importorskip("QuantLib")
    months, rates = np.array([3, 9, 15, 18, 24, 33, 120]), np.linspace(0.02, 0.035, 7)
    today, days, calendar = ql.Date(15, 1, 2025), ql.SimpleDayCounter(), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    ends, bonds = [today + ql.Period(int(month), ql.Months) for month in months], []
    rules = calendar, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    for end, rate in zip(ends, rates, strict=True):
        dates = ql.Schedule(today, end, ql.Period(12 // frequency, ql.Months), *rules)
        par = ql.QuoteHandle(ql.SimpleQuote(100))
        bonds.append(ql.FixedRateBondHelper(par, 0, 100, dates, [rate], days))
    theirs = ql.PiecewiseLogLinearDiscount(today, bonds, days)
    ours = lr.Curve.from_swaps(months / 12, rates, frequency)
    assert ours.discount(months / 12) == pytest.approx(
        [theirs.discount(x) for x in ends], abs=1e-10
    )
    smooth = lr.Curve.smith_wilson(months / 12, rates, ufr=0.033, instrument="swap")
    assert smooth.discount([0.5, 1.5]) @ [rates[3] / 2, 1 + rates[3]] == pytest.approx(1)


@pytest.mark.parametrize(
    ("header", "options", "price"),
    [
        ("spot (continuous) %", {"compounding": "annual"}, 1.03**-2),
        ("spot (annually compounded) %", {"compounding": "semiannual"}, 1.015**-4),
        ("forward spread %", {"quantity": "spot"}, 1.03**-2),
        ("spot (bp)", {"unit": "percent"}, 1.03**-2),
        ("spot (%)", {"unit": "bp"}, 1.0003**-2),
        ("spot (loading 20 %) per mille", {}, 1.003**-2),
    ],
)
def test_what_is_stated_wins_over_a_curves_labels(file, header, options, price):
    assert lr.read_curve(file(f"t,{header}\n2,3"), **options).discount(2) == pytest.approx(price)


def test_a_unit_that_the_numbers_cannot_have_is_asked_about(file):
    curves = answers(lr.read_curve, file("t,rate (%)\n1,250\n2,300"), "unit")
    assert curves["basis points"].spot(2) == pytest.approx(0.03)
    quotes = answers(read_volatilities, file("Expiry (bp),5Y\n1Y,0.007"), "unit")
    assert quotes["fraction"].volatilities.tolist() == [0.007]


def test_bare_months_are_not_taken_for_years(file):
    for terms in [6, 12, 24, 60], list(range(1, 361)):
        path = file("term,rate\n" + "".join(f"{term},0.02\n" for term in terms))
        curves = answers(lr.read_curve, path, "term_unit")
        assert list(curves["years"].maturities) == terms
        assert 12 * np.array(curves["months"].maturities) == pytest.approx(terms)
    with pytest.raises(lr.InputError, match="Leave out term_unit"):
        lr.read_curve(file("6M,0.02\n1Y,0.02"), term_unit="months")
    with pytest.raises(lr.InputError, match="seems to count months"):
        read_volatilities(file("expiry,tenor,vol\n12,5,0.007\n24,5,0.007"))
    for tenors in "1,5", "12,60":
        quotes = read_volatilities(file(f"Expiry (months),{tenors}\n6,0.007,0.008"))
        assert (quotes.expiries.tolist(), quotes.tenors.tolist()) == ([0.5, 0.5], [1, 5])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Year (end of month),rate\n1,0.02\n2,0.03", {}),
        ("term (m),rate\n12,0.02\n24,0.03", {}),
        ("Maturity (Yrs),rate\n2,0.03\n12,0.02\n24,0.02", {}),
        ("months,rate\n1,0.02\n2,0.03", {"term_unit": "years"}),
        ("maturity,rate\n20,0.03\n21,0.03\n22,0.03", {}),
        ("CRA (bps),10\nmaturity,rate\n1,2\n2,3", {}),
        ("UFR in %: 3.3\nmaturity,rate\n1,0.02\n2,0.03", {}),
        ("Rates of 31.12.2025 bp\nmaturity,rate\n1,200\n2,300", {}),
        (f"t,zero rate (cont.)\n2,{np.log(1.03)}", {}),
        ("term,rate\n1,200bp\n2,300 bps", {}),
        ("Dauer,base,+100bp\n1,1%,2%\n2,2%,3%", {"name": "+100bp"}),
        ("shock,term,rate\n0bp,1,0.01\n0bp,2,0.02\n+100bp,2,0.03", {"name": "+100bp"}),
        ("term,rate\n1,0.02\n2,0.03\nVA,14bp", {}),
        ("valid to,date,t,spot\n9999-12-31,2025-12-31,2,0.03", {"date": "2025-12-31"}),
    ],
)
def test_labels_that_must_not_mislead(file, text, options):
    assert lr.read_curve(file(text), **options).spot(2) == pytest.approx(0.03)


def test_tenor_alone_in_the_corner_may_be_said_of_either_side():
    quotes = answers(read_volatilities, MISREAD / "corner_tenor.csv", "expiries_in")
    assert [each[3] for each in quotes["rows"][:3]] == [1, 25, 0.0066]
    assert [each[3] for each in quotes["columns"][:3]] == [25, 1, 0.0066]


def test_broken_years_show_the_expiries(file):
    text = ",3M,1Y\n5Y,0.007,0.008"
    assert read_volatilities(file(f"Tenor{text}")).expiries.tolist() == [0.25, 1]
    assert list(answers(read_volatilities, file(text), "expiries_in")) == ["rows", "columns"]
    with pytest.warns(lr.LifeRiskWarning, match='confirm expiries_in="rows"'):
        assert read_volatilities(file(",2Y,10Y\n5Y,0.007,0.008")).tenors.tolist() == [2, 10]


def test_volatilities_without_a_unit(tmp_path):
    path = MISREAD / "vols_no_unit.csv"
    quotes = answers(read_volatilities, path, "unit")
    assert [quotes[x].volatilities[0] for x in ("basis points", "percent")] == [0.00881, 0.881]
    (tmp_path / "run.toml").write_text(
        'format = 1\n[market]\nfund = { type = "BlackScholes", volatility = 0.1 }\n'
        f'rates = "HullWhite"\n[calibration]\npath = "{path.as_posix()}"\nunit = "bp"'
    )
    run = RunFile(tmp_path / "run.toml")
    model_market(run, lr.Curve.from_spots([1], [0.03]))
    assert run.calibration.targets[0] == 0.00881


def test_what_is_stated_wins_over_the_labels_of_volatilities(file):
    path = file("Normal vols in bp\nExpiry\\Tenor,5Y\n1Y,30")
    quotes = read_volatilities(path, unit="percent", convention="black", expiries_in="columns")
    assert (*(each[0] for each in quotes[:3]), quotes.kind) == (5, 1, 0.3, "black")


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        *((lr.read_curve, text) for text in (*OTHER_KINDS.values(), *MATRICES)),
        *((read_volatilities, text) for text in (*OTHER_KINDS.values(), *CURVES)),
    ],
    ids=lambda value: getattr(value, "__name__", None) or value[:25],
)
def test_another_kind_of_file_is_refused_without_a_question(file, reader, text):
    with pytest.raises(lr.InputError, match="holds no") as refused:
        reader(file(text))
    assert not isinstance(refused.value, Question)


def test_each_sheet_of_volatilities_is_offered(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, quote in ("EUR", 0.007), ("USD", 0.009):
        sheet = book.create_sheet(title)
        sheet.append(["Expiry", "5Y"])
        sheet.append(["1Y", quote])
    book.save(tmp_path / "vols.xlsx")
    quotes = answers(read_volatilities, tmp_path / "vols.xlsx", "sheet")
    assert {title: x.volatilities[0] for title, x in quotes.items()} == {"EUR": 0.007, "USD": 0.009}
