"""Asset lists as other systems export them. All the files are made up."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.errors import Question
from liferisk.io.assets.words import credit_step
from liferisk.io.inspection.kinds import inspect_file
from liferisk.io.runs.pools import read_pool
from liferisk.io.runs.tables import RunFile
from liferisk.pool.assets.opening import Opening

HERE = Path(__file__).parent
TODAY = {"valuation_date": "2025-12-31"}
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=np.log(1.025))


def read(path, **options):
    """The assets, and all the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assets = lr.read_assets(path, **options)
    assert all(each.category is lr.LifeRiskWarning for each in caught)
    return assets, "\n".join(str(each.message) for each in caught)


def summary(assets):
    """Each one's step, kind or "cash", with its whole value."""

    def of(x):
        if isinstance(x, lr.Bond):
            return x.credit_step, round(x.market_value + x.accrued_interest, 2)
        return ("cash", x.amount) if isinstance(x, lr.Cash) else (x.kind, x.market_value)

    return list(map(of, assets))


def answers(path, **options):
    """What each of a question's choices gives."""
    with pytest.raises(Question) as caught:
        read(path, **options)
    return [read(path, **options | choice)[0] for choice in caught.value.choices]


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="assets.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    ("name", "value"),
    [("clean_and_accrued", 527_000), ("assets_in_thousands", 5_100_000), ("offices", 800_000),
     ("custodian_list", 561_000.41), ("bonds_between_coupons", 1_119_095)],
)  # fmt: skip
def test_the_values_of_lists_that_were_misread(name, value):
    assets, _ = read(HERE / "misread" / f"{name}.csv", **TODAY)
    market = MARKET.replace(indices={"property": MARKET.fund})
    assert Opening.of(assets, market).market_value == pytest.approx(value, abs=1)


@pytest.mark.parametrize(
    ("name", "expected", "warned"),
    [
        ("misread/assets_in_thousands.csv", [("equity", 4_200_000), ("cash", 900_000)], ""),
        ("misread/offices.csv", [("property", 800_000)], ""),
        ("misread/custodian_list.csv", [(3, 391_000), ("equity", 150_000), ("cash", 20_000.41)],
         "'Weight (%)'"),
        ("asset_lists/german_depot.csv",
         [("government", 996_849.32), (2, 443_673.29), ("equity", 170_800), ("cash", 45_210.55)],
         ""),
        ("asset_lists/french_inventory.csv",
         [("government", 2_000_164.38), (3, 51_113.01), ("equity", 192_000),
          ("other_equity", 110_000), ("property", 800_000)],
         "row 5, 'Fonds mixte' (fund without look-through): 110,000.00"),
        ("asset_lists/global_custodian.csv",
         [(1, 862_750), (2, 301_200), (3, 390_000), ("equity", 170_000),
          ("cash", -12_500)],
         "worth -12,500.00 of 1,711,450.00 that cannot be modelled"),
        ("asset_lists/ledger_with_subtotals.csv",
         [(2, 4_820_000), ("other_equity", 1_030_000), ("property", 2_100_000),
          ("other_equity", 750_000)],
         "rows 5, 8, 9: totals"),
        ("asset_lists/terminal.tsv",
         [(3, 199_000 + 7_300 / 4), ("government", 62_000), ("other_equity", 20_000),
          ("equity", 9_000)],
         "row 2: the price or value is taken as clean"),
        ("asset_lists/insurer_register.csv",
         [("government", 1_046_740), (3, 202_537), ("unrated", 301_000), ("other_equity", 55_000),
          ("other_equity", 90_000), ("cash", 100_500)],
         "row 5, 'Policy loans' (debt without terms)"),
    ],
)  # fmt: skip
def test_exports_are_read_as_they_stand(name, expected, warned):
    assets, cautions = read(HERE / name, **TODAY)
    assert summary(assets) == expected
    assert warned in cautions if warned else not cautions
    assert "is not the value" not in cautions


def test_a_foreign_nominal_is_converted_as_its_value_was():
    by_price = read(HERE / "asset_lists/german_depot.csv", **TODAY)[0][1]
    assert (by_price.nominal, by_price.coupon) == (pytest.approx(425_000), 0.0475)
    by_values = read(HERE / "asset_lists/global_custodian.csv", **TODAY)[0][0]
    assert (by_values.nominal, by_values.currency) == (pytest.approx(850_000), "USD")


