"""A comparison, with the two runs that it lies between."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from liferisk._base.limits import Whole
from liferisk._base.spec import Spec
from liferisk.analysis.comparison import (
    BEST_ESTIMATE,
    OF_A_YEAR_END,
    STEPS,
    Comparison,
    rows_of,
    year_end_figures,
)
from liferisk.analysis.solvency.result import Solvency
from liferisk.company.valuation import company_behind
from liferisk.errors import InputError
from liferisk.io.results.answers.form import Form, Run
from liferisk.io.results.arrays import Unpacker, check_outline, checked_cells
from liferisk.io.results.figures import packed_estimates, unpacked_estimates
from liferisk.io.results.objects import Packer
from liferisk.io.results.policies import packed_policies
from liferisk.io.results.pools import packed_pools

_COUNTS = ("gone", "new", "changed")


def _can_be_stored(result: Comparison) -> bool:
    """Not with a user's own rule, say. Its tables can still be written."""
    packer = Packer()
    try:
        for run in result.valuations:
            for spec in run.market, run.engine, run.behaviour:
                packer.place(spec)
            packed_policies(run.policies, packer)
            packed_pools(run.pool, company_behind(run), packer)
        for basis in (x.basis for x in result.runs if isinstance(x, Solvency)):
            packer.place(basis)
    except InputError:
        return False
    return bool(result.runs)


def _packed(result: Comparison, packer: Packer) -> dict[str, object]:
    figures = {BEST_ESTIMATE: result, **year_end_figures(result)}
    return {
        "figures": {name: packed_estimates(rows_of(x)) for name, x in figures.items()},
        "counts": dict(result.counts),
        "notes": list(result.notes),
    }


def _unpacked(
    data: Mapping[str, object], runs: Sequence[Run], objects: list[Spec], unpacker: Unpacker
) -> Comparison:
    check_outline(data, {"figures": dict, "counts": dict, "notes": list}, "answer")
    figures, numbers, words = data["figures"], data["counts"], data["notes"]
    assert isinstance(figures, dict) and isinstance(numbers, dict) and isinstance(words, list)
    if len(runs) != 2:
        raise InputError(f"runs has {len(runs)} results, but a comparison lies between 2.")
    names = (BEST_ESTIMATE, *(OF_A_YEAR_END * all(isinstance(x, Solvency) for x in runs)))
    check_outline(figures, dict.fromkeys(names, dict), "answer.figures")
    check_outline(numbers, dict.fromkeys(_COUNTS, int), "answer.counts")
    counts = {x: Whole(0, 2**53).check(f"answer.counts.{x}", numbers[x]) for x in _COUNTS}
    notes = tuple(checked_cells(words, "answer.notes", len(words), str))

    def one(name: str) -> Comparison:
        where, given = f"answer.figures.{name}", figures[name]
        steps = [x for x in STEPS if x in given or x == "method" or name != BEST_ESTIMATE]
        check_outline(given, dict.fromkeys(["before", *steps, "after"], dict), where)
        rows = unpacked_estimates(given, where, [], unpacker)
        own = {x: rows[x] for x in steps}
        return Comparison(rows["before"], rows["after"], own, counts, notes, figure=name)

    best, *others = map(one, names)
    if not others:
        return replace(best, runs=tuple(runs))
    return replace(best, runs=tuple(runs), own_funds=others[0], scr=others[1], ratio=others[2])


COMPARISON = Form(Comparison, lambda x: x.runs, _packed, _unpacked, _can_be_stored)
