"""The table [sensitivities] of a run file."""

from liferisk.analysis.board.moves import Moves
from liferisk.analysis.board.what_ifs import checked_cases
from liferisk.io.files import in_file
from liferisk.io.runs.tables import RunFile


def read_cases(file: RunFile) -> dict[str, Moves] | None:
    if "sensitivities" not in file.tables:
        return None
    with in_file(file.path):
        return checked_cases(file.tables["sensitivities"], "sensitivities")
