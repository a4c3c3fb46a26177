import csv
import io
import os
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.io.scenarios import text as scenario_text
from liferisk.io.scenarios import writer as scenario_writer
from liferisk.io.scenarios.rows import NumberRows
from liferisk.io.tables import cells

LONG = """scenario,time,fund,discount
1,0,100,1
1,0.5,104.25,0.99
1,1,110,0.97
2,0,100,1
2,0.5,95,0.98
2,1,90.5,0.96
"""
WIDE = """scenario,variable,0,0.5,1
1,fund,100,104.25,110
1,discount,1,0.99,0.97
2,fund,100,95,90.5
2,discount,1,0.98,0.96
"""
STACKED = """VARIABLE_KEY,DEFLATOR,CPI,INDEX,DEFLATOR,CPI,INDEX
DESCRIPTION,DEFLATOR ASSET,INFLATION,INDEX,DEFLATOR ASSET,INFLATION,INDEX
TERM,0,1,0,0,1,0
SCENARIO,2,2,2,1,1,1
31/08/2023,1,0.02,100,1,0.02,100
29/02/2024,0.98,-0.01,95,0.99,0.03,104.25
31/08/2024,0.96,,90.5,0.97,0.04,110
"""
EXPECTED = lr.Scenarios(
    fund=[[100, 104.25, 110], [100, 95, 90.5]],
    discount=[[1, 0.99, 0.97], [1, 0.98, 0.96]],
    times=[0, 0.5, 1],
)
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.2, drift=0.05),
    rates=lr.Vasicek(initial=0.01, speed=0.1, mean=0.02, volatility=0.01),
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(scenario_text, "TOP_BYTES", 100)
    monkeypatch.setattr(scenario_text, "BLOCK_BYTES", 500)


def read(text, saved_as="utf-8", **options):
    Path("set.csv").write_bytes(text.encode(saved_as))
    return lr.read_scenarios("set.csv", **options)


def read_npz(options=(), **arrays):
    np.savez_compressed("set.npz", **arrays)
    return lr.read_scenarios("set.npz", **dict(options))


def with_times(header, times):
    rows = [f"{time},{1 + i / 8},{1 - i / 64}" for i, time in enumerate(times.split())]
    return "\n".join([f"{header},fund,discount", *rows])


