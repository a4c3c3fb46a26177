"""What the command says of a long run, of an interrupted one, and of an earlier one's files."""

import threading
from pathlib import Path

import pytest

from liferisk.books.running.checkpoint import Checkpoint
from liferisk.cli import console, main

RUN = """format = 1
[market]
fund = { type = "BlackScholes", volatility = 0.1 }
rates = 0.03
[contract]
type = "UnitLinked"
premium = 100
term = 5
[policies]
path = "book.csv"
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run.toml").write_text(RUN)
    Path("book.csv").write_text("term\n3\n4\n5\n")


def test_a_long_step_speaks_where_there_is_no_terminal(monkeypatch):
    lines, spoke = [], threading.Event()

    def say(text, stream):
        if "40 %" in text:
            lines.append(text)
            spoke.set()

    for name, value in {"_FIRST_WORD": 0.0, "_INTERVAL": 0.01, "say": say}.items():
        monkeypatch.setattr(console, name, value)
    with console.progress_bar("valuing", 5) as progress:
        progress(2, 5)
        assert spoke.wait(30)
    assert lines[0].startswith("liferisk: valuing: 40 % done, after ")
    assert console._how_far(0.25, 20).endswith("with about 60 s left")
    assert console._how_far(0.1, 40).endswith("with about 6 min left")


def test_ctrl_c_says_how_to_resume_and_a_resume_says_that_it_did(monkeypatch, capsys):
    def interrupting(*arguments, save=Checkpoint.save):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(Checkpoint, "save", interrupting)
        assert main(["value", "run.toml"]) == 130
    first = capsys.readouterr()
    assert "Run the same command again to resume" in first.err and "Resuming" not in first.err
    assert main(["value", "run.toml"]) == 0
    assert "Resuming the unfinished run" in capsys.readouterr().err


def test_files_of_an_earlier_run_are_pointed_out(capsys):
    Path("grouped.toml").write_text(RUN.replace("[market]", 'group_by = "term"\n[market]'))
    assert main(["value", "grouped.toml"]) == 0
    assert "earlier run" not in capsys.readouterr().out
    Path("results/notes.csv").write_text("mine")
    assert main(["value", "run.toml"]) == 0
    assert capsys.readouterr().out.endswith("earlier run, and not updated: groups.csv\n")
