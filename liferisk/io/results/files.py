"""Results to files and back."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from liferisk._base.limits import refuse
from liferisk._base.version import __version__
from liferisk.contracts.base import Contract
from liferisk.io.files import FilePath, as_path, atomic_writer, check_writable
from liferisk.io.results.arrays import to_json
from liferisk.io.results.stored import FORMAT, Whole, read_json, write_json
from liferisk.io.results.tables import Columns, table_of, tables_of
from liferisk.io.specs import own_kinds
from liferisk.io.tables.writer import plain_cell, write_csv, write_xlsx


def write_results(result: object, path: FilePath) -> None:
    """Write a result as .csv, .xlsx or .json. It replaces an earlier file only when complete.

    A CSV has the result's main table, and a workbook or JSON all its tables. The JSON of
    value_portfolio or solvency holds the inputs too, so that read_results gives it back whole.
    """
    target = as_path(path)
    suffix = target.suffix.lower()
    write: Callable[[Path], None]
    if suffix == ".json" and isinstance(result, Whole):
        write = partial(write_json, result)
    elif suffix == ".json":
        write = partial(_write_tables, type(result).__name__, tables_of(result))
    elif suffix == ".csv":
        write = partial(write_csv, table_of(result))
    elif suffix == ".xlsx":
        write = partial(write_xlsx, tables_of(result))
    else:
        refuse("path", str(target), "a name that ends in .csv, .xlsx or .json")
    check_writable(target, ())
    write(target)


def _write_tables(kind: str, tables: Mapping[str, Columns], path: Path) -> None:
    plain = {
        title: {str(name): list(map(plain_cell, column)) for name, column in table.items()}
        for title, table in tables.items()
    }
    with atomic_writer(path, "ascii") as file:
        file.write(
            to_json({"format": FORMAT, "liferisk": __version__, "result": kind, "tables": plain})
        )
        file.write("\n")


def read_results(path: FilePath, *, contracts: Iterable[type[Contract]] = ()) -> Any:
    """What value_portfolio or solvency gave, from a JSON file of write_results, with its inputs.

    `contracts` are the classes of your own that it may hold. No file causes an import.
    """
    return read_json(as_path(path), own_kinds(contracts))
