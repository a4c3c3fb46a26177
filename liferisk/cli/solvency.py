"""liferisk solvency"""

import argparse
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from liferisk._base.atomic import write_errors
from liferisk._base.display import Block, Displayed, Table
from liferisk._base.version import __version__
from liferisk.analysis.board.moves import Moves
from liferisk.analysis.board.what_ifs import WhatIfs, what_ifs_of
from liferisk.analysis.protocols import SolvencyDetail
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.figures import shown_figures
from liferisk.analysis.solvency.funds.measures import effects_of
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.run import result_of
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.analysis.time_value import time_value_of_book
from liferisk.books.groups import grouping
from liferisk.cli.basis import certain_of, fit_section, stored_run, with_origin
from liferisk.cli.cluster import cluster_client
from liferisk.cli.console import AFTERWORD, progress_bar, say, working
from liferisk.cli.outputs import Outputs
from liferisk.cli.own_contracts import own_contracts
from liferisk.cli.unfinished import discard, resumable
from liferisk.company.company import company_of_book
from liferisk.company.valuation import company_behind, years_projected
from liferisk.contracts.base import Contract
from liferisk.engines.estimate import Estimate, decimals
from liferisk.errors import ForeignCheckpoint, InputError, warn_of
from liferisk.io.files import as_path, in_file
from liferisk.io.results.files import read_results, write_results
from liferisk.io.results.tables import (
    SOLVENCY_TABLES,
    by_figure,
    group_name,
    solvency_notes,
    solvency_sheets,
    stacked,
)
from liferisk.io.results.templates.sheets import workbook_of
from liferisk.io.runs.reader import Run, SolvencyRun, check_groupings, read_solvency
from liferisk.pool.assets.kinds import positions_of
from liferisk.pool.fund import by_name

_BY_GROUP = "solvency_by_group"
_SENSITIVITIES = "solvency_sensitivities"
_UNFINISHED = "unfinished_solvency"


def run_solvency(arguments: argparse.Namespace) -> bool:
    contracts = own_contracts(arguments.contracts)
    with working("reading"):
        job, stored = _read(arguments, contracts)
    run = job.run
    check_groupings(run)
    tables = [*SOLVENCY_TABLES, *([_BY_GROUP] if run.groupings else [])]
    files = [f"solvency_{basis.rules}.json" for basis in job.bases]
    tables += [_SENSITIVITIES] * arguments.sensitivities
    of_cases = [f"{_SENSITIVITIES}_{x.rules}.json" for x in job.bases if arguments.sensitivities]
    names = [*(f"{name}.csv" for name in tables), *files, *of_cases]
    outputs = Outputs(arguments, names, run.inputs, "results/again" if stored else "results")
    outputs.describe(run)
    groupings = [grouping(run.policies, column, bands) for column, bands in run.groupings]
    company = company_of_book(run.policies, run.market, run.engine, run.behaviour, pool=run.pool)
    if stored:  # A later year's pools have something from the year before.
        company = replace(company, pools=company_behind(stored.valuation).pools)
    year_end = YearEnd(company, groupings)
    unfinished = _Unfinished(outputs.folder / _UNFINISHED, run, contracts, year_end)
    _warn_of_listed_prices(job, arguments)
    with (
        cluster_client(arguments.scheduler) as client,
        resumable(unfinished.folder, arguments.afresh),
    ):
        results = [unfinished.result(basis, client) for basis in job.bases]
        with working("sharing the SCR out by group"):
            shares = [
                _Shares(title, results, [year_end.by_group(x, groups, client) for x in results])
                for title, groups in zip(_titles(run), groupings, strict=True)
            ]
        cases = unfinished.what_ifs(results, job.cases, client) if arguments.sensitivities else []
        further = _further_sections(job, results[0], client) if outputs.report else {}
        again = partial(unfinished.on_basic_curve, client)
        effects = effects_of(results, again) if outputs.workbook else []
    gaps = {f"In S.22.01: {x.note}": None for x in effects if x.without_either is None}
    warn_of(list(gaps))
    sheets = solvency_sheets(results)
    if shares:
        labels = [{"rules": x.rules, "by": share.title} for share in shares for x in results]
        groups = [by_figure(each, "group") for share in shares for each in share.figures]
        sheets[_BY_GROUP] = stacked(labels, groups)
    if cases:
        labels = [{"rules": x.rules} for x in results]
        sheets[_SENSITIVITIES] = stacked(labels, [x.to_dict() for x in cases])
        notes = stacked(labels, [{"note": x.notes} for x in cases])
        sheets["notes"] = {name: [*x, *notes[name]] for name, x in sheets["notes"].items()}
    for each, name in zip(cases, of_cases, strict=True):
        write_results(each, outputs.folder / name)
    outputs.write({name: sheets[name] for name in tables})
    for result, name in zip(results, files, strict=True):
        with write_errors(outputs.folder / name):
            os.replace(unfinished.path(result.basis), outputs.folder / name)
    discard(unfinished.folder)
    sections = {f"Solvency II under the rules of {x.rules}": x for x in results}
    moves = {f"Sensitivities, rules of {x.today.rules}": x for x in cases}
    by_group = {f"Contributions to the SCR by {share.title}": share for share in shares}
    sheets, looks = workbook_of(sheets, effects, run.name, run.currency) if effects else ({}, {})
    AFTERWORD.note(*_notes(results))
    outputs.finish(
        [_Summary(results, run), *shares, *cases],
        sheets,
        {**sections, **moves, **by_group, **further},
        run.name or f"Solvency II of {run.inputs[0].name}",
        {"files": run.files},
        run.currency,
        looks,
    )
    for result in results if stored else ():
        _compare(result, stored)
    return True


