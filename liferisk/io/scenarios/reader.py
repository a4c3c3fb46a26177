"""A file of an economic scenario generator to Scenarios."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from liferisk._base.limits import POSITIVE, Flag, Instance, Maybe, finite_array
from liferisk.errors import InputError, warn_of
from liferisk.io.files import MEGABYTE, FilePath, as_path, in_file, read_errors, record_hash
from liferisk.io.policies.parquet import is_parquet
from liferisk.io.scenarios import text as scenario_text
from liferisk.io.scenarios.assembly import assemble
from liferisk.io.scenarios.choice import Chosen, choose
from liferisk.io.scenarios.content import Content
from liferisk.io.scenarios.evidence import Evidence
from liferisk.io.scenarios.layouts import Layouts
from liferisk.io.scenarios.names import QUANTITIES, Names, shown
from liferisk.io.scenarios.npz import is_npz, read_npz
from liferisk.io.scenarios.rows import Block
from liferisk.io.scenarios.text import can_stream, stream, stream_parquet
from liferisk.io.scenarios.times import Clock
from liferisk.io.scenarios.wording import BOND, INDEX
from liferisk.io.tables.cells import Sheet
from liferisk.io.tables.reader import DECIMAL, DELIMITER, choose_grid, open_cells
from liferisk.io.tables.workbooks import Workbook, is_workbook
from liferisk.markets.curves.term_structure import COMPOUNDING
from liferisk.markets.scenarios import STEPS_PER_YEAR, Scenarios

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".fac", ".xlsx", ".xls", ".parquet")


def read_scenarios(
    path: FilePath | Sequence[FilePath] | Mapping[str, FilePath],
    *,
    columns: Mapping[str, str] | None = None,
    steps_per_year: int | None = None,
    day_first: bool | None = None,
    initial_fund: float | None = None,
    real_world: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    economy: str | None = None,
    compounding: str | None = None,
) -> Scenarios:
    """The scenarios in a CSV, xlsx, Parquet or npz file, or in a file for each variable: a dict
    from variable to path, or a list or folder of files whose names tell.

    A table has a row for each scenario and time, a row for each scenario and variable, or a column
    for each scenario and variable. `columns` gives the file's own names their meaning, as in
    {"EQ_EUR": "fund", "RE_EUR": "index:property", "ZCB10": "bond_price:10"}.

    Times are years, unless their header says otherwise or `steps_per_year` makes them steps.
    `day_first` settles dates such as 01/02/2026. `initial_fund` is today's fund level, for a file
    that lacks time 0. `real_world` marks a set that is not fit for pricing. `economy` chooses
    one of several, and `compounding` is that of spot rates: "annual" or "continuous".
    """
    names = Names(columns)
    clock = Clock(
        Maybe(STEPS_PER_YEAR).check("steps_per_year", steps_per_year),
        Maybe(Flag()).check("day_first", day_first),
    )
    initial_fund = Maybe(POSITIVE).check("initial_fund", initial_fund)
    real_world = Flag().check("real_world", real_world)
    layouts = Layouts(names, DECIMAL.check("decimal", decimal))
    DELIMITER.check("delimiter", delimiter)
    Maybe(Instance(str, 'a name such as "EUR"')).check("economy", economy)
    Maybe(COMPOUNDING).check("compounding", compounding)
    files, source, is_folder = _files(path)
    contents, arguments = [], None
    for location, variable, origin in files:
        with _regular_file(location) as file:
            start = file.read(scenario_text.TOP_BYTES) if file else b""
            if file and is_workbook(start) and (is_npz(file) or location.suffix.lower() == ".npz"):
                if sheet is not None:
                    raise InputError(f"sheet is {sheet!r}, but {source} is not a workbook.")
                if variable or economy is not None:
                    raise InputError(f"{location} is read alone, and has no economies.")
                arguments = _from_archive(
                    *read_npz(file, source, names, clock), names, clock, source, compounding
                )
            else:
                own = replace(layouts, variable=variable, origin=origin)
                opened, rest = _opened(location, file, start, delimiter, encoding)
                try:
                    contents.append(own.read(choose_grid(opened, sheet, own.fits), rest))
                except InputError as error:
                    if (
                        not is_folder
                        or names.series({"variable": variable}).role
                        or _fits(opened, layouts)
                    ):
                        raise
                    warn_of([f"{location} is left out. {error}"])
        if file:
            record_hash(location)
    if arguments is None:
        place = source if files[0][1] else contents[0].place
        chosen = _chosen(contents, names, economy, place, is_folder)
        arguments = _from_tables(contents, chosen, names, clock, source, compounding)
    if real_world:
        arguments["real_world"] = True
    with in_file(source):
        arguments = _gathered(arguments)
        return Scenarios(**_from_today(arguments, initial_fund, clock.steps_per_year or 1))


def _files(given: object) -> tuple[list[tuple[Path, str, str]], str, bool]:
    """Each file with the `variable` and `origin` of its Layouts, a name for all, and whether they
    are a folder's."""
    if isinstance(given, Mapping):
        keys = [Instance(str, "a variable's name").check("a key of path", key) for key in given]
        paths = [as_path(given[key], f"path[{key!r}]") for key in keys]
        files = [(path, key or path.stem, path.stem) for path, key in zip(paths, keys, strict=True)]
    elif isinstance(given, list | tuple):
        files = [(path, path.stem, "") for path in map(as_path, given)]
    elif os.path.isdir(folder := as_path(given)):
        with read_errors(folder):
            paths = sorted(x for x in folder.iterdir() if x.suffix.lower() in _TABLE_SUFFIXES)
        files = [(path, path.stem, "") for path in paths if path.name[0] not in ".~"]
        if not files:
            raise InputError(f"{folder} is a folder that holds no CSV, xlsx or Parquet file.")
        return files, str(folder), True
    else:
        return [(folder, "", "")], str(folder), False
    if not files:
        raise InputError("path is empty, but must name at least one file.")
    return files, str(files[0][0]) + (" and the other files" if files[1:] else ""), False


