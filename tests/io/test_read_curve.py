import pytest

import liferisk as lr
from liferisk.errors import LifeRiskWarning

MATURITIES, RATES = [0.5, 2, 10], [-0.001, 0.02, 0.035]
CURVE = lr.Curve.from_spots(MATURITIES, RATES)


@pytest.fixture
def read(tmp_path):
    def read(text, *name, **options):
        path = tmp_path / "curve.csv"
        path.write_text(text, encoding="utf-8")
        return lr.read_curve(path, *name, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n0.5,-0.001\n2,0.02\n10,0.035",
        "0.5,-0.001\n2,0.02\n10,0.035",
        "A curve\n0,5;-0,001\n2;0,02\n10;0,035",
        "0.5  -0.1 %\n2  2 %\n10  3.5 %",
        "Year,2025\nDauer,Satz in %\n0.5,-0.1\n2,2\n10,3.5",
        "Spot rate (%);note;Maturity (years)\n3,5;;10\n2;a;2\n-0,1;;0,5",
    ],
)
def test_two_columns(read, text):
    assert read(text) == CURVE


def test_continuous_compounding(read):
    assert read("1,0.02", compounding="continuous").rates == (0.02,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("maturity,rate\n1,3.5\n2,0.03\n3,0.03", "row 2, column 'rate'.*write 0.035"),
        ("1,0.02\n2,3.5\n3,3.6", 'unit="percent"'),
        ("1,n/a\n2,0.02", "row 1, column 'rate'"),
        ("6X,0.01\n2,0.02", "row 1, column 'maturity'"),
        ("1,0.01\n2,", "row 2, column 'rate': the cell is empty"),
        ("1,0.01\n1,0.02", "row 2.*row 1 too"),
        ("-1,0.01\n1,0.02", "above 0"),
        ("1,0.01,0.02\n2,0.01,0.02", 'name="column 2"'),
        ("maturity,forward rate\n1,0.01", "spot rates"),
        ("some words", "no curve"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(lr.InputError, match=f"(?s)curve.csv.*{message}"):
        read(text)


def test_small_percentages_are_questioned(read):
    with pytest.warns(LifeRiskWarning, match="percent"):
        read("1,0.1\n2,0.45")


@pytest.mark.parametrize(
    "options",
    [
        {"name": "Japan"},
        {"volatility_adjustment": True},
        {"date": "2025-12-31"},
        {"year_0": "today"},
    ],
)
def test_options_that_would_go_unused_are_refused(read, options):
    with pytest.raises(lr.InputError, match=r"not EIOPA's|Leave out"):
        read("1,0.02", **options)


def test_a_plain_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in zip(MATURITIES, RATES, strict=True):
        book.active.append([None, *row])
    book.create_sheet("Notes", 0).append(["Made up"])
    book.save(tmp_path / "curve.xlsx")
    assert lr.read_curve(tmp_path / "curve.xlsx") == CURVE


def term_structures(path, levels, alpha="alpha"):
    """A made-up workbook in EIOPA's layout, with the euro rate at `levels` by sheet."""
    book = pytest.importorskip("openpyxl").Workbook()
    for title, level in levels.items():
        sheet = book.create_sheet(title)
        sheet.append([])
        sheet.append([None, "Main menu", "Euro", "United Kingdom"])
        sheet.append([None, None, *(f"{c}_31_12_2030_SWP_LLP_20_EXT_40" for c in ("EUR", "UK"))])
        for label in ("Coupon_freq", "LLP", "Convergence", "UFR", alpha, "CRA", "VA"):
            sheet.append([None, label, *[0.125 if label == alpha else 1] * 2])
        for maturity in (1, 2):
            sheet.append([None, maturity, level, 0.04])
    book.save(path)
    return path


def test_eiopa_layout(tmp_path):
    levels = {"Spot_NO_VA_shock_UP": 0.01, "RFR_spot_no_VA": 0.02, "RFR_spot_with_VA": 0.03}
    path = term_structures(tmp_path / "rfr.xlsx", levels)
    assert lr.read_curve(path) == lr.Curve.from_spots([1, 2], [0.02] * 2)
    assert lr.read_curve(path, "eur", volatility_adjustment=True).discount(1) == pytest.approx(
        1 / 1.03
    )
    for name in ("united kingdom", "UK", "GB", "GBP"):
        assert lr.read_curve(path, name) == lr.Curve.from_spots([1, 2], [0.04] * 2)
    with pytest.raises(lr.InputError, match='name="Euro"'):
        lr.read_curve(path, "Europe")
    for options in ({"sheet": "Spot_NO_VA_shock_UP"}, {"compounding": "continuous"}):
        with pytest.raises(lr.InputError, match="Leave out"):
            lr.read_curve(path, **options)


def test_the_early_name_of_alpha_and_the_date_of_a_workbook(tmp_path):
    path = term_structures(tmp_path / "rfr.xlsx", {"RFR_spot_no_VA": 0.02}, "alpha_fit")
    assert lr.read_curve(path, date="2030-12-31").origin.alpha == 0.125
    with pytest.raises(lr.InputError, match='Set date="2030-12-31"'):
        lr.read_curve(path, date="2030-11-30")


def test_shock_sheets_are_never_read(tmp_path):
    path = term_structures(tmp_path / "rfr.xlsx", {"Spot_NO_VA_shock_UP": 0.01})
    with pytest.raises(lr.InputError, match="no sheet 'RFR_spot_no_VA'"):
        lr.read_curve(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("year", "name", "adjusted", "column"),
    [
        (2020, "Euro", False, 3),
        (2020, "Czechia", True, 9),
        (2020, "UK", False, 36),
        (2025, "Euro", False, 3),
        (2025, "Germany", True, 14),
        (2025, "USD", False, 43),
    ],
)
def test_published_workbooks_against_their_cells(shared_data, year, name, adjusted, column):
    path = shared_data / f"EIOPA_RFR_{year}1231_Term_Structures.xlsx"
    book = pytest.importorskip("openpyxl").load_workbook(path, read_only=True, data_only=True)
    sheet = book["RFR_spot_with_VA" if adjusted else "RFR_spot_no_VA"]
    spots = [cell for (cell,) in sheet.iter_rows(11, 160, column, column, values_only=True)]
    book.close()
    curve = lr.read_curve(path, name, volatility_adjustment=adjusted)
    assert curve == lr.Curve.from_spots(range(1, 151), spots)


def test_the_adjustment_of_a_workbook_and_of_a_table(tmp_path, read):
    path = term_structures(
        tmp_path / "a.xlsx", {"RFR_spot_no_VA": 0.02, "RFR_spot_with_VA": 0.0201}
    )
    curve = lr.read_curve(path, volatility_adjustment=True)
    assert (curve.volatility_adjustment, curve.origin.date) == (0.0001, "2030-12-31")
    assert curve.basic == lr.read_curve(path) != curve
    with pytest.raises(lr.InputError, match="has its own"):
        lr.read_curve(path, volatility_adjustment=0.001)
    assert read("1,0.02", volatility_adjustment=0.001).basic.spot(1) == pytest.approx(0.019)
