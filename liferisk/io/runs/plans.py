"""The table [project] of a run file."""

from collections.abc import Iterable
from typing import Any

from liferisk._base.limits import LONGEST_TERM, Whole
from liferisk.analysis.board.plans.paths import paths_of
from liferisk.books.policies import Policies
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.files import in_file
from liferisk.io.policies.reader import read_policies
from liferisk.io.runs.books import tables_and_template
from liferisk.io.runs.tables import RunFile
from liferisk.io.specs import check_keys, own_kinds

_KEYS = ("years", "new_business", "dividends", "paths")


def check_project_table(file: RunFile) -> None:
    table = file.tables.get("project", {})
    check_keys(table, _KEYS, "[project]")
    Whole(1, LONGEST_TERM).check("[project] years", table.get("years", 1))
    paths = table.get("paths", {})
    if not (isinstance(paths, dict) and all(isinstance(x, dict) for x in paths.values())):
        raise InputError("[project.paths] holds only tables, such as [project.paths.crash].")
    paths_of(paths, LONGEST_TERM)


def _sales(file: RunFile, given: object, contracts: Iterable[type[Contract]]) -> Policies:
    """A file is read with the options of [policies], unless it has its own."""
    tables, template = tables_and_template(file, own_kinds(contracts))
    with in_file(file.path):
        options = (
            given if isinstance(given, dict) else {**file.tables.get("policies", {}), "path": given}
        )
        if "path" not in options:
            raise InputError("[project.new_business] needs a 'path'.")
        source = file.source_in(options, "project.new_business", read_policies)
    book: Policies = file.read(
        source, template=template, mortality=tables or None, valuation_date=file.date
    )
    return book


def read_project(file: RunFile, contracts: Iterable[type[Contract]]) -> dict[str, Any]:
    """The arguments of project that the file gives."""
    with in_file(file.path):
        check_project_table(file)
    found = dict(file.tables.get("project", {}))
    if isinstance(sales := found.get("new_business"), list):
        found["new_business"] = [_sales(file, x, contracts) if x != "" else None for x in sales]
    elif sales is not None:
        found["new_business"] = _sales(file, sales, contracts)
    found["path"] = found.pop("paths", None) or None
    return found
