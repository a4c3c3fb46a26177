"""liferisk project"""

import argparse
from dataclasses import replace

from liferisk.analysis.board.plans.run import by_year, project
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.run import result_of
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.cli.basis import fit_section, stored_run, with_origin
from liferisk.cli.cluster import cluster_client
from liferisk.cli.console import progress_bar, working
from liferisk.cli.outputs import Outputs
from liferisk.cli.own_contracts import own_contracts
from liferisk.cli.unfinished import resumable
from liferisk.company.company import company_of_book
from liferisk.errors import InputError
from liferisk.io.files import as_path
from liferisk.io.results.files import write_results
from liferisk.io.results.tables import table_of, tables_of
from liferisk.io.runs.plans import read_project
from liferisk.io.runs.reader import read_solvency
from liferisk.io.runs.tables import RunFile

_USUAL_YEARS = 5


def run_project(arguments: argparse.Namespace) -> bool:
    contracts, path = own_contracts(arguments.contracts), as_path(arguments.run, "RUN.toml")
    replacements = arguments.policies, arguments.curve, arguments.scenarios
    today, is_stored = None, path.suffix.lower() == ".json"
    with working("reading"):
        if is_stored:
            run, today = stored_run(path, replacements, contracts)
            if not isinstance(today, Solvency):
                raise InputError(f"{path} is no result of solvency. Give one, or a run file.")
        else:
            job = read_solvency(path, *replacements, contracts)
            run, basis = job.run, job.bases[0]
        source = arguments.plan or (None if is_stored else path)
        file = None if source is None else RunFile(source)
        options = read_project(file, contracts) if file else {}
    options.setdefault("years", _USUAL_YEARS)
    if arguments.years is not None:
        options["years"] = arguments.years
    by_year(**options)  # So that today's year-end is not run in vain.
    files = {**run.files, **(file.files() if file else {})}
    inputs = [*run.inputs, *(file.hashes if file else ())]
    outputs = Outputs(arguments, ["plan.csv", "plan.json"], inputs)
    sales = options.get("new_business")
    books = sales if isinstance(sales, list) else [sales]
    read = [
        f"New business{f' of year {year}' if books is sales else ''}:\n{book.origin}"
        for year, book in enumerate(books, 1)
        if book is not None
    ]
    outputs.describe(replace(run, files=files), read)
    with (
        cluster_client(arguments.scheduler) as client,
        resumable(outputs.folder / "unfinished_plan", arguments.afresh) as folder,
    ):
        if not isinstance(today, Solvency):
            company = company_of_book(
                run.policies, run.market, run.engine, run.behaviour, pool=run.pool
            )
            with progress_bar("shocking today's company") as progress:
                today = result_of(YearEnd(company), basis, client, folder / "start", progress)
            today = replace(today, valuation=with_origin(today.valuation, run))
        with progress_bar("projecting") as progress:
            plan = project(today, **options, executor=client, checkpoint=folder, progress=progress)
    with working("writing"):
        outputs.write({"plan": table_of(plan)})
        write_results(plan, outputs.folder / "plan.json")
    title = f"The plan of {run.name or run.inputs[0].name}"
    currency = run.currency or today.basis.currency
    sections = {"The plan": plan, **fit_section(run)}
    outputs.finish([plan], tables_of(plan), sections, title, {"files": files}, currency)
    return True
