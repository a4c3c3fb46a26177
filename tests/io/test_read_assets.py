"""read_assets"""

import datetime

import pytest

import liferisk as lr

ASSETS = [
    lr.Bond(nominal=30_000, coupon=0.035, maturity=4, book_value=30_500.5),
    lr.Bond(nominal=35_000, coupon=0.015, maturity=15.5, market_value=27_000, credit_step=2),
    lr.Bond(nominal=900, coupon=0, maturity=1, credit_step="government"),
    lr.Holding(index="estate", market_value=9_000, book_value=7_000, income=0.02, kind="property"),
    lr.Cash(amount=-400),
]
PLAIN = """\
id,type,nominal,coupon,maturity,book_value,market_value,credit_step,index,income,kind,amount
a,Bond,30000,0.035,4,30500.5,,,,,,
b,Bond,35000,0.015,15.5,,27000,2,,,,
c,Bond,900,0,1,,,government,,,,
d,Holding,,,,7000,9000,,estate,0.02,property,
e,Cash,,,,,,,,,,-400
"""
GERMAN = """Bestand zum 31.12.2025

ISIN;Art;Nominal (EUR);Coupon (%);Maturity;Book Value;MARKET VALUE;Credit step;Index;Income;Kind
DE1;bond;30.000,00;3,5;31.12.2029;30.500,50;;;;;
DE1;BOND;35.000,00;1,5;30.06.2041;;27.000,00;2;;;
DE2;Bond;900;0;31.12.2026;;;Government;;;
;holding;0,00;0;-;7.000,00;9.000,00;;estate;2 %;Property
;cash;;;;-400;-400;;;;
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "assets.csv").write_text(text)
        return lr.read_assets(tmp_path / "assets.csv", **options)

    return read


def test_a_plain_table_gives_what_a_pool_takes(read):
    assert read(PLAIN) == ASSETS
    assert lr.Pool(assets=read(PLAIN)).assets == tuple(ASSETS)


def test_an_export_with_dates_percent_and_decimal_commas(read):
    found = read(GERMAN, columns={"Art": "type"}, valuation_date="2025-12-31")
    assert found == ASSETS


def test_a_workbook_with_dates_and_percentages(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Assets")
    sheet.append(["Type", "Nominal", "Coupon", "Maturity date", "Book value"])
    sheet.append(["Bond", 30_000, 0.035, datetime.date(2029, 12, 31), 30_500.5])
    sheet.append(["Cash", None, None, None, -400])
    sheet["C2"].number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    found = lr.read_assets(tmp_path / "a.xlsx", valuation_date=datetime.date(2025, 12, 31))
    assert found == [ASSETS[0], ASSETS[-1]]


def test_every_bad_row_is_listed(read):
    rows = [
        ("Bond,100,3.5,4,", "row 2, column 'coupon'"),
        ("Bnod,100,0.03,4,", "row 3, column 'type'.*Bond"),
        ("Bond,100,,4,", "row 4: it lacks what Bond needs: coupon"),
        ("Holding,,0.02,,50", "row 5, column 'coupon'.*Holding has no coupon"),
        ("Bond,1000000,0.02,4,98.5", "row 6.*not a price per 100"),
        ("Cash,5,,,6", "row 7: Cash has one amount"),
        ("Cash,,,,", "row 8: it lacks what Cash needs: amount"),
        (",1000300,,,", "row 9, column 'type': the cell is empty"),
    ]
    text = "\n".join(["type,nominal,coupon,maturity,market_value", *(row for row, _ in rows)])
    with pytest.raises(lr.InputError, match="has 8 problems") as caught:
        read(text)
    assert all(caught.match(message) for _, message in rows)


BOND = "type,nominal,coupon,maturity{}\nBond,100,0.02,{}\n"


@pytest.mark.parametrize(
    ("header", "cells", "options", "message"),
    [
        (",book_valeu", "4,90", {}, "one letter from 'book_value'"),
        (",book_value (m)", "4,90", {}, "the unit 'm'"),
        (",Nominal", "4,90", {}, "both give nominal"),
        (",maturity_date", "4,2030-01-01", {}, "both give the maturity"),
        ("", "2030-01-01", {}, "need a valuation_date"),
        ("", "2020-01-01", {"valuation_date": "2025-12-31"}, "not after the valuation date"),
        ("", "01/02/2030", {"valuation_date": "2025-12-31"}, "day_first"),
        ("", "2030", {"valuation_date": "2025-12-31"}, "maturity is 2030"),
        ("", "4", {"day_first": True}, "day_first needs"),
        ("", "4", {"columns": {"Kurs": "market_value"}}, "no column 'Kurs'"),
        ("", "4", {"columns": {"coupon": "yield"}}, "no asset has such"),
        ("", "4", {"ignore": ["type"]}, "no column 'type'"),
    ],
)
def test_doubts_are_refused(read, header, cells, options, message):
    with pytest.raises(lr.InputError, match=message):
        read(BOND.format(header, cells), **options)


@pytest.mark.filterwarnings("error")
def test_no_column_is_passed_over_without_a_word(read):
    text = BOND.format(",Restwert,Name", "4,90,Bund")
    with pytest.warns(lr.LifeRiskWarning, match="asset: 'Restwert'\\."):
        read(text)
    assert read(text, ignore=["Restwert"])[0].book_value is None
    assert read(text, columns={"Restwert": "book_value"})[0].book_value == 90


def test_an_unknown_rating_is_refused_with_the_ends_of_the_scale(read):
    with pytest.raises(lr.InputError, match=r"'good'.* from 0 \(AAA\) to 6 \(CCC or lower\)"):
        read("type,nominal,coupon,maturity,credit_step\nBond,100,0.03,5,good\n")
