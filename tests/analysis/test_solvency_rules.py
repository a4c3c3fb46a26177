"""The standard formula's tables and rate shocks, against the regulation's and EIOPA's files."""

import datetime
from dataclasses import fields
from functools import cache

import numpy as np
import pytest
from cases import published
from numpy.testing import assert_allclose

import liferisk as lr
from liferisk.analysis.solvency.rules import RULES, in_force_on
from liferisk.analysis.solvency.shocks.changes import modified_durations, spread_losses
from liferisk.analysis.solvency.shocks.rates import shocked_spots, today_of
from liferisk.io.curves import reader
from liferisk.pool.assets.opening import Opening

FIRST, AMENDED = RULES["2016"], RULES["2027"]
YEARS = np.arange(1.0, 151)
SIGNS = {"up": 1, "down": -1}


def market_on(rates):
    return lr.Market(fund=lr.BlackScholes(volatility=0), rates=rates)


def shocked(curve, rules, way, years=YEARS):
    return shocked_spots(today_of(market_on(curve), None), rules, SIGNS[way], years)


def columns(path):
    return np.genfromtxt(path, delimiter=",", names=True)


# The regulation's single figures under the rules of 2016, by article of 2015/35.
# docs/validation.md says which of them could not be read in the law's text.
STATED = {
    "name": "2016",
    "since": datetime.date(2016, 1, 1),
    "cost_of_capital": 0.06,  # 39
    "margin_decay": 1,  # 37
    "least_margin_weight": 1,
    "most_restricted": 0.20,  # 82
    "most_lower_tiers": 0.50,
    "most_tier_3": 0.15,
    "most_tier_2_for_mcr": 0.20,
    "mortality": 1.15,  # 137
    "longevity": 0.80,  # 138
    "expense": 1.10,  # 140
    "expense_inflation": 0.01,
    "lapse": 0.50,  # 142
    "largest_lapse_fall": 0.20,
    "mass_lapse": 0.40,
    "catastrophe": 0.0015,  # 143
    "least_rise": 0.01,  # 166
    "ufr_shift": 0,
    "equities": (("equity", "other_equity"), ((0.75,),)),  # 168
    "falls": {"equity": 0.39, "other_equity": 0.49, "property": 0.25},  # 169 and 174
    "widest_adjustment": 0.10,  # 172
    "covered_spreads": {0: ((0, 0, 0.7), (5, 3.5, 0.5)), 1: ((0, 0, 0.9), (5, 4.5, 0.5))},  # 180
    "unrated_step": 5,  # 182
    "concentrations": (  # 185 and 186
        *((0.03, 0.12), (0.03, 0.12), (0.03, 0.21), (0.015, 0.27)),
        *((0.015, 0.73), (0.015, 0.73), (0.015, 0.73)),
    ),
    "covered_threshold": 0.15,  # 187
    "building_concentration": (0.10, 0.12),
    "currency": 0.25,  # 188
    "default_chances": {  # 199
        **{0: 0.002e-2, 1: 0.01e-2, 2: 0.05e-2, 3: 0.24e-2, 4: 1.2e-2, 5: 4.2e-2, 6: 4.2e-2},
        **{"unrated": 0.5e-2, "government": 0},
    },
    "default_bands": ((0.07, 3), (0.20, 5)),  # 200
    "operational_cap": 0.30,  # 204
    "on_premiums": 0.04,
    "usual_growth": 1.2,
    "on_provisions": 0.0045,
    "on_unit_linked_expenses": 0.25,
    "mcr_corridor": (0.25, 0.45),  # 248
    "mcr_factors": {  # 251
        "guaranteed": 0.037,
        "discretionary": -0.052,
        "unit_linked": 0.007,
        "other": 0.021,
        "capital_at_risk": 0.0007,
    },
    "mcr_floor": 4_000_000,  # Article 129 of the directive, as indexed in 2022
}
STATED_FOR_2027 = STATED | {
    "name": "2027",
    "since": datetime.date(2027, 1, 30),
    "cost_of_capital": 0.0475,
    "margin_decay": 0.96,
    "least_margin_weight": 0.5,
    "least_rise": 0,
    "ufr_shift": 0.0015,
    "widest_adjustment": 0.13,
}
# Each of these has a test of its own below.
TABLES = {"up", "down", "added", "taken", "floor", "spreads"}
TABLES |= {"modules", "life", "market_up", "market_down"}


def test_every_single_figure_is_the_regulations():
    """A figure or a set of rules that is added fails here until it is stated above."""
    for rules, wanted in zip(RULES.values(), (STATED, STATED_FOR_2027), strict=True):
        names = {field.name for field in fields(rules)} - TABLES
        assert {name: getattr(rules, name) for name in names} == wanted


def test_the_amended_rules_hold_from_their_first_day():
    days = None, datetime.date(2015, 12, 31), datetime.date(2027, 1, 29), datetime.date(2027, 1, 30)
    assert [in_force_on(day) for day in days] == ["2016", "2016", "2016", "2027"]


