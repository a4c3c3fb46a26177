"""Run files: a market, contracts and the files of one valuation, in TOML."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from liferisk._base.limits import Instance, Series
from liferisk.analysis.board.moves import Moves
from liferisk.analysis.capital.distribution import checked_level
from liferisk.analysis.capital.run import capital
from liferisk.analysis.scenario_check.check import check_scenarios
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.behaviours.base import Behaviour
from liferisk.books.groups import Bands, By, grouping
from liferisk.books.policies import Policies
from liferisk.company.company import company_of_book
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.errors import InputError, warn_of
from liferisk.io.files import FilePath, in_file
from liferisk.io.runs.behaviours import read_behaviour
from liferisk.io.runs.board.sensitivities import read_cases
from liferisk.io.runs.books import book_if_complete, read_book
from liferisk.io.runs.markets import given_curve, model_market, pricing_market, scenario_source
from liferisk.io.runs.plans import check_project_table
from liferisk.io.runs.pools import read_pool
from liferisk.io.runs.solvency import check_solvency_table, other_assets, read_bases
from liferisk.io.runs.tables import RunFile, arguments_of
from liferisk.io.specs import build_spec, check_keys, own_kinds
from liferisk.markets.calibration.result import Calibration
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.options import OptionQuote
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.simulation import simulate
from liferisk.pool.fund import GivenPools

Grouping = tuple[By, Bands]
_COLUMN = Instance(str, "the name of a column")
_SIMULATION = {"years": 30, "paths": 8192}


@dataclass(frozen=True)
class Run:
    """What value_portfolio and capital take, and the files that it came from."""

    policies: Policies
    market: Market | Scenarios
    engine: Engine | None
    behaviour: Behaviour
    inputs: tuple[Path, ...]
    files: Mapping[str, str]
    groupings: Sequence[Grouping] = ()
    capital: Mapping[str, Any] = field(default_factory=dict)
    levels: Sequence[float | str] | None = None
    calibration: Calibration | None = None
    pool: GivenPools = None
    name: str | None = None
    currency: str | None = None
    option_calibration: Calibration | None = None


@dataclass(frozen=True)
class SolvencyRun:
    """A run, a basis for each set of rules, and what the file says about testing its scenarios."""

    run: Run
    bases: Sequence[SolvencyBasis]
    simulation: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    cases: Mapping[str, Moves] | None = None

    def check(self, years: int) -> ScenarioCheck | None:
        """Over so many `years`, unless the file says otherwise. Given scenarios can only be tested
        if there is a curve."""
        market, curve = self.run.market, self.bases[0].curve
        if isinstance(market, Market):
            simulation: Any = {**_SIMULATION, "years": years, **self.simulation}
            return check_scenarios(simulate(market, **simulation), market, **self.options)
        return None if curve is None else check_scenarios(market, curve, **self.options)


@dataclass(frozen=True)
class CheckRun:
    """What check_scenarios takes, and the files that it came from."""

    scenarios: Scenarios
    market: Market | Curve
    options: Mapping[str, Any]
    simulation: Mapping[str, Any]
    inputs: tuple[Path, ...]
    files: Mapping[str, str]
    calibration: Calibration | None
    name: str | None
    policies: Policies | None
    option_calibration: Calibration | None


@dataclass(frozen=True)
class SimulationRun:
    """What simulate takes, and the `options` of check_scenarios."""

    market: Market
    simulation: Mapping[str, Any]
    options: Mapping[str, Any]
    inputs: tuple[Path, ...]
    calibration: Calibration | None
    option_calibration: Calibration | None


def read_run(
    path: FilePath,
    policies: FilePath | None = None,
    curve: FilePath | None = None,
    scenarios: FilePath | None = None,
    contracts: Iterable[type[Contract]] = (),
) -> Run:
    """The run in a file. The other arguments take the place of the paths that it names.

    `scenarios` also take the place of a market and its curve. The file may name the `contracts`.
    """
    return _run(RunFile(path), policies, curve, scenarios, contracts)


def read_solvency(
    path: FilePath,
    policies: FilePath | None = None,
    curve: FilePath | None = None,
    scenarios: FilePath | None = None,
    contracts: Iterable[type[Contract]] = (),
    rules: Sequence[str] = (),
) -> SolvencyRun:
    """As read_run, with a basis for each set of rules. Given scenarios stand on the curve."""
    file = RunFile(path)
    is_given = scenario_source(file, scenarios) is not None
    bases = read_bases(file, rules, is_given, given_curve(file, curve) if is_given else None)
    file.tables.setdefault("solvency", {})
    run = _run(file, policies, None if is_given else curve, scenarios, contracts)
    simulation, options = _check_table(file.tables.get("check", {}))
    cases = read_cases(file, bases)
    return SolvencyRun(run, bases, _simulate_table(file) | simulation, options, cases)


def read_capital(
    path: FilePath,
    policies: FilePath | None = None,
    curve: FilePath | None = None,
    contracts: Iterable[type[Contract]] = (),
) -> tuple[Run, SolvencyBasis | None]:
    """As read_run. A file with a pool, or with a list of assets in [capital], is a company's, and
    has the first basis of [solvency]. That list takes the place of the basis's own."""
    file = RunFile(path)
    given = file.tables.get("capital", {}).get("assets")
    is_listed = isinstance(given, str | list | dict)
    if not (is_listed or file.tables.keys() & {"pool", "pools"}) or "scenarios" in file.tables:
        return _run(file, policies, curve, None, contracts), None
    if is_listed:
        assets = other_assets(file, "capital", given)
        file.tables["solvency"] = {**file.tables.get("solvency", {}), "assets": list(assets)}
        file.tables["capital"] = {x: y for x, y in file.tables["capital"].items() if x != "assets"}
    basis = read_bases(file, (), False, None)[0]
    return _run(file, policies, curve, None, contracts), basis


