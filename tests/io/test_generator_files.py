"""Scenarios as generators publish them. Every layout is written from one known set."""

import hashlib
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.errors import Question
from liferisk.io.runs.markets import pricing_market
from liferisk.io.runs.tables import RunFile

FUND = np.array([[1, 1.1, 1.2], [1, 0.9, 0.95]])
HOUSES = np.array([[50, 51, 53], [50, 52, 49]])
CASH = np.array([[1, 1.03, 1.062], [1, 1.03, 1.06]])
SPOT = {
    1: np.array([[0.03, 0.031, 0.032], [0.03, 0.029, -0.002]]),
    5: np.array([[0.032, 0.033, 0.03], [0.032, 0.028, 0.001]]),
}
PRICE = {term: (1 + rates) ** -term for term, rates in SPOT.items()}
PLAIN = lr.Scenarios(fund=FUND, discount=1 / CASH)
BONDS = PLAIN.replace(bond_prices=np.stack(list(PRICE.values()), -1), bond_maturities=[1, 5])
FULL = BONDS.replace(indices={"property": HOUSES})
EUR = "ESG.Economies.EUR."
MOODYS = {
    f"{EUR}NominalYieldCurves.SWAP.CashTotalReturnIndex": 100 * CASH,
    "ESG.Assets.EquityAssets.E_EUR.TotalReturnIndex": FUND,
    "ESG.Assets.EquityAssets.E_EUR.DividendYield": 0 * FUND,
    "ESG.Assets.PropertyAssets.P_EUR.TotalReturnIndex": HOUSES,
    f"{EUR}RealZCBP(Govt; 1; 3)": FUND,
    f"{EUR}NominalZCBP(A; 1; 3)": FUND,
}
SPOTS = {f"{EUR}NominalSpotRate(Govt, {term}, 3)": rates for term, rates in SPOT.items()}
PROPHET = {
    "EUR,VALN,DEF,0": 1 / CASH,
    "EUR,CASH,RET_IDX,0": CASH,
    "EUR,EQUITY,RET_IDX,0": FUND,
    "EUR,EQUITY,RNY_PC,0": 0 * FUND,
    "EUR,PROPERTY,RET_IDX,0": HOUSES,
} | {f"EUR,ZCB,PRICE,{term}": prices for term, prices in PRICE.items()}
ABROAD = {"USD,VALN,DEF,0": CASH**-1.5, "USD,EQUITY,RET_IDX,0": FUND**2}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(rows, name="set.csv"):
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return name


def long(series, time="Year", name="set.csv"):
    paths, dates = next(iter(series.values())).shape
    rows = [[p + 1, t, *(x[p, t] for x in series.values())] for p, t in np.ndindex(paths, dates)]
    return saved([["Trial", time, *series], *rows], name)


def wide(series, labels="ECONOMY,CLASS,MEASURE,OS_TERM", times=(2025, 2026, 2027)):
    rows = [["*", p + 1, key, *x[p]] for p in range(2) for key, x in series.items()]
    return saved([["!6", "SIMULATION", labels, *times], *rows])


def tidy(series, labels="Currency,Class,Measure,Term"):
    rows = [[p, t, key, x[p, t]] for key, x in series.items() for p, t in np.ndindex(2, 3)]
    return saved([["Scenario", "Year", labels, "Value"], *rows])


def assert_same(found, expected):
    assert (found.indices or {}).keys() == (expected.indices or {}).keys()
    for name in "fund", "discount", "times", "bond_prices", "bond_maturities":
        values = getattr(expected, name)
        assert getattr(found, name) == (values if values is None else pytest.approx(values, 1e-12))
    for name, levels in (expected.indices or {}).items():
        assert found.indices[name] == pytest.approx(levels)


def offers(path, **options):
    with pytest.raises(Question) as caught:
        lr.read_scenarios(path, **options)
    return [options | choice for choice in caught.value.choices]


