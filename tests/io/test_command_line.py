import csv
import hashlib
import io
import json
import os
import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import liferisk as lr
from liferisk import cli
from liferisk.cli.console import say
from liferisk.io.files import atomic_writer
from liferisk.io.runs.reader import read_run

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "book" / "run.toml")
SMALL = ["value", EXAMPLE, "--policies", "book.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("book.csv").write_text("id,term,tariff\n=1+1,2,A\nZoë,3,A\n007,2,B\n", encoding="utf-8")


def written(name="values"):
    with open(f"results/{name}.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_example_is_written_at_full_precision(capsys):
    assert cli.main(["value", EXAMPLE]) == 0
    printed = capsys.readouterr()
    run = read_run(EXAMPLE)
    result = lr.value_portfolio(run.policies, run.market, run.engine)
    assert [float(row["value"]) for row in written()] == list(result.values)
    assert [float(row["standard_error"]) for row in written()] == list(result.standard_errors)
    assert str(result) in printed.out
    assert len(os.listdir("results")) == 7
    flows = result.cash_flows
    for kind, series in {**flows, "net": flows.net}.items():
        for name, column in (kind, series.value), (f"{kind}_standard_error", series.standard_error):
            assert [float(row[name]) for row in written("cash_flows")] == list(column)
    present = {row["figure"]: float(row["value"]) for row in written("present_values")}
    assert present == {kind: each.value for kind, each in flows.present_value.items()}
    groups = {row["group"]: float(row["value"]) for row in written("groups")}
    assert groups["Select"] == result.group_by("tariff")["Select"]["value"].value
    assert groups["under 10"] == result.group_by("term", [10])["under 10"]["value"].value


def with_group_by(text):
    rest = Path(EXAMPLE).read_text().partition("\n[market]")[2]
    Path("run.toml").write_text(f"format = 1\ngroup_by = {text}\n[market]{rest}")
    curve = str(Path(EXAMPLE).with_name("curve.csv"))
    return ["value", "run.toml", "--policies", "book.csv", "--curve", curve]


def test_several_columns_make_one_grouping_and_a_list_makes_several():
    both = '{ columns = ["tariff", "term"], bands = { term = [3] } }'
    assert cli.main(with_group_by(f'[{both}, "tariff", "term"]')) == 0
    rows = written("groups")
    assert [row["by"] for row in rows] == 3 * ["tariff and term"] + 2 * ["tariff"] + 2 * ["term"]
    assert [row["group"] for row in rows[:3]] == ["A / under 3", "A / 3 and over", "B / under 3"]
    assert [row["value"] for row in rows[:3]] == [row["value"] for row in written()]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{ column = "term", columns = ["tariff"] }', "Keep one"),
        ('{ columns = "term" }', "columns is 'term'"),
        ('{ columns = ["tariff", "term"], bands = [3] }', "from columns to edges"),
        ('{ columns = ["tariff"], bands = { term = [3] } }', "not among the columns"),
    ],
)
def test_a_bad_grouping_is_named(text, message, capsys):
    assert cli.main(with_group_by(text)) == 2
    assert message in capsys.readouterr().err


def test_an_engine_without_cash_flows_writes_none(capsys):
    linked = lr.UnitLinked(premium=100, term=2, maturity_guarantee=100)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.03)
    lr.write_results(lr.value_portfolio([linked], market, lr.ClosedForm()), "a.json")
    assert cli.main(["value", "a.json", "--out", "out"]) == 0
    assert set(os.listdir("out")) == {"inputs.txt", "results.json", "time_value.csv", "values.csv"}
    assert capsys.readouterr().out.count("cash_flows") == 0


def test_identifiers_stay_text_and_a_pipe_gets_no_progress(capsys):
    assert cli.main(SMALL) == 0
    assert [row["id"] for row in written()] == ["'=1+1", "Zoë", "007"]
    assert "policies/s" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "COMMAND"),
        (["value", "absent.toml"], "absent.toml does not exist"),
        ([*SMALL, "--curve", "book.csv"], "book.csv"),
        ([*SMALL, "--out", "book.csv"], "not a folder"),
        (["value", EXAMPLE, "--policies", "values.csv", "--out", "."], "is an input"),
        (["value", EXAMPLE, "--policies", "plain.csv"], "group_by: The policies have no column"),
        (["value", "old.json", "--policies", "book.csv"], "holds its own inputs"),
        (["init", "book.csv"], "exists already"),
    ],
)
def test_bad_input_stops_before_valuing(capsys, monkeypatch, arguments, message):
    Path("values.csv").write_text("term,tariff\n2,A")
    Path("plain.csv").write_text("term\n2")
    monkeypatch.setattr(cli.value, "valuation_of", lambda *_, **__: pytest.fail("valued"))
    assert cli.main(arguments) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ""
    assert sorted(os.listdir()) == ["book.csv", "plain.csv", "values.csv"]


def test_ctrl_c(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli.value, "valuation_of", interrupt)
    assert cli.main(SMALL) == 130
    assert os.listdir("results") == ["inputs.txt"]


