"""The pool of a run file."""

from liferisk.errors import InputError
from liferisk.io.assets import read_assets
from liferisk.io.files import in_file
from liferisk.io.runs.tables import RunFile
from liferisk.io.specs import build_spec
from liferisk.pool.fund import Pool


def read_pool(file: RunFile) -> Pool | None:
    """Its `assets` are a list of tables, the name of a file, or a table with a `path`."""
    if "pool" not in file.tables:
        return None
    table = {"type": Pool.__name__, **file.tables["pool"]}
    given = table.get("assets")
    if isinstance(given, str | dict):
        options = {"path": given} if isinstance(given, str) else given
        with in_file(file.path):
            if "path" not in options:
                raise InputError(
                    "[pool.assets] needs a 'path'. Write each inline asset under [[pool.assets]]."
                )
            if "valuation_date" in options:
                raise InputError(
                    "valuation_date is in [pool.assets], but must stand above the first table."
                )
            source = file.source_in(options, "pool.assets", read_assets)
        table["assets"] = file.read(source, valuation_date=file.date)
    with in_file(file.path):
        return build_spec(table, "pool", Pool)