def reversed_rows(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-1]])


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        WIDE,
        STACKED,
        reversed_rows(LONG.replace("\n2,", "\nS10,").replace("\n1,", "\nS9,")),
        reversed_rows(WIDE).replace("2,fund", "2,FUND"),
        LONG.replace("scenario,time,fund,discount", "Trial,Year,Equity Index,DEFLATOR"),
        WIDE.replace("0,0.5,1", "M0,M6,M12") + "1,inflation,,n/a,-1\n",
        WIDE.replace("variable", "Parameter") + "##END##\n",
        LONG.replace("discount", "discount,class,value")
        .replace("\n", ",a,1\n")
        .replace("value,a,1", "value"),
        WIDE.replace("variable", "asset,variable")
        .replace("fund", "Real estate,fund")
        .replace("discount", "Cash,discount"),
        "Our set\n\n" + LONG.replace(",", ";").replace(".", ","),
    ],
    ids=range(11),
)
def test_layouts(text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize("text", [LONG, WIDE, STACKED], ids=["long", "wide", "stacked"])
def test_workbooks(text):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Set")
    for row in csv.reader(io.StringIO(text)):
        sheet.append([None, *(float(c) if re.fullmatch(r"[-\d.]+", c) else c for c in row)])
    book.save("set.xlsx")
    assert lr.read_scenarios("set.xlsx") == EXPECTED


def test_a_published_file(shared_data):
    path = shared_data / "esg_deterministic_20220930.csv"
    rows = list(csv.reader(path.read_text().splitlines()))[5:]
    scenarios = lr.read_scenarios(path)
    assert scenarios.times.tolist() == [month / 12 for month in range(361)]
    assert scenarios.discount.tolist() == [[float(row[1]) for row in rows]]
    assert scenarios.fund.tolist() == [[float(row[7]) for row in rows]]
    assert scenarios.short_rate is None
    spots = np.array([row[2:7] for row in rows], dtype=float)
    assert scenarios.bond_prices[0] == pytest.approx((1 + spots) ** -np.arange(1.0, 6), rel=1e-14)


@pytest.mark.parametrize(
    ("header", "times", "options", "expected"),
    [
        ("month", "0 1 18", {}, [0, 1 / 12, 1.5]),
        ("time (months)", "0 6", {}, [0, 0.5]),
        ("step", "0 1", {"steps_per_year": 4}, [0, 0.25]),
        ("year", "2025 2027", {}, [0, 2]),
        ("date", "2025-01-30 2025-02-28 2025-03-30", {}, [0, 1 / 12, 2 / 12]),
        ("date", "12/31/2025 06/30/2026", {}, [0, 0.5]),
        ("date", "31-Dec-2025 20261231", {}, [0, 1]),
        ("date", "46022 46387", {}, [0, 1]),
        ("date", "31DEC2025 30JUN2026", {}, [0, 0.5]),
        ("date", "31-déc-2025 31-März-2026", {}, [0, 0.25]),
        ("date", "2025-12-31T23:59:59 2026年12月31日", {}, [0, 1]),
        ("date", "2025-12 2026M03", {}, [0, 0.25]),
        ("time", "0M 18M 2Y 2Y6M", {}, [0, 1.5, 2, 2.5]),
        ("year", "0 1", {"steps_per_year": 12}, [0, 1 / 12]),
        ("year", "2025 2026", {"steps_per_year": 1}, [0, 1]),
        ("date", "01/01/2025 01/02/2025", {"day_first": True}, [0, 1 / 12]),
        ("date", "01/01/2025 01/02/2025", {"day_first": False}, [0, 1 / 365.25]),
    ],
)
def test_times(header, times, options, expected):
    assert read(with_times(header, times), **options).times.tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("95", "nan"), "row 6, column 'fund'.*not a number"),
        (LONG.replace("95", "1e999"), "row 6, column 'fund'.*not a finite"),
        (LONG.replace("0.98", "0"), "row 6, column 'discount'.*above 0"),
        (WIDE.replace("95", "-95"), "row 4, column '0.5'.*above 0"),
        (STACKED.replace("104.25", "-1"), r"row 6, column 'INDEX \(no. 7\)'"),
        (LONG + "1,1.0,3,0.5", "row 8, column 'fund'.*in row 4"),
        (LONG.replace("2,0.5,", "2,1,"), "row 7, column 'fund'.*in row 6"),
        (LONG.replace("2,0.5,95,0.98\n", ""), "row 5, .*scenario 2 has no fund at time 0.5"),
        (WIDE.replace("2,discount", "2,other"), "row 4, .*scenario 2 has no discount"),
        (STACKED.replace("2,2,2", "1,1,1"), "row 5, .*too"),
        (LONG.replace("2,0,100", "2,0,99"), "row 5, column 'fund'.*today"),
        (LONG.replace("\n2,", "\nmean,"), "row 5, column 'scenario'.*'mean'"),
        (LONG.replace("fund", "EQ"), "row 1.*'EQ'.* is the fund"),
        (WIDE.replace("2,fund", "2,index"), "'fund' and 'index' can both"),
        (WIDE.replace(",0.5", ",O.5"), "row 1, column 4"),
        (WIDE.replace(",0.5", ","), "row 1, column 4.*empty"),
        (WIDE.replace("variable", "what,how"), "row 1.*is the variable"),
        (LONG.replace("fund", "fund (%)"), "percent"),
        (with_times("date", "01/01/2025 01/02/2025"), "row 3, column 'date'.*day_first"),
        (with_times("date", "31/01/2025 31/02/2025"), "row 3, column 'date'.*not a date"),
        (with_times("step", "0 1"), "steps_per_year"),
        (with_times("time", "0 720"), "row 3.*steps_per_year"),
        (with_times("time", "0 -1"), "row 3.*0 or more"),
        (with_times("time", "1 2"), "Count from 0"),
        ("time,fund,discount,measure\n0,1,1,Q\n1,1,1,P", "row 3, column 'measure'"),
        ("time,fund,discount,sampling_group\n0,1,1,1\n1,1,1,2", "run of whole scenarios"),
        ("time,fund,discount", "no rows"),
        ("a,b\n1,2", "no header"),
        ("", "empty"),
    ],
    ids=lambda text: text[-20:],
)
def test_mistakes_are_placed(text, message):
    with pytest.raises(lr.InputError, match=f"set.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("times", ["0 0.5", "2025-12-31 2026-06-30"])
def test_times_that_are_no_steps_are_warned_of(times):
    with pytest.warns(lr.LifeRiskWarning, match="steps_per_year"):
        read(with_times("time", times), steps_per_year=12)


def test_two_funds_need_a_choice():
    text = "time,index,equity,discount\n0,1,1,1\n1,2,3,0.9"
    with pytest.raises(lr.InputError, match=r"row 1: 'index' and 'equity'.*columns="):
        read(text)
    assert read(text, columns={"equity": "fund"}).fund[0, 1] == 3
    with pytest.raises(lr.InputError, match="is the short_rate"):
        read(LONG, columns={"r": "short_rate"})


def test_time_0_needs_the_base_of_the_fund():
    text = re.sub(r"\d,0,100,1\n", "", LONG)
    with pytest.raises(lr.InputError, match="initial_fund"):
        read(text)
    assert read(text, initial_fund=100) == EXPECTED
    with pytest.raises(lr.InputError, match="fund is 100 at time 0"):
        read(LONG, initial_fund=1)


@pytest.mark.parametrize("name", ["long.csv", "wide.csv", "long.npz"])
@pytest.mark.parametrize("measure", [lr.MeanCorrecting(), lr.RealWorld()])
@pytest.mark.parametrize("sampling", ["sobol", "plain"])
def test_round_trip(name, measure, sampling, small_blocks):
    market = MARKET.replace(measure=measure)
    scenarios = lr.simulate(market, years=1, paths=64, steps_per_year=12, sampling=sampling)
    lr.write_scenarios(scenarios, name, name[:4])
    assert lr.read_scenarios(name) == scenarios
    assert os.listdir() == [name]


def test_a_set_can_be_marked_as_real_world():
    assert read(LONG, real_world=True) == EXPECTED.replace(real_world=True)


def test_a_failed_write_keeps_the_old_file(monkeypatch):
    def fail(values):
        raise OSError("disk full")

    Path("set.csv").write_text("old")
    monkeypatch.setattr(scenario_writer, "_texts", fail)
    with pytest.raises(lr.InputError, match="disk full"):
        lr.write_scenarios(EXPECTED, "set.csv")
    with pytest.raises(lr.InputError, match="CSV or npz"):
        lr.write_scenarios(EXPECTED, "set.xlsx")
    assert (os.listdir(), Path("set.csv").read_text()) == (["set.csv"], "old")


def longer_text(layout):
    lr.write_scenarios(lr.simulate(MARKET, years=4, paths=32, sampling="plain"), "a.csv", layout)
    return Path("a.csv").read_text()


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.strip().replace("\n", "\r\n\r\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "  "),
        lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
        lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
        lambda text: re.sub(r"-?\d\.\d{3,}(e-\d+)?", lambda x: f"{float(x[0]):.18e}", text),
        lambda text: text.replace("short_rate\n", "short_rate (%)\n"),
    ],
)
def test_the_fast_path_gives_what_the_general_one_does(layout, change, small_blocks, monkeypatch):
    text = change(longer_text(layout))
    general = read(text, "utf-16", unit="percent")
    calls, from_cells = [], NumberRows._from_cells
    monkeypatch.setattr(
        NumberRows, "_from_cells", lambda *given: calls.append(1) or from_cells(*given)
    )
    assert read(text, unit="percent") == general
    assert len(calls) == 1


