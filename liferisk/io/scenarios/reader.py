"""A file of an economic scenario generator to Scenarios."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from liferisk._base.limits import POSITIVE, Choice, Flag, Instance, Maybe
from liferisk.errors import InputError, warn_of
from liferisk.io.files import FilePath, as_path, in_file, read_errors
from liferisk.io.scenarios.assembly import assemble
from liferisk.io.scenarios.choice import choose
from liferisk.io.scenarios.content import Content
from liferisk.io.scenarios.layouts import Layouts
from liferisk.io.scenarios.names import Names, shown
from liferisk.io.scenarios.npz import is_npz, read_npz
from liferisk.io.scenarios.text import streamed
from liferisk.io.scenarios.times import Clock
from liferisk.io.tables.cells import Sheet
from liferisk.io.tables.reader import DECIMAL, DELIMITER, choose_grid
from liferisk.io.written.units import RATE_UNITS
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
    unit: str | None = None,
) -> Scenarios:
    """The scenarios in a CSV, xlsx, Parquet or npz file, or in a file for each variable: a dict
    from variable to path, or a list or folder of files whose names tell.

    A table has a row for each scenario and time, a row for each scenario and variable, or a column
    for each scenario and variable. `columns` gives the file's own names their meaning, as in
    {"EQ_EUR": "fund", "RE_EUR": "index:property", "ZCB10": "bond_price:10"}.

    Times are years, unless their header says otherwise or `steps_per_year` makes them steps.
    `day_first` settles dates such as 01/02/2026. `initial_fund` is today's fund level, for a file
    that lacks time 0. `real_world` marks a set that is not fit for pricing. `economy` chooses
    one of several, and `compounding` is that of spot rates: "annual" or "continuous". `unit` is
    that of spot and short rates, such as "percent" or "fraction".

    A meaning from `columns` comes first, then liferisk's own names, and then the words of a name.
    The meanings "bond_price" and "spot_rate", without years, take the term from the labels. A
    series that is known only by its words must fit the rest of the file, or else the file is
    refused or an optional series is left out with a warning. A series that is named like a cash
    index but given as "discount" is read as a cash index if it rises, with a warning; "deflator"
    prevents that.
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
    Maybe(Choice(tuple(RATE_UNITS))).check("unit", unit)
    files, source, is_folder = _files(path)
    if archive := next((location for location, _, _ in files if is_npz(location)), None):
        if files[0][1] or sheet is not None or economy is not None:
            raise InputError(f"{archive} is read alone, and has no sheets or economies.")
        draft = read_npz(archive, names, clock)
    else:
        contents: list[Content] = []
        for location, variable, origin in files:
            own = replace(layouts, variable=variable, origin=origin)
            with streamed(location, delimiter, encoding) as (opened, rest):
                try:
                    contents.append(own.read(choose_grid(opened, sheet, own.fits), rest))
                except InputError as error:
                    is_table = isinstance(opened, Sheet) and layouts.fits(opened)
                    if not is_folder or is_table or names.series({"variable": variable}).role:
                        raise
                    warn_of([f"{location} is left out. {error}"])
        place = source if files[0][1] else contents[0].place
        chosen = choose([x for each in contents for x in each.series], names, economy, place)
        _report_unknown(contents, is_folder)
        draft = assemble(contents, chosen, clock, source)
    draft.settle(unit, compounding, initial_fund)
    with in_file(source):
        return draft.scenarios(real_world)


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


def _report_unknown(contents: Sequence[Content], is_folder: bool) -> None:
    """A folder may hold other files, but one that was named must serve."""
    for content in contents:
        if not any(series.role for series in content.series):
            unknown = shown([series.name for series in content.series])
            message = f"{content.rows.source}: it is not known what {unknown} stands for."
            if not is_folder:
                raise InputError(f"{message} Give it a meaning in columns, or leave the file out.")
            warn_of([f"{message} The file is left out."])
