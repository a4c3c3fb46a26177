"""liferisk simulate"""

import argparse
import re
import sys
from pathlib import Path

from liferisk._base.dates import years_in_label
from liferisk.analysis.scenario_check.check import check_scenarios
from liferisk.cli.console import AFTERWORD, say, working
from liferisk.cli.inputs import tell_of_inputs
from liferisk.errors import InputError
from liferisk.io.files import as_path, check_writable, in_file
from liferisk.io.runs.reader import read_simulation
from liferisk.io.scenarios.writer import check_format, write_scenarios
from liferisk.markets.simulation import simulate

_FLAGS = ("years", "paths", "steps_per_year", "seed")


def run_simulate(arguments: argparse.Namespace) -> bool:
    target = _target(arguments.out)
    if arguments.layout and target.suffix.lower() == ".npz":
        raise InputError("--layout is for a CSV file. Name one, as in --out scenarios.csv.")
    flags = {name: given for name in _FLAGS if (given := getattr(arguments, name)) is not None}
    if arguments.bond_maturities:
        words = re.findall(r"[^,\s]+", " ".join(arguments.bond_maturities))
        flags["bond_maturities"] = list(map(_years, words))
    run = read_simulation(arguments.run, arguments.curve)
    check_writable(target, run.inputs)
    tell_of_inputs(run)
    with working("simulating"):
        scenarios = simulate(run.market, **{**run.simulation, **flags})
    check = None
    if not scenarios.real_world:
        with in_file(run.inputs[0]), working("testing the scenarios"):
            check = check_scenarios(scenarios, run.market, **run.options)
    with working("writing"):
        write_scenarios(scenarios, target, arguments.layout or "long")
    verdict = "Real-world scenarios do not give today's prices, so they are not tested."
    AFTERWORD.follow(verdict if check is None else str(check))
    say(f"\nWritten to {target}: {scenarios!r}", sys.stdout)
    return check is None or check.passed


def _target(out: str) -> Path:
    """A name with no ending is a folder, as it is for the other commands."""
    path = as_path(out, "--out")
    if not path.suffix or path.is_dir():
        return path / "scenarios.npz"
    check_format(path)
    return path


def _years(word: str) -> float:
    try:
        return years_in_label(word) or float(word)
    except ValueError:
        raise InputError(
            f"--bond-maturities has {word!r}, but takes years or labels, as in 6M,1,10,30."
        ) from None
