"""liferisk capital and liferisk check"""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.capital.arguments import Sizes
from liferisk.analysis.capital.company.given import (
    FOR_POLICIES_ALONE,
    insurer_behind,
    insurer_with,
    refuse_for_a_company,
)
from liferisk.analysis.capital.company.run import CompanyYear
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.run import capital
from liferisk.analysis.capital.validation import warn_if_failed
from liferisk.analysis.protocols import CapitalDetail
from liferisk.analysis.scenario_check.check import check_scenarios
from liferisk.analysis.solvency.result import Solvency
from liferisk.books.figures import size_in_words
from liferisk.cli.basis import basis_cautions, fit_section, stored_run
from liferisk.cli.cluster import cluster_client
from liferisk.cli.console import AFTERWORD, progress_bar, working
from liferisk.cli.outputs import Outputs
from liferisk.cli.own_contracts import own_contracts
from liferisk.cli.unfinished import resumable
from liferisk.company.company import company_of_book
from liferisk.errors import InputError
from liferisk.io.files import as_path, in_file
from liferisk.io.results.files import write_results
from liferisk.io.results.tables import Columns, group_name, tables_of
from liferisk.io.runs.reader import Run, read_capital, read_check
from liferisk.markets.market import Market


def run_capital(arguments: argparse.Namespace) -> bool:
    contracts = own_contracts(arguments.contracts)
    path, replacements = as_path(arguments.run, "RUN.toml"), (arguments.policies, arguments.curve)
    if path.suffix.lower() == ".json":
        run, stored = stored_run(path, replacements, contracts)
        if not isinstance(stored, Solvency):
            raise InputError(f"{path} is a result of value, with no [solvency]. Give its run file.")
        with in_file(path):
            insurer = insurer_behind(stored, None, None)
        return _of_a_company(arguments, run, insurer, stored)
    with working("reading"):
        run, basis = read_capital(path, *replacements, contracts)
    if not isinstance(run.market, Market):
        raise InputError(
            f"{run.inputs[0]}: capital needs a [market], which can be moved on a year."
        )
    if basis is not None:
        with in_file(path):
            refuse_for_a_company(run.capital)
            inputs = run.policies, run.market, run.engine, run.behaviour
            insurer = insurer_with(company_of_book(*inputs, pool=run.pool), basis)
        return _of_a_company(arguments, run, insurer, None)
    if arguments.afresh:
        raise InputError(
            "--afresh is for a company, as the capital of policies alone keeps nothing."
        )
    grouped = "by" in run.capital
    outputs = Outputs(arguments, ["capital.csv", *["contributions.csv"] * grouped], run.inputs)
    # Only a lone contract can start at a later date.
    is_continued = len(run.policies) == 1 and run.capital.keys() & {"start", "state"}
    book = run.policies[0] if is_continued else run.policies
    engine: Any = run.engine
    outputs.describe(run)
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
    return _written(outputs, run, result, sheets)


def _of_a_company(
    arguments: argparse.Namespace, run: Run, insurer: Insurer, year_end: Solvency | None
) -> bool:
    options = {name: x for name, x in run.capital.items() if name not in FOR_POLICIES_ALONE}
    with in_file(run.inputs[0]):
        year = CompanyYear.of(insurer, Sizes(**options))
    tables = ["market_charge", *["validation"] * (year.method.name == "proxy")]
    names = ["capital.csv", *(f"capital_{name}.csv" for name in tables), "capital.json"]
    outputs = Outputs(arguments, names, run.inputs)
    outputs.describe(run)
    with (
        cluster_client(arguments.scheduler) as client,
        resumable(outputs.folder / "unfinished_capital", arguments.afresh) as folder,
        progress_bar("revaluing") as progress,
        in_file(run.inputs[0]),
    ):
        result = year.capital(year_end, client, folder, progress)
    warn_if_failed(result.validation)
    write_results(result, outputs.folder / "capital.json")  # Before a level can be refused.
    with in_file(run.inputs[0]):
        sheets: dict[str, Columns] = {"capital": result.to_dict(run.levels)}
    found = tables_of(result)
    sheets |= {f"capital_{name}": found[name] for name in tables}
    result = CapitalDetail(result).replace(printed_levels=run.levels)
    return _written(outputs, run, result, sheets, {"notes": found["notes"]})


def _written(
    outputs: Outputs,
    run: Run,
    result: Capital,
    sheets: Mapping[str, Columns],
    for_the_workbook: Mapping[str, Columns] | None = None,
) -> bool:
    outputs.write(sheets)
    sheets = {**sheets, **(for_the_workbook or {})}
    inputs = {
        "market": repr(run.market),
        "engine": repr(run.engine or "the default"),
        "behaviour": repr(run.behaviour),
        "capital": run.capital,
        "files": run.files,
    }
    title = f"Capital of {run.name or run.inputs[0].name}"
    sections = {"One-year capital": result, **fit_section(run)}
    AFTERWORD.note(*basis_cautions(run))
    outputs.finish([result], sheets, sections, title, inputs, run.currency)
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
        AFTERWORD.note(f"The run file and its {size_in_words(run.policies)} are valid.")
    outputs.describe(run)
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
    sections = {"Scenario check": result, **fit_section(run)}
    outputs.finish([result], sheets, sections, title, inputs)
    return result.passed