def test_the_rate_tables_are_the_regulations():
    rows = published("rate_shocks")
    wanted = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    tables = {
        "up_2015": FIRST.up,
        "down_2015": FIRST.down,
        "s_up_2027": AMENDED.up,
        "b_up_2027": AMENDED.added,
        "s_down_2027": AMENDED.down,
        "b_down_2027": AMENDED.taken,
        "floor_2027": AMENDED.floor,
    }
    assert list(wanted) == ["maturity", *tables] and set(range(1, 51)) < set(wanted["maturity"])
    assert FIRST.floor is None and not (FIRST.added.at(YEARS).any() or FIRST.taken.at(YEARS).any())
    for name, table in tables.items():
        assert_allclose(table.at(wanted["maturity"]), wanted[name], 0, 1e-10, err_msg=name)


def test_the_correlations_are_the_regulations():
    rows = published("correlations")
    for rules, year in (FIRST, 2015), (AMENDED, 2027):
        own = {
            "bscr": rules.modules,
            "life": rules.life,
            "market_up": rules.market_up,
            f"market_down_{year}": rules.market_down,
        }
        for name, table in own.items():
            wanted = [row for row in rows if row["table"] == name]
            assert list(table.names) == [row["risk"] for row in wanted]
            assert table.matrix.tolist() == [list(map(float, x["row"].split())) for x in wanted]


@pytest.mark.parametrize("rules", RULES.values(), ids=RULES)
def test_a_bonds_spread_loss_is_the_regulations(rules):
    """A zero-coupon bond's modified duration is its term, over 1 plus its yield."""
    rows = published("spreads")
    terms, market = np.arange(1, 101), market_on(np.log(1.003))
    durations = np.maximum(terms / 1.003, 1)
    for step in *range(7), "unrated", "government":
        bonds = [lr.Bond(nominal=9, coupon=0, maturity=n, credit_step=step) for n in terms.tolist()]
        wanted = np.zeros(len(terms))
        for row in rows:
            if row["credit_quality_step"] == ("5_6" if step in (5, 6) else step):
                beyond = durations - row["duration_from"]
                wanted = np.where(beyond > 0, row["a"] + row["b"] * beyond, wanted)
        assert wanted.all() == (step != "government")
        assert_allclose(spread_losses(Opening.of(bonds, market), rules), wanted.clip(max=1), 1e-10)


def test_a_duration_is_at_the_bonds_own_yield():
    at_par = lr.Bond(nominal=100, coupon=0.08, maturity=30, market_value=100)
    found = modified_durations(Opening.of([at_par], market_on(0.03)))
    assert found == pytest.approx((1 - 1.08**-30) / 0.08)


@pytest.mark.slow
@pytest.mark.parametrize("adjusted", [False, True])
def test_eiopas_53_shocked_curves(shared_data, adjusted, monkeypatch):
    openpyxl = pytest.importorskip("openpyxl")
    path = shared_data / "EIOPA_RFR_20201231_Term_Structures.xlsx"
    book, sheets = openpyxl.load_workbook(path, read_only=True, data_only=True), {}
    for way in SIGNS:
        sheet = book[f"Spot_{'WITH' if adjusted else 'NO'}_VA_shock_{way.upper()}"]
        rows = sheet.iter_rows(min_row=2, max_row=160, min_col=3, values_only=True)
        sheets[way] = {each[0]: each[9:] for each in zip(*rows, strict=True) if each[0]}
    book.close()
    assert len(sheets["up"]) == 53
    # The workbook is opened once for all its curves.
    monkeypatch.setattr(reader, "open_cells", cache(reader.open_cells))
    monkeypatch.setattr(reader.Workbook, "grid", cache(reader.Workbook.grid))
    for name in sheets["up"]:
        curve = lr.read_curve(path, name, volatility_adjustment=adjusted)
        for way, wanted in sheets.items():
            spots, note = shocked(curve, FIRST, way)
            # The workbook rounds to a tenth of a basis point.
            assert_allclose(spots, wanted[name], 0, 5.001e-6, err_msg=f"{name} {way}")
            assert not note


@pytest.fixture
def example(shared_data):
    inputs = columns(shared_data / "eiopa_2027_example" / "inputs.csv")
    terms, rates = inputs["maturity"], inputs["input_rate"] - 0.001
    weights = dict(zip(terms, inputs["llfr_weight"], strict=True))
    return lr.Curve.last_liquid_forward(terms, rates, ufr=0.033, weights=weights)


@pytest.mark.parametrize("way", SIGNS)
@pytest.mark.parametrize(("suffix", "adjustment"), [("", 0), ("_va34bp", 0.0034)])
def test_eiopas_example_of_2027(example, shared_data, way, suffix, adjustment):
    wanted = columns(shared_data / "eiopa_2027_example" / "workbook_values_extract.csv")
    curve = example.replace(volatility_adjustment=adjustment)
    spots, note = shocked(curve, AMENDED, way, wanted["maturity"])
    assert_allclose(spots, wanted[f"GVT_{way}{suffix}"], 0, 5.001e-6)
    assert not note


