"""What was written for an earlier release, and what it stored, still works.

tests/stored/manual-0.1.0 has the Python examples of that manual, a file for each page, unchanged.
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
from liferisk.io.runs import tables
from liferisk.io.runs.reader import read_run
from liferisk.io.scenarios import npz

STORED = Path(__file__).parent / "stored"
MANUAL = STORED / "manual-0.1.0"


@pytest.fixture
def beside_the_old_examples(tmp_path, monkeypatch):
    shutil.copytree(MANUAL / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
@pytest.mark.parametrize("page", sorted(MANUAL.glob("*.txt")), ids=lambda page: page.stem)
def test_the_examples_of_the_first_manual_run(page, beside_the_old_examples, monkeypatch):
    # Dataclasses and pickle look a class's module up by name.
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(compile(page.read_text(encoding="utf-8"), str(page), "exec"), vars(module))
    assert module.lr is lr


def test_the_first_readmes_command_runs(beside_the_old_examples):
    assert main(["value", "examples/book/run.toml"]) == 0


def results_format(path):
    assert len(getattr(found := lr.read_results(path), "valuation", found).policies)
    return json.loads(path.read_text(encoding="utf-8"))["format"]


def scenarios_format(path):
    assert len(lr.read_scenarios(path))
    with np.load(path) as archive:
        return int(archive["liferisk_format"])


def run_format(path):
    assert len(read_run(path).policies)
    return tables.RunFile(path).tables["format"]


@pytest.mark.parametrize(
    ("pattern", "opened", "latest"),
    [
        ("results*.json", results_format, stored.FORMAT),
        ("scenarios*.npz", scenarios_format, npz.FORMAT),
        ("run*.toml", run_format, tables.FORMAT),
    ],
)
def test_a_sample_of_every_format_version_opens(pattern, opened, latest):
    assert set(map(opened, STORED.glob(pattern))) == set(range(1, latest + 1))
