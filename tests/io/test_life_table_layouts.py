"""Made-up life tables in the layouts of statistical offices and actuarial associations."""

import datetime
import json
import re

import pytest

import liferisk as lr
from liferisk.io.tables.cells import Percentage
from liferisk.io.tables.reader import open_cells

RIGHT = lr.LifeTable((0.004, 0.0003, 0.0002))
OFFER = re.compile(r'(\w+)=("(?:[^"\\]|\\.)*")')
ROWS = list(enumerate(RIGHT.qx))


def lines(pattern, scale=1):
    return "".join(pattern.format(x=x, to=x + 1, q=f"{q * scale:g}") + "\n" for x, q in ROWS)


LAYOUTS = {
    "side by side": (
        "Life tables\nMales,,,,Females,,\nage,mx,qx,,age,mx,qx\n"
        + lines("{x},.01,{q},,{x},.01,.01"),
        {"sex": "M"},
    ),
    "units": (
        "Table 1\n,Males,,,Females,,\nAge,lx,qx,Lx,lx,qx,Lx\nyears,no.,rate,no.,no.,rate,no.\n"
        + lines("{x},9000,.01,8,9000,{q},8")
        + "3,NA,NA,NA,NA,NA,NA\n(a) A note\n",
        {"sex": "F"},
    ),
    "spans": (
        "Life table for females,,\n,Probability of dying between ages x and x + 1,Number dying\n"
        "Age (years),qx,dx\n" + lines("{x}\u2013{to},{q},7") + "SOURCE: made up,,\n",
        {"sex": "F"},
    ),
    "per 100,000": (
        ";Hommes;;Femmes;\nÂge x;Survivants à l'âge x;Quotient de mortalité pour 100 000;"
        "Survivants à l'âge x;Quotient de mortalité pour 100 000\n"
        + lines("{x};9000;{q};9000;50", 100_000),
        {"sex": "M"},
    ),
    "per mille": (
        "Età,Sopravviventi,Decessi,Probabilità di morte (per mille),Speranza di vita\n"
        + lines("{x},9000,4,{q},80", 1000),
        {},
    ),
    "unit row": ("Age,qx\nyears,‰\n" + lines("{x},{q}", 1000), {}),
    "long": (
        "Geslacht;Leeftijd (op 31 december);Perioden;Sterftekans (kans);Levenden (aantal)\n"
        + lines("Mannen;{x} jaar;2023;.01;900")
        + lines("Vrouwen;{x} jaar;2023;{q};900"),
        {"sex": "F", "year": 2023},
    ),
    "a column of measures": (
        "REF_DATE,GEO,Age group,Sex,Element,UOM_ID,VECTOR,VALUE,STATUS\n"
        + lines("2022,North,{x} years,Males,Death probability (qx),9,v1{x},{q},")
        + lines("2022,North,{x} years,Males,Margin of error (m.e.(qx)),9,v2{x},.1,")
        + lines("2022,North,{x} years,Males,Number of survivors (lx),9,v3{x},900,")
        + lines("2022,South,{x} years,Males,Death probability (qx),9,v4{x},.01,E"),
        {"table": "North"},
    ),
    "packed": (
        "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2021 \t2022 \n"
        + lines("A,DEATHRATE,F,Y{x},AA\t.01 \t.01 ")
        + lines("A,PROBDEATH,F,Y{x},AA\t.01 \t{q} p").replace("Y0", "Y_LT1")
        + "A,PROBDEATH,F,Y_GE3,AA\t: \t: \n"
        + lines("A,PROBDEATH,F,Y{x},BB\t.01 \t.01 "),
        {"table": "AA", "year": 2022},
    ),
    "beneath each other": (
        "Males\nage,qx\n" + lines("{x},.01") + "\nFemales\nage,qx\n" + lines("{x},{q}"),
        {"sex": "F"},
    ),
    "ages across": (
        "Death probabilities\nYear,0,1,2\n1990,.01,.01,.01\n1991,.004,.0003,.0002\n",
        {"year": 1991},
    ),
    "generations down": (
        "Born,x,qx\n" + lines("1990,{x},.01") + lines("1991,{x},{q}"),
        {"year": 1991},
    ),
    "stacked": (
        ",Selekt,Selekt,Aggregat,Aggregat\nAlter,Männer,Frauen,Männer,Frauen\n"
        + lines("{x},.0{to},.0{to},.0{to},{q}"),
        {"sex": "F", "table": "Aggregat"},
    ),
    "px": ("x,px\n0,.996\n1,.9997\n2,.9998\nSource: made up, 2025\n", {}),
    "qy": ("x,qx,qy\n" + lines("{x},.01,{q}"), {"sex": "F"}),
    "one header twice": ("x,qx,qx\n" + lines("{x},{q},.01"), {"column": "qx"}),
}


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (path := tmp_path / "table").write_text(text, encoding="utf-8")
        return path

    return saved


def reachable(path, **options):
    """The tables at the end of every chain of offers. A dead end raises its error."""
    try:
        return [lr.read_life_table(path, **options)]
    except lr.InputError as error:
        offered = [(name, json.loads(value)) for name, value in OFFER.findall(str(error))]
        if not offered or any(options.get(name) == value for name, value in offered):
            raise
    return [t for name, value in offered for t in reachable(path, **options | {name: value})]


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_are_read_and_every_offer_leads_to_a_table(saved, name):
    text, options = LAYOUTS[name]
    assert lr.read_life_table(saved(text), **options) == RIGHT
    assert RIGHT in reachable(saved(text))


