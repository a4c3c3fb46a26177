"""A pool's own figures in a stored result, from format 2 on."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.limits import Whole
from liferisk._base.spec import Spec
from liferisk.company.company import Company
from liferisk.company.revaluation import path_of_pool
from liferisk.engines.results import ByTime
from liferisk.errors import InputError
from liferisk.io.results.arrays import Unpacker, check_outline, checked_cells
from liferisk.io.results.figures import (
    packed_estimates,
    unpacked_estimates,
    unpacked_numbers,
    unpacked_times,
)
from liferisk.io.results.objects import Packer, object_at
from liferisk.io.specs import public_specs
from liferisk.pool.fund import Pool
from liferisk.pool.result import TOTALS, PoolFigures, YearTable

_COUNTS = ("members", "classes", "paths")
_OUTLINE = {
    **dict.fromkeys(("terms", *_COUNTS), int),
    **dict.fromkeys(("totals", "times", "by_year", "quantiles"), dict),
    "notes": list,
}


def packed_pool(pool: PoolFigures, packer: Packer) -> dict[str, Any]:
    _require_built_in_rules(pool.terms)
    return {
        "terms": packer.place(pool.terms),
        **{name: int(getattr(pool, name)) for name in _COUNTS},
        "notes": list(pool.notes),
        "totals": packed_estimates(pool.totals),
        "times": np.array(pool.by_year.times),
        "by_year": packed_estimates(pool.by_year),
        "quantiles": {
            name: {
                "times": np.array(table.times),
                "levels": np.array(list(table)),
                "values": np.array(list(table.values())),
            }
            for name, table in pool.quantiles.items()
        },
    }


def _require_built_in_rules(pool: Pool) -> None:
    for name, method in ("sharing", "minimum"), ("crediting", "bonus"), ("allocation", "weights"):
        rule = getattr(pool, name)
        if hasattr(rule, method) and type(rule) not in public_specs().values():
            raise InputError(
                f"The pool's {name} is a {type(rule).__name__}, a rule of your own, so JSON cannot "
                "hold it. Write the result as .xlsx, which has the pool's tables."
            )
    if pool.own_reserves:
        raise InputError(
            f"The pool has the reserve {pool.own_reserves[0].name!r}, a rule of your own, so JSON "
            "cannot hold it. Write the result as .xlsx, which has the pool's tables."
        )


def unpacked_pool(
    data: Any, objects: list[Spec], company: Company, unpacker: Unpacker
) -> PoolFigures:
    check_outline(data, _OUTLINE, "pool")
    check_outline(data["totals"], dict.fromkeys(TOTALS, dict), "pool.totals")
    terms = object_at(objects, data["terms"], "pool.terms", Pool)
    counts = {name: Whole(1, 2**40).check(f"pool.{name}", data[name]) for name in _COUNTS}
    times = unpacked_times(data["times"], "pool.times", unpacker)
    totals = unpacked_estimates(data["totals"], "pool.totals", [], unpacker)
    fields: dict[str, Any] = {**totals, **counts}
    by_year = unpacked_estimates(data["by_year"], "pool.by_year", [len(times)], unpacker)
    return PoolFigures(
        partial(path_of_pool, replace(company, pool=terms), counts["paths"]),
        **fields,
        by_year=ByTime(times, by_year),
        quantiles={
            name: _quantiles(each, f"pool.quantiles.{name}", unpacker)
            for name, each in data["quantiles"].items()
        },
        terms=terms,
        notes=tuple(checked_cells(data["notes"], "pool.notes", len(data["notes"]), str)),
    )


def _quantiles(data: Any, where: str, unpacker: Unpacker) -> YearTable:
    check_outline(data, dict.fromkeys(("times", "levels", "values"), dict), where)
    times = unpacked_times(data["times"], f"{where}.times", unpacker)
    levels = unpacked_times(data["levels"], f"{where}.levels", unpacker)
    values = unpacked_numbers(
        data["values"], f"{where}.values", [len(levels), len(times)], unpacker
    )
    return YearTable(times, dict(zip(levels, values, strict=True)))