def _opened(
    path: Path, file: BinaryIO | None, start: bytes, delimiter: str | None, encoding: str | None
) -> tuple[Sheet | Workbook, Iterable[Block]]:
    if file and is_parquet(start):
        return stream_parquet(file, str(path))
    if file and can_stream(start):
        file.seek(0)
        return stream(file, str(path), delimiter, encoding)
    return open_cells(path, encoding, delimiter), ()


def _fits(opened: Sheet | Workbook, layouts: Layouts) -> bool:
    return isinstance(opened, Sheet) and layouts.fits(opened)


def _chosen(
    contents: Sequence[Content], names: Names, economy: str | None, place: str, is_folder: bool
) -> Chosen:
    chosen = choose([x for content in contents for x in content.series], names, economy, place)
    for content in contents:
        if not any(series.role for series in content.series):
            unknown = [series.name for series in content.series]
            message = f"{content.source}: it is not known what {shown(unknown)} stands for."
            if not is_folder:
                raise InputError(f"{message} Give it a meaning in columns, or leave the file out.")
            warn_of([f"{message} The file is left out."])
    return chosen


def _from_tables(
    contents: Sequence[Content],
    chosen: Chosen,
    names: Names,
    clock: Clock,
    source: str,
    compounding: str | None,
) -> dict[str, Any]:
    used = [x for x in contents if any(series in x.series for series in chosen.series.values())]
    time = used[0].labels["time"]
    units = {clock.unit(x.labels["time"].texts, x.time_header) for x in used}
    is_open = clock.steps_per_year is None and units <= {"time", "step"}
    in_steps = is_open and "step" in units
    tables = assemble(used, chosen, replace(clock, steps_per_year=1) if in_steps else clock)
    evidence = Evidence(tables, chosen, names, source)
    evidence.invert_cash()
    if in_steps:
        evidence.settle_steps(time.place(0))
    # write_scenarios gives its years as 0.0, 1.0 and so on.
    elif is_open and not (used[0].time_header == "time" and "0.0" in time.texts):
        evidence.question_years()
    evidence.question_discount()
    evidence.settle_bonds(compounding)
    return tables