def test_offers_hold_for_all_the_years(saved):
    path = saved(",a,a,b,b\nx,qx 1990,qx 1991,qx 1990,qx 1991\n" + lines("{x},{q},{q},.01,.01"))
    assert len(reachable(path, by="birth_year", valuation_date="1992-01-01")) == 2


def test_central_rates_are_converted(saved):
    text = "Land, Death rates (period 1x1)\n\nYear Age Female Male\n2023 99 0.5 0.6\n"
    path = saved(text + "2023 100 1.2 .\n2023 101+ 1.5 .\n")
    assert lr.read_life_table(path, sex="F").qx == pytest.approx((0.4, 0.75, 1))
    with pytest.warns(lr.LifeRiskWarning, match="central"):
        lr.read_life_table(path := saved("age,death rate\n90,0.4\n91,0.5\n"))
    assert lr.read_life_table(path, holds="mx").q(91) == 0.4


def test_numbers_that_fall_from_near_1_draw_a_question(saved):
    tables = reachable(saved("age,men\n60,0.9\n61,0.72\n"))
    assert [table.q(60) for table in tables] == pytest.approx([0.1, 0.2])


def test_zeros_that_pad_are_left_out(saved):
    path = saved("Age,1994,1995\n0,0,1000\n1,1000,900\n2,800,450\n")
    assert lr.read_life_table(path, year=1994) == lr.LifeTable([0.2], 1)
    assert lr.read_life_table(saved("x,qx\n110,0.6\n111,0\n112,0")) == lr.LifeTable([0.6], 110)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Remarriage table\nage,rate\n30,.01\n31,.02", "another decrement"),
        ("age,qx lapse\n30,.01\n31,.02", "no column holds"),
        ("age,rate\n" + "".join(f"{x},{0.02 + x % 2 / 999}\n" for x in range(30, 70)), "not rise"),
        ("age,qx\n60,1\n61,0.99\n62,0.97", "like survivors"),
        ("age,nqx\n<1 year,.004\n1-4 years,.001\n5-9 years,.001", "group of ages"),
        ("age,qx\n4o,.001\n41,.002\n42,.003", "row 2"),
        ("age,qx\n40,.001\n4l,.002\n42,.003", "row 3"),
        ("age,qx\n40,.001\n41,.002\n4z,.003", "row 4"),
        ("age,qx\n40,.001\n41,NA\n42,.003", "row 3"),
    ],
)
def test_what_is_no_life_table_is_refused(saved, text, message):
    with pytest.raises(lr.InputError, match=message):
        lr.read_life_table(saved(text))


def test_an_xls_workbook(tmp_path):
    xlwt, _ = pytest.importorskip("xlwt"), pytest.importorskip("xlrd")
    book = xlwt.Workbook()
    notes = book.add_sheet("Notes")
    for at, row in enumerate([("Age at death", "Months"), (4, 1), (7, 2)]):
        notes.write(at, 0, row[0])
        notes.write(at, 1, row[1])
    for name, factor in ("Males", 2), ("Females", 1):
        sheet = book.add_sheet(name)
        sheet.write_merge(0, 1, 0, 0, "Age")
        sheet.write(1, 1, "qx")
        for x, q in ROWS:
            sheet.write(x + 2, 0, x)
            sheet.write(x + 2, 1, q * factor, xlwt.easyxf(num_format_str="0.00%"))
    sheet.write(6, 0, datetime.date(2025, 12, 31), xlwt.easyxf(num_format_str="dd/mm/yyyy"))
    book.save(path := tmp_path / "table.xls")
    assert lr.read_life_table(path, sex="F") == RIGHT
    assert reachable(path) == [lr.read_life_table(path, sheet="Males"), RIGHT]
    rows = open_cells(path).grid("Females").rows
    assert (rows[1][0], type(rows[2][1]), rows[-1]) == ("Age", Percentage, ["2025-12-31"])


def test_published_layouts(shared_data):
    ons = reachable(shared_data / "ons_nltuk198020213.xlsx", sheet="2021-2023")
    assert [table.q(65) for table in ons] == [0.012545, 0.008264]
    destatis = reachable(shared_data / "destatis_Sterbetafel2022-2024.csv")
    assert [table.q(65) for table in destatis] == [0.01543007, 0.00829459]
    folder = shared_data / "layouts"
    assert 0.1306 < reachable(folder / "hmd_death_rates_Mx_1x1.txt")[0].q(90) < 0.1309
    dav = {table.qx for table in reachable(folder / "stacked_headers_dav.csv")}
    assert dav == {(0.007, 0.008), (0.004, 0.0045), (0.009, 0.01), (0.005, 0.0055)}
    path = folder / "generational_leading_zeros.csv"
    first = reachable(path)[0]
    assert (first.first_age, *first.qx) == pytest.approx((2, 0.002, 0.00300601), abs=1e-8)
    every = lr.read_life_table(path, by="birth_year", valuation_date="1997-01-01")
    assert every.tables[0] == first
