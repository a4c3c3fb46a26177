"""What the README says of its two commands."""

import re
import shlex
from pathlib import Path

import pytest

import liferisk as lr
from liferisk.cli import main

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
FIRST, TESTS = re.findall(r"```sh\n(.*)\n```", README)


@pytest.mark.slow
def test_the_first_command_gives_the_stated_ratios(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(ROOT)
    program, *arguments = shlex.split(FIRST.partition("&&")[2])
    assert program == "liferisk"
    assert main([*arguments, "--out", str(tmp_path)]) == 0
    assert (tmp_path / "solvency.html").exists()
    assert capsys.readouterr().err == ""
    results = [lr.read_results(tmp_path / f"solvency_{rules}.json") for rules in (2016, 2027)]
    assert not any(result.cautions or result.not_modelled for result in results)
    assert results[1].mcr.value > 4e6
    stated = re.search(r"about (\d+) % under today's rules and (\d+) %", " ".join(README.split()))
    for result, percent in zip(results, stated.groups(), strict=True):
        assert 100 * result.ratio.value == pytest.approx(float(percent), abs=1)


@pytest.mark.slow
def test_the_french_company_runs_by_one_command(tmp_path, capsys):
    run = ROOT / "examples" / "french_company" / "run.toml"
    assert main(["solvency", str(run), "--rules", "2016", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().err == ""
    result = lr.read_results(tmp_path / "solvency_2016.json")
    assert not result.cautions and len(result.valuation.pool) == 2
    assert result.ratio.value > 1 and result.ratio.standard_error < 0.02


@pytest.mark.skipif(not (ROOT / ".ci").exists(), reason="A source distribution has no .ci.")
def test_ci_ends_with_the_test_command_and_the_slow_tests():
    assert (ROOT / ".ci/run").read_text().splitlines()[-2:] == [TESTS, "pytest -n auto -m slow"]


def test_the_requirements_of_the_tests_are_those_of_the_extra():
    project = pytest.importorskip("tomllib").loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    of_all = re.fullmatch(r"liferisk\[(.*)\]", *extras["all"])[1].split(",")
    needed = {line for name in [*of_all, "test"] for line in extras[name]} - {"liferisk[all]"}
    lines = (ROOT / "tests/requirements.txt").read_text().splitlines()
    assert {line for line in lines if not line.startswith("#")} == needed