@pytest.mark.parametrize(("way", "rate"), [("up", 0.0404702331), ("down", 0.0101223960)])
def test_the_example_as_swaps_has_eiopas_last_liquid_forward_rates(example, way, rate):
    spots, _ = shocked(example.replace(instrument="swap"), AMENDED, way, np.array([20.0, 21.0]))
    limit = np.log1p(0.033 + SIGNS[way] * 0.0015)
    forward = np.diff(np.log1p(spots) * [20, 21])[0]
    assert limit + (forward - limit) * 0.11 / -np.expm1(-0.11) == pytest.approx(rate, abs=1e-10)


@pytest.mark.parametrize("way", SIGNS)
def test_how_near_the_shock_to_a_published_curve_is(example, way):
    origin = example.origin.replace(last_liquid_point=20)
    published = lr.Curve.from_spots(YEARS, example.spot(YEARS)).replace(origin=origin)
    (exact, _), (near, note) = (shocked(x, AMENDED, way) for x in (example, published))
    assert_allclose(near[:20], exact[:20], 0, 1e-12)
    assert 0 < np.abs(near - exact).max() < 1e-4
    assert "approximate" in note


def test_the_floor_stops_a_fall_and_lifts_no_rate_that_is_below_it():
    years = np.array([1.0, 7, 10, 20])
    curve = lr.Curve.from_spots(years, [-0.005, -0.013, -0.012, -0.008])
    spots, note = shocked(curve, AMENDED, "down", years)
    assert_allclose(spots, [-0.0125, -0.013, -0.012, -0.00893], 0, 1e-12)
    assert "liquid throughout" in note
    assert_allclose(shocked(curve, FIRST, "down", years)[0], curve.spot(years), 0, 1e-12)
    assert_allclose(shocked(curve, FIRST, "up", years)[0], curve.spot(years) + 0.01, 0, 1e-12)
    low = lr.Curve.last_liquid_forward([1, 15, 20], [-0.008] * 3, ufr=0.033)
    spots = shocked(low, AMENDED, "down")[0]
    assert spots[19] == pytest.approx(-0.00893) and (spots >= AMENDED.floor.at(YEARS) - 1e-12).all()


def of_country(code):
    curve = lr.Curve.smith_wilson([1, 5, 10], [0.02, 0.024, 0.028], ufr=0.033)
    return curve.replace(origin=curve.origin.replace(code=code))


def loss_on_a_bond(curve, rules="2027", **options):
    """When rates rise, on 1 that is paid in 30 years."""
    cover = lr.TermAssurance(
        sum_insured=1, term=1, age=40, mortality=lr.Makeham(a=0.01, b=1e-6, c=1.1)
    )
    bond = lr.Bond(nominal=1, coupon=0, maturity=30, credit_step="government")
    market = lr.Market(fund=lr.BlackScholes(volatility=0), rates=curve)
    both = [lr.solvency([cover], market, assets=x, rules=rules, **options) for x in ([bond], None)]
    return both[0].net["interest_up"].value - both[1].net["interest_up"].value, both[0].notes


@pytest.mark.parametrize(
    ("code", "given", "speed"), [("SE", None, 0.4), ("NO", None, 0.11), ("SE", 0.7, 0.7)]
)
def test_a_published_curve_is_extrapolated_again_at_its_speed(code, given, speed):
    def at_30(nine, ten, ufr):
        last, limit = 10 * np.log1p(ten) - 9 * np.log1p(nine), np.log1p(ufr)
        tail = 20 * limit + (last - limit) * (1 - np.exp(-20 * speed)) / speed
        return np.expm1((10 * np.log1p(ten) + tail) / 30)

    curve = of_country(code)
    nine, ten = curve.spot([9, 10])
    moved = at_30(1.32 * nine + 0.0112, 1.3 * ten + 0.0105, 0.0345) - at_30(nine, ten, 0.033)
    loss, notes = loss_on_a_bond(curve, extrapolation_speed=given)
    assert loss == pytest.approx(curve.discount(30) - (1 + curve.spot(30) + moved) ** -30, rel=1e-9)
    assert any(f"extrapolation_speed of {speed}" in note for note in notes)


def test_a_speed_that_cannot_serve_is_not_passed_over():
    own = lr.Curve.last_liquid_forward([10, 20], [0.02, 0.03], ufr=0.033)
    for curve, cause in (own, "built with a speed of 0.11"), (0.03, "ultimate forward rate"):
        with pytest.raises(lr.InputError, match=cause):
            loss_on_a_bond(curve, extrapolation_speed=0.2)
    notes = loss_on_a_bond(of_country("SE"), "2016", extrapolation_speed=0.2)[1]
    assert "The rules of 2016 do not use extrapolation_speed." in notes