def _run(
    file: RunFile,
    policies: FilePath | None,
    curve: FilePath | None,
    scenarios: FilePath | None,
    contracts: Iterable[type[Contract]],
) -> Run:
    engine, behaviour, groupings, options, levels = _settings(file)
    market = pricing_market(file, curve, scenarios)
    book = read_book(file, policies, own_kinds(contracts))
    pool = read_pool(file)
    origin = tuple(file.hashes), file.files()
    return Run(
        book,
        market,
        engine,
        behaviour,
        *origin,
        groupings,
        options,
        levels,
        file.calibration,
        pool,
        file.name,
        file.currency,
        file.option_calibration,
    )


def _settings(
    file: RunFile,
) -> tuple[Engine | None, Behaviour, list[Grouping], dict[str, Any], Sequence[float | str] | None]:
    """Build or check the tables that describe neither the market nor the book."""
    data = file.tables
    read_cases(file)
    with in_file(file.path):
        engine = build_spec(data["engine"], "engine", Engine) if "engine" in data else None
        behaviour = read_behaviour(file)
        groupings = _groupings(data.get("group_by", []))
        options, levels = _capital_table(data.get("capital", {}))
        _check_table(data.get("check", {}))
        _simulate_table(file)
        check_solvency_table(file)
        check_project_table(file)
    return engine, behaviour, groupings, options, levels


def check_groupings(run: Run) -> None:
    """So that a long run does not fail at its end."""
    _check_groupings(run.inputs[0], run.policies, run.groupings)


def _check_groupings(path: Path, book: Policies, groupings: Sequence[Grouping]) -> None:
    for column, bands in groupings:
        with in_file(f"{path}: group_by"):
            grouping(book, column, bands)


def read_check(
    path: FilePath,
    curve: FilePath | None = None,
    scenarios: FilePath | None = None,
    policies: FilePath | None = None,
    contracts: Iterable[type[Contract]] = (),
) -> CheckRun:
    """Given scenarios, or else the market's own, and the market or curve to test them against.
    The rest of the run file is read too, and refused as a valuation would refuse it."""
    file = RunFile(path)
    with in_file(file.path):
        simulation, options = _check_table(file.tables.get("check", {}))
        if simulation and "scenarios" in file.tables:
            raise InputError(
                f"[check] has {', '.join(simulation)}, but the scenarios are given, not simulated."
            )
    source = scenario_source(file, scenarios)
    today = given_curve(file, curve)
    market = model_market(file, today) if "market" in file.tables else today
    given: Scenarios | None = file.read(source) if source else None
    priced_on = market if given is None else given
    assert isinstance(priced_on, Market | Scenarios)
    book = _checked_book(file, policies, contracts, priced_on, None if given is None else today)
    if market is None:
        raise InputError(
            f"{file.path}: the scenarios need today's prices to be tested against. Add [curve], "
            "or give --curve FILE."
        )
    simulation = {} if source else _SIMULATION | _simulate_table(file) | simulation
    if given is None:
        assert isinstance(market, Market)
        with in_file(file.path):
            given = simulate(market, **simulation)
    origin = tuple(file.hashes), file.files(), file.calibration, file.name
    return CheckRun(given, market, options, simulation, *origin, book, file.option_calibration)


