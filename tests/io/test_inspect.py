"""liferisk inspect"""

from pathlib import Path

import pytest

import liferisk as lr
from liferisk.cli import main
from liferisk.io.inspection.kinds import inspect_file
from liferisk.io.runs.reader import read_run
from liferisk.io.tables.workbooks import Workbook

EXAMPLES = Path(__file__).parents[2] / "examples"
MISREAD = Path(__file__).parent / "misread"
STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (EXAMPLES / "company/extract.csv", ["2,000 policies", "valuation_date", '"Endowment"']),
        (EXAMPLES / "company/life_table.csv", ["a life table", "0.008899", "# column =  # Choose"]),
        (EXAMPLES / "company/pool_assets.csv", ["holds assets", "[pool.assets]"]),
        (EXAMPLES / "company/swaptions.csv", ["24 quotes", "are normal", "[calibration]"]),
        (EXAMPLES / "company/run.toml", ["a run file", "solvency"]),
        (EXAMPLES / "book/curve.csv", ["a curve", "2.1000 %"]),
        (STORED / "scenarios-2.npz", ["holds scenarios", "mean discount factor"]),
        (STORED / "results.json", ["a stored result"]),
    ],
)
def test_it_says_what_a_file_holds(path, expected, capsys):
    assert main(["inspect", str(path)]) == 0
    shown = capsys.readouterr().out
    assert [words for words in expected if words not in shown] == []


def test_its_lines_make_a_run_file(tmp_path, capsys):
    (tmp_path / "book.csv").write_text(
        "id,sum_insured,term,guarantee,age,mortality\n1,900,9,0.01,40,LABEL\n"
    )
    lines = ["format = 1", "[market]", 'fund = { type = "BlackScholes", volatility = 0.1 }']
    for path in (
        tmp_path / "book.csv",
        EXAMPLES / "company/life_table.csv",
        EXAMPLES / "book/curve.csv",
    ):
        main(["inspect", str(path)])
        lines.append(capsys.readouterr().out.partition("For the run file:")[2])
    (tmp_path / "run.toml").write_text("\n".join(lines))
    with pytest.raises(lr.InputError, match="Choose one"):  # The table is left to the user.
        read_run(tmp_path / "run.toml")
    own = 'type = "Endowment"\nsum_insured = 1\nterm = 1\nguarantee = 0'  # Three types would fit.
    text = "\n".join(lines).replace("# column =", 'column = "qx male"').replace("# type =", own)
    (tmp_path / "run.toml").write_text(text)
    run = read_run(tmp_path / "run.toml")
    men = lr.read_life_table(EXAMPLES / "company/life_table.csv", column="qx male")
    assert list(run.policies) == [
        lr.Endowment(sum_insured=900, term=9, guarantee=0.01, age=40, mortality=men)
    ]
    assert run.market.rates == lr.read_curve(EXAMPLES / "book/curve.csv")


def test_a_file_that_no_reader_takes_gets_each_ones_reason(tmp_path, capsys):
    (tmp_path / "letter.txt").write_text("Dear Sir\n")
    assert main(["inspect", str(tmp_path / "letter.txt")]) == 2
    assert capsys.readouterr().err.count("\nAs ") == 8
    assert main(["inspect", str(EXAMPLES / "book/curve.csv"), "--as", "assets"]) == 2


def test_it_guesses_the_columns_of_another_system(tmp_path, capsys):
    (tmp_path / "book.csv").write_text("Vertrag;Anzahl;Laufzeit;Eintrittsalter\nA;3;20;41\n")
    assert main(["inspect", str(tmp_path / "book.csv")]) == 0
    shown = capsys.readouterr().out
    assert 'columns = { Anzahl = "count", Laufzeit = "term", Eintrittsalter = "age" }' in shown
    assert "age at entry" not in shown


def test_it_says_that_an_age_at_entry_is_not_todays(tmp_path, capsys):
    (tmp_path / "book.csv").write_text("entry_date,age_at_entry,term\n2020/10/15,70,10\n")
    assert main(["inspect", str(tmp_path / "book.csv")]) == 0
    said = capsys.readouterr().out
    assert "'age_at_entry' looks like the age at entry" in said
    assert 'entry_date = "issue_date"' in said and 'age_at_entry = "age"' not in said