def _read(
    arguments: argparse.Namespace, contracts: Sequence[type[Contract]]
) -> tuple[SolvencyRun, Solvency | None]:
    path, rules = as_path(arguments.run, "RUN.toml"), list(dict.fromkeys(arguments.rules or ()))
    replacements = arguments.policies, arguments.curve, arguments.scenarios
    if path.suffix.lower() != ".json":
        return read_solvency(path, *replacements, contracts, rules), None
    run, stored = stored_run(path, replacements, contracts)
    if not isinstance(stored, Solvency):
        raise InputError(f"{path} is a result of value, with no [solvency]. Give its run file.")
    if stored.basis.shocked_scenarios and set(rules) - {stored.rules}:
        raise InputError(
            f"{path} holds scenarios that were shocked by the rules of {stored.rules}."
        )
    with in_file(path):
        bases = [stored.basis.replace(rules=name) for name in rules or [stored.rules]]
    return SolvencyRun(run, bases), stored


def _warn_of_listed_prices(job: SolvencyRun, arguments: argparse.Namespace) -> None:
    """Rates from the command line move the policies, but no price in a list of assets."""
    options = [f"--{x}" for x in ("curve", "scenarios") if getattr(arguments, x) is not None]
    pooled = (asset for pool in by_name(job.run.pool).values() for asset in pool.assets)
    assets = [*pooled, *(job.bases[0].assets or ())]
    listed = sum(bond.market_value is not None for bond in positions_of(assets).bonds)
    if options and listed:
        count = "1 bond keeps its" if listed == 1 else f"{listed:,} bonds keep their"
        caution = (
            f"With {' and '.join(options)}, the policies are valued on those rates, but {count} "
            "listed market_value. Unless those prices belong to these rates, the ratio is no "
            "sensitivity to interest rates, and its change can have the wrong sign. Give the "
            "bonds' prices on these rates, or move the curve by --sensitivities or what_if, which "
            "reprice them."
        )
        warn_of([caution])


@dataclass(frozen=True)
class _Unfinished:
    """The folder that holds each set of rules: its checkpoint, and then its result."""

    folder: Path
    run: Run
    contracts: Sequence[type[Contract]]
    year_end: YearEnd
    doing: str = "shocking"

    def path(self, basis: SolvencyBasis) -> Path:
        return self.folder / f"liferisk-checkpoint-{basis.rules}-{__version__}.json"

    def result(self, basis: SolvencyBasis, client: Executor | None) -> Solvency:
        if (found := self._finished(basis)) is None:
            found = self._computed(basis, client)
            valuation = with_origin(found.valuation, self.run)
            added = valuation.cautions[len(found.valuation.cautions) :]
            found = replace(found, valuation=valuation, cautions=(*found.cautions, *added))
            write_results(found, self.path(basis))
        return found

    def what_ifs(
        self,
        results: Sequence[Solvency],
        cases: Mapping[str, Moves] | None,
        client: Executor | None,
    ) -> list[WhatIfs]:
        with progress_bar("finding the sensitivities") as progress:
            return what_ifs_of(results, cases, client, self.folder / "sensitivities", progress)

    def on_basic_curve(
        self, client: Executor | None, year_end: YearEnd, basis: SolvencyBasis
    ) -> Solvency:
        doing = "shocking without the volatility adjustment"
        part = replace(self, folder=self.folder / "basic_curve", year_end=year_end, doing=doing)
        try:
            return part.result(basis, client)
        except ForeignCheckpoint:  # The results that it went with have just been replaced.
            discard(part.folder)
            return part.result(basis, client)

    def _finished(self, basis: SolvencyBasis) -> Solvency | None:
        """Only if the hashes of the files stand for all the inputs."""
        is_stored = self.run.inputs[0].suffix.lower() == ".json"
        if is_stored or self.contracts or not self.path(basis).exists():
            return None
        with suppress(InputError):
            found = read_results(self.path(basis))
            if isinstance(found, Solvency) and found.basis == basis:
                return found if found.valuation.files == self.run.files else None
        return None

    def _computed(self, basis: SolvencyBasis, client: Executor | None) -> Solvency:
        with progress_bar(f"{self.doing} by the rules of {basis.rules}") as progress:
            return result_of(self.year_end, basis, client, self.folder / basis.rules, progress)


