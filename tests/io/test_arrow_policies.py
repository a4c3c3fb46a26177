"""Parquet files, Arrow tables and Polars frames as books."""

import csv
import datetime
from decimal import Decimal

import pytest
from cases import run_python
from random_tables import TABLES, TEMPLATES, outcome

import liferisk as lr
from liferisk.cli import main

arrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")
polars = pytest.importorskip("polars")

PAR = TEMPLATES["par"]
COUNT = 60
CELLS = {
    "id": [Decimal(10**19 + row) for row in range(COUNT)],
    "premium": [Decimal("1234.57"), Decimal("0.07"), None] * 20,
    "term": [5, None, 20, 7] * 15,
    "guarantee": [0.02, None, float("nan")] * 20,
    "surrender": [True, False, None] * 20,
    "mortality": ["F", None, "M", " F"] * 15,
    "issued": [datetime.date(2020, 3, 1), None] * 30,
    "region": ["north", "Süd", None] * 20,
    "unused": [None] * COUNT,
}


def arrow_table():
    table = arrow.table({**CELLS, "mortality": arrow.array(CELLS["mortality"]).dictionary_encode()})
    return arrow.concat_tables([table[:7], table[7:]])


def polars_frame():
    return polars.DataFrame(CELLS, schema_overrides={"mortality": polars.Categorical})


@pytest.mark.parametrize("source", ["arrow", "batch", "polars", "arrow file", "polars file"])
def test_nulls_categories_decimals_and_dates_read_as_their_text_does(source, tmp_path):
    with (text := tmp_path / "book.csv").open("w", newline="", encoding="utf-8") as file:
        rows = zip(*CELLS.values(), strict=True)
        csv.writer(file).writerows([CELLS, *([c if c == c else "" for c in row] for row in rows)])
    book = polars_frame() if "polars" in source else arrow_table()
    if source == "batch":
        book = book.combine_chunks().to_batches()[0]
    elif "file" in source:
        path = tmp_path / "book.data"
        book.write_parquet(path) if "polars" in source else parquet.write_table(book, path)
        book = path
    expected = lr.read_policies(text, PAR, mortality=TABLES)
    assert lr.read_policies(book, PAR, mortality=TABLES) == expected
    assert (expected[0].premium, expected.columns["issued"][0]) == (1234.57, "2020-03-01")


@pytest.mark.parametrize("make", [arrow.table, polars.DataFrame])
def test_value_portfolio_takes_them_with_a_template(make):
    cells = {"id": [4, 9], "premium": [100.0, None], "term": [3, 5]}
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.03)
    engine = lr.MonteCarlo(paths=256)
    found = lr.value_portfolio(make(cells), market, engine, template=PAR)
    expected = lr.value_portfolio([PAR.replace(term=3), PAR.replace(term=5)], market, engine)
    assert found.ids == ("4", "9") and found.values.tolist() == expected.values.tolist()
    message = outcome(lr.read_policies, make({"term": [3, 0]}), PAR)
    assert message.startswith("The frame, row 1, column 'term': term is 0.0, but must be")


def test_a_pandas_index_in_a_parquet_file_identifies_the_policies(tmp_path):
    pandas = pytest.importorskip("pandas")
    pandas.DataFrame({"term": [3, 5]}, index=["A", "B"]).to_parquet(path := tmp_path / "b.parquet")
    book = lr.read_policies(path, PAR)
    assert (book.ids, book.columns) == (("A", "B"), {})


def test_a_damaged_file_and_options_for_text_are_refused(tmp_path):
    parquet.write_table(arrow_table(), path := tmp_path / "book.parquet")
    assert "Leave out sheet" in outcome(lr.read_policies, path, PAR, delimiter=";")
    path.write_bytes(path.read_bytes()[:-40])
    assert "is damaged or is not a Parquet file" in outcome(lr.read_policies, path, PAR)


def test_polars_needs_no_pyarrow_and_parquet_names_its_extra(tmp_path):
    polars_frame().write_parquet(path := tmp_path / "book.parquet")
    script = f"""
        import sys
        sys.modules["pyarrow"] = None
        import liferisk as lr, polars
        template = lr.UnitLinked(premium=1, term=9, fee=0.01)
        frame = polars.read_parquet({str(path)!r}).drop("mortality", "guarantee")
        print(lr.read_policies(frame, template)[0].premium)
        try:
            lr.read_policies({str(path)!r}, template)
        except lr.LifeRiskError as error:
            print(error)
    """
    output = run_python(script, prelude=False)
    assert output.startswith("1234.57\n") and ".[parquet]" in output


def test_the_command_line_values_a_parquet_file(tmp_path):
    parquet.write_table(arrow.table({"id": ["a", "b"], "term": [3, 5]}), tmp_path / "b.parquet")
    (run := tmp_path / "run.toml").write_text(
        "format = 1\n[market]\nrates = 0.03\n"
        '[market.fund]\ntype = "BlackScholes"\nvolatility = 0.1\n'
        '[contract]\ntype = "UnitLinked"\npremium = 100\nterm = 9\nfee = 0.01\n'
        '[engine]\ntype = "MonteCarlo"\npaths = 256\n'
    )
    options = ["--policies", str(tmp_path / "b.parquet"), "--out", str(tmp_path / "out")]
    assert main(["value", str(run), *options]) == 0
    rows = (tmp_path / "out" / "values.csv").read_text().splitlines()
    assert [row.partition(",")[0] for row in rows] == ["id", "a", "b"]