def test_coupons_without_a_unit(saved):
    choices = answers(HERE / "misread/low_coupons.csv")
    assert [assets[0].coupon for assets in choices] == [0.0025, 0.25]
    text = "type,nominal,coupon,maturity,market value\nBond,100,3.1,5,{}\nBond,100,0.25,9,{}\n"
    assets, cautions = read(saved(text.format(101, 80)))
    assert [bond.coupon for bond in assets] == [0.031, 0.0025] and not cautions
    assert answers(saved(text.format("", "")))[0][0].coupon == 0.031
    assert "coupon_unit" in read(saved("type,nominal,coupon,maturity\nBond,100,0.125,5\n"))[1]


@pytest.mark.parametrize(
    "text",
    [
        "type,market value\nHolding,EUR 100\nCash,$200\n",
        "type,market value,currency\nEquity,100,EUR\nCash,200,USD\n",
        "type,quantity,price,currency\nEquity,10,10,EUR\nCash,200,1,USD\n",
    ],
)
def test_currencies_are_never_added_up(saved, text):
    assert summary(answers(saved(text))[0]) == [("equity", 100), ("cash", 200)]
    assets, _ = read(saved(text), exchange_rates={"EUR": 1, "USD": 0.75})
    assert summary(assets) == [("equity", 100), ("cash", 150)]
    with pytest.raises(Question, match="each of USD"):
        read(saved(text), exchange_rates={"EUR": 1})


def test_our_own_layout_is_in_the_companys_currency(saved):
    text = "type,nominal,coupon,maturity,{},currency\nBond,100,0.03,5,98,USD\nCash,,,,5,EUR\n"
    bond = lr.Bond(nominal=100, coupon=0.03, maturity=5, market_value=98, currency="USD")
    expected = [bond, lr.Cash(amount=5, currency="EUR")]
    for header, is_warned in ("market_value", True), ("Market value (EUR)", False):
        assets, cautions = read(saved(text.format(header)))
        assert assets == expected
        assert ("several currencies" in cautions) == is_warned
    bond, _ = read(saved(text.format("market_value")), exchange_rates={"EUR": 1, "USD": 0.5})[0]
    assert (bond.nominal, bond.market_value) == (50, 49)


def test_a_list_in_one_foreign_currency_needs_its_rate(saved):
    with pytest.raises(Question, match="each of USD"):
        read(saved("class,market value,currency\nEquity,9,USD\n"), exchange_rates={"EUR": 1})


def test_callable_bonds_are_held_to_maturity(saved):
    rows = ["A,Bond,Make whole", "B,Callable bond,", "C,Bond,Non-callable", "D FRN,Bond,Y"]
    lines = [f"{row},100,3%,5,98,A" for row in rows]
    path = saved("\n".join(["name,class,callable,par,coupon,maturity,value,rating", *lines]))
    bond = lr.Bond(nominal=100, coupon=0.03, maturity=5, market_value=98, credit_step=2)
    assets, cautions = read(path)
    assert assets == [bond] * 3 + [bond.replace(floating=True, coupon=0, current_coupon=0.03)]
    assert "294.00 of 392.00 that are not fully" in cautions and "'C'" not in cautions
    assert "row 2, 'A' (callable, puttable or capped, by 'callable'): 98.00" in cautions
    stated, cautions = read(path, type="Bond")
    assert stated == assets and "row 5, 'D FRN' (callable" in cautions


def test_a_deposit_may_be_quoted_in_percent(saved):
    text = "class,nominal,price\nTime deposit,5000,100\nCash,70,1\n"
    assert read(saved(text)) == ([lr.Cash(amount=5000), lr.Cash(amount=70)], "")


def test_the_unit_that_is_stated_wins(saved):
    path = HERE / "misread/assets_in_thousands.csv"
    assert read(path, unit="units")[0][1].amount == 900
    assert read(path, unit="millions")[0][1].amount == 900e6
    assert read(saved("A fund of 250 million\ntype,amount\nCash,5\n"))[0][0].amount == 5


