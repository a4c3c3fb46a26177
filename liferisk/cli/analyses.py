"""liferisk capital and liferisk check"""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.run import capital
from liferisk.analysis.protocols import CapitalDetail
from liferisk.analysis.scenario_check.check import check_scenarios
from liferisk.books.figures import size_in_words
from liferisk.cli.basis import basis_cautions, fit_section, say_fit, say_origin
from liferisk.cli.cluster import cluster_client
from liferisk.cli.console import progress_bar, say, working
from liferisk.cli.outputs import Outputs
from liferisk.cli.own_contracts import own_contracts
from liferisk.errors import InputError
from liferisk.io.files import in_file
from liferisk.io.results.tables import Columns, group_name
from liferisk.io.runs.reader import read_check, read_run
from liferisk.markets.market import Market


def run_capital(arguments: argparse.Namespace) -> bool:
    contracts = own_contracts(arguments.contracts)
    run = read_run(arguments.run, arguments.policies, arguments.curve, contracts=contracts)
    if not isinstance(run.market, Market):
        raise InputError(
            f"{run.inputs[0]}: capital needs a [market], which can be moved on a year."
        )
    if run.pool is not None:
        raise InputError(f"{run.inputs[0]}: capital cannot take a [pool]. Use stress in Python.")
    grouped = "by" in run.capital
    outputs = Outputs(arguments, ["capital.csv", *["contributions.csv"] * grouped], run.inputs)
    # Only a lone contract can start at a later date.
    is_continued = len(run.policies) == 1 and run.capital.keys() & {"start", "state"}
    book = run.policies[0] if is_continued else run.policies
    engine: Any = run.engine
    say_origin(run)
    with (
        cluster_client(arguments.scheduler, "Run it again.") as client,
        progress_bar("revaluing", len(run.policies)) as progress,
        in_file(run.inputs[0]),
    ):
        options: Any = {**run.capital, "executor": client, "progress": progress}
        result = capital(book, run.market, engine, behaviour=run.behaviour, **options)
    with in_file(run.inputs[0]), working("sharing the capital out"):
        result = CapitalDetail(result).replace(printed_levels=run.levels)
        sheets: dict[str, Columns] = {"capital": result.to_dict(run.levels)}
        if grouped:
            sheets["contributions"] = _contributions(result, sheets["capital"]["level"])
    outputs.write(sheets)
    inputs = {
        "market": repr(run.market),
        "engine": repr(engine or "the default"),
        "behaviour": repr(run.behaviour),
        "capital": run.capital,
        "files": run.files,
    }
    title = f"Capital of {run.name or run.inputs[0].name}"
    sections = {"One-year capital": result, **fit_section(run.calibration)}
    outputs.finish([result, *basis_cautions(run)], sheets, sections, title, inputs, run.currency)
    return True


def _contributions(result: Capital, levels: Sequence[float | str]) -> Columns:
    CapitalDetail(result).shared_out(levels)
    rows = [
        (level, group_name(group), share.value, share.standard_error)
        for level in levels
        for group, share in result.contributions(level).items()
    ]
    names = "level", "group", "contribution", "standard_error"
    return {name: [row[at] for row in rows] for at, name in enumerate(names)}


def run_check(arguments: argparse.Namespace) -> bool:
    with working("reading"):
        contracts = own_contracts(arguments.contracts)
        files = arguments.curve, arguments.scenarios, arguments.policies
        run = read_check(arguments.run, *files, contracts)
    outputs = Outputs(arguments, ["check.csv"], run.inputs)
    if run.policies is not None:
        say(f"The run file and its {size_in_words(run.policies)} are valid.\n", sys.stdout)
    say_fit(run.calibration)
    with in_file(run.inputs[0]), working("testing the scenarios"):
        result = check_scenarios(run.scenarios, run.market, **run.options)
    sheets = {"check": result.to_dict()}
    outputs.write(sheets)
    inputs = {
        "scenarios": repr(run.scenarios),
        "market": repr(run.market),
        **run.simulation,
        "files": run.files,
    }
    title = f"Scenario check of {run.name or run.inputs[0].name}"
    sections = {"Scenario check": result, **fit_section(run.calibration)}
    outputs.finish([result], sheets, sections, title, inputs)
    return result.passed
