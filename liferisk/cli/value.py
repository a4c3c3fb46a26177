"""liferisk value"""

import argparse
import sys
from dataclasses import replace

from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.time_value import time_value_of_book
from liferisk.books.protocols import Tabled
from liferisk.books.running.context import Context
from liferisk.cli.basis import (
    Headline,
    basis_cautions,
    certain_of,
    fit_section,
    stored_run,
    with_origin,
)
from liferisk.cli.cluster import cluster_client
from liferisk.cli.console import progress_bar, say, working
from liferisk.cli.outputs import Outputs
from liferisk.cli.own_contracts import own_contracts
from liferisk.cli.unfinished import resumable
from liferisk.company.company import company_of_book
from liferisk.company.valuation import PortfolioValuation, company_behind, valuation_of
from liferisk.errors import InputError, warn_of
from liferisk.io.files import as_path
from liferisk.io.results.files import write_results
from liferisk.io.results.tables import (
    POOL_TABLES,
    cash_flow_tables,
    groups_table,
    table_of,
    tables_of,
)
from liferisk.io.runs.reader import Run, check_groupings, read_run
from liferisk.io.tables.writer import check_fits_a_sheet

_CASH_FLOW_FILES = ("cash_flows.csv", "present_values.csv")
_TIME_VALUE_FILE = "time_value.csv"


def run_value(arguments: argparse.Namespace) -> bool:
    with working("reading"):
        run, stored = _read(arguments)
    check_groupings(run)
    names = ["values.csv", "results.json", *_CASH_FLOW_FILES, _TIME_VALUE_FILE]
    if run.groupings:
        names.append("groups.csv")
    pool_tables = () if run.pool is None else POOL_TABLES
    names += [f"{name}.csv" for name in pool_tables]
    outputs = Outputs(arguments, names, run.inputs, "results/again" if stored else "results")
    if outputs.workbook:
        check_fits_a_sheet(len(run.policies), outputs.workbook)
    outputs.describe(run)
    company = company_of_book(run.policies, run.market, run.engine, run.behaviour, pool=run.pool)
    if stored:  # A later year's pools have something from the year before.
        company = replace(company, pools=company_behind(stored).pools)
    count = len(company.book)
    with (
        cluster_client(arguments.scheduler) as client,
        resumable(outputs.folder / "unfinished", arguments.afresh) as checkpoint,
    ):
        # The short pass is first, so that an interruption never loses a finished long one.
        certain = certain_of(company, client)
        with progress_bar("valuing", count) as progress:
            valued = valuation_of(company, Context.of(client, checkpoint, progress, count))
    result, time_value = with_origin(valued, run), None
    with working("writing"):
        write_results(result, outputs.folder / "values.csv")
        write_results(result, outputs.folder / "results.json")
    groupings = [result.group_by(*grouping) for grouping in run.groupings]
    sheets = tables_of(result)
    tables = {name: sheets[name] for name in pool_tables}
    if groupings:
        tables["groups"] = groups_table(groupings)
    if result.cash_flows is None:
        for name in _CASH_FLOW_FILES:
            outputs.leave_out(name)
    else:
        tables |= cash_flow_tables(result.cash_flows)
    if isinstance(certain, InputError):
        warn_of([f"There is no time value of options and guarantees. {certain}"])
        outputs.leave_out(_TIME_VALUE_FILE)
    else:
        time_value = time_value_of_book(result, certain)
        tables["time_value"] = table_of(time_value.by_policy)
    outputs.write(tables)
    sheets |= tables
    headline = Headline(result, time_value, basis_cautions(run))
    sections: dict[str, object] = {"Summary": headline, "The book": result}
    for number, groups in enumerate(groupings, start=1):
        heading = f"By {Tabled(groups).title}"
        sections[f"{heading} ({number})" if heading in sections else heading] = groups
    inputs = {name: repr(getattr(result, name)) for name in ("market", "engine", "behaviour")}
    if run.pool is not None:
        inputs["pool"] = repr(run.pool)
    title = f"Valuation of {run.name or run.inputs[0].name}"
    reported = {**sections, **fit_section(run)}
    outputs.finish(
        sections.values(), sheets, reported, title, {**inputs, "files": run.files}, run.currency
    )
    if stored:
        _compare(result, stored)
    return True


def _read(arguments: argparse.Namespace) -> tuple[Run, PortfolioValuation | None]:
    path = as_path(arguments.run, "RUN.toml")
    replacements = arguments.policies, arguments.curve, arguments.scenarios
    contracts = own_contracts(arguments.contracts)
    if path.suffix.lower() != ".json":
        return read_run(path, *replacements, contracts), None
    run, old = stored_run(path, replacements, contracts)
    if isinstance(old, Solvency):
        raise InputError(f"{path} is a result of solvency. Give it to liferisk solvency.")
    return run, old


def _compare(result: PortfolioValuation, stored: PortfolioValuation) -> None:
    if (result.figures, result.pool) == (stored.figures, stored.pool):
        say("Every figure is the same as the stored one.", sys.stdout)
        return
    gap = abs(result.values - stored.values).max()
    caution = (
        f"The figures differ from the stored ones, a policy's value by up to {gap:.3g}. Another "
        "version of liferisk or another kind of processor may have computed those."
    )
    warn_of([caution])
