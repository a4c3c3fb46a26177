"""The stored form of `what_ifs`: today's run, and then one for each case."""

from collections.abc import Mapping, Sequence

from liferisk._base.spec import Spec
from liferisk.analysis.board.what_ifs import TODAY, WhatIfs
from liferisk.analysis.solvency.result import Solvency
from liferisk.errors import InputError
from liferisk.io.results.answers.form import Form, Run
from liferisk.io.results.arrays import Unpacker, check_outline, checked_cells


def _unpacked(
    data: Mapping[str, object], runs: Sequence[Run], objects: list[Spec], unpacker: Unpacker
) -> WhatIfs:
    check_outline(data, {"cases": list, "notes": list}, "answer")
    results = [x for x in runs if isinstance(x, Solvency)]
    if not results or len(results) < len(runs):
        raise InputError("runs must be results of solvency: today's, and one for each case.")
    names, notes = checked_cells(data["cases"], "answer.cases", len(runs) - 1, str), data["notes"]
    if len({TODAY, *names}) < len(runs):
        raise InputError(f"answer.cases must differ from each other, and from {TODAY!r}.")
    assert isinstance(notes, list)
    notes = checked_cells(notes, "answer.notes", len(notes), str)
    return WhatIfs(results[0], dict(zip(names, results[1:], strict=True)), tuple(notes))


WHAT_IFS = Form(
    WhatIfs,
    runs=lambda result: [result.today, *result.values()],
    packed=lambda result, _: {"cases": list(result), "notes": list(result.notes)},
    unpacked=_unpacked,
)
