import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import liferisk as lr
from liferisk import cli
from liferisk.io.files import atomic_writer
from liferisk.io.run_files import read_run

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "book" / "run.toml")
SMALL = ["value", EXAMPLE, "--policies", "book.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("book.csv").write_text("id,term\n=1+1,2\nZoë,3\n007,2\n", encoding="utf-8")


def written():
    with open("results/values.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_example_is_written_at_full_precision(capsys):
    assert cli.main(["value", EXAMPLE]) == 0
    printed = capsys.readouterr()
    run = read_run(EXAMPLE)
    result = lr.value_portfolio(run.policies, run.market, run.engine)
    assert [float(row["value"]) for row in written()] == list(result.values)
    assert [float(row["standard_error"]) for row in written()] == list(result.standard_errors)
    assert str(result) in printed.out
    assert os.listdir("results") == ["values.csv"]


def test_identifiers_stay_text_and_a_pipe_gets_no_progress(capsys):
    assert cli.main(SMALL) == 0
    assert [row["id"] for row in written()] == ["'=1+1", "Zoë", "007"]
    assert "policies/s" not in capsys.readouterr().err


def test_a_terminal_gets_progress(monkeypatch):
    pytest.importorskip("tqdm")

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    assert cli.main(SMALL) == 0
    assert "0/3" in sys.stderr.getvalue()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "COMMAND"),
        (["value", "absent.toml"], "absent.toml does not exist"),
        ([*SMALL, "--curve", "book.csv"], "book.csv"),
        ([*SMALL, "--out", "book.csv"], "not a folder"),
        (["value", EXAMPLE, "--policies", "values.csv", "--out", "."], "is an input"),
    ],
)
def test_bad_input_stops_before_valuing(capsys, monkeypatch, arguments, message):
    Path("values.csv").write_text("term\n2")
    monkeypatch.setattr(cli, "value_portfolio", lambda *_, **__: pytest.fail("valued"))
    assert cli.main(arguments) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ""
    assert sorted(os.listdir()) == ["book.csv", "values.csv"]


def test_ctrl_c(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli, "value_portfolio", interrupt)
    assert cli.main(SMALL) == 130
    assert os.listdir("results") == []


def test_an_interrupted_write_leaves_the_old_file():
    old = Path("book.csv").read_bytes()
    with pytest.raises(KeyboardInterrupt), atomic_writer(Path("book.csv")) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert (Path("book.csv").read_bytes(), os.listdir()) == (old, ["book.csv"])


def test_a_console_with_only_ascii():
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii", newline="")
    cli._say("1 ± 2 Zoë", console)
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
    code = "import sys, liferisk.cli; sys.exit(bool({'openpyxl', 'tqdm'} & set(sys.modules)))"
    assert python("-c", code).returncode == 0
