"""The pool and the assets of a run file."""

from typing import Any

from liferisk.errors import InputError
from liferisk.io.assets.reader import read_assets
from liferisk.io.files import in_file
from liferisk.io.runs.tables import RunFile
from liferisk.io.specs import build_spec
from liferisk.pool.fund import Pool


def read_pool(file: RunFile) -> Pool | None:
    if "pool" not in file.tables:
        return None
    table = {"type": Pool.__name__, **with_assets(file, "pool")}
    with in_file(file.path):
        return build_spec(table, "pool", Pool)


def with_assets(file: RunFile, name: str) -> dict[str, Any]:
    """The table of that name, with the files among its `assets` read. A file is a name, or a table
    with a `path`. It may stand alone, or in a list with others and with inline assets."""
    table, where = dict(file.tables.get(name, {})), f"{name}.assets"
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
