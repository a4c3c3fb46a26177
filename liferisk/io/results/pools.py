"""A pool's own figures in a stored result, from format 2 on."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.limits import Label, Maybe, Number, Whole
from liferisk._base.spec import Spec
from liferisk.company.company import Company, PoolState, naming
from liferisk.company.revaluation import path_of_pool
from liferisk.engines.results import ByTime
from liferisk.errors import InputError
from liferisk.io.results.arrays import NONE, Unpacker, check_outline, checked_cells
from liferisk.io.results.figures import (
    packed_estimates,
    unpacked_estimates,
    unpacked_numbers,
    unpacked_times,
)
from liferisk.io.results.objects import Packer, object_at
from liferisk.io.specs import public_specs
from liferisk.pool.fund import UNNAMED, Pool, by_name
from liferisk.pool.reserves.carried import Carried
from liferisk.pool.result import TOTALS, NamedPools, PoolFigures, YearTable, as_given

_COUNTS = ("members", "classes", "paths")
_OUTLINE = {
    **dict.fromkeys(("terms", *_COUNTS), int),
    **dict.fromkeys(("totals", "times", "by_year", "quantiles"), dict),
    "notes": list,
    "carried": (dict, NONE),
}
# What a user's rules remember is left out, as JSON cannot hold those rules.
_CARRIED = {x: float for x in Carried._fields if x != "remembered"} | {
    "interest_reserve": (float, NONE),
    "book_yield": (float, NONE),
}


def packed_pools(
    given: PoolFigures | NamedPools | None, company: Company, packer: Packer
) -> dict[str, object]:
    """What a result holds of them: one that has no name as "pool", and any others as "pools"."""
    packed = {}
    for name, pool in by_name(given).items():
        with naming(name):
            packed[name] = _packed(pool, packer)
        if (carried := company.pools[name].carried) != Carried():
            packed[name]["carried"] = {x: _plain(getattr(carried, x)) for x in _CARRIED}
    if UNNAMED in packed:
        return {"pool": packed[UNNAMED]}
    return {"pools": packed} if packed else {}


def _plain(amount: float | None) -> float | None:
    return None if amount is None else float(amount)


def _packed(pool: PoolFigures, packer: Packer) -> dict[str, Any]:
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


def unpacked_pools(
    whole: Mapping[str, Any], objects: list[Spec], company: Company, unpacker: Unpacker
) -> tuple[Company, PoolFigures | NamedPools | None]:
    """The `company` is all but the pools, and is given back with them."""
    stored = {Label().check("A key of pools", x): y for x, y in (whole.get("pools") or {}).items()}
    if whole.get("pool") is not None:
        if stored:
            raise InputError("it has both pool and pools.")
        stored = {UNNAMED: whole["pool"]}
    states = {}
    for name, data in stored.items():
        check_outline(
            {"carried": None} | data if isinstance(data, dict) else data, _OUTLINE, _where(name)
        )
        terms = object_at(objects, data["terms"], f"{_where(name)}.terms", Pool)
        states[name] = PoolState(terms, _carried(data.get("carried"), f"{_where(name)}.carried"))
    company = replace(company, pools=states)
    return company, as_given({x: _unpacked(y, x, company, unpacker) for x, y in stored.items()})


def _carried(data: Any, where: str) -> Carried:
    if data is None:
        return Carried()
    check_outline(data, _CARRIED, where)
    amount = Maybe(Number(-1e150, 1e150))
    return Carried(**{name: amount.check(f"{where}.{name}", x) for name, x in data.items()})


def _where(name: str) -> str:
    return f"pools.{name}" if name else "pool"


def _unpacked(data: Any, pool: str, company: Company, unpacker: Unpacker) -> PoolFigures:
    where = _where(pool)
    check_outline(data["totals"], dict.fromkeys(TOTALS, dict), f"{where}.totals")
    counts = {name: Whole(1, 2**40).check(f"{where}.{name}", data[name]) for name in _COUNTS}
    times = unpacked_times(data["times"], f"{where}.times", unpacker)
    totals = unpacked_estimates(data["totals"], f"{where}.totals", [], unpacker)
    fields: dict[str, Any] = {**totals, **counts}
    by_year = unpacked_estimates(data["by_year"], f"{where}.by_year", [len(times)], unpacker)
    return PoolFigures(
        partial(path_of_pool, company, pool, counts["paths"]),
        **fields,
        by_year=ByTime(times, by_year),
        quantiles={
            name: _quantiles(each, f"{where}.quantiles.{name}", unpacker)
            for name, each in data["quantiles"].items()
        },
        terms=company.pools[pool].terms,
        notes=tuple(checked_cells(data["notes"], f"{where}.notes", len(data["notes"]), str)),
    )


def _quantiles(data: Any, where: str, unpacker: Unpacker) -> YearTable:
    check_outline(data, dict.fromkeys(("times", "levels", "values"), dict), where)
    times = unpacked_times(data["times"], f"{where}.times", unpacker)
    levels = unpacked_times(data["levels"], f"{where}.levels", unpacker)
    values = unpacked_numbers(
        data["values"], f"{where}.values", [len(levels), len(times)], unpacker
    )
    return YearTable(times, dict(zip(levels, values, strict=True)))
