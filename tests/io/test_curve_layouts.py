"""Made-up curves in the layouts of their publishers."""

import datetime
import random
import re
import warnings

import numpy as np
import pytest

import liferisk as lr
from liferisk.errors import LifeRiskWarning, Question
from liferisk.io.runs.markets import given_curve
from liferisk.io.runs.tables import RunFile

YEARS, RATES = [1, 2, 3], [0.01, 0.012, 0.015]
ANNUAL = lr.Curve.from_spots(YEARS, RATES)
CONTINUOUS = lr.Curve.from_spots(YEARS, RATES, "continuous")
DAY = {"date": "2025-12-31"}
BUNDESBANK = "Zinsstrukturkurve (Svensson-Methode) / {},0 Jahr(e) RLZ / Tageswerte"
ECB = "YC.B.{0}_{1}Y,{0}_{1}Y,{2},{3},A,{4} {1}-year maturity,PCPA,6\n"
TREASURY = "Date,1 Mo,6 Mo,1 Yr,2 Yr\n12/31/2025,4.1,4.2,4.3,4.4\n12/01/2025,,4,4,4"
LAYOUTS = {
    "year 0": ("year,zero_spot\n0,0\n1,0.01\n2,0.012\n3,0.015", {}),
    "empty year 0": ("t,rate\n0,\n1,0.01\n2,0.012\n3,0.015", {}),
    "counted from 0": ("t,rate\n0,0.01\n1,0.012\n2,0.015", {"year_0": "first year"}),
    "short rate": ("t,rate\n0,0.009\n1,0.01\n2,0.012\n3,0.015", {"year_0": "today"}),
    "labels": ("Tenor,Rate\n12M,1\n2 years,1.2\n3Y,1.5\nSource: made up", {}),
    "months": ("Term (months),Spot (bp)\n12,100\n24,120\n36,150", {}),
    "units": ("UFR 3.3%\nmaturity;rate\nyears;%\n1;1\n2;1,2\n3;1,5", {}),
    "beside others": ("t,par,spot EUR,forward\n1,1,1,1\n2,2,1.2,2\n3,3,1.5,3", {}),
    "by name": (
        "Land,Euro,Denmark\n1,0.02,0.01\n2,0.02,0.012\n3,0.02,0.015\n4,0.02,",
        {"name": "denmark"},
    ),
    "stacked": (",EUR,USD\nt,spot,spot\n1,2,1\n2,2,1.2\n3,2,1.5", {"name": "USD spot"}),
    "dates across": ("Term,31.12.2024,31.12.2025\n1,2,1\n2,2,1.2\n3,2,1.5", DAY),
    "names down": ("Maturity,1,2,3\nUSD,2,2,2\nEUR,1,1.2,1.5", {}),
    "two rows": ("1,2,3\n0.01,0.012,0.015", {}),
    "titles with numbers": ("UFR,3.3,LLP,20\nDauer,Satz\n1,0.01\n2,0.012\n3,0.015", {}),
    "made from swaps": ("t,rate,source\n1,0.01,swap\n2,0.012,swap\n3,0.015,swap", {}),
    "by month": ("Spot rates\nMonth,1,2,3\n2025-12,1,1.2,1.5", {"compounding": "annual"}),
    "serial dates last": (
        "Spot 1Y,Spot 2Y,Spot 3Y,Date\n2,2,2,46021\n1,1.2,1.5,46022",
        {**DAY, "compounding": "annual"},
    ),
    "one row": ("1Y,2Y,3Y\n0.01,0.012,0.015", {}),
    "long": (
        "date,currency,term,rate\n"
        + "".join(
            f"{day},{code},{year},{rate if (day, code) == ('2025-12-31', 'CHF') else 0.03}\n"
            for day in ("2025-12-31", "2025-11-30")
            for code in ("EUR", "CHF")
            for year, rate in zip(YEARS, RATES, strict=True)
        ),
        {"name": "CHF", "date": datetime.date(2025, 12, 31)},
    ),
    "Bank of England": (
        ",Nominal spot curve,,,\nMaturity,,,,\nyears:,0.5,1,2,3\n"
        "30 Dec 2025,,2,2,2\n31 Dec 2025,,1,1.2,1.5",
        {**DAY, "compounding": "annual"},
    ),
    "Bundesbank": (
        ";X.R01XX;X.R01XX_FLAGS;X.R02XX;X.R03XX\n"
        f";{BUNDESBANK.format(1)};;{BUNDESBANK.format(2)};{BUNDESBANK.format(3)}\n"
        "Einheit;Prozent;;Prozent;Prozent\nDezimalstellen;2;;2;2\n"
        "2025-12-28;.;Kein Wert vorhanden;.;.\n2025-12-31;1,00;;1,20;1,50\n;Bemerkung",
        {"quantity": "spot", "compounding": "annual"},
    ),
    "ECB": (
        "KEY,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE,UNIT,DECIMALS\n"
        "YC.B.BETA0,BETA0,2025-12-31,1.3,A,Parameter,PURE_NUMB,6\n"
        + "".join(
            ECB.format(code, year, "2025-12-31", rate + (code != "SR"), title)
            for code, title in (("PY", "Par yield"), ("SR", "Spot rate"))
            for year, rate in zip(YEARS, (1, 1.2, 1.5), strict=True)
        ),
        {"compounding": "annual"},
    ),
    "Fed": (
        "Series,Compounding Convention,Mnemonic(s)\n"
        "Zero-coupon yield,Continuously Compounded,SVENYXX\nPar yield,Coupon-Equivalent,SVENPYXX\n"
        "Date,BETA0,BETA1,SVENPY01,SVENPY02,SVENY01,SVENY02,SVENY03,SVENY04,TAU1\n"
        "2025-12-30,1,1,2,2,2,2,2,2,1\n2025-12-31,1,1,2,2,1,1.2,1.5,NA,1",
        {**DAY, "name": "SVENY"},
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "curve.csv"
        path.write_text(text, encoding="utf-8")
        return lr.read_curve(path, **options)

    return read


def every_way(read, **options):
    """The curves at the ends of all offers. An error that offers nothing new is raised."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LifeRiskWarning)
            return [read(**options)]
    except Question as error:
        choices = error.choices
        if not choices or choices[0].keys() & options.keys():
            raise
    return [end for choice in choices for end in every_way(read, **options, **choice)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    text, options = LAYOUTS[layout]
    expected = CONTINUOUS if layout == "Fed" else ANNUAL
    assert read(text, **options) == expected
    # Where there is a curve of the euro, no other is offered.
    if layout not in ("by name", "long"):
        assert expected in every_way(lambda **chosen: read(text, **chosen))


@pytest.mark.parametrize(
    ("text", "offer"),
    [
        ("t,rate\n0,0.01\n1,0.012", 'year_0="today"'),
        ("t,swap rate\n1,0.01\n2,0.012", 'quantity="annual par"'),
        ("Par yields\nt,rate\n1,0.01\n2,0.012", 'quantity="annual par"'),
        ("Tenor,Yield\n6 Mo,4\n1 Yr,4", 'quantity="semiannual par"'),
        ("t,fwd\n1,0.01\n2,0.012", 'quantity="forward"'),
        ("1,0.99\n2,0.97", 'quantity="discount"'),
        ("1,100\n2,120", 'unit="basis points"'),
        ("t,USD,CHF\n1,0.01,0.02", 'name="USD"'),
        (TREASURY, 'date="2025-12-31"'),
        ("Spot,1Y,2Y\n01/02/2025,1,2\n01/03/2025,1,2", 'date="01/03/2025"'),
    ],
)
def test_doubts_are_asked_about_and_each_offer_works(read, text, offer):
    with pytest.raises(lr.InputError) as raised:
        read(text)
    assert re.search(r'\w+="[^"]*"', str(raised.value))[0] == offer
    assert every_way(lambda **options: read(text, **options))


def test_par_yields_price_their_bonds_at_par(read):
    with pytest.raises(lr.InputError, match='set quantity="semiannual par"'):
        read(TREASURY, **DAY)
    curve = read(TREASURY, quantity="semiannual par", **DAY)
    prices = curve.discount([0.5, 1, 1.5, 2])
    assert 0.022 * prices.sum() + prices[-1] == pytest.approx(1, abs=1e-12)
    assert curve.origin.date == "2025-12-31"


@pytest.mark.parametrize(
    ("text", "options", "price"),
    [
        ("t,discount factor\n0,1\n1,0.99\n2,0.97", {}, 0.97),
        ("t,Price\n1,99\n2,97", {}, 0.97),
        ("t,forward\n1,0.01\n2,0.03", {"quantity": "forward"}, 1 / 1.01 / 1.03),
        ("t,rate (continuous)\n2,0.03", {}, np.exp(-0.06)),
        ("t,spot (semi-annual)\n2,0.03", {}, 1.015**-4),
    ],
)
def test_conversions(read, text, options, price):
    assert read(text, **options).discount(2) == pytest.approx(price, abs=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,cash index\n1,1.03\n2,1.06", "an index"),
        ("EUR,1,2.5\nEUR,2,2.6", "no curve"),
        ("Date,ZC025YR,ZC100YR\n2025-12-31,0.02,0.02", "hundredths"),
        ("Maturity,1,2x,3\nEUR,0.01,0.01,0.01", "'2x': this is no maturity"),
        ("t,Euro,Denmark\n1,0.01,0.01\n2,,0.01\n3,0.01,0.01", "row 3, column 'Euro'"),
    ],
)
def test_what_cannot_be_read_is_refused(read, text, message):
    with pytest.raises(lr.InputError, match=message):
        read(text)


def test_the_options_in_a_run_file(tmp_path):
    (tmp_path / "yields.csv").write_text(TREASURY, encoding="utf-8")
    options = {"date": datetime.date(2025, 12, 31), "quantity": "annual par", "unit": "percent"}
    table = 'path = "yields.csv"\ndate = 2025-12-31\nquantity = "annual par"\nunit = "percent"'
    (tmp_path / "run.toml").write_text(f"format = 1\n[curve]\n{table}", encoding="utf-8")
    file = RunFile(tmp_path / "run.toml")
    assert given_curve(file, None) == lr.read_curve(tmp_path / "yields.csv", **options)


def test_low_rates_are_in_the_unit_of_the_other_dates(read):
    text = "Spot,1Y,2Y\n2020-12-31,0.01,0.05\n2025-12-31,2,2.5"
    with pytest.warns(LifeRiskWarning, match="compound"):
        assert read(text, date="2020-12-31").spot(2) == pytest.approx(0.0005)


@pytest.mark.slow
def test_damaged_files_end_in_a_curve_or_an_input_error(read):
    draws, outcomes = random.Random(17), set()
    for text, options in list(LAYOUTS.values()) * 40:
        parts = re.split(r"([,;\n])", text)
        for _ in range(draws.randint(1, 4)):
            parts[draws.randrange(len(parts))] = draws.choice(["", "0", "1Y", "1e999", *parts])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LifeRiskWarning)
            try:
                outcomes.add(bool(np.isfinite(read("".join(parts), **options).rates).all()))
            except lr.InputError:
                outcomes.add(None)
    assert outcomes == {True, None}


def test_the_bank_of_england(shared_data):
    path = shared_data / "boe_GLC_Nominal.xlsx"
    with pytest.raises(lr.InputError, match=r'Choose sheet="4\. spot curve" or sheet="3[^=]*$'):
        lr.read_curve(path)
    options = {"date": "2025-10-01", "compounding": "continuous"}
    long, short = (
        lr.read_curve(path, sheet=sheet, **options).discount(1)
        for sheet in ("4. spot curve", "3. spot, short end")
    )
    assert [long, short] == pytest.approx([np.exp(-0.03827322)] * 2, abs=1e-8)
    with pytest.raises(lr.InputError, match="instantaneous forward"):
        lr.read_curve(path, sheet="2. fwd curve", **options)


@pytest.mark.parametrize("kind", ["Term_Structures", "Qb_SW"])
def test_eiopa_in_may_2023(shared_data, kind):
    path = shared_data / f"EIOPA_RFR_20230531_{kind}.xlsx"
    curve = lr.read_curve(path, volatility_adjustment=True, date="2023-05-31")
    assert curve.spot([1, 10]) == pytest.approx([0.03929, 0.03032], abs=5e-6)
    assert curve.basic.spot([1, 10]) == pytest.approx([0.03739, 0.02842], abs=5e-6)