def test_an_interrupted_write_leaves_the_old_file():
    old = Path("book.csv").read_bytes()
    with pytest.raises(KeyboardInterrupt), atomic_writer(Path("book.csv")) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert (Path("book.csv").read_bytes(), os.listdir()) == (old, ["book.csv"])


def test_a_console_with_only_ascii():
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii", newline="")
    say("1 ± 2 Zoë", console)
    assert console.buffer.getvalue() == b"1 +/- 2 Zo\\xeb\n"


def test_version(capsys):
    assert cli.main(["--version"]) == 0
    assert capsys.readouterr().out == f"liferisk {lr.__version__}\n"


def python(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(Path(lr.__file__).parents[1])}
    return subprocess.run([sys.executable, *arguments], env=environment, timeout=120, **options)


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "liferisk", *SMALL, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 0
    assert b"Broken" not in done.stderr
    assert len(written()) == 3


def test_importing_loads_no_extra():
    extras = {"openpyxl", "tqdm", "distributed", "matplotlib"}
    code = f"import sys, liferisk.cli; sys.exit(bool({extras} & set(sys.modules)))"
    assert python("-c", code).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")
def test_a_terminal_gets_progress():
    pytest.importorskip("tqdm")
    import fcntl
    import termios

    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    done = python("-m", "liferisk", *SMALL, stdout=subprocess.PIPE, stderr=terminal)
    os.set_blocking(screen, False)
    shown = os.read(screen, 2**16)
    os.close(screen)
    os.close(terminal)
    assert done.returncode == 0
    assert b"0/3" in shown
    assert b"0/3" not in done.stdout


def test_a_stored_result_runs_again_without_its_files(capsys):
    assert cli.main(SMALL) == 0
    Path("book.csv").unlink()
    assert cli.main(["value", "results/results.json"]) == 0
    assert "Every figure is the same" in capsys.readouterr().out
    stored = Path("results/results.json").read_text()
    assert Path("results/again/results.json").read_text() == stored
    assert list(json.loads(stored)["files"]) == ["run.toml", "curve.csv", "book.csv"]

    old = lr.read_results("results/results.json")
    lr.write_results(replace(old, engine=old.engine.replace(seed=1)), "edited.json")
    assert cli.main(["value", "edited.json"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("liferisk: warning: The figures differ")


@pytest.mark.parametrize(
    ("command", "name"), [("value", "values"), ("capital", "capital"), ("check", "check")]
)
def test_the_starter_runs_as_it_stands(command, name, capsys):
    openpyxl = pytest.importorskip("openpyxl")
    pytest.importorskip("matplotlib")
    assert cli.main(["init"]) == 0
    assert cli.main([command, "run.toml", "--xlsx", "--report"]) == 0
    assert capsys.readouterr().err == ""
    header, *rows = openpyxl.load_workbook(f"results/{name}.xlsx").active.values
    assert [str(row[2]) for row in rows] == [row[header[2]] for row in written(name)]
    digest = hashlib.sha256(Path("run.toml").read_bytes()).hexdigest()
    assert digest in Path(f"results/{name}.html").read_text(encoding="utf-8")


def test_capital_and_its_contributions():
    assert cli.main(["capital", *SMALL[1:]]) == 0
    run = read_run(EXAMPLE, "book.csv")
    expected = lr.capital(run.policies, run.market, run.engine)
    risks = [float(row["value_at_risk"]) for row in written("capital")]
    assert risks == pytest.approx([expected.value_at_risk(p).value for p in (0.99, 0.995)])
    shares = {row["group"]: float(row["contribution"]) for row in written("contributions")[2:]}
    assert list(shares) == ["A", "B"]
    assert sum(shares.values()) == pytest.approx(expected.tail_value_at_risk().value)


def test_capital_by_several_columns():
    text = Path(EXAMPLE).read_text(encoding="utf-8")
    text = text.replace('\nby = "tariff"', '\nby = ["tariff", "term"]')
    Path("two.toml").write_text(text, encoding="utf-8")
    curve = str(Path(EXAMPLE).with_name("curve.csv"))
    assert cli.main(["capital", "two.toml", "--policies", "book.csv", "--curve", curve]) == 0
    assert [row["group"] for row in written("contributions")] == ["A / 2", "A / 3", "B / 2"] * 2


def test_the_capital_report_keeps_to_the_run_files_levels():
    pytest.importorskip("matplotlib")
    assert cli.main(["capital", *SMALL[1:], "--report"]) == 0
    page = next(Path("results").glob("*.html")).read_text(encoding="utf-8")
    assert ">99.5 %<" in page and ">95 %<" not in page


def test_scenarios_that_miss_the_curve_fail_the_check(capsys):
    assert cli.main(["check", EXAMPLE]) == 0
    assert max(float(row["time"]) for row in written("check")) == 25
    other = lr.Market(fund=lr.BlackScholes(volatility=0.05), rates=0.05)
    lr.write_scenarios(lr.simulate(other, years=3, paths=256), "set.npz")
    assert cli.main(["check", EXAMPLE, "--scenarios", "set.npz"]) == 1
    assert "FAIL" in capsys.readouterr().out
    assert written("check")[0]["within"] == "False"