@pytest.mark.parametrize(
    "write",
    [
        lambda: long(MOODYS | SPOTS, "Timestep"),
        lambda: long(MOODYS | {f'"{name}"': 100 * rates for name, rates in SPOTS.items()}),
        lambda: long(MOODYS | {f"{EUR}NominalZCBP(Govt; {n}; 3)": x for n, x in PRICE.items()}),
        lambda: long(MOODYS | {f"spot_{12 * n}M": x for n, x in SPOT.items()}),
        lambda: wide(PROPHET),
        lambda: wide(PROPHET, times=(202512, 202612, 202712)),
        lambda: tidy(PROPHET),
    ],
)
def test_layouts_of_generators(write):
    assert_same(lr.read_scenarios(write()), FULL)


def test_parquet():
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    for write in (
        lambda: long(MOODYS | {"spot 1": SPOT[1], "spot 5": SPOT[5]}),
        lambda: wide(PROPHET),
    ):
        pandas.read_csv(write()).to_parquet("set.parquet")
        assert_same(lr.read_scenarios("set.parquet"), FULL)
    many = lr.simulate(
        lr.Market(fund=lr.BlackScholes(volatility=0.2), rates=0.03), years=3, paths=64
    )
    paths, dates = np.indices(many.fund.shape).reshape(2, -1)
    levels = {"fund": many.fund.ravel(), "discount": many.discount.ravel()}
    frame = pandas.DataFrame({"scenario": paths, "time": dates} | levels)
    frame.to_parquet("set.parquet")
    assert_same(lr.read_scenarios("set.parquet"), many)
    frame.loc[200, "fund"] = None
    frame.to_parquet("set.parquet")
    with pytest.raises(lr.InputError, match="row 202, column 'fund'"):
        lr.read_scenarios("set.parquet")
    Path("set.parquet").write_bytes(Path("set.parquet").read_bytes()[:-9])
    with pytest.raises(lr.InputError, match="damaged"):
        lr.read_scenarios("set.parquet")


@pytest.mark.parametrize("write", [wide, tidy])
def test_economies_are_asked_about(write):
    euro, dollar = offers(path := write(PROPHET | ABROAD))
    assert_same(lr.read_scenarios(path, **euro), FULL)
    assert_same(lr.read_scenarios(path, **dollar), lr.Scenarios(fund=FUND**2, discount=CASH**-1.5))
    assert offers(path, economy="GBP") == [euro, dollar]


def test_economies_in_rows_of_a_long_file():
    rows = [
        [p, t, x, FUND[p, t], CASH[p, t] ** -n]
        for p, t in np.ndindex(2, 3)
        for x, n in (("EUR", 1), ("USD", 2))
    ]
    path = saved([["scenario", "year", "currency", "fund", "discount"], *rows])
    assert_same(lr.read_scenarios(path, **offers(path)[0]), PLAIN)


def test_the_other_equity_becomes_an_index():
    path = long(MOODYS | {"ESG.Assets.EquityAssets.SmallCap.TotalReturnIndex": FUND**2})
    first, second = (lr.read_scenarios(path, **options) for options in offers(path))
    assert first.indices["small_cap"].tolist() == second.fund.tolist() == (FUND**2).tolist()


def test_offers_keep_earlier_choices():
    path = long({"A1": FUND, "B1": CASH})
    named = offers(path, **offers(path)[0])[0]
    cash, factor = offers(path, **named)
    assert_same(lr.read_scenarios(path, **cash), PLAIN)
    assert lr.read_scenarios(path, **factor).discount.tolist() == CASH.tolist()


def test_a_cash_index_is_no_discount_factor():
    stated = {"Bank account": "discount"}
    path = long({"fund": FUND, "Bank account": CASH})
    with pytest.warns(lr.LifeRiskWarning, match="1 over it"):
        assert lr.read_scenarios(path, columns=stated) == lr.read_scenarios(path) == PLAIN
    path = long({"fund": FUND, "Bank account": CASH**-0.1})
    assert lr.read_scenarios(path).discount == pytest.approx(CASH**0.1)
    factor, cash = (lr.read_scenarios(path, **x).discount for x in offers(path, columns=stated))
    assert (factor, cash) == (pytest.approx(CASH**-0.1), pytest.approx(CASH**0.1))
    path = long({"fund": FUND, "Bank account": 1 / CASH})
    assert_same(lr.read_scenarios(path, columns=stated), PLAIN)
    with pytest.warns(lr.LifeRiskWarning, match="as a cash index does"):
        lr.read_scenarios(long({"fund": FUND, "discount": CASH}))
    path = long({"fund": FUND, "discount": CASH, "short_rate": SPOT[1]})
    assert lr.read_scenarios(path, **offers(path)[0]).discount == pytest.approx(1 / CASH)
    path = long({"fund": FUND, "cash": 1 / CASH})
    assert_same(lr.read_scenarios(path, **offers(path)[0]), PLAIN)


