"""A comparison, with the two runs that it lies between."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from liferisk._base.limits import Whole
from liferisk._base.spec import Spec
from liferisk.analysis.comparison import (
    BEST_ESTIMATE,
    OF_A_YEAR_END,
    OF_VALUATIONS,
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

_ALONE = "valuations"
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


def _packed_figure(result: Comparison) -> dict[str, object]:
    rows = packed_estimates(rows_of(result))
    return {"steps": rows, "counts": dict(result.counts), "notes": list(result.notes)}


def _packed(result: Comparison, packer: Packer) -> dict[str, object]:
    figures = {_ALONE: result, **year_end_figures(result)}
    return {name: _packed_figure(x) for name, x in figures.items()}


def _unpacked_figure(data: object, name: str, unpacker: Unpacker) -> Comparison:
    where = f"answer.{name}"
    steps, figure = (OF_VALUATIONS, BEST_ESTIMATE) if name == _ALONE else (STEPS, name)
    assert isinstance(data, dict)
    check_outline(data, {"steps": dict, "counts": dict, "notes": list}, where)
    given, numbers, words = data["steps"], data["counts"], data["notes"]
    check_outline(given, dict.fromkeys(["before", *steps, "after"], dict), f"{where}.steps")
    check_outline(numbers, dict.fromkeys(_COUNTS, int), f"{where}.counts")
    counts = {x: Whole(0, 2**53).check(f"{where}.counts.{x}", numbers[x]) for x in _COUNTS}
    notes = tuple(checked_cells(words, f"{where}.notes", len(words), str))
    rows = unpacked_estimates(given, f"{where}.steps", [], unpacker)
    own = {x: rows[x] for x in steps}
    return Comparison(rows["before"], rows["after"], own, counts, notes, figure=figure)


def _unpacked(
    data: Mapping[str, object], runs: Sequence[Run], objects: list[Spec], unpacker: Unpacker
) -> Comparison:
    if len(runs) != 2:
        raise InputError(f"runs has {len(runs)} results, but a comparison lies between 2.")
    names = (_ALONE, *(OF_A_YEAR_END * all(isinstance(x, Solvency) for x in runs)))
    check_outline(data, dict.fromkeys(names, dict), "answer")
    alone, *others = (_unpacked_figure(data[name], name, unpacker) for name in names)
    valuations = tuple(x.valuation if isinstance(x, Solvency) else x for x in runs)
    alone = replace(alone, valuations=valuations, runs=tuple(runs))
    if not others:
        return alone
    own_funds, scr, ratio, best = others
    return replace(alone, own_funds=own_funds, scr=scr, ratio=ratio, best_estimate=best)


COMPARISON = Form(Comparison, lambda x: x.runs, _packed, _unpacked, _can_be_stored)
