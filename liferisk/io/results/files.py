"""Results to files and back."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from liferisk._base.extras import import_extra
from liferisk._base.limits import Instance, Maybe, refuse
from liferisk._base.version import __version__
from liferisk.analysis.solvency.funds.measures import effects_of
from liferisk.analysis.solvency.result import Solvency
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.files import FilePath, as_path, atomic_writer, check_writable
from liferisk.io.results.arrays import to_json
from liferisk.io.results.stored import FORMAT, is_stored_whole, plain_tables, read_json, write_json
from liferisk.io.results.tables import Columns, table_of, tables_of
from liferisk.io.results.templates.sheets import workbook_of
from liferisk.io.specs import own_kinds
from liferisk.io.tables.writer import write_csv, write_xlsx


def write_results(
    result: object, path: FilePath, *, title: str | None = None, currency: str | None = None
) -> None:
    """Write a result as .csv, .xlsx or .json. It replaces an earlier file only when complete.

    A CSV has the result's main table, and a workbook or JSON all its tables. The JSON of
    value_portfolio or solvency holds the inputs too, so that read_results gives it back whole.

    The workbook of solvency shows the `title`, such as the company's name, and the `currency` on
    each sheet. If the curve has a volatility adjustment, it runs the year-end again without it.

    The title, date and currency show in cell B1 through its number format, so the cell's value is
    still its column's name. The sheet "about" has them as plain cells.
    """
    target = as_path(path)
    suffix = target.suffix.lower()
    write: Callable[[Path], None]
    for name, text in {"title": title, "currency": currency}.items():
        Maybe(Instance(str, "text")).check(name, text)
        if text is not None and not (suffix == ".xlsx" and isinstance(result, Solvency)):
            raise InputError(f"{name} is for the .xlsx workbook of a result of solvency.")
    if suffix == ".xlsx" and isinstance(result, Solvency):
        write = partial(_write_workbook, result, title, currency)
    elif suffix == ".json" and is_stored_whole(result):
        write = partial(write_json, result)
    elif suffix == ".json":
        write = partial(_write_tables, type(result).__name__, plain_tables(result))
    elif suffix == ".csv":
        write = partial(write_csv, table_of(result))
    elif suffix == ".xlsx":
        write = partial(write_xlsx, tables_of(result))
    else:
        refuse("path", str(target), "a name that ends in .csv, .xlsx or .json")
    check_writable(target, ())
    write(target)


def _write_workbook(result: Solvency, title: str | None, currency: str | None, path: Path) -> None:
    import_extra("openpyxl", "excel")  # Before the year-end is run again.
    sheets, looks = workbook_of(tables_of(result), effects_of([result]), title, currency)
    write_xlsx(sheets, path, looks)


def _write_tables(kind: str, tables: Mapping[str, Columns], path: Path) -> None:
    with atomic_writer(path, "ascii") as file:
        file.write(
            to_json({"format": FORMAT, "liferisk": __version__, "result": kind, "tables": tables})
        )
        file.write("\n")


def read_results(path: FilePath, *, contracts: Iterable[type[Contract]] = ()) -> Any:
    """What value_portfolio or solvency gave, from a JSON file of write_results, with its inputs.
    It also reads what compare, what_ifs, project and a company's capital gave.

    `contracts` are the classes of your own that it may hold. No file causes an import.
    """
    return read_json(as_path(path), own_kinds(contracts))
