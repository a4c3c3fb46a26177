import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import liferisk as lr
from liferisk.io.tables.workbooks import Workbook

openpyxl = pytest.importorskip("openpyxl")
VECTORS = {"EUR": {1: 0.8, 2: -0.3, 3: 0.1}, "UK": {0.5: -0.4, 1: 0.2}}


def spots(code, t, scale=1):
    """EIOPA's formula, at a UFR of 3.3 % and an alpha of 0.1."""
    total = 1
    for u, weight in VECTORS[code].items():
        early, late = 0.1 * np.minimum(t, u), 0.1 * np.maximum(t, u)
        total = total + scale * weight * (early - np.exp(-late) * np.sinh(early))
    return 1.033 * total ** (-1 / t) - 1


def qb_workbook(folder, **cells):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, scale in (("SW_Qb_no_VA", 1), ("SW_Qb_with_VA", 2)):
        sheet = book.create_sheet(title)
        sheet["B4"] = "MADE-UP PARAMETERS"
        for column, (code, vector) in zip((4, 7), VECTORS.items(), strict=True):
            sheet.cell(10, column, code)
            for row, (maturity, weight) in enumerate(vector.items(), 11):
                sheet.cell(row, column - 1, maturity)
                sheet.cell(row, column, scale * weight)
        for place, value in cells.items():
            sheet[place] = value
    book.save(folder / "RFR_Qb_SW.xlsx")
    return folder / "RFR_Qb_SW.xlsx"


def add_term_structures(folder, alpha=0.1):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("RFR_spot_no_VA")
    sheet.append([None, "Euro", "United Kingdom"])
    sheet.append([None, "EUR_31_12_2030_SWP_LLP_3", "GB_31_12_2030_SWP_LLP_1"])
    sheet.append(["UFR", 3.3, 3.3])
    sheet.append(["alpha", alpha, alpha])
    for t in (1, 2, 60):
        sheet.append([t, *(round(spots(code, t), 5) for code in VECTORS)])
    book.save(folder / "RFR_Term_Structures.xlsx")


@pytest.mark.parametrize(("name", "code"), [("Euro", "EUR"), ("GBP", "UK")])
@pytest.mark.parametrize("adjusted", [False, True])
def test_with_given_parameters(tmp_path, name, code, adjusted):
    path, t = qb_workbook(tmp_path), np.linspace(0.1, 150, 500)
    curve = lr.read_curve(path, name, volatility_adjustment=adjusted, ufr=0.033, alpha=0.1)
    assert_allclose(curve.spot(t), spots(code, t, 1 + adjusted), 0, 1e-12)


def test_parameters_come_from_the_workbook_beside_it(tmp_path):
    path = qb_workbook(tmp_path)
    with pytest.raises(lr.InputError, match=r"RFR_Term_Structures\.xlsx.*or give ufr and alpha"):
        lr.read_curve(path)
    add_term_structures(tmp_path)
    assert lr.read_curve(path, "United Kingdom") == lr.read_curve(path, "UK", ufr=0.033, alpha=0.1)
    with pytest.raises(lr.InputError, match="takes no ufr or alpha"):
        lr.read_curve(tmp_path / "RFR_Term_Structures.xlsx", ufr=0.033, alpha=0.1)
    add_term_structures(tmp_path, alpha=0.11)
    with pytest.raises(lr.InputError, match="workbooks of one date"):
        lr.read_curve(path)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"D12": None}, {}, "row 12, column 'EUR': the cell is empty"),
        ({"C12": None, "D12": None}, {}, "row 12"),
        ({"C12": "two"}, {}, "row 12, column 'maturity'"),
        ({"C12": 1}, {}, "must rise"),
        ({"D12": -900}, {}, "negative or absurd"),
        ({}, {"name": "JP"}, "no curve 'JP'"),
        ({}, {"alpha": None}, "both ufr and alpha"),
        ({}, {"ufr": 3.3}, "write 0.033"),
    ],
)
def test_mistakes_are_named(tmp_path, cells, options, message):
    with pytest.raises(lr.InputError, match=message):
        lr.read_curve(qb_workbook(tmp_path, **cells), **{"ufr": 0.033, "alpha": 0.1, **options})


