"""The policies and figures of format 1, which lists them one by one."""

from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk.books.by_policy import ByPolicy
from liferisk.books.policies import Policies
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.results.arrays import NONE, check_outline, checked_cells, plain_array
from liferisk.io.results.figures import check_not_negative
from liferisk.io.results.objects import object_at


def listed_policies(data: Any, objects: list[Any]) -> Policies:
    check_outline(data, {"ids": list, "contracts": list, "columns": dict}, "policies")
    count = len(data["contracts"])
    if not count:
        raise InputError("policies.contracts is empty.")
    return Policies(
        tuple(object_at(objects, at, "policies.contracts", Contract) for at in data["contracts"]),
        tuple(checked_cells(data["ids"], "policies.ids", count, str)),
        {
            name: tuple(
                checked_cells(cells, f"column {name!r}", count, str, int, float, bool, NONE)
            )
            for name, cells in data["columns"].items()
        },
    )


def listed_figure(data: Any, where: str, count: int) -> ByPolicy:
    check_outline(data, {"value": list, "standard_error": list, "noise": (dict, NONE)}, where)
    value = _numbers(data["value"], f"{where}.value", count)
    error = _numbers(data["standard_error"], f"{where}.standard_error", count)
    check_not_negative(error, where)
    if data["noise"] is None:
        return ByPolicy(value, error)
    noise = plain_array(data.pop("noise"), f"{where}.noise")
    if noise.shape[1:] != (count,) or not noise.size:
        raise InputError(f"{where}.noise must have a column for each of the {count:,} policies.")
    total_noise = noise.sum(axis=1, dtype=np.float64)
    return ByPolicy(
        value, error, directions=noise.T, places=np.arange(count), total_noise=total_noise
    )


def _numbers(cells: object, where: str, count: int) -> Floats:
    if not all(abs(number) < 1e300 for number in checked_cells(cells, where, count, float, int)):
        raise InputError(f"{where} holds a number that is out of range.")
    return np.array(cells, dtype=np.float64)