def _side_by_side(results: Sequence[Solvency], rows: dict[str, list[Estimate]]) -> Table:
    places = min(decimals(results[0].assets.value, results[0].scr.standard_error), 2)

    def cells(figures: list[Estimate]) -> list[str]:
        numbers = (x for figure in figures for x in (figure.value, figure.standard_error))
        return [f"{round(x, places) + 0.0:,.{places}f}" for x in numbers]

    header = [cell for result in results for cell in (f"rules of {result.rules}", "error")]
    return Table([["", *header], *([name, *cells(figures)] for name, figures in rows.items())])


@dataclass(frozen=True, repr=False)
class _Summary(Displayed):
    results: Sequence[Solvency]
    run: Run

    def _blocks(self) -> list[Block]:
        results, currency = self.results, self.run.currency
        title = ", ".join(filter(None, [self.run.name, currency and f"in {currency}"]))
        labels = shown_figures(results)
        rows = {label: [getattr(x, name) for x in results] for name, label in labels.items()}
        return [
            *(
                f"Solvency ratio {100 * x.ratio:.1f} %, under the rules of {x.rules}"
                for x in results
            ),
            *(
                f"MCR ratio {100 * x.mcr_ratio:.1f} %, under the rules of {x.rules}"
                for x in results
            ),
            "",
            *([title] if title else []),
            _side_by_side(results, rows),
        ]


def _notes(results: Sequence[Solvency]) -> list[str]:
    """One that does not hold under all the rules names its own."""
    notes = {x.rules: [*SolvencyDetail(x).findings(), *solvency_notes(x)] for x in results}
    return [
        note if all(note in each for each in notes.values()) else f"{rules}: {note}"
        for rules, own in notes.items()
        for note in own
    ]


@dataclass(frozen=True, repr=False)
class _Shares(Displayed):
    """The contributions to the SCR by one grouping, for each of `results`."""

    title: str
    results: Sequence[Solvency]
    figures: Sequence[dict[Any, Estimate]]

    def _blocks(self) -> list[Block]:
        rows = {str(group_name(key)): [x[key] for x in self.figures] for key in self.figures[0]}
        return [f"The SCR by {self.title}", _side_by_side(self.results, rows)]


def _titles(run: Run) -> Iterator[str]:
    """Of its groupings. A repeated one is numbered."""
    seen: list[str] = []
    for column, _ in run.groupings:
        seen.append(title := column if isinstance(column, str) else " / ".join(column))
        yield f"{title} ({len(seen)})" if seen.count(title) > 1 else title


def _further_sections(
    job: SolvencyRun, result: Solvency, client: Executor | None
) -> dict[str, Any]:
    """For the report. The figures stand even if one of these cannot be had."""
    sections: dict[str, Any] = {}
    certain = certain_of(company_behind(result.valuation).without_default(), client)
    if isinstance(certain, InputError):
        warn_of([f"There is no time value of options and guarantees. {certain}"])
    else:
        time_value = time_value_of_book(result.valuation, certain)
        sections["Time value of options and guarantees"] = time_value
    sections |= fit_section(job.run)
    try:
        with working("testing the scenarios"):
            check = job.check(years_projected(result.valuation))
    except InputError as error:
        warn_of([f"The scenarios were not tested. {error}"])
    else:
        if check is not None:
            warn_of([] if check.passed else ["The scenarios fail their tests. See the report."])
            sections["Scenario check"] = check
    return sections


def _figures(result: Solvency) -> list[Estimate]:
    return [*result.totals.values(), *result.net.values(), *result.gross.values()]


def _compare(result: Solvency, stored: Solvency | None) -> None:
    if stored is None or result.rules != stored.rules:
        return
    # Sums are rounded in another order if a run splits the SCR by group.
    found, before = ([x.value for x in _figures(each)] for each in (result, stored))
    if len(found) == len(before) and np.allclose(found, before, 1e-9, 1e-9 * result.scr.value):
        say("Every figure is the same as the stored one.", sys.stdout)
    else:
        gaps = [
            f"{name} by {new.value - old.value:.3g}"
            for name, new, old in (
                ("the best estimate", result.best_estimate, stored.best_estimate),
                ("the risk margin", result.risk_margin, stored.risk_margin),
                ("own funds", result.own_funds, stored.own_funds),
                ("the SCR", result.scr, stored.scr),
            )
            if not np.isclose(new.value, old.value, 1e-9, 1e-9 * result.scr.value)
        ]
        caution = (
            f"{', '.join(['The figures differ from the stored ones', *gaps])}. If an earlier "
            "release stored them, run the run file again, since a stored result runs without "
            "some of the later corrections."
        )
        warn_of([caution])
