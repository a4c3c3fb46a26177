"""What was written for an earlier release, and what it stored, still works.

Each folder such as tests/stored/manual-0.1.0 has the Python examples of that release's manual, a
file for each page, and the files that they read, unchanged.
"""

import json
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.cli import main
from liferisk.io.results import stored
from liferisk.io.results.answers.forms import FORMS
from liferisk.io.runs import tables as run_tables
from liferisk.io.runs.reader import read_run
from liferisk.io.scenarios import npz

STORED = Path(__file__).parent / "stored"
PAGES = sorted(STORED.glob("manual-*/*.txt"))


def go_beside_the_examples(manual, tmp_path, monkeypatch):
    shutil.copytree(manual / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_the_examples_of_an_earlier_manual_run(page, tmp_path, monkeypatch):
    go_beside_the_examples(page.parent, tmp_path, monkeypatch)
    # Dataclasses and pickle look a class's module up by name.
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(compile(page.read_text(encoding="utf-8"), str(page), "exec"), vars(module))
    assert module.lr is lr


def test_the_first_readmes_command_runs(tmp_path, monkeypatch):
    go_beside_the_examples(STORED / "manual-0.1.0", tmp_path, monkeypatch)
    assert main(["value", "examples/book/run.toml"]) == 0


@pytest.mark.slow
def test_the_second_readmes_command_runs(tmp_path, monkeypatch):
    go_beside_the_examples(STORED / "manual-0.2.0", tmp_path, monkeypatch)
    assert main(["solvency", "examples/company/run.toml", "--report"]) == 0


@pytest.mark.parametrize("kind", FORMS)
def test_a_sample_of_every_answer_opens_whole(kind):
    """The tables in it are what the release that wrote it found."""
    path = STORED / f"answer-3-{kind}.json"
    found, written = lr.read_results(path), json.loads(path.read_text(encoding="utf-8"))
    assert type(found).__name__ == kind
    assert len(FORMS[kind].runs(found)) == len(written["runs"]) > 0
    tables = stored.plain_tables(found)
    for title, columns in written["tables"].items():
        for name, cells in columns.items():
            wanted = [pytest.approx(x, rel=1e-9) if type(x) is float else x for x in cells]
            assert tables[title][name] == wanted, (title, name)


def test_a_stored_later_year_is_found_again():
    later = lr.read_results(STORED / "answer-3-Plan.json")[1]
    again = later.what_if(expense=1e-12)
    assert again.ratio.value == pytest.approx(later.ratio.value, rel=1e-6)


def results_format(path):
    assert len(getattr(found := lr.read_results(path), "valuation", found).policies)
    return json.loads(path.read_text(encoding="utf-8"))["format"]


def scenarios_format(path):
    assert len(lr.read_scenarios(path))
    with np.load(path) as archive:
        return int(archive["liferisk_format"])


def run_format(path):
    assert len(read_run(path).policies)
    return run_tables.RunFile(path).tables["format"]


@pytest.mark.parametrize(
    ("pattern", "opened", "latest"),
    [
        ("results*.json", results_format, stored.FORMAT),
        ("scenarios*.npz", scenarios_format, npz.FORMAT),
        ("run*.toml", run_format, run_tables.FORMAT),
    ],
)
def test_a_sample_of_every_format_version_opens(pattern, opened, latest):
    assert set(map(opened, STORED.glob(pattern))) == set(range(1, latest + 1))