def test_negative_rates_are_legal():
    found = lr.read_scenarios(long({"fund": FUND, "deflator": CASH**0.25}))
    assert found.discount.tolist() == (CASH**0.25).tolist()


def test_a_discount_that_rises_slowly_does_not_pass_in_silence():
    slow = CASH**0.25
    with pytest.warns(lr.LifeRiskWarning, match='cash index does.*"deflator"'):
        found = lr.read_scenarios(long({"fund": FUND, "discount": slow}))
    assert found == lr.read_scenarios("set.csv", columns={"discount": "deflator"})
    # Negative short rates confirm it, and so does a fund that earns them.
    for own in {"fund": FUND, "short_rate": 0 * FUND - 0.007}, {"fund": 1 / slow}:
        assert lr.read_scenarios(long(own | {"discount": slow})).discount.tolist() == slow.tolist()
    path = long({"fund": slow, "discount": slow})
    assert lr.read_scenarios(path, **offers(path)[0]).discount == pytest.approx(1 / slow)


@pytest.mark.parametrize(
    ("title", "rates", "options"),
    [
        ("short_rate", 100 * SPOT[1], {}),
        ("short_rate (%)", 100 * SPOT[1], {}),
        ("short_rate (%)", np.char.mod("%.1f%%", 100 * SPOT[1]), {}),
        ("short_rate (bp)", 1e4 * SPOT[1], {}),
        ("short_rate", 1e3 * SPOT[1], {"unit": "per mille"}),
        ("short_rate (%)", SPOT[1], {"unit": "fraction"}),
    ],
)
def test_the_unit_of_rates(title, rates, options):
    found = lr.read_scenarios(long({"fund": FUND, "cash": CASH, title: rates}), **options)
    assert found.short_rate == pytest.approx(SPOT[1], rel=1e-12)


def test_a_unit_that_the_numbers_deny_is_asked_about():
    path = long(MOODYS | {f"spot_{term} (%)": rates for term, rates in SPOT.items()})
    assert_same(lr.read_scenarios(path, **offers(path)[0]), FULL)
    path = long(MOODYS | {f"spot_{term}": 1e4 * rates for term, rates in SPOT.items()})
    assert_same(lr.read_scenarios(path, **offers(path)[0]), FULL)
    path = long({"Equity (%)": 100 * FUND, "cash": CASH})
    assert_same(lr.read_scenarios(path, **offers(path)[0]), PLAIN)


def test_a_compounding_label_that_the_numbers_deny_is_asked_about():
    path = long(MOODYS | {f"annual spot {term}": np.log1p(x) for term, x in SPOT.items()})
    assert_same(lr.read_scenarios(path, **offers(path)[1]), FULL)


@pytest.mark.parametrize("role", ["fund", "discount"])
def test_returns_are_not_taken_for_levels_in_silence(role):
    returns = {"fund": np.random.default_rng(1).lognormal(0.01, 0.2, (50, 21))}
    returns["discount"] = np.full((50, 21), 0.97)
    for table in returns.values():
        table[:, 0] = 1
    levels = {name: table.cumprod(axis=1) for name, table in returns.items()}
    lr.read_scenarios(long(levels))
    with pytest.warns(lr.LifeRiskWarning, match=f"'{role}' is read as a level"):
        lr.read_scenarios(long(levels | {role: returns[role]}))


@pytest.mark.parametrize(
    "text",
    [
        "time,fund,discount\n1,103,0.97\n2,99,0.94",
        "time,fund,discount\n0,1,1\n360,2,0.5",
        "date,fund,discount\n01/01/2025,1,1\n01/02/2025,1.1,0.99",
        "year,month,fund,discount\n0,0,1,1\n1,12,1.1,0.97",
        "year;fund;discount\n0;1;1\n1;1.100;1",
        "sim,year,EQ,discount\n1,0,1,1\n1,1,1.1,0.97",
    ],
)
def test_every_choice_can_be_followed(text):
    Path("set.csv").write_text(text)
    assert {len(lr.read_scenarios("set.csv", **x)) for x in offers("set.csv")} == {1}


