"""The pool and the assets of a run file."""

from typing import Any

from liferisk.errors import InputError
from liferisk.io.assets import read_assets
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
    """The table of that name. Its `assets` are a list of tables, which stays as it is, or the name
    of a file or a table with a `path`, which is read."""
    table, where = dict(file.tables.get(name, {})), f"{name}.assets"
    given = table.get("assets")
    if isinstance(given, str | dict):
        options = {"path": given} if isinstance(given, str) else given
        with in_file(file.path):
            if "path" not in options:
                raise InputError(
                    f"[{where}] needs a 'path'. Write each inline asset under [[{where}]]."
                )
            if "valuation_date" in options:
                raise InputError(
                    f"valuation_date is in [{where}], but must stand above the first table."
                )
            source = file.source_in(options, where, read_assets)
        table["assets"] = file.read(source, valuation_date=file.date)
    return table
