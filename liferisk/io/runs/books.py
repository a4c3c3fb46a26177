"""The templates, the life tables and the policies of a run file."""

import difflib
from collections.abc import Mapping
from typing import Any

from liferisk.books.columns import coded
from liferisk.books.parts import Part
from liferisk.books.policies import Policies, as_policies
from liferisk.books.protocols import Columnar
from liferisk.contracts.base import Contract
from liferisk.errors import InputError, suggestion, warn_of
from liferisk.io.files import FilePath, in_file
from liferisk.io.life_tables.reader import read_life_table
from liferisk.io.policies.reader import read_policies
from liferisk.io.runs.tables import RunFile
from liferisk.io.specs import OwnKinds, build_spec, public_specs
from liferisk.mortality.base import FACTOR, Mortality
from liferisk.mortality.generational import GenerationalTable

# A type that is this like a built-in one is taken for a slip, not for a class of the user's own.
_MISSPELT = 0.9


def read_book(file: RunFile, policies: FilePath | None, kinds: OwnKinds) -> Policies:
    """Without a policy file, the templates are the book."""
    labelled = file.tables.get("contracts", {})
    with in_file(file.path):
        source = file.source("policies", read_policies, policies)
        if "contract" not in file.tables and not labelled and source is None:
            raise InputError("the table [contract] is missing. Add it, or some [contracts.LABEL].")
    tables, template = tables_and_template(file, kinds)
    book: Policies
    if source:
        book = file.read(
            source, template=template, mortality=tables or None, valuation_date=file.date
        )
    elif labelled:
        book = Policies(tuple(template.values()), tuple(template), {"contract": tuple(template)})
    else:
        book = as_policies([template])
    book = Columnar(book).dated(file.date)
    if tables and not any(map(_has_lives, Columnar(book).parts)):
        caution = (
            f"{file.path} has life tables, but no policy uses one, so nobody dies. Name one in a "
            "template or in a column 'mortality'."
        )
        warn_of([caution])
    return book


def book_if_complete(file: RunFile, policies: FilePath | None, kinds: OwnKinds) -> Policies | None:
    """A run file that only serves to test scenarios may have no book, or leave its policy file or
    its own classes to the command line. What it does have is checked all the same."""
    data = file.tables
    templates = [data.get("contract", {}), *data.get("contracts", {}).values()]
    known = [*public_specs(), *kinds]
    for name in (str(table["type"]) for table in templates if "type" in table):
        if not kinds and not difflib.get_close_matches(name, known, cutoff=_MISSPELT):
            warn_of([f"{file.path}: the book is not checked, as {name} needs --contracts."])
            return None
    if policies is None and "path" not in data.get("policies", {"path": ""}):
        warn_of([f"{file.path}: the policies are not checked. Give their file with --policies."])
    elif policies is not None or data.keys() & {"contract", "contracts", "policies"}:
        return read_book(file, policies, kinds)
    tables_and_template(file, kinds)
    return None


def tables_and_template(file: RunFile, kinds: OwnKinds) -> tuple[dict[str, Mortality], Any]:
    """The template is one contract, a dict of them, or None."""
    tables = {
        label: _mortality(file, table, f"mortality.{label}")
        for label, table in file.tables.get("mortality", {}).items()
    }
    if "contract" in file.tables:
        return tables, _template(file, file.tables["contract"], "contract", tables, kinds)
    labelled = file.tables.get("contracts", {}).items()
    templates = {x: _template(file, own, f"contracts.{x}", tables, kinds) for x, own in labelled}
    return tables, templates or None


def _has_lives(part: Part) -> bool:
    return any(table is not None for table in coded(part.column("mortality")).choices)


def _mortality(file: RunFile, table: Mapping[str, Any], where: str) -> Mortality:
    if "by" in table or table.get("type") == GenerationalTable.__name__:
        table = _generational(file, table, where)
    with in_file(file.path):
        if "path" not in table:
            if "type" not in table:
                raise InputError(f"[{where}] needs a 'path', or a 'type' such as \"Makeham\".")
            rest = {key: item for key, item in table.items() if key != "scale"}
            mortality: Mortality = build_spec(rest, where, Mortality)
            if "scale" in table:
                return mortality.scaled(FACTOR.check(f"[{where}] scale", table["scale"]))
            return mortality
        source = file.source_in(table, where, read_life_table)
    return file.read(source)


def _generational(file: RunFile, table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """With the run's date, and with its `tables` read."""
    if file.date is None or "valuation_date" in table:
        raise InputError(
            f"{file.path}: [{where}] needs valuation_date above the first table, and only there."
        )
    found = {**table, "valuation_date": file.date}
    if "tables" in table:
        given = table["tables"] if isinstance(table["tables"], list) else [table["tables"]]
        place = f"{where}.tables"
        found["tables"] = [_mortality(file, t, place) if isinstance(t, dict) else t for t in given]
    return found


def _template(
    file: RunFile,
    table: Mapping[str, Any],
    where: str,
    tables: Mapping[str, Mortality],
    kinds: OwnKinds,
) -> Contract:
    table = _with_life_tables(file, table, where, tables)
    if isinstance(option := table.get("annuity_option"), dict):
        table["annuity_option"] = _with_life_tables(file, option, f"{where}.annuity_option", tables)
    with in_file(file.path):
        return build_spec(table, where, Contract, own=kinds)


def _with_life_tables(
    file: RunFile, table: Mapping[str, Any], where: str, tables: Mapping[str, Mortality]
) -> dict[str, Any]:
    found = dict(table)
    for name in ("mortality", "tariff_mortality"):
        own = table.get(name)
        if isinstance(own, dict):
            found[name] = _mortality(file, own, f"{where}.{name}")
        elif isinstance(own, str):
            with in_file(file.path):
                if own not in tables:
                    hint = suggestion(own, tables) if tables else ""
                    raise InputError(f"[{where}] needs the table [mortality.{own}]. {hint}".strip())
            found[name] = tables[own]
    return found