def test_a_value_is_checked_against_its_price(saved):
    text = "class,par,price,coupon %,maturity,market value,accrued\nBond,1000,98,4,4.5,{},20\n"
    for value in 980, 1000:
        assets, cautions = read(saved(text.format(value)))
        assert summary(assets) == [(None, 1000)] and not cautions
    assert "is not the value" in read(saved(text.format(900)))[1]


def test_unknown_words_are_asked_for_one_by_one(saved):
    path = saved("class,market value\nGizmo,10\nWidget,20\nDerivative,5\n")
    choices = answers(path, values={"type": {"Gizmo": "Cash", "Derivative": "equity"}})
    assert [summary(x)[1][0] for x in choices] == ["other_equity", "equity", "property", "cash"]
    assert summary(choices[0])[::2] == [("cash", 10), ("equity", 5)]


def test_one_type_for_a_file(saved):
    path = saved("name,market value\nOffices,10\n")
    assert read(path, type="property")[0] == [lr.Holding(market_value=10, kind="property")]
    assert read(path, type=lr.Cash)[0] == read(path, type="Cash")[0] == [lr.Cash(amount=10)]
    assert len(answers(path)) == 4
    with pytest.raises(lr.InputError, match="'propety', which is no class"):
        read(path, type="propety")


@pytest.mark.parametrize(
    "text",
    [
        "id,type,age,amount\n1,Annuity,70,1200\n",
        "id,age,term,premium,market value\n1,40,10,100,120\n",
        "maturity,rate\n1,0.02\n2,0.03\n",
        "maturity,value\n1,0.02\n2,0.03\n",
        "age,qx\n60,0.01\n",
    ],
)
def test_other_tables_are_no_asset_lists(saved, text):
    with pytest.raises(lr.InputError) as caught:
        read(saved(text))
    assert not isinstance(caught.value, Question)


def test_ratings():
    scale = [
        "AAA,Aaa,CQS 0", "AA-,Aa3,AA (high),A-1+", "A+,A1,AL,A-1",
        "BBB+,Baa3,BBB (low),Credit quality step 3,3 - Credit quality step 3,3a",
        "BB,Ba1", "B-,B3", "CCC+,Caa1,D",
    ]  # fmt: skip
    for step, ratings in enumerate(scale):
        assert set(map(credit_step, ratings.split(","))) == {step}
    assert set(map(credit_step, ["NR", "WR", "9 - No rating available"])) == {"unrated"}


TPT = """\
4_Portfolio_currency_(B);7_Reporting_date;12_CIC_code_of_the_instrument;17_Instrument_name;\
19_Nominal_amount;21_Quotation_currency_(A);22_Market_valuation_in_quotation_currency_(A);\
24_Market_valuation_in_portfolio_currency_(B);25_Clean_market_valuation_in_portfolio_currency_(B);\
26_Valuation_weight;32_Interest_rate_type;33_Coupon_rate;39_Maturity_date;42_Callable_putable;\
46_Issuer_name;52_Issuer_country;59_Credit_quality_step
EUR;2025-06-30;FR11;OAT;1000;EUR;990;990;980;0.3;Fixed;2.5;2030-06-30;;France;FR;1
EUR;2025-06-30;LU11;Poland;1000;USD;1000;800;790;0.2;Fixed;5;2031-06-30;;Poland;PL;2
EUR;2025-06-30;DE21;Note;500;EUR;505;505;500;0.1;Floating;3;2028-06-30;;Bank;DE;9
EUR;2025-06-30;DE21;Call;500;EUR;510;510;500;0.1;Fixed;4;2040-06-30;Cal;Works;DE;3
EUR;2025-06-30;HK31;Port;;HKD;900;100;100;0.1;;;;;Port;HK;
"""


