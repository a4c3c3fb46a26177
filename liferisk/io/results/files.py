"""Results to files and back."""

from collections.abc import Iterable

from liferisk._base.limits import refuse
from liferisk.books.value import PortfolioValuation
from liferisk.contracts.base import Contract
from liferisk.io.files import FilePath, as_path, check_writable
from liferisk.io.results.stored import read_json, write_json
from liferisk.io.results.tables import table_of, tables_of
from liferisk.io.specs import own_kinds
from liferisk.io.tables.writer import write_csv, write_xlsx


def write_results(result: object, path: FilePath) -> None:
    """Write a result as .csv, .xlsx or .json. It replaces an earlier file only when complete.

    CSV and xlsx take any result that has a table. JSON takes what value_portfolio gives, and holds
    its inputs too, so that read_results gives it back whole.
    """
    target = as_path(path)
    suffix = target.suffix.lower()
    if suffix == ".json":
        if not isinstance(result, PortfolioValuation):
            hint = "Write any other result as .csv or .xlsx."
            refuse("result", type(result).__name__, "what value_portfolio gives, for JSON", hint)
        check_writable(target, ())
        write_json(result, target)
    elif suffix == ".csv":
        table = table_of(result)
        check_writable(target, ())
        write_csv(table, target)
    elif suffix == ".xlsx":
        tables = tables_of(result)
        check_writable(target, ())
        write_xlsx(tables, target)
    else:
        refuse("path", str(target), "a name that ends in .csv, .xlsx or .json")


def read_results(path: FilePath, *, contracts: Iterable[type[Contract]] = ()) -> PortfolioValuation:
    """The result in a JSON file of write_results, with its inputs. `.run_again()` revalues them.

    `contracts` are the classes of your own that it may hold. No file causes an import.
    """
    return read_json(as_path(path), own_kinds(contracts))