def _checked_book(
    file: RunFile,
    policies: FilePath | None,
    contracts: Iterable[type[Contract]],
    market: Market | Scenarios,
    curve: Curve | None,
) -> Policies | None:
    """Read the policies, the pool and [solvency], and check that they fit one another."""
    engine, behaviour, groupings, options, _ = _settings(file)
    pool = read_pool(file)
    if "solvency" in file.tables:
        read_cases(file, read_bases(file, (), isinstance(market, Scenarios), curve))
    if (book := book_if_complete(file, policies, own_kinds(contracts))) is not None:
        try:
            _check_groupings(file.path, book, groupings)
            if "by" in options:
                with in_file(f"{file.path}: [capital] by"):
                    grouping(book, options["by"], None)
        except InputError as error:
            if policies is not None or "policies" in file.tables:
                raise
            warn_of([f"{error} If it is in a policy file, give that with --policies."])
        with in_file(file.path):
            company_of_book(book, market, engine, behaviour, pool=pool).check_pool()
    return book


def read_simulation(path: FilePath, curve: FilePath | None = None) -> SimulationRun:
    """[check] supplies what [simulate] leaves out, so that either alone describes one set."""
    file = RunFile(path)
    with in_file(file.path):
        if "market" not in file.tables:
            raise InputError("the table [market] is missing, so there is nothing to simulate.")
        checked, options = _check_table(file.tables.get("check", {}))
        simulation = _SIMULATION | checked | _simulate_table(file)
    market = model_market(file, given_curve(file, curve))
    return SimulationRun(
        market, simulation, options, tuple(file.hashes), file.calibration, file.option_calibration
    )


def _simulate_table(file: RunFile) -> dict[str, Any]:
    table = dict(file.tables.get("simulate", {}))
    check_keys(table, arguments_of(simulate, "market"), "[simulate]")
    if table and "scenarios" in file.tables:
        raise InputError("[simulate] needs a [market], but the scenarios are given.")
    return table


def _groupings(given: Any) -> list[Grouping]:
    found = []
    for entry in given if isinstance(given, list) else [given]:
        table = entry if isinstance(entry, dict) else {"column": entry}
        check_keys(table, ["column", "columns", "bands"], "group_by")
        if "columns" not in table:
            by = _COLUMN.check("group_by's column", table.get("column"))
        elif "column" in table:
            raise InputError("group_by has both column and columns. Keep one of the two.")
        else:
            by = Series(_COLUMN).check("group_by's columns", table["columns"])
        found.append((by, table.get("bands")))
    return found


def _capital_table(table: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    elsewhere = "contract", "market", "engine", "behaviour", "template", "executor", "progress"
    known = arguments_of(capital, *elsewhere, "pool", "checkpoint")
    check_keys(table, [*known, "levels"], "[capital]")
    options = dict(table)
    if "by" in options:
        Series(_COLUMN, or_one=True).check("[capital] by", options["by"])
    if (levels := options.pop("levels", None)) is not None:
        levels = levels if isinstance(levels, list) else [levels]
        for level in Series(Instance(object, "")).check("[capital] levels", levels):
            checked_level(level)
    return options, levels


def _check_table(table: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of simulate, and those of check_scenarios."""
    simulating = arguments_of(simulate, "market")
    testing = arguments_of(check_scenarios, "scenarios", "market")
    check_keys(table, [*simulating, *testing], "[check]")
    options = {key: table[key] for key in testing if key in table}
    if "options" in options:
        quotes = Instance(list, "a list of tables").check("[check] options", options["options"])
        typed = ({"type": "OptionQuote", **q} if isinstance(q, dict) else q for q in quotes)
        options["options"] = [
            build_spec(quote, f"check.options[{i}]", OptionQuote) for i, quote in enumerate(typed)
        ]
    return {key: table[key] for key in simulating if key in table}, options