@pytest.mark.parametrize("gap", ["_", " "])
def test_the_tripartite_template(saved, gap):
    path = saved(TPT.replace("_", gap))
    assets, cautions = read(path)
    assert [x.replace(issuer=None, currency=None) for x in assets[:2]] == [
        lr.Bond(nominal=1000, coupon=0.025, maturity=5, market_value=990, credit_step="government"),
        lr.Bond(nominal=800, coupon=0.05, maturity=6, market_value=800, credit_step=2),
    ]
    assert (assets[1].issuer, assets[1].currency) == ("Poland", "USD")
    assert summary(assets[2:]) == [("unrated", 505), (3, 510), ("other_equity", 100)]
    assert (assets[2].floating, assets[2].current_coupon) == (True, 0.03)
    assert "cannot be modelled" not in cautions and "no argument" not in cautions
    assert "worth 510.00 of 2,905.00 that are not fully" in cautions
    fixed = {f"32{gap}Interest{gap}rate{gap}type": {"Floating": "Fixed"}}
    assets, cautions = read(path, values=fixed, **TODAY)
    assert summary(assets)[2] == ("unrated", 505) and assets[0].maturity == pytest.approx(4.5)
    assert "is dated 2025-06-30" in cautions and not assets[2].floating
    _, cautions = read(saved(TPT.replace("_", gap).replace("Floating", "Variable")))
    assert "worth 505.00 of 2,905.00 that cannot" in cautions


def test_a_liability_of_the_tripartite_template_is_negative(saved):
    text = "12_CIC_code;17b_Asset_liability;24_Market_valuation\nXT71;A;50\nXTE2;L;20\n"
    assert summary(read(saved(text))[0]) == [("cash", 50), ("cash", -20)]


def priced(coupon, times, per_year=1):
    """The dirty value of 1,000 at a yield of 3 %, and its modified duration."""
    values = 1000 * (coupon / per_year + (times == times[-1])) * 1.03**-times
    return values.sum(), round(values @ times / values.sum() / 1.03, 4)


YEARLY, TWICE = priced(0.04, np.arange(1.0, 11)), priced(0.05, np.arange(0.25, 8.3, 0.5), 2)
POSITIONS = [
    ["C0040", "C0090", "C0140", "C0170", "C0180"],
    ["Asset ID Code", "Asset held in unit linked and index linked contracts", "Par amount",
     "Total Solvency II amount", "Accrued interest"],
    ["A", "Neither unit-linked nor index-linked", 1000, YEARLY[0], 0],
    ["B", "2", 1000, TWICE[0], 12.5],
    ["C", "2 - Neither unit-linked nor index-linked", 1000, 1010, 15],
    ["D", "Unit-linked or index-linked", "", 700, ""],
    ["D", "2", "", 300, ""],
]  # fmt: skip
DETAILS = [
    ["C0040", "C0270", "C0280", "C0290", "C0340", "C0360", "C0390"],
    ["Asset ID Code", "Issuer Country", "Currency", "CIC", "Credit quality step", "Duration",
     "Maturity date"],
    ["D", "FRANCE", "EUR", "FR31", "", "", ""],
    ["C", "SPAIN", "USD", "ES21", "No rating available", "", "2030-06-30"],
    ["B", "ITALY", "EUR", "IT11", "Credit quality step 3", TWICE[1], "2034-03-31"],
    ["A", "GERMANY", "EUR", "DE21", "Credit quality step 2", YEARLY[1], "2035-12-31"],
]  # fmt: skip


def as_text(rows):
    return "\n".join(";".join(map(str, row)) for row in rows)


def check_supervisory_list(path):
    assets, cautions = read(path, **TODAY)
    values = [(2, round(YEARLY[0], 2)), ("government", round(TWICE[0], 2)), ("unrated", 1010)]
    assert summary(assets) == [*values, ("equity", 300)]
    assert [bond.coupon for bond in assets[:3]] == pytest.approx([0.04, 0.05, 0.03], abs=2e-4)
    assert (
        "row 5, 'D' (equity): 700.00" in cautions.replace("row 6", "row 5")
        and "is derived" in cautions
    )


@pytest.mark.parametrize(
    "headed",
    [
        lambda codes, labels: [codes],
        lambda codes, labels: [[f"S.06.02.01.01,{code}" for code in codes]],
        lambda codes, labels: [labels],
        lambda codes, labels: [labels, codes],
        lambda codes, labels: [codes, labels],
    ],
)
def test_the_supervisory_list_in_two_files(saved, headed):
    texts = [as_text([*headed(*x[:2]), *x[2:]]) for x in (DETAILS, POSITIONS)]
    check_supervisory_list([saved(text, f"{at}.csv") for at, text in enumerate(texts)])


