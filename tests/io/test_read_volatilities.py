import numpy as np
import pytest

import liferisk as lr
from liferisk._base.dates import years_in_label
from liferisk.io.volatilities.reader import read_volatilities

QUOTES = [(1.5, 1, 0.00655), (10, 1, 0.007), (10, 10, 0.00712)]


def read(folder, text):
    (folder / "vols.csv").write_text(text)
    return read_volatilities(folder / "vols.csv")


def rows(quotes):
    return sorted(zip(*quotes[:3], strict=True))


@pytest.mark.parametrize(
    ("label", "years"),
    [
        *[("18M", 1.5), ("10y", 10), ("1Y6M", 1.5), (" 3 Mo", 0.25), ("2 weeks", 14 / 365)],
        *[(text, None) for text in ("10", "", "Y", "5Y10Y", "1Mx1Y", "-1Y", "65bp", "10Y swap")],
    ],
)
def test_labels(label, years):
    assert years_in_label(label) == pytest.approx(years)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (
            "expiry,tenor,normal_vol\n18M,1Y,0.00655\n18M,10Y,\n10Y,1Y,0.007\n10,10,0.00712",
            "normal",
        ),
        ("Vol (bp);Swap tenor;Expiry (months)\n65,5;1;18\n70;1;120\n71,2;10;120", None),
        ("expiry,tenor,Log-normal vol %\n18M,1Y,0.655\n10Y,1Y,0.7%\n10Y,10Y,71.2bp", "black"),
        ("expiry,tenor,vol,unit\n18M,1Y,65.5,bp\n10Y,1Y,70,bp\n10Y,10Y,71.2,bp", None),
        ("Normal volatilities in bp\nExpiry\\Tenor;1Y;10Y\n18M;65,5;\n10Y;70;71,2", "normal"),
        ("Date,2025\n,1,10\n1.5,0.00655,n/a\n10,0.007,0.00712", None),
        ("Tenor / Expiry,18M,10Y\n1Y,0.655%,0.7%\n10Y,-,0.712%", None),
    ],
)
def test_layouts_units_and_kinds(tmp_path, text, kind):
    quotes = read(tmp_path, text)
    assert rows(quotes) == QUOTES
    assert quotes[3:] == (None, None, kind)


def test_weights_and_strikes(tmp_path):
    text = "expiry,tenor,vol,weight,strike (%),desk\n1Y,5Y,0.2,2,2.5,a\n1Y,5Y,0.21,0,3,b"
    with pytest.warns(lr.LifeRiskWarning, match="no use is made of 'desk'"):
        quotes = read(tmp_path, text)
    assert (quotes.weights.tolist(), quotes.strikes.tolist()) == ([2, 0], [0.025, 0.03])


def test_the_sheet_with_a_matrix_is_found(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("EUR")
    for row in [], [None, "Normal, %"], [None, None, 1, "10Y"], [None, "18M", 0.655]:
        sheet.append(row)
    sheet.append([None, 10, 0.007, 0.712])
    sheet["C5"].number_format = "0.00%"
    book.save(tmp_path / "vols.xlsx")
    assert rows(read_volatilities(tmp_path / "vols.xlsx")) == QUOTES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("expiry,tenor,vol\n1Y,1Y,65", "row 2, column 'vol'.*basis points"),
        ("expiry,tenor,normal vol\n1Y,1Y,0.65", "at most 10%"),
        ("expiry,tenor,vol\n1Y,1Y,0", "above 0"),
        ("expiry,tenor,vol\n1Y,1Y,\n2Y,1Y,", "no volatility"),
        ("expiry,tenor,vol\nsoon,1Y,0.01", "'soon' is not years"),
        ("expiry,tenor,vol\n1Y,1Y,0.01\n12M,1,0.02", "row 3.*row 2 already"),
        ("expiry,tenor,normal_vol,black_vol\n1Y,1Y,0.01,0.3", "both be the volatility"),
        ("expiry,tenor,vol,shift\n1Y,1Y,0.2,0.03", "its shift"),
        ("expiry,tenor,vol,type\n1Y,1Y,0.01,normal\n2Y,1Y,0.2,black", "'type' differs"),
        ("expiry,tenor,vol,unit\n1Y,1Y,60,bp\n2Y,1Y,0.006,", "'unit' differs"),
        ("expiry,tenor,vol,strike\n1Y,1Y,0.2,ATM\n1Y,1Y,0.2,0.03", "needs its own"),
        (",1Y,2Y,5X\n1Y,0.01,0.01,0.01", "'5X' is not years"),
        ("1Y,1Y,0.01\n1Y,2Y,0.01\n2Y,1Y,0.01", "holds no swaption"),
        ("maturity,rate\n1,0.02\n2,0.03", "holds no swaption"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(lr.InputError, match=message):
        read(tmp_path, text)


def test_real_surfaces(shared_data):
    paths = sorted((shared_data / "swaptions").glob("*.csv"))
    assert paths
    for path in paths:
        quotes = read_volatilities(path)
        expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=2)
        assert quotes.volatilities.tolist() == expected.tolist()
        assert (quotes.kind, quotes.expiries[0], quotes.tenors[0]) == ("normal", 1 / 12, 1)


@pytest.mark.parametrize(
    "text",
    [
        "expiry,tenor,volatility\nyears,years,bp\n1,5,70\n1,10,75",
        "expiry,5Y,10Y\n1Y,70,75\nAll quotes are in basis points.",
    ],
)
def test_a_row_of_units_and_a_footnote(tmp_path, text):
    (tmp_path / "quotes.csv").write_text(text, encoding="utf-8")
    quotes = read_volatilities(tmp_path / "quotes.csv")
    assert (list(quotes.tenors), list(quotes.volatilities)) == ([5, 10], [0.007, 0.0075])
