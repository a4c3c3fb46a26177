"""The [behaviour] of a run file, whose lapse rates may be in files of their own."""

from collections.abc import Mapping

from liferisk.behaviours.base import Behaviour, Optimal
from liferisk.io.lapses.reader import read_lapse_table
from liferisk.io.runs.tables import RunFile
from liferisk.io.specs import build_spec


def read_behaviour(file: RunFile) -> Behaviour:
    if "behaviour" not in file.tables:
        return Optimal()
    table = _with_files_read(file, file.tables["behaviour"], "behaviour")
    return build_spec(table, "behaviour", Behaviour)


def _with_files_read(file: RunFile, table: object, where: str) -> object:
    """`rates` and `partial` may each be a path, or a table of a path and the reader's options."""
    if not isinstance(table, Mapping):
        return table
    table = dict(table)
    if isinstance(by_key := table.get("behaviours"), Mapping):
        table["behaviours"] = {
            key: _with_files_read(file, own, f"{where}.behaviours.{key}")
            for key, own in by_key.items()
        }
    for name in "rates", "partial":
        source = {"path": table[name]} if isinstance(table.get(name), str) else table.get(name)
        if isinstance(source, Mapping) and "path" in source:
            table[name] = file.read(file.source_in(source, f"{where}.{name}", read_lapse_table))
    return table
