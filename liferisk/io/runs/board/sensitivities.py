"""The table [sensitivities] of a run file."""

from collections.abc import Sequence
from itertools import product

from liferisk.analysis.board.moves import Moves
from liferisk.analysis.board.what_ifs import checked_cases, naming_case
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.io.files import in_file
from liferisk.io.runs.tables import RunFile


def read_cases(file: RunFile, bases: Sequence[SolvencyBasis] = ()) -> dict[str, Moves] | None:
    """The rules of the `bases` limit a symmetric adjustment."""
    if "sensitivities" not in file.tables:
        return None
    with in_file(file.path):
        cases = checked_cases(file.tables["sensitivities"], "sensitivities")
        for (name, moves), basis in product(cases.items(), bases):
            with naming_case(name):
                basis.replace(symmetric_adjustment=moves.symmetric_adjustment or 0.0)
    return cases
