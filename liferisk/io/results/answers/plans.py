"""A plan, stored whole. Paths refer to their year-ends by place, as they share some."""

from collections.abc import Mapping, Sequence

from liferisk._base.spec import Spec
from liferisk.analysis.board.plans.plan import ITEMS, Plan
from liferisk.analysis.solvency.result import Solvency
from liferisk.errors import InputError
from liferisk.io.results.answers.form import Form, Run
from liferisk.io.results.arrays import NONE, Unpacker, check_outline, checked_cells
from liferisk.io.results.figures import (
    packed_estimate,
    packed_estimates,
    unpacked_estimate,
    unpacked_estimates,
)
from liferisk.io.results.objects import Packer

_OUTLINE = {
    **dict.fromkeys(("year_ends", "results", "notes", "cautions"), list),
    "paths": dict,
    "new_business_value": (dict, NONE),
    "moves": str,
}


def _runs(plan: Plan) -> list[Solvency]:
    return list({id(x): x for each in (plan, *plan.paths.values()) for x in each}.values())


def _packed(whole: Plan, _: Packer) -> dict[str, object]:
    places = {id(run): at for at, run in enumerate(_runs(whole))}

    def packed(plan: Plan) -> dict[str, object]:
        value = plan.new_business_value
        return {
            "year_ends": [places[id(end)] for end in plan],
            "results": [packed_estimates(year) for year in plan.results.values()],
            "paths": {name: packed(each) for name, each in plan.paths.items()},
            "new_business_value": None if value is None else packed_estimate(value),
            "moves": plan.moves,
            "notes": list(plan.notes),
            "cautions": list(plan.cautions),
        }

    return packed(whole)


def _unpacked(
    whole: Mapping[str, object], runs: Sequence[Run], _: list[Spec], unpacker: Unpacker
) -> Plan:
    def plan(given: object, where: str) -> Plan:
        check_outline(given, _OUTLINE, where)
        assert isinstance(given, dict)
        years = len(given["results"])
        ends = []
        for at in checked_cells(given["year_ends"], f"{where}.year_ends", years + 1, int):
            if not (0 <= at < len(runs) and isinstance(run := runs[at], Solvency)):
                raise InputError(f"{where}.year_ends must be the places of results of solvency.")
            ends.append(run)
        results = {}
        for year, items in enumerate(given["results"]):
            check_outline(items, dict.fromkeys(ITEMS, dict), place := f"{where}.results[{year}]")
            results[year + 1] = unpacked_estimates(items, place, [], unpacker)
        if (value := given["new_business_value"]) is not None:
            value = unpacked_estimate(value, f"{where}.new_business_value", [], unpacker)
        notes, cautions = (
            tuple(checked_cells(given[x], f"{where}.{x}", len(given[x]), str))
            for x in ("notes", "cautions")
        )
        paths = {x: plan(each, f"{where}.paths.{x}") for x, each in given["paths"].items()}
        return Plan(tuple(ends), results, paths, value, given["moves"], notes, cautions)

    return plan(whole, "answer")


PLAN = Form(Plan, _runs, _packed, _unpacked)