@pytest.mark.parametrize(
    ("rate", "reserve"),
    [("Rechnungszins (%)", "Deckungsrückstellung"), ("Taux technique", "Provision mathématique")],
)
def test_a_technical_rate_and_a_reserve_suggest_an_endowment(rate, reserve, tmp_path, capsys):
    rows = f"Laufzeit;Versicherungssumme;{rate};{reserve}\n20;10000;3;7000\n"
    (tmp_path / "book.csv").write_text(rows, encoding="utf-8")
    assert main(["inspect", str(tmp_path / "book.csv")]) == 0
    shown = capsys.readouterr().out
    assert f'"{rate}" = "guarantee", "{reserve}" = "reserve"' in shown
    assert 'type = "Endowment"' in shown


def shown(path, capsys):
    assert main(["inspect", str(path)]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("custodian_list", "holds assets"),
        ("clean_and_accrued", "holds assets"),
        ("low_coupons", "holds assets"),
        ("vols_no_unit", "holds swaption volatilities"),
        ("corner_tenor", "holds swaption volatilities"),
        ("swap_quotes", "holds a curve"),
        ("select_sheet", "holds a life table"),
        ("open_ended", "holds policies"),
        ("model_points", "may hold policies"),
    ],
)
def test_it_tells_the_kinds_apart(name, said, capsys):
    assert shown(MISREAD / f"{name}.csv", capsys).startswith(f"{name}.csv {said}.")


def test_it_proposes_no_line_without_evidence(tmp_path, capsys):
    def active(path):
        lines = shown(path, capsys).partition("For the run file:")[2].splitlines()
        return [x.partition("  #")[0] for x in lines if x and not x.startswith(("#", "[", "path"))]

    assert active(MISREAD / "model_points.csv") == ['columns = { nb_cnt = "count" }']
    assert active(MISREAD / "swap_quotes.csv") == active(MISREAD / "open_ended.csv") == []
    rows = (
        f"{year},{age},{0.001 * 1.1 ** (age - 40):.6f}"
        for year in (1900, 1910)
        for age in range(40, 70)
    )
    (tmp_path / "cohorts.csv").write_text("\n".join(["year,x,qx", *rows]))
    assert active(tmp_path / "cohorts.csv") == []


def test_a_file_that_two_readers_take_may_be_either(tmp_path, capsys):
    (tmp_path / "both.csv").write_text("term,guarantee\n1,0.01\n2,0.012\n3,0.015\n")
    said = shown(tmp_path / "both.csv", capsys)
    assert "may hold policies or a curve" in said and "For the run file" not in said


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("year,share\n1,0.10\n2,0.08\n3,0.05\n", "may hold a curve"),
        ("year,lapse rate\n1,0.10\n2,0.08\n3,0.05\n", "holds lapse rates"),
        ("term,rate\n1,0.02\n2,0.021\n5,0.025\n", "holds a curve"),
        ("age,premium\n30,1.2\n31,1.3\n32,1.4\n", "may hold policies"),
        ("id,birth_date,pension\n1,1950-01-13,1000\n2,1951-02-20,1200\n", "may hold policies"),
        ("id,age,amount,reversion,second_age\n1,70,100,0.5,60\n", "holds policies"),
        ("id,premium,term (months)\n1,5,120\n", "unit of 'term (months)' is not known"),
        ("In thousands\nid,premium,term\n1,5,10\n", 'unit="thousands"'),
    ],
)
def test_a_kind_is_only_certain_where_the_files_words_show_it(text, said, tmp_path):
    (tmp_path / "file.csv").write_text(text)
    assert said in str(inspect_file(tmp_path / "file.csv"))


def test_a_sheet_is_parsed_once_for_all_readers_and_anew_for_each_call(tmp_path, monkeypatch):
    book, parsed, parse = pytest.importorskip("openpyxl").Workbook(), [], Workbook._parse
    monkeypatch.setattr(Workbook, "_parse", lambda *x: parsed.append(x[1:]) or parse(*x))
    book.active.append(["id", "premium", "term"])
    for count in 1, 2:
        book.active.append([count, 100, 10])
        book.save(tmp_path / "book.xlsx")
        parsed.clear()
        assert f"It has {count} policies" in str(inspect_file(tmp_path / "book.xlsx"))
        assert len(parsed) == len(set(parsed))