@pytest.mark.parametrize(
    "text",
    [
        "id,date,year,fund,premium\n1,2020-01-01,2020,100,5\n2,2021-01-01,2021,200,6",
        "name,date,quantity,equity,value\nA,2025-12-31,5,1,100\nB,2025-12-31,6,1,200",
        "year,spot,discount factor,zero\n1,0.03,0.97,0.97\n2,0.03,0.94,0.94",
        "scenario,year,shift,spot_1\n1,0,1,0.03\n1,1,2,0.03",
        "year,age,qx,index\n2020,60,0.01,1\n2020,61,0.011,2",
        "name,date,class,quantity,value\nA,2025-12-31,Equity,5,9\nB,2025-12-31,Equity,6,8",
        "expiry,1Y,5Y\n1Y,0.2,0.21\n5Y,0.19,0.2",
    ],
)
def test_files_of_other_kinds_raise_no_question(text):
    Path("set.csv").write_text(text)
    with pytest.raises(lr.InputError) as caught:
        lr.read_scenarios("set.csv")
    assert not isinstance(caught.value, Question)


def test_compounding():
    continuous = {f"spot_{term}": np.log1p(rates) for term, rates in SPOT.items()}
    assert_same(lr.read_scenarios(long(MOODYS | continuous)), FULL)
    path = long(MOODYS | {"spot_5": SPOT[5]})
    annual, other = (lr.read_scenarios(path, **options).bond_prices for options in offers(path))
    assert (annual[..., 0], other[..., 0]) == (
        pytest.approx(PRICE[5]),
        pytest.approx(np.exp(-5 * SPOT[5])),
    )
    with pytest.raises(lr.InputError, match="compounding is for spot rates"):
        lr.read_scenarios(wide(PROPHET), compounding="annual")


@pytest.mark.parametrize(
    "extra",
    [{"spot_5": SPOT[5]}, {"ZCB_5": SPOT[5] ** 2}, {"spot_1": np.where(FUND > 1, "", "0.03")}],
)
def test_a_plain_file_is_read_without_extras_that_are_in_doubt(extra):
    with pytest.warns(lr.LifeRiskWarning, match="read without"):
        assert lr.read_scenarios(long({"fund": FUND, "discount": 1 / CASH} | extra)) == PLAIN


@pytest.mark.slow
@pytest.mark.parametrize("rate", [lambda p: 1 / p - 1, lambda p: -np.log(p)])
def test_random_rates_show_their_compounding(rate):
    rates = lr.Vasicek(initial=0.02, speed=0.1, mean=0.03, volatility=0.01)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.2), rates=rates)
    made = lr.simulate(market, years=30, paths=1000, sampling="plain", bond_maturities=[1])
    series = {
        "fund": made.fund,
        "cash": 1 / made.discount,
        "spot_1": rate(made.bond_prices[..., 0]),
    }
    assert_same(lr.read_scenarios(long(series, "Timestep")), made)


def test_prophets_class_may_be_named_as_the_variable():
    columns = {"CLASS": "variable", "VALN": "discount"}
    assert_same(lr.read_scenarios(wide(PROPHET), columns=columns), FULL)


def test_months():
    months = np.arange(13) * np.ones((2, 1))
    series = {"fund": 1.005**months, "discount": 1.03 ** (-months / 12)}
    with pytest.warns(lr.LifeRiskWarning, match="probably months. Set steps_per_year=12"):
        lr.read_scenarios(long(series, "t"))
    assert lr.read_scenarios("set.csv", steps_per_year=1).times[-1] == 12
    assert lr.read_scenarios(long(series, "year")).times[-1] == 12
    assert offers(long(series, "step"))[0] == {"steps_per_year": 12}
    assert lr.read_scenarios(long(series | {"spot_1": 0 * months + 0.03}, "step")).times[-1] == 1