@pytest.mark.parametrize("cell", ["inf", "", "-2", "1,5", '"1"2', "1.5 # x", "\x01"])
def test_a_bad_cell_in_a_later_block_is_placed(cell, small_blocks):
    lines = longer_text("long").splitlines()
    lines[149] = f"30,3.0,{cell},0.9,0.01"
    lines.insert(100, "")
    with pytest.raises(lr.InputError, match=r"row 151\b"):
        read("\n".join(lines))


def test_text_may_pass_the_limits_of_other_tables(small_blocks, monkeypatch):
    text = longer_text("long")
    monkeypatch.setattr(cells, "MOST_ROWS", 50)
    monkeypatch.setattr(cells, "MOST_COLUMNS", 2)
    monkeypatch.setattr(cells, "MOST_BYTES", 10)
    assert len(read(text)) == 32
    monkeypatch.setattr(cells, "MOST_CELLS", 300)
    with pytest.raises(lr.InputError, match="limit of 300 numbers"):
        read(text)


OWN = {"fund": EXPECTED.fund, "discount": EXPECTED.discount}


def test_an_archive_of_ones_own():
    assert read_npz(**OWN) == EXPECTED.replace(times=[0, 1, 2])
    assert read_npz({"steps_per_year": 2}, **OWN) == EXPECTED
    assert read_npz(equity=OWN["fund"], deflator=OWN["discount"], months=[0, 6, 12]) == EXPECTED
    cash = read_npz(fund=OWN["fund"], cash_index=100 / OWN["discount"], times=[0, 0.5, 1])
    assert cash.discount == pytest.approx(EXPECTED.discount)
    later = {name: table[:, 1:] for name, table in OWN.items()}
    assert read_npz({"steps_per_year": 2, "initial_fund": 1}, **later) == EXPECTED


