"""The pools and the assets of a run file."""

from collections.abc import Mapping
from typing import Any

from liferisk._base.limits import Label
from liferisk.errors import InputError
from liferisk.io.assets.reader import read_assets
from liferisk.io.files import in_file
from liferisk.io.runs.tables import RunFile
from liferisk.io.specs import build_spec
from liferisk.pool.fund import GivenPools, Pool


def read_pool(file: RunFile) -> GivenPools:
    if "pool" in file.tables:
        return _pool(file, "pool", file.tables["pool"])
    pools = {}
    for name, table in file.tables.get("pools", {}).items():
        with in_file(file.path):
            Label().check("A label in [pools]", name)
        pools[name] = _pool(file, f"pools.{name}", table)
    return pools or None


def _pool(file: RunFile, name: str, given: Mapping[str, object]) -> Pool:
    table = {"type": Pool.__name__, **with_assets(file, name, given)}
    with in_file(file.path):
        return build_spec(table, name, Pool)


def with_assets(file: RunFile, name: str, as_written: Mapping[str, object]) -> dict[str, Any]:
    """The table of that name, with the files among its `assets` read. A file is a name, or a table
    with a `path`. It may stand alone, or in a list with others and with inline assets."""
    table, where = dict(as_written), f"{name}.assets"
    given = table.get("assets")
    if isinstance(given, dict) and "path" not in given:
        with in_file(file.path):
            raise InputError(
                f"[{where}] needs a 'path'. Write each inline asset under [[{where}]]."
            )
    if isinstance(given, str | dict | list):
        entries = given if isinstance(given, list) else [given]
        table["assets"] = [asset for entry in entries for asset in _assets(file, entry, where)]
    return table


def _assets(file: RunFile, entry: object, where: str) -> list[object]:
    """The assets of a file, or else the entry itself."""
    options = {"path": entry} if isinstance(entry, str) else entry
    if not isinstance(options, dict) or "path" not in options:
        return [entry]
    with in_file(file.path):
        if "valuation_date" in options:
            raise InputError(
                f"valuation_date is in [{where}], but must stand above the first table."
            )
        source = file.source_in(options, where, read_assets)
    return list(file.read(source, valuation_date=file.date))