def _from_archive(
    arrays: dict[str, Any],
    chosen: Chosen | None,
    names: Names,
    clock: Clock,
    source: str,
    compounding: str | None,
) -> dict[str, Any]:
    """Judged as a table is. Faults of shape or sign are left for Scenarios to word."""
    if chosen is None:
        if compounding is not None:
            raise InputError(f"compounding is for spot rates, but {source} has none.")
        return arrays
    with in_file(source):
        tables = {x: np.atleast_2d(finite_array(x, arrays[x])) for x in chosen.series}
    count = tables["fund"].shape[-1]
    times = arrays.get("times", np.arange(count) / (clock.steps_per_year or 1))
    shapes = {(1, len(times)), (len(tables["fund"]), len(times))}
    levels = [x for role, x in tables.items() if role != "short_rate" and "spot" not in role]
    if count < 2 or any(x.shape not in shapes or not x.size for x in tables.values()):
        return arrays
    if any(x.min() <= 0 for x in levels):
        return arrays
    tables["times"] = times
    evidence = Evidence(tables, chosen, names, source)
    if "times" not in arrays and not np.allclose(tables["fund"][:, 0], tables["fund"][0, 0]):
        tables["times"] = times + times[1]
    evidence.invert_cash()
    evidence.question_discount()
    evidence.settle_bonds(compounding)
    del tables["times"]
    return {key: x for key, x in arrays.items() if key not in chosen.series} | tables


@contextmanager
def _regular_file(path: Path) -> Iterator[BinaryIO | None]:
    """None for a pipe, a folder or a missing file, which are left to the table reader."""
    with read_errors(path):
        if not path.is_file():
            yield None
            return
        if path.stat().st_size > scenario_text.MOST_TEXT_BYTES:
            limit = f"{scenario_text.MOST_TEXT_BYTES / MEGABYTE:,g} MB"
            raise InputError(f"{path} is larger than the limit of {limit}.")
        with path.open("rb") as file:
            yield file


def _gathered(found: dict[str, Any]) -> dict[str, Any]:
    """With the tables of single indices and bonds as the arguments that hold them all."""
    arguments = {key: item for key, item in found.items() if not key.startswith((INDEX, BOND))}
    indices = {key.removeprefix(INDEX): found[key] for key in found if key.startswith(INDEX)}
    bonds = {float(key.removeprefix(BOND)): found[key] for key in found if key.startswith(BOND)}
    if indices:
        arguments["indices"] = indices
    if bonds:
        if "bond_prices" in arguments or len({table.shape for table in bonds.values()}) > 1:
            raise InputError("the bond prices must be one array, or arrays of one shape.")
        arguments["bond_maturities"] = terms = sorted(bonds)
        arguments["bond_prices"] = np.stack([bonds[term] for term in terms], axis=-1)
    return arguments


def _from_today(
    arguments: dict[str, Any], initial_fund: float | None, steps_per_year: int
) -> dict[str, Any]:
    """Add time 0 if it is missing. Its discount factor is 1, but only the user knows its fund."""
    tables = {q: np.atleast_2d(finite_array(q, arguments[q])) for q in QUANTITIES if q in arguments}
    if any(table.ndim != 2 or not table.size for table in tables.values()):
        return arguments  # Scenarios say what is wrong with the shape.
    fund, discount = tables["fund"][:, 0], tables["discount"][:, 0]
    looks_like_today = np.allclose(discount, 1, 1e-6, 0) and np.allclose(fund, fund[0], 1e-6, 0)
    times = arguments.get("times")
    if times is None:
        first = 0 if looks_like_today else 1
        times = (first + np.arange(tables["fund"].shape[1])) / steps_per_year
    if np.ndim(times) != 1 or not len(times) or times[0] <= 0:
        if initial_fund is not None and abs(fund[0] / initial_fund - 1) > 1e-6:
            raise InputError(
                f"initial_fund is {initial_fund:g}, but the fund is {fund[0]:g} at time 0."
            )
        return arguments | {"times": times}
    if looks_like_today:
        raise InputError(
            f"the first time is {times[0]:g} years, but its values are today's. Count from 0."
        )
    if arguments.keys() & {"indices", "bond_prices"}:
        raise InputError(
            "the scenarios start after time 0, so today's indices and bond prices are not known. "
            "Add time 0."
        )
    if initial_fund is None:
        raise InputError(
            "the scenarios start after time 0, so the fund's first return is not known. Add time "
            "0, or give the fund's level today, such as initial_fund=1 or initial_fund=100."
        )
    # Today's short rate is the same on every path, so it sways no decision.
    rate = -np.log(np.abs(discount).mean() or 1) / times[0]
    today = {"fund": initial_fund, "discount": 1.0, "short_rate": rate}
    completed = {name: np.insert(table, 0, today[name], axis=1) for name, table in tables.items()}
    return arguments | completed | {"times": np.append(0.0, times)}