def test_format_1_is_permanent():
    full = EXPECTED.replace(short_rate=EXPECTED.fund / 50, group_sizes=(1, 1), real_world=True)
    arrays = {"times": [0, 0.5, 1], "short_rate": full.short_rate, "group_sizes": [1, 1], **OWN}
    assert read_npz(liferisk_format=1, real_world=True, **arrays) == full
    lr.write_scenarios(full, "new.npz")
    with np.load("new.npz") as written:
        assert set(written) == {"liferisk_format", "real_world", *arrays}


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"liferisk_format": 3}, "format 3.*Upgrade"),
        ({"fund": np.array([None])}, "never loaded"),
        ({"fund": EXPECTED.fund * 1j}, "real numbers"),
        ({"fund": [[1, 1, 1], [1, np.nan, 1]]}, r"fund\[1, 1\] is nan"),
        ({"fund": np.ones((2, 3, 1))}, "shape"),
        ({"grid": [0, 0.5, 1]}, "'grid' may hold the times"),
    ],
)
def test_bad_archives(arrays, message):
    with pytest.raises(lr.InputError, match=f"set.npz.*{message}"):
        read_npz(**OWN | arrays)


def test_archives_that_are_too_large_or_cut_short(monkeypatch):
    with zipfile.ZipFile("set.npz", "w") as archive, archive.open("fund.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(lr.InputError, match="limit of 100,000,000 numbers"):
        lr.read_scenarios("set.npz")
    Path("set.npz").write_bytes(Path("set.npz").read_bytes()[:-30])
    with pytest.raises(lr.InputError, match="not an npz"):
        lr.read_scenarios("set.npz")
    monkeypatch.setattr(cells, "MOST_UNPACKED_BYTES", 2**16)
    with pytest.raises(lr.InputError, match="unpacks to more"):
        read_npz(fund=np.ones((100, 100)), discount=np.ones((100, 100)))


def test_the_documented_examples():
    page = (Path(__file__).parents[2] / "docs" / "scenario-files.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert Path("own.npz").exists()


@pytest.mark.filterwarnings("error::liferisk.LifeRiskWarning")
@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("rate", [-0.006, -0.02])
def test_our_own_file_with_negative_rates_reads_back_without_a_doubt(layout, rate):
    times = np.arange(3.0)
    # The fund earns just what it would if the discount factor were a cash index.
    rising = np.exp(-rate * times) * np.ones((2, 1))
    written = lr.Scenarios(times=times, fund=rising, discount=rising)
    lr.write_scenarios(written, "own.csv", layout)
    assert lr.read_scenarios("own.csv") == written
    stated = lr.read_scenarios("own.csv", columns={"discount": "cash_index"})
    assert stated.discount == pytest.approx(1 / rising)


@pytest.mark.parametrize(
    ("first", "last"), [("2025-12-31", "9999-12-31"), ("2025-12-31", "31.12.2999"), ("0", "50bp")]
)
def test_neither_a_date_without_end_nor_a_rate_is_a_time(first, last):
    with pytest.raises(lr.InputError, match=last):
        read(f"scenario,time,fund,discount\n1,{first},1,1\n1,{last},1.1,0.98")


@pytest.mark.filterwarnings("error::liferisk.LifeRiskWarning")
def test_our_layout_without_its_mark_may_have_slightly_negative_rates():
    found = read("scenario,time,fund,discount\n1,0.0,1.0,1.0\n1,1.0,1.1,1.005")
    assert found.discount.tolist() == [[1, 1.005]]