def test_the_supervisory_list_in_one_table_or_two_sheets(saved, tmp_path):
    details = {row[0]: row[1:] for row in DETAILS}
    path = saved(as_text([*row, *details[row[0]]] for row in POSITIONS))
    check_supervisory_list(path)
    assert len(read(path, ignore=["C0090"], **TODAY)[0]) == 5
    with pytest.raises(lr.InputError, match="does not describe the asset 'A'"):
        read([saved(as_text(POSITIONS), "1.csv"), saved(as_text(DETAILS[:-1]), "2.csv")])
    for half in POSITIONS, DETAILS:
        with pytest.raises(Question, match="give both"):
            read(saved(as_text(half)))
    book = pytest.importorskip("openpyxl").Workbook()
    for rows in POSITIONS, DETAILS:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "list.xlsx")
    check_supervisory_list(tmp_path / "list.xlsx")


def test_the_supervisory_list_under_a_supervisors_headers(saved):
    """As De Nederlandsche Bank writes them. The rows are a half-yearly bond on its coupon date,
    a bond that is quoted by the piece, and a floater."""
    value, duration = priced(0.05, np.arange(0.5, 7.6, 0.5), 2)
    tables = [
        ("01", "C0040 C0130 C0140 C0170 C0180",
         [["A", "", 1000, value + 0.14, 0.14], ["B", 50, "", 51_000, 400], ["C", "", 100, 101, 1]]),
        ("02", "C0040 C0290 C0360 C0370 C0380 C0390",
         [["A", "US21", duration, "", value / 1000, "2033-06-30 00:00:00"],
          ["B", "FR21", 3.4, 1012, "", "2029-09-15 00:00:00"],
          ["C", "FR21", 0.1, "", 1, "2031-08-15 00:00:00"]]),
    ]  # fmt: skip
    paths = []
    for part, codes, rows in tables:
        header = ["entity", "period", *(f"S.06.02.01.{part},{code}" for code in codes.split())]
        paths.append(saved(as_text([header, *(["L", "2025-12-31", *x] for x in rows)]), part))
    assets, cautions = read(paths)
    assert summary(assets) == [(None, round(value + 0.14, 2)), (None, 51_000), (None, 101)]
    assert assets[0].coupon == pytest.approx(0.05, abs=2e-4)
    assert "row 4, 'C' (floating or callable, by its duration): 101.00" in cautions
    assert "is not the value" not in cautions
    for path in paths:
        said = repr(inspect_file(path))
        assert "holds assets" in said and "one of the two tables of S.06.02" in said


def test_a_run_file_mixes_files_and_inline_assets(saved):
    saved("name,value\nOffices,8\n", "offices.csv")
    saved("type,value\nX,5\n", "bank.csv")
    saved("type,amount\nCash,1\n")
    run = """format = 1
[pool]
assets = [
  "assets.csv",
  { path = "offices.csv", type = "property", unit = "thousands" },
  { type = "Cash", amount = 2, issuer = "Bank" },
  { path = "bank.csv", values = { type = { X = "Cash" } } },
]"""
    file = RunFile(saved(run, "run.toml"))
    expected = [("cash", 1), ("property", 8000), ("cash", 2), ("cash", 5)]
    assert summary(read_pool(file).assets) == expected
    assert {"assets.csv", "offices.csv", "bank.csv"} <= set(file.files())


def test_accrued_interest_counts_once_today_and_later():
    dirty = lr.Bond(nominal=100, coupon=0.04, maturity=3.5, market_value=104)
    clean = dirty.replace(market_value=102, accrued_interest=2)
    whole, split = (Opening.of([bond], MARKET) for bond in (dirty, clean))
    assert split.market_value == pytest.approx(104)
    assert split.yearly.after(1, MARKET) == whole.yearly.after(1, MARKET)
    assert dirty.replace(issuer="Works", currency="EUR") != dirty
    with pytest.raises(lr.InputError, match="there is none"):
        clean.replace(market_value=None)