@pytest.mark.slow
@pytest.mark.parametrize("year", [2020, 2025])
def test_every_published_curve_and_alpha(shared_data, monkeypatch, year):
    # Parse each sheet once, not once for each of its curves.
    monkeypatch.setattr(Workbook, "grid", functools.cache(Workbook.grid))
    opened = functools.cache(lambda path: Workbook(path.read_bytes(), str(path)))
    for module in ("curves.reader", "curves.eiopa_qb"):
        monkeypatch.setattr(f"liferisk.io.{module}.open_cells", lambda path, *_: opened(path))
    path = shared_data / f"EIOPA_RFR_{year}1231_Qb_SW.xlsx"
    published = shared_data / f"EIOPA_RFR_{year}1231_Term_Structures.xlsx"
    book = openpyxl.load_workbook(published, read_only=True, data_only=True)
    seen = set()
    for adjusted, title in ((False, "RFR_spot_no_VA"), (True, "RFR_spot_with_VA")):
        rows = book[title].iter_rows(2, 160, 3, values_only=True)
        columns = [column for column in zip(*rows, strict=True) if column[1]]
        assert len(columns) >= 40
        for country, _, _, last, period, ufr, alpha, _, _, *rates in columns:
            curve = lr.read_curve(path, country, volatility_adjustment=adjusted)
            assert_allclose(curve.spot(range(1, 151)), rates, 0, 1e-5, err_msg=country)
            # The next test takes this one: here its last digit depends on the instruments.
            if (year, country) == (2020, "South Africa") or curve in seen:
                continue
            seen.add(curve)
            terms = curve.maturities
            again = lr.Curve.smith_wilson(
                terms, curve.spot(terms), ufr=ufr / 100, convergence_point=last + period
            )
            assert again.alpha == pytest.approx(alpha, abs=1e-9), country
    book.close()


@pytest.mark.parametrize(
    ("year", "name", "terms", "frequency", "alpha"),
    [
        (2020, "Euro", [*range(1, 16), 20], 1, 0.136588),
        (2025, "Euro", [*range(1, 14), 15, 20], 1, 0.073632),
        (2020, "ZAR", [1, 2, 3, 5, 10, 15], 4, 0.144923),
    ],
)
def test_published_curves_from_their_swap_rates(shared_data, year, name, terms, frequency, alpha):
    published = lr.read_curve(shared_data / f"EIOPA_RFR_{year}1231_Qb_SW.xlsx", name)
    discounts = published.discount(published.maturities)
    swaps = (frequency * (1 - discounts) / discounts.cumsum())[frequency * np.array(terms) - 1]
    curve = lr.Curve.smith_wilson(
        terms, swaps, ufr=published.ufr, instrument="swap", frequency=frequency
    )
    assert curve.alpha == alpha
    assert_allclose(curve.spot(range(1, 151)), published.spot(range(1, 151)), 0, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [("Term_Structures", {}), ("Qb_SW", {}), ("Qb_SW", {"ufr": 0.033, "alpha": 0.0873})],
)
def test_a_published_curve_knows_its_adjustment_and_its_basic_curve(shared_data, kind, options):
    path = shared_data / f"EIOPA_RFR_20251231_{kind}.xlsx"
    curve = lr.read_curve(path, volatility_adjustment=True, **options)
    assert curve.volatility_adjustment == 0.0014 and curve.basic == lr.read_curve(path)
    assert (curve.origin.alpha, curve.basic.origin.alpha) == (0.0873, 0.073632)
    for origin in curve.origin, curve.basic.origin:
        assert (origin.name, origin.code) == ("Euro", "EUR")
        assert (origin.ufr, origin.last_liquid_point) == (0.033, 20)
        assert origin.date == (None if options else "2025-12-31")


def test_an_adjustment_that_the_file_does_not_show_is_asked_for(tmp_path):
    curve = lr.read_curve(qb_workbook(tmp_path), volatility_adjustment=True, ufr=0.033, alpha=0.1)
    with pytest.raises(lr.InputError, match="does not show how much"):
        _ = curve.basic
    basic = curve.replace(volatility_adjustment=0.001).basic
    assert basic.spot(2) == pytest.approx(curve.spot(2) - 0.001)


@pytest.mark.parametrize("kind", ["Term_Structures", "Qb_SW"])
def test_workbooks_whose_identifiers_have_no_date(shared_data, kind):
    path = shared_data / f"EIOPA_RFR_20230531_{kind}.xlsx"
    curve = lr.read_curve(path, volatility_adjustment=True)
    assert_allclose(curve.spot([1, 10]), [0.03929, 0.03032], 0, 5e-6)
    assert_allclose(curve.basic.spot([1, 10]), [0.03739, 0.02842], 0, 5e-6)
    assert (curve.volatility_adjustment, curve.origin.date) == (0.0019, "2023-05-31")