MATRICES = {
    "times above": lambda x: [[0, 1, 2], *x],
    "named rows": lambda x: [["Title"], ["Scenario", "Y0", "Y1", "Y2"], [2, *x[1]], [1, *x[0]]],
    "data frame": lambda x: [["", 0, 1, 2], [0, *x[0]], [1, *x[1]]],
    "times down": lambda x: [["Year", "Sim 1", "Sim 2"], *([t, *x[:, t]] for t in range(3))],
    "turned frame": lambda x: [["", 0, 1], *([t, *x[:, t]] for t in range(3))],
    "long": lambda x: [["sim", "t", "value"], *([p, t, x[p, t]] for p, t in np.ndindex(2, 3))],
}


@pytest.mark.parametrize("shape", MATRICES)
def test_a_file_for_each_variable(shape):
    Path("esg").mkdir()
    tables = {"equity": FUND, "deflator": 1 / CASH, "property": HOUSES}
    tables |= {"zcb_1": PRICE[1], "ZCB5Y": PRICE[5]}
    paths = [saved(MATRICES[shape](x), f"esg/run_2025_{name}.csv") for name, x in tables.items()]
    roles = ["fund", "discount", "index:property", "bond_price:1", "bond_price:5"]
    for given in "esg", paths, dict(zip(roles, paths, strict=True)):
        assert_same(lr.read_scenarios(given), FULL)


def test_files_without_a_header_and_files_that_disagree():
    files = {"fund": saved(FUND, "a.csv"), "discount": saved(CASH, "cash.csv")}
    with pytest.warns(lr.LifeRiskWarning, match="1 over it"):
        assert_same(lr.read_scenarios(files, **offers(files)[0]), PLAIN)
    fund = saved([[0, 1, 2], *FUND], "equity.csv")
    for rows, message in (
        ([[0, 1, 3], *CASH], "same times"),
        ([[0, 1, 2], *CASH, CASH[0]], "3 and 2"),
    ):
        with pytest.raises(lr.InputError, match=message):
            lr.read_scenarios([fund, saved(rows, "cash.csv")])
    with pytest.raises(lr.InputError, match="not known what 'x' stands for"):
        lr.read_scenarios([fund, *(saved([[0, 1, 2], *CASH], x) for x in ("cash.csv", "x.csv"))])


@pytest.mark.parametrize(
    "path",
    [
        '"esg"',
        '["esg/equity.csv", "esg/cash.csv"]',
        '{fund = "esg/equity.csv", cash_index = "esg/cash.csv"}',
    ],
)
def test_a_run_file_records_every_file(path):
    Path("run/esg").mkdir(parents=True)
    saved([[0, 1, 2], *FUND], "run/esg/equity.csv")
    saved([[0, 1, 2], *CASH], "run/esg/cash.csv")
    Path("run/run.toml").write_text(f"format = 1\n[scenarios]\npath = {path}\n")
    file = RunFile("run/run.toml")
    assert_same(pricing_market(file, None, None), PLAIN)
    names = "run.toml", "esg/equity.csv", "esg/cash.csv"
    assert file.files() == {
        x: hashlib.sha256(Path("run", x).read_bytes()).hexdigest() for x in names
    }


def test_the_shared_layouts(shared_data):
    files = shared_data / "layouts"
    moodys = lr.read_scenarios(files / "esg_moodys_cash_index.csv")
    assert moodys.discount[0] == pytest.approx([1, 0.970874, 0.941620], abs=5e-7)
    assert moodys.bond_prices[0, :, 0] == pytest.approx([1 / 1.03, 1 / 1.031, 1 / 1.032])
    several = lr.read_scenarios(list(files.glob("esg_one_file_per_variable_*.csv")))
    assert several.discount[0].tolist() == [1, 0.98, 0.95]
    prophet = lr.read_scenarios(files / "esg_prophet_measure_column.csv")
    assert prophet.bond_prices[0, :, 0].tolist() == [0.97] * 3
    assert all(x.fund[0].tolist() == [1, 1.1, 1.2] for x in (moodys, several, prophet))
    with pytest.warns(lr.LifeRiskWarning, match="probably months"):
        lr.read_scenarios(files / "esg_t_in_months.csv")
